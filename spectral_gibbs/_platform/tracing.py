"""What can be learnt about a function by tracing it, and errors that must wait until it runs."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
from jax.interpreters import partial_eval

from .._values.checks import is_traced


def names_read(function: Callable[[dict[str, Any]], Any], values: Mapping[str, Any]) -> set[str]:
    """The names of the arrays in a dict on which a function's result depends."""
    program = jax.make_jaxpr(function)(dict(values)).jaxpr
    _, are_used = partial_eval.dce_jaxpr(program, [True] * len(program.outvars))
    return {name for name, is_used in zip(sorted(values), are_used, strict=True) if is_used}


def refuse_if(condition: Any, message: str) -> Any:
    """Raise a `ValueError` if a condition holds: now, or if it is traced, when the program runs.

    It returns 0. Add that to a result, so that the compiler keeps the check.
    """

    def check(condition: Any) -> np.ndarray:
        if np.any(np.asarray(condition)):
            raise ValueError(message)
        return np.zeros(np.shape(condition), np.float32)

    if not is_traced(condition):
        return check(condition)
    zero = jax.ShapeDtypeStruct((), np.float32)
    return jax.pure_callback(check, zero, condition, vmap_method="expand_dims")
