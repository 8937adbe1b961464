"""The groups of a fit's columns, and the factors of its rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._values.labelled import scales_by_label
from .._values.levels import Coded, check_groups, factor_option, read_factor, read_groups
from .header import Header
from .row_values import check_index
from .tables import Table


def read_column_groups(given: Any, header: Header, unshrunk: tuple[int, ...]) -> Coded:
    """A code for each column of the matrix. A category's indicators share its label."""
    names, sources = header.names or (), [column.source for column in header.columns]
    codes, labels = read_groups(given, names, np.isin(np.arange(header.count), sources))
    groups = Coded(codes[sources], labels)
    check_groups(groups, unshrunk, header.as_text(range(len(sources))))
    return groups


def read_unshrunk_scale(given: Any, header: Header, unshrunk: tuple[int, ...]) -> Any:
    """Labelled scales in the unshrunk columns' order. A category's serves its indicators."""
    if not isinstance(given, pd.Series | pd.DataFrame | Mapping):
        return given
    if header.names is None:
        return scales_by_label(given, unshrunk, are_positions=True)
    keys = set(map(str, given if isinstance(given, Mapping) else given.index))
    columns = [header.columns[j] for j in unshrunk]
    labels = [x.name if x.name in keys else header.names[x.source] for x in columns]
    distinct = list(dict.fromkeys(labels))
    found = scales_by_label(given, distinct, are_positions=False)
    return given if found is given else [found[distinct.index(label)] for label in labels]


def read_factors(
    given: dict[str, Any], table: Table
) -> tuple[np.ndarray | None, dict[str, tuple[Any, ...]]]:
    """The codes as (factor, row), and each factor's levels."""
    found = {name: read_factor(name, values, table.shape[0]) for name, values in given.items()}
    for name, values in given.items():
        check_index(factor_option(name), values, table)
    codes = np.array([each.codes for each in found.values()], np.int32) if found else None
    return codes, {name: each.labels for name, each in found.items()}
