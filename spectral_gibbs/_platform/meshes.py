"""Run whole functions on each device of a mesh that spreads the chains.

Under `jax.shard_map`, or `vmap` over an explicit mesh, every array's type says how it is spread,
and a loop's start must have the type of its end. A chain knows nothing of other devices. So its
program is traced as if there were only one, and sealed in a primitive whose results are spread as
its arguments are.
"""

from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import ClosedJaxpr, Primitive, jaxpr_as_fun
from jax.interpreters import batching, mlir
from jax.sharding import AbstractMesh, get_abstract_mesh, use_abstract_mesh
from jax.sharding import PartitionSpec as P

from .._values.checks import is_traced

F = TypeVar("F", bound=Callable[..., Any])


def per_device(function: F) -> F:
    """Decorate a function of trees of arrays. Off such meshes it runs as it is."""

    @wraps(function)
    def call(*args: Any, **named: Any) -> Any:
        leaves, structure = jax.tree.flatten((args, named))
        traced = [x for x in leaves if isinstance(x, jax.core.Tracer)]
        # After `jax.set_mesh`, whatever the function made would be typed by that mesh.
        if not (traced and get_abstract_mesh().explicit_axes) and not any(
            map(_has_typed_mesh, traced)
        ):
            return function(*args, **named)

        def flat(*leaves: Any) -> Any:
            args, named = jax.tree.unflatten(structure, leaves)
            return function(*args, **named)

        return _seal(flat, leaves)

    return cast(F, call)


def outside_context_mesh(function: F) -> F:
    """Decorate a function that sets up a model or a state, so that `jax.set_mesh` does not type it.

    A sharded X lies on a mesh of automatic axes, which JAX would not mix with the explicit ones.
    """

    @wraps(function)
    def call(*args: Any, **named: Any) -> Any:
        if not get_abstract_mesh().explicit_axes or is_traced((args, named)):
            return function(*args, **named)
        with use_abstract_mesh(AbstractMesh((), ())):
            return function(*args, **named)

    return cast(F, call)


def _has_typed_mesh(x: Array) -> bool:
    kind = jax.typeof(x)
    return bool(kind.sharding.mesh.explicit_axes or kind.manual_axis_type.varying)


def _plain(kind: Any) -> Any:
    return jax.core.ShapedArray(kind.shape, kind.dtype, kind.weak_type)


def _seal(function: Callable[..., Any], args: Sequence[Any]) -> Any:
    """Trace a function with no mesh, and bind it as one primitive."""
    kinds = [jax.typeof(x) for x in args]
    blanks = [jax.ShapeDtypeStruct(k.shape, k.dtype, weak_type=k.weak_type) for k in kinds]
    with use_abstract_mesh(AbstractMesh((), ())):
        closed, shapes = jax.make_jaxpr(function, return_shape=True)(*blanks)
        # What the function has closed over may be traced, so it must be an argument too.
        consts = [_plain(jax.typeof(x)) for x in closed.consts]
        program = jax.make_jaxpr(partial(jax.core.eval_jaxpr, closed.jaxpr))(consts, *blanks)
    results = _sealed.bind(*closed.consts, *args, program=program)
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def _result_types(*kinds: Any, program: ClosedJaxpr) -> list[Any]:
    widest = max(kinds, key=lambda k: (len(k.manual_axis_type.varying), k.sharding.mesh.size))
    varying = frozenset().union(*(kind.manual_axis_type.varying for kind in kinds))
    return [
        result.update(
            sharding=widest.sharding.update(spec=P(*[None] * result.ndim)),
            manual_axis_type=widest.manual_axis_type.update(varying=varying),
        )
        for result in program.out_avals
    ]


def _batch(args: Sequence[Array], axes: Sequence[int | None], *, program: ClosedJaxpr) -> Any:
    """The primitive's rule for `vmap`. A batch that is spread over a mesh is run by `shard_map`."""
    pairs = list(zip(args, axes, strict=True))
    args = [x if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in pairs]
    together = jax.vmap(jaxpr_as_fun(program), [None if axis is None else 0 for axis in axes])
    batched = (x for x, axis in zip(args, axes, strict=True) if axis is not None)
    sharding = jax.typeof(next(batched)).sharding

    def sealed(*args: Array) -> list[Array]:
        return _seal(together, args)

    if (name := sharding.spec[0]) is None:
        return sealed(*args), [0] * len(program.out_avals)
    specs = tuple(P() if axis is None else P(name) for axis in axes)
    with use_abstract_mesh(sharding.mesh):
        spread = jax.shard_map(sealed, in_specs=specs, out_specs=P(name))
        return spread(*jax.sharding.reshard(tuple(args), specs)), [0] * len(program.out_avals)


def _lower(context: Any, *args: Any, program: ClosedJaxpr) -> Any:
    with use_abstract_mesh(AbstractMesh((), ())):
        plain = context.replace(avals_in=program.in_avals, avals_out=program.out_avals)
        return mlir.lower_fun(jaxpr_as_fun(program))(plain, *args)


_sealed = Primitive("per_device")
_sealed.multiple_results = True
_sealed.def_impl(lambda *args, program: jax.jit(partial(_sealed.bind, program=program))(*args))
_sealed.def_abstract_eval(_result_types)
mlir.register_lowering(_sealed, _lower)
batching.primitive_batchers[_sealed] = _batch
