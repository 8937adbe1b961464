"""Add unshrunk columns to the data of a fit."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg.design import aligned_zeros, compact
from .data import Data
from .header import Header
from .host_matrix import HostMatrix


def with_unshrunk_columns(data: Data, columns: dict[str, np.ndarray], scales: list[float]) -> Data:
    """The data with more columns at the end of X, which are centred but not scaled.

    Args:
        columns: Their values, by name. A name that X has already gets an underscore.
        scales: The prior standard deviation of each one's coefficient.
    """
    X, options, values = data.X, data.model_options, np.stack(list(columns.values()), axis=1)
    assert isinstance(X, HostMatrix)
    new = tuple(range(X.shape[1], X.shape[1] + len(columns)))
    own = {"shift": 0.0, "center": values.mean(axis=0), "factor": 1 / X.unit}
    own |= {"mean": values.mean(axis=0), "spread": values.std(axis=0)}
    longer: dict[str, Any] = {
        k: np.append(getattr(X, k), np.broadcast_to(x, len(new))) for k, x in own.items()
    }
    header = _longer_header(X.header, list(columns))
    earlier = np.broadcast_to(options.get("unshrunk_scale", np.inf), len(options["unshrunk"]))
    changes = {"unshrunk": options["unshrunk"] + new, "unshrunk_scale": np.append(earlier, scales)}
    if (groups := options["scale_groups"]) is not None:
        changes["scale_groups"] = np.append(groups, np.full(len(new), -1, groups.dtype))
    X = replace(X, header=header, **longer, **_stored_beside(X, values, new))
    return replace(data, X=X, model_options=options | changes)


def _stored_beside(X: HostMatrix, values: np.ndarray, places: tuple[int, ...]) -> dict[str, Any]:
    """The attributes that hold a matrix's numbers, once some more columns are at these places."""
    if X.is_sparse:
        return {"values": compact(sparse.hstack([X.values, sparse.csc_array(values)], "csc"))}
    n, p = X.shape
    stored = aligned_zeros((p + len(places), n), X.values.dtype).T
    stored[:, :p] = X.values
    if stored.dtype.kind == "f":
        stored[:, p:] = values
        return {"values": stored}
    return {
        "values": stored,
        "fill": None if X.fill is None else np.append(X.fill, np.zeros(len(places))),
        "apart": values if X.apart is None else np.hstack([X.apart, values]),
        "apart_indices": X.apart_indices + places,
    }


def _longer_header(header: Header, wanted: list[str]) -> Header:
    if header.names is None or header.labels is None:
        return replace(header, count=header.count + len(wanted))
    names, in_use = [], {*header.names, *(column.name for column in header.columns)}
    for name in wanted:
        while name in in_use:
            name += "_"
        names.append(name)
        in_use.add(name)
    count, labels = header.count + len(names), (*header.labels, *names)
    return replace(header, count=count, names=(*header.names, *names), labels=labels)
