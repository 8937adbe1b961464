"""A base class that makes its subclasses immutable dataclasses and JAX pytrees."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np

T = TypeVar("T")


def static(**options: Any) -> Any:
    """Declare a field that is part of the tree's structure: hashable, and never traced."""
    return dataclasses.field(metadata={"static": True}, **options)


@dataclass_transform(frozen_default=True, field_specifiers=(static, dataclasses.field))
class Pytree:
    """Annotated attributes of a subclass are its constructor's arguments and its leaves.

    `__post_init__` runs when a user builds an instance. It does not run when JAX rebuilds one,
    because JAX puts tracers and placeholders in the leaves.
    """

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    def __init_subclass__(cls) -> None:
        fields = dataclasses.fields(dataclasses.dataclass(frozen=True, repr=False)(cls))
        fixed = [field.name for field in fields if field.metadata.get("static")]
        traced = [field.name for field in fields if field.name not in fixed]

        def flatten(node: Pytree) -> tuple[list[Any], tuple[Any, ...]]:
            children = [(jax.tree_util.GetAttrKey(name), getattr(node, name)) for name in traced]
            return children, tuple(getattr(node, name) for name in fixed)

        def unflatten(structure: tuple[Any, ...], children: Iterable[Any]) -> Pytree:
            node = object.__new__(cls)
            vars(node).update(zip(fixed + traced, [*structure, *children], strict=True))
            return node

        jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)

    def __repr__(self) -> str:
        given = [f"{name}={_brief(x)}" for name, x in vars(self).items() if x is not None]
        return f"{type(self).__name__}({', '.join(given)})"

    def __getstate__(self) -> dict[str, Any]:
        return {name: for_pickle(value) for name, value in vars(self).items()}

    def _with(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)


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
