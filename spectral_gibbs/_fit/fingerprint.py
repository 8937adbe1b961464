"""What a user's kernel, family or prior computes, in a form that can be stored and compared.

A function's name says little: `partial(f, tau=1)` and `partial(f, tau=10)` share one. So the scan
is traced, and JAX's program for it is summarised. That takes in whatever the code reads from its
arguments, closures and globals, and ignores its comments and the names of its variables.
"""

import hashlib
import re
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

from .._models.model import Model
from .._platform import default_device
from ..kernels._core import Move
from ..kernels._scans import start_at

_ROUNDING = 1e-11
_CALLBACKS = ("pure_callback", "io_callback", "buffer_callback")


class Fingerprint(NamedTuple):
    """A summary of a traced scan.

    Attributes:
        software: What else the program depends on. Two fingerprints are comparable if it is equal.
        operations: A hash of the operations, their wiring, and the constants that are no floats.
        sums, sizes: For each float constant, a weighted sum of its entries, and of their absolute
            values. Unlike a hash, these allow for rounding.
        calls_python: Whether the program has a callback, which cannot be looked into.
    """

    software: str
    operations: str
    sums: tuple[float, ...]
    sizes: tuple[float, ...]
    calls_python: bool

    @classmethod
    def of(cls, scan: Move, model: Model, extra: dict[str, Any]) -> Self:
        key = jax.random.key(0)
        state = jax.eval_shape(lambda model: start_at({}, model, key, jnp.zeros(()), extra), model)
        summary = _Digest()
        summary.add(jax.make_jaxpr(lambda *arguments: scan(*arguments))(key, state, model))
        design = model._predictors.design
        software = f"{_own_source()} jax {jax.__version__} {default_device().platform}"
        software += f" {getattr(design.storage, 'mesh', None)}"
        numbers = tuple(summary.sums), tuple(summary.sizes)
        return cls(software, summary.digest.hexdigest(), *numbers, summary.calls_python)

    def differs_from(self, other: Self | None) -> bool:
        """Whether the two are known to be of different programs."""
        if other is None or other.software != self.software:
            return False
        if other.operations != self.operations:
            return True
        gaps = np.abs(np.subtract(self.sums, other.sums))
        return bool(np.any(gaps > _ROUNDING * np.array(self.sizes)))

    def blind_spot(self, other: Self | None) -> str | None:
        """Why the two programs could differ although `differs_from` finds nothing, or None."""
        if other is None or other.software != self.software:
            return "it was made with another release of spectral_gibbs or JAX, or on other devices"
        return "the code calls back into Python" if self.calls_python else None


class _Digest:
    """Walks a program, and gathers the parts of a `Fingerprint`."""

    def __init__(self) -> None:
        self.digest, self.calls_python = hashlib.sha256(), False
        self.sums: list[float] = []
        self.sizes: list[float] = []

    def add(self, value: Any) -> None:
        """Take in a program, or any parameter of one of its operations."""
        if isinstance(value, ClosedJaxpr):
            self.add(tuple(value.consts))
            self._add_operations(value.jaxpr)
        elif isinstance(value, Jaxpr):
            self._add_operations(value)
        elif isinstance(value, tuple | list):
            self._note(f"{len(value)} items")
            for item in value:
                self.add(item)
        elif isinstance(value, jax.Array) and jax.dtypes.issubdtype(
            value.dtype, jax.dtypes.prng_key
        ):
            self._add_array(np.asarray(jax.random.key_data(value)))
        elif isinstance(value, np.ndarray | np.generic | jax.Array | float):
            self._add_array(np.asarray(value))
        elif isinstance(value, set | frozenset):
            self._note(str(sorted(map(str, value))))
        else:  # A function's address differs between processes, and what it does has been traced.
            self._note("function" if callable(value) else re.sub(r"0x[0-9a-f]+", "", str(value)))

    def _add_operations(self, program: Jaxpr) -> None:
        numbers = {name: k for k, name in enumerate([*program.constvars, *program.invars])}

        def add_operands(operands: Any) -> None:
            for operand in operands:
                is_literal = isinstance(operand, Literal)
                self.add(np.asarray(operand.val) if is_literal else numbers[operand])

        for operation in program.eqns:
            self._note(operation.primitive.name)
            self.calls_python |= operation.primitive.name in _CALLBACKS
            add_operands(operation.invars)
            self.add([item for item in sorted(operation.params.items()) if item[0] != "name"])
            numbers |= {name: len(numbers) + k for k, name in enumerate(operation.outvars)}
        add_operands(program.outvars)

    def _add_array(self, array: np.ndarray) -> None:
        self._note(f"{array.dtype} {array.shape}")
        if array.dtype.kind != "f":
            self.digest.update(array.tobytes())
            return
        entries = array.ravel().astype(float)
        is_finite = np.abs(entries) < 1e300  # The sums must not overflow.
        self._note(str([np.flatnonzero(~is_finite).tolist(), entries[~is_finite].tolist()]))
        terms = entries[is_finite] * (2 + np.sin(np.flatnonzero(is_finite)))
        self.sums.append(float(terms.sum()))
        self.sizes.append(float(np.abs(terms).sum()))

    def _note(self, text: str) -> None:
        self.digest.update(text.encode() + b"\0")


@cache
def _own_source() -> str:
    """A hash of this library's code, whose moves are part of every traced scan."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
