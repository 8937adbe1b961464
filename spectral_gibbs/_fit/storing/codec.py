"""Turn values into JSON and arrays, and back. Nothing is imported or run on a file's say-so."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._platform.pytree import is_built_in
from .records import Record
from .schema import EXTENSIBLE, object_from_fields, object_to_fields


def encode(value: Any, *, keeps_unknown: bool = False) -> Record:
    """A value as JSON, with its arrays listed apart.

    With `keeps_unknown`, an object of a user's own class is passed on as it is, for `pickle`.
    """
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
            case None | bool() | int() | float() | str():
                return value
            case _ if keeps_unknown and not (isinstance(value, EXTENSIBLE) and is_built_in(value)):
                return value
            case _ if isinstance(value, EXTENSIBLE):
                return {"object": visit(object_to_fields(value))}
        raise TypeError(
            f"A fit cannot store {value!r:.60}. Use numbers, arrays or text for the attributes "
            "of your own families and priors."
        )

    return Record(visit(value), arrays)


def decode(record: Record) -> Any:
    """The inverse of `encode`. Lists come back as tuples."""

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
                return object_from_fields(name, visit(attributes))
        return node

    return visit(record.content)
