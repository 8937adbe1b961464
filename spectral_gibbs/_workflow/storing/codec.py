"""Turn values into JSON and arrays, and back. Nothing is imported or run on a file's say-so."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..._models.families.base import Family
from ..._models.priors.base import LocalPrior
from ..._models.priors.global_scale import GlobalPrior
from .records import Record

_PROTOCOLS = (Family, LocalPrior, GlobalPrior)


def encode(value: Any) -> Record:
    arrays: list[np.ndarray] = []

    def visit(value: Any) -> Any:
        match value:
            case np.ndarray() if value.ndim == 2 and not value.flags.c_contiguous:
                return {"transposed": visit(np.ascontiguousarray(value.T))}
            case np.ndarray():
                arrays.append(value)
                return {"array": len(arrays) - 1}
            case np.generic():
                return visit(value.item())
            case sparse.csc_array():
                return {"csc": visit((value.data, value.indices, value.indptr, value.shape))}
            case dict():
                return {"dict": {key: visit(item) for key, item in value.items()}}
            case tuple() | list():
                return [visit(item) for item in value]
            case _ if isinstance(value, _PROTOCOLS):
                fields = {
                    each.name: getattr(value, each.name) for each in dataclasses.fields(value)
                }
                return {"object": [_class_name(type(value)), visit(fields)]}
            case None | bool() | int() | float() | str():
                return value
        raise TypeError(
            f"A fit cannot store {value!r:.60}. Use numbers, arrays or text for the attributes "
            "of your own families and priors."
        )

    return Record(visit(value), arrays)


def decode(record: Record) -> Any:
    def visit(node: Any) -> Any:
        match node:
            case list():
                return tuple(map(visit, node))
            case {"array": position}:
                return record.arrays[position]
            case {"transposed": array}:
                return visit(array).T
            case {"csc": parts}:
                *arrays, shape = visit(parts)
                return sparse.csc_array(tuple(arrays), shape=shape)
            case {"dict": items}:
                return {key: visit(item) for key, item in items.items()}
            case {"object": [name, attributes]}:
                return _find_class(name)(**visit(attributes))
        return node

    return visit(record.content)


def _class_name(cls: type) -> str:
    """Our own classes go by their bare names, so that their modules are free to move."""
    ours = cls.__module__.startswith("spectral_gibbs.")
    return cls.__name__ if ours else f"{cls.__module__}.{cls.__qualname__}"


def _descendants(cls: type) -> Iterator[type]:
    children: list[type] = cls.__subclasses__()
    for child in children:
        yield child
        yield from _descendants(child)


def _find_class(name: str) -> type:
    known = {_class_name(cls): cls for base in _PROTOCOLS for cls in _descendants(base)}
    if name not in known:
        raise ValueError(
            f"The saved fit uses the class {name}, which is not defined here. Define or import it, "
            "and then load the file."
        )
    return known[name]
