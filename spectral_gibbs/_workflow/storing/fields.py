"""A job as plain fields, and the way back from the fields of any version."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from ..fingerprint import Fingerprint
from ..inputs.header import Header
from ..inputs.matrix import Matrix
from ..inputs.stored import Stored
from ..inputs.stored_blocks import StoredBlocks
from ..job import Job

Fields = dict[str, Any]


def to_fields(value: Any) -> Any:
    if isinstance(value, Fingerprint):
        return tuple(value)
    if not isinstance(value, Job | Matrix | Stored | StoredBlocks | Header):
        return value
    names = [each.name for each in dataclasses.fields(value) if each.metadata.get("stored", True)]
    return {name: to_fields(getattr(value, name)) for name in names}


def from_fields(fields: Fields, version: int) -> Job:
    if version == 1:
        fields = _from_version_1(fields)
    X, unset = fields["X"], dict.fromkeys(("scale_groups", "random_intercepts"))
    unset["random_scale_unit"] = np.ones(())  # The first two are new in version 3, and this in 4.
    fields = fields | {"model_options": unset | fields["model_options"]}
    if fields.get("fingerprint") is not None:
        fields["fingerprint"] = Fingerprint(*fields["fingerprint"])
    stored = (StoredBlocks if "tops" in X["stored"] else Stored)(**X["stored"])
    X = Matrix(**X | {"stored": stored, "header": Header(**X["header"])})
    return dataclasses.replace(Job(**fields), X=X)


def map_labels(convert: Callable[[Any], Any], fields: Fields) -> Fields:
    """Convert the user's own labels, which may be of any class."""

    def each(labels: tuple[Any, ...] | None) -> tuple[Any, ...] | None:
        return labels and tuple(map(convert, labels))

    def by_name(levels: dict[str, tuple[Any, ...]]) -> dict[str, Any]:
        return {name: each(values) for name, values in levels.items()}

    header = fields["X"]["header"]
    header = header | {kind: by_name(header[kind]) for kind in header.keys() & {"levels", "unused"}}
    return fields | {
        "X": fields["X"] | {"header": header | {"labels": each(header["labels"])}},
        "event": convert(fields["event"]),
        "strata": each(fields["strata"]),
        "groups": each(fields.get("groups")),
        "levels": by_name(fields.get("levels", {})),
    }


def _from_version_1(fields: Fields) -> Fields:
    """It had plain values, labels only as text, and no means."""
    X = dict(fields["X"])
    values, names = X["stored"], X.pop("names")
    X["stored"] = {"values": values}
    X["header"] = {"count": values.shape[1], "names": names, "labels": names}
    X["mean"] = values.mean(axis=0) + X["shift"]
    return fields | {"X": X, "strata": None}
