"""Dense X split along its long side over a mesh. No device ever holds all of it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding
from jax.sharding import PartitionSpec as P

from ..._platform.pytree import static
from ..._values.checks import is_traced
from .dense import Dense
from .design import Design
from .storage import ColumnIndices, Storage, pick, spread

_Operation = Callable[[Dense, Array, ColumnIndices], Array]


class Sharded(Storage):
    """`whole` is padded with zeros so that its long side divides evenly among the devices."""

    whole: Dense
    mesh: Mesh = static()
    size: tuple[int, int] = static()

    @property
    def shape(self) -> tuple[int, int]:
        return self.size

    @property
    def _by_columns(self) -> bool:
        return self.size[1] > self.size[0]

    def on_host(self, rows: np.ndarray | slice) -> np.ndarray:
        return self.whole.on_host(np.arange(self.size[0])[rows])

    def matvec(self, coefficients: Array, chosen: ColumnIndices) -> Array:
        if not self._by_columns:
            return self._joined(Dense.matvec, coefficients, chosen)
        if self._are_few(chosen):
            return self._gathered(chosen).matvec(coefficients, None)
        return self._summed(Dense.matvec, spread(coefficients, chosen, self.size[1]), None)

    def rmatvec(self, vectors: Array, chosen: ColumnIndices, power: int = 1) -> Array:
        product = partial(Dense.rmatvec, power=power)
        if not self._by_columns:
            return self._summed(product, vectors, chosen)
        if self._are_few(chosen):
            return product(self._gathered(chosen), vectors, None)
        return pick(self._joined(product, vectors, None), chosen)

    def inner_gram(self, weights: Array, chosen: ColumnIndices) -> Array:
        if self._by_columns:
            return self._gathered(chosen).inner_gram(weights, None)
        return self._summed(Dense.inner_gram, weights, chosen)

    def outer_gram(self, weights: Array, chosen: ColumnIndices) -> Array:
        return self._summed(Dense.outer_gram, spread(weights, chosen, self.size[1]), None)

    def _are_few(self, chosen: ColumnIndices) -> bool:
        """Whether gathering them is less work than a device's share of X."""
        return self.count(chosen) * self.mesh.size < self.size[1]

    def _gathered(self, chosen: ColumnIndices) -> Dense:
        """A copy of some columns on every device."""

        def gather(part: Dense, chosen: Array) -> Array:
            owner, place = jnp.divmod(chosen, len(part.columns))
            own = (owner == lax.axis_index(self.mesh.axis_names))[:, None]
            return lax.psum(jnp.where(own, part.columns[place], 0), self.mesh.axis_names)

        return Dense(self._on_parts(gather, chosen))

    def _summed(self, operation: _Operation, operand: Array, chosen: ColumnIndices) -> Array:
        """Give each device its share of an operand on the long side, and add up the results."""
        axes, count = self.mesh.axis_names, self.mesh.size
        padding = [(0, 0)] * (operand.ndim - 1) + [(0, -max(self.size) % count)]

        def on_part(part: Dense, operand: Array, chosen: ColumnIndices) -> Array:
            share = operand.reshape(*operand.shape[:-1], count, -1)[..., lax.axis_index(axes), :]
            return lax.psum(operation(part, share, chosen), axes)

        return self._on_parts(on_part, jnp.pad(operand, padding), chosen)

    def _joined(self, operation: _Operation, operand: Array, chosen: ColumnIndices) -> Array:
        """Give each device all of an operand, and join the results along the long side."""

        def on_part(part: Dense, operand: Array, chosen: ColumnIndices) -> Array:
            result = operation(part, operand, chosen)
            joined = lax.all_gather(result, self.mesh.axis_names, axis=result.ndim - 1, tiled=True)
            return joined[..., : max(self.size)]

        return self._on_parts(on_part, operand, chosen)

    def _on_parts(self, function: Callable[..., Array], *shared: Any) -> Array:
        specs = (_split(self.mesh, rows=self._by_columns), *(P() for _ in shared))
        on_mesh = partial(jax.shard_map, mesh=self.mesh, check_vma=False)
        run = on_mesh(function, in_specs=specs, out_specs=P())
        return run(self.whole, *shared)


def _split(mesh: Mesh, *, rows: bool) -> P:
    return P(mesh.axis_names, None) if rows else P(None, mesh.axis_names)


def shard(X: Any, dtype: np.dtype, mesh: Mesh) -> Sharded:
    """Spread a host array over the mesh, or adopt a JAX array that is spread already."""
    mesh = Mesh(mesh.devices, mesh.axis_names)  # Automatic axes, so that callers need no context.
    n, p = X.shape
    wide = p > n
    sharding = NamedSharding(mesh, _split(mesh, rows=wide))
    extra = -max(n, p) % mesh.size
    if is_traced(X):
        X, extra = jnp.pad(X, ((0, 0), (0, extra)) if wide else ((0, extra), (0, 0))), 0
    if isinstance(X, jax.Array) and not extra:
        X = jax.device_put(X, NamedSharding(mesh, _split(mesh, rows=not wide)))
        columns = jax.jit(lambda X: X.T.astype(dtype), out_shardings=sharding)(X)
    else:
        transposed = np.asarray(X).T
        shape = (p + extra, n) if wide else (p, n + extra)

        def part(index: Any) -> np.ndarray:
            found = transposed[index]
            padded = np.zeros(sharding.shard_shape(shape), dtype)
            padded[: found.shape[0], : found.shape[1]] = found
            return padded

        columns = jax.make_array_from_callback(shape, sharding, part)
    return Sharded(Dense(columns), mesh, (n, p))


def is_sharded(design: Design) -> bool:
    """Whether a design is split over several devices."""
    return isinstance(design.storage, Sharded)
