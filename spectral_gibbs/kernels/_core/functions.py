"""Kernels as functions: make one of a move, and find the move behind one."""

import inspect
from collections.abc import Callable
from functools import partial, update_wrapper
from typing import Any, Concatenate, ParamSpec

from jax import Array

from ..._models.model import Model
from .move import Move
from .state import GibbsInfo, GibbsState
from .users import UserKernel

Options = ParamSpec("Options")


def kernel(
    build: Callable[Options, Move],
) -> Callable[Concatenate[Array, GibbsState, Model, Options], tuple[GibbsState, GibbsInfo]]:
    """Decorate a function from options to a move, to make it a kernel that takes those options."""

    def function(rng_key: Array, state: GibbsState, model: Model, **options: Any) -> Any:
        return build(**options)(rng_key, state, model)  # type: ignore[call-arg]

    first = list(inspect.signature(function).parameters.values())[:3]
    signature = inspect.Signature([*first, *inspect.signature(build).parameters.values()])
    update_wrapper(function, build, assigned=("__module__", "__name__", "__qualname__", "__doc__"))
    vars(function)["__signature__"], _BUILDERS[function] = signature, build
    return function  # type: ignore[return-value]


_BUILDERS: dict[Any, Callable[..., Move]] = {}


def declare_changes() -> None:
    """Give each of our kernel functions the `changes` of its move, once all moves are defined."""
    for function, build in _BUILDERS.items():
        options = inspect.signature(build).parameters.values()
        function.changes = build(**{x.name: 1 for x in options if x.default is x.empty}).changes


def as_move(name: str, given: Any) -> Move:
    """The move behind one of our kernels or a `partial` of one; or a user's kernel as a move."""
    if isinstance(given, Move):
        return given
    if not callable(given):
        raise TypeError(
            f"`{name}` is {given!r:.60}, not a kernel. Pass a function `(rng_key, state, model) -> "
            "(state, info)`, such as `build_kernel()`."
        )
    is_partial = isinstance(given, partial) and not given.args
    function, options = (given.func, given.keywords) if is_partial else (given, {})
    if inspect.isfunction(function) and function in _BUILDERS:
        return _BUILDERS[function](**options)
    return UserKernel(given)
