"""Argument checks. A tracer's value is not known yet, so its checks can only be deferred."""

import difflib
import numbers
import sys
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import jax
import numpy as np


class InputWarning(UserWarning):
    """A doubt about the input, and so about the result. A plain `UserWarning` only informs.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", sg.InputWarning)
        ...     leaky = sg.linear_regression(np.column_stack([X, y]), y)
        >>> str(caught[0].message)[:23]
        '`X` column 8 equals `y`'
    """


def require_x64() -> None:
    """Raise unless JAX is in 64-bit mode."""
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise RuntimeError(
            "spectral_gibbs needs float64, and JAX is in 32-bit mode. Call "
            'jax.config.update("jax_enable_x64", True) at the start of your program, or work '
            "inside `with jax.enable_x64():`."
        )


def check_float64(name: str, arrays: Any, remedy: str) -> None:
    """Raise if any array of the argument `name` has been rounded below double precision."""
    for leaf in jax.tree.leaves(arrays):
        if getattr(leaf, "dtype", None) in (np.float32, np.float16):
            raise ValueError(
                f"`{name}` has lost precision: it holds {leaf.dtype}, as arrays do once JAX has "
                f"handled them in 32-bit mode. {remedy}"
            )


def is_traced(value: Any) -> bool:
    """Whether any leaf of a tree is a JAX tracer, whose value is not known yet."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


def is_at_hand(tree: Any) -> bool:
    """Whether NumPy can read a tree of arrays: none is traced, or lies in another process."""
    leaves = jax.tree.leaves(tree)
    return not is_traced(leaves) and all(getattr(x, "is_fully_addressable", True) for x in leaves)


_deferred: ContextVar[list[Any] | None] = ContextVar("deferred", default=None)


@contextmanager
def deferred_checks() -> Iterator[list[Any]]:
    """Within the block, each check of a traced value adds its verdict, a tracer, to the list."""
    verdicts: list[Any] = []
    token = _deferred.set(verdicts)
    try:
        yield verdicts
    finally:
        _deferred.reset(token)


def fails(condition: Any) -> bool:
    """Whether a condition is known to be false anywhere. A traced one is deferred."""
    if not is_traced(condition):
        return not np.all(np.asarray(condition))
    if (verdicts := _deferred.get()) is not None:
        verdicts.append(condition.all())
    return False


def array_module(*values: Any) -> Any:
    """NumPy, which needs no compilation; or `jax.numpy` if any of the values is traced."""
    return jax.numpy if is_traced(values) else np


def check_values(name: str, value: Any, valid: Callable[[Any], Any], wanted: str) -> None:
    """Raise unless `valid` holds for every entry, pointing at the first where it does not."""
    if is_traced(value):
        if _deferred.get() is not None:
            fails(valid(value))
        return
    values = np.asarray(value)
    if np.ma.isMaskedArray(value) and values.dtype.kind in "biuf":
        values = np.ma.filled(value.astype(float), np.nan)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"`{name}` must be {wanted}, but is {value!r:.60}. Pass numbers.")
    if fails(is_valid := valid(values)):
        wrong = np.argwhere(~np.asarray(is_valid))
        first = tuple(wrong[0])
        place = f"{name}[{', '.join(map(str, first))}]" if first else "it"
        remedy = f" Correct or drop such entries ({len(wrong)} in all)." if first else ""
        found = "nan (missing)" if np.isnan(values[first]) else values[first]
        raise ValueError(f"`{name}` must be {wanted}, but {place} is {found}.{remedy}")


def check_scalar(name: str, value: Any, valid: Callable[[Any], Any], wanted: str) -> None:
    """Raise unless the argument `name` is one number for which `valid` holds."""
    if np.ndim(value):
        raise ValueError(f"`{name}` must be one number, but has shape {np.shape(value)}.")
    check_values(name, value, valid, wanted)


def is_finite(values: Any) -> Any:
    """Which values are finite. Unlike `np.isfinite`, it serves tracers too."""
    return abs(values) < np.inf


def is_positive(values: Any) -> Any:
    """Which values are positive and finite."""
    return is_finite(values) & (values > 0)


def is_count(values: Any) -> Any:
    """Which values are whole numbers from 0 up."""
    return is_finite(values) & (values >= 0) & (values == (1.0 * values).round())


def check_positive(name: str, value: Any) -> None:
    """Raise unless the argument `name` is one positive, finite number."""
    check_scalar(name, value, is_positive, "a positive, finite number")


def check_integer(name: str, value: Any, least: int) -> None:
    """Raise unless the argument `name` is an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"`{name}` must be an integer of at least {least}, but is {value!r}.")


def check_flag(name: str, value: Any) -> None:
    """Raise unless the argument `name` is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"`{name}` must be True or False, but is {value!r:.60}.")


def check_rows(name: str, value: Any, num_rows: int) -> None:
    """Raise unless `value` is one number or one number for each row of X."""
    if np.shape(value) not in ((), (num_rows,)):
        raise ValueError(
            f"`{name}` has shape {np.shape(value)}, but X has {num_rows} rows. "
            "Pass one value for each row."
        )


def suggestion(word: Any, known: Collection[Any]) -> str:
    """The nearest known word as a question, or nothing."""
    close = difflib.get_close_matches(str(word), [str(each) for each in known], n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    """Raise unless the argument `name` is one of some words, and suggest the nearest."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(
            f"`{name}` must be one of {listed}, but is {value!r}.{suggestion(value, choices)}"
        )


def check_names(owner: str, given: Collection[str], known: Collection[str]) -> None:
    """Raise unless `owner` takes every name that is given, and suggest the nearest."""
    for name in given:
        if name not in known:
            raise TypeError(
                f"{owner} does not take `{name}`.{suggestion(name, known)} "
                f"It takes: {', '.join(sorted(known))}."
            )


def warn_caller(message: str, category: type[Warning] = InputWarning) -> None:
    """Issue a warning from the nearest line outside this library and JAX."""
    frame: Any = sys._getframe()
    level, own = 1, ("spectral_gibbs", "jax", "contextlib")
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in own:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
