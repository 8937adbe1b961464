"""A base class that makes its subclasses immutable dataclasses and JAX pytrees."""

import dataclasses
from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import GetAttrKey

T = TypeVar("T")


def static(**options: Any) -> Any:
    """Declare a field that is part of the tree's structure: hashable, and never traced."""
    return dataclasses.field(metadata={"static": True}, **options)


@dataclass_transform(frozen_default=True, field_specifiers=(static, dataclasses.field))
class Pytree:
    """Annotated attributes of a subclass are its constructor's arguments and its leaves.

    An attribute is static, and no leaf, if it is declared so, or holds text, a function or a flag.

    `__post_init__` runs when a user builds an instance. It does not run when JAX rebuilds one,
    because JAX puts tracers and placeholders in the leaves.
    """

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    def __init_subclass__(cls) -> None:
        names = [
            x.name for x in dataclasses.fields(dataclasses.dataclass(frozen=True, repr=False)(cls))
        ]

        def flatten(node: Pytree) -> tuple[list[Any], tuple[Any, ...]]:
            fixed = node._static_fields()
            children = [(GetAttrKey(x), getattr(node, x)) for x in names if x not in fixed]
            return children, tuple(fixed.items())

        def unflatten(structure: tuple[Any, ...], children: Iterable[Any]) -> Pytree:
            node, fixed, rest = object.__new__(cls), dict(structure), iter(children)
            vars(node).update({x: fixed[x] if x in fixed else next(rest) for x in names})
            return node

        jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)

    def _static_fields(self) -> dict[str, Any]:
        """The attributes that are part of the tree's structure, by name."""
        fields = type(self).__dataclass_fields__
        own = ((name, x) for name, x in vars(self).items() if name in fields)
        return {
            name: x for name, x in sorted(own, key=itemgetter(0)) if _is_static(fields[name], x)
        }

    def __repr__(self) -> str:
        given = [f"{name}={_brief(x)}" for name, x in vars(self).items() if x is not None]
        return f"{type(self).__name__}({', '.join(given)})"

    def __getstate__(self) -> dict[str, Any]:
        return {name: for_pickle(value) for name, value in vars(self).items()}

    def _with(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)


def _is_static(field: dataclasses.Field[Any], value: Any) -> bool:
    if field.metadata.get("static") or isinstance(value, str):
        return True
    if isinstance(value, bool):
        return field.type in (bool, "bool")
    return callable(value) and jax.tree_util.all_leaves([value])


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray | jax.Array) and not isinstance(value, jax.core.Tracer):
        value = f"<array {value.shape}>" if value.ndim else value.item()
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def for_pickle(tree: T) -> T:
    """Wrap a tree's 64-bit arrays, which JAX would round if it unpickled them in 32-bit mode."""

    def wrap(leaf: Any) -> Any:
        is_wide = isinstance(leaf, jax.Array) and leaf.dtype in (np.float64, np.int64)
        return _Exact(leaf) if is_wide and not isinstance(leaf, jax.core.Tracer) else leaf

    return jax.tree.map(wrap, tree)


@dataclasses.dataclass
class _Exact:
    """An array that is unpickled with all its 64 bits."""

    array: jax.Array

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (np.asarray(self.array),)


def _restore(values: np.ndarray) -> jax.Array:
    with jax.enable_x64():
        return jax.device_put(values)


def without_weak_types(tree: T) -> T:
    """Make a tree's Python numbers NumPy's, as they are after a round trip through a file."""
    return jax.tree.map(lambda x: np.float64(x) if isinstance(x, int | float) else x, tree)


def select(condition: jax.Array, if_true: T, if_false: T) -> T:
    """Choose between two trees, passing through the leaves that they share without a copy."""
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(condition, a, b), if_true, if_false)


def descendants(cls: type) -> Iterator[type]:
    """Every subclass of a class that is defined so far, at any depth."""
    children: list[type] = cls.__subclasses__()
    for child in children:
        yield child
        yield from descendants(child)


def is_built_in(value: Any) -> bool:
    """Whether a family or a prior is of one of this library's own classes, and not a user's."""
    return type(value).__module__.startswith("spectral_gibbs.")
