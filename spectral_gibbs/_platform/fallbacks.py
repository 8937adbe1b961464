"""Give a function a native form for CPUs, with its pure-JAX form as the fallback.

The choice is made when a program is lowered for a platform, so one traced function serves them
all, and the form that is not used is never traced.
"""

from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import Any, NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from . import native

F = TypeVar("F", bound=Callable[..., Any])


def fallback_for(
    native: Callable[..., Any], when: Callable[[Any], bool] = lambda _: True, loops: bool = True
) -> Callable[[F], F]:
    """Decorate a pure-JAX function, to have `native` run in its place wherever it can.

    The two take the same arguments: trees of arrays by position, and static options by name. The
    fallback serves accelerators, derivatives, exported programs, installs without the library, and
    any first argument for which `when` is false. Under `vmap` the native form `loops` over the
    batch; or else the fallback serves there too.
    """

    def decorate(fallback: F) -> F:
        either = _with_cpu_form(native, fallback, is_native=True, loops=loops)

        @wraps(fallback)
        def function(first: Any, *others: Any, **options: Any) -> Any:
            return (either if when(first) else fallback)(first, *others, **options)

        return cast(F, function)

    return decorate


def looped_on_cpu(function: F) -> F:
    """Decorate a function, so that under `vmap` a CPU loops over the batch."""
    return _with_cpu_form(function, function, is_native=False, loops=True)


class _Forms(NamedTuple):
    """A function's form for CPUs and its general one. Each maps flat arguments to a list."""

    on_cpu: Callable[..., Any]
    general: Callable[..., Any]
    is_native: bool
    loops: bool


def _with_cpu_form(on_cpu: Callable[..., Any], general: F, *, is_native: bool, loops: bool) -> F:
    """A function that binds the primitive, which lowers to one form or the other."""

    def either(options: tuple[tuple[str, Any], ...], *args: Any) -> Any:
        leaves, structure = jax.tree.flatten(args)
        results, layout = jax.tree.flatten(jax.eval_shape(partial(on_cpu, **dict(options)), *args))

        def flat(form: Callable[..., Any], *leaves: Array) -> list[Array]:
            return jax.tree.leaves(form(*jax.tree.unflatten(structure, leaves), **dict(options)))

        forms = _Forms(partial(flat, on_cpu), partial(flat, general), is_native, loops)
        shapes = tuple((result.shape, result.dtype) for result in results)
        return jax.tree.unflatten(layout, _either.bind(*leaves, forms=forms, shapes=shapes))

    either.__name__ = general.__name__
    traced_once = jax.jit(either, static_argnums=0, inline=True)

    @wraps(general)
    def function(*args: Any, **options: Any) -> Any:
        return traced_once(tuple(options.items()), *args)

    return cast(F, function)


def _lower(context: Any, *args: Any, forms: _Forms, shapes: Any, cpu: bool) -> Any:
    if cpu and forms.is_native:
        exported = context.module_context.lowering_parameters.for_export
        cpu = not exported and native.is_usable()
    with jax.enable_x64():
        return mlir.lower_fun(forms.on_cpu if cpu else forms.general)(context, *args)


def _batch(args: Sequence[Array], axes: Sequence[int | None], *, forms: _Forms, shapes: Any) -> Any:
    """The rule for `vmap`: a loop over the CPU's form, beside the general form batched."""
    batched = [i for i, axis in enumerate(axes) if axis is not None]
    pairs = zip(args, axes, strict=True)
    args = [x if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in pairs]

    def looped(*args: Array) -> list[Array]:
        def one(members: dict[int, Array]) -> list[Array]:
            return forms.on_cpu(*(members.get(i, x) for i, x in enumerate(args)))

        return lax.map(one, {i: args[i] for i in batched})

    together = jax.vmap(forms.general, tuple(None if axis is None else 0 for axis in axes))
    if not forms.loops:
        return together(*args), [0] * len(shapes)
    size = len(args[batched[0]])
    forms_of_batch = forms._replace(on_cpu=looped, general=together)
    shapes = tuple(((size, *shape), dtype) for shape, dtype in shapes)
    results = _either.bind(*args, forms=forms_of_batch, shapes=shapes)
    return results, [0] * len(results)


def _differentiate(
    args: Sequence[Array], tangents: Sequence[Any], *, forms: _Forms, shapes: Any
) -> Any:
    moving = [i for i, tangent in enumerate(tangents) if type(tangent) is not ad.Zero]

    def general(values: dict[int, Array]) -> list[Array]:
        return forms.general(*(values.get(i, x) for i, x in enumerate(args)))

    return jax.jvp(general, ({i: args[i] for i in moving},), ({i: tangents[i] for i in moving},))


_either = Primitive("per_platform")
_either.multiple_results = True
_either.def_impl(lambda *args, forms, shapes: forms.general(*args))
_either.def_abstract_eval(
    lambda *_, forms, shapes: [jax.core.ShapedArray(*each) for each in shapes]
)
mlir.register_lowering(_either, partial(_lower, cpu=False))
mlir.register_lowering(_either, partial(_lower, cpu=True), platform="cpu")
batching.primitive_batchers[_either] = _batch
ad.primitive_jvps[_either] = _differentiate
