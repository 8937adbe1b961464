"""The groups of a fit's columns, and the factors of its rows."""

from typing import Any

import numpy as np

from ..._values.levels import Coded, check_groups, factor_option, read_factor, read_groups
from .header import Header
from .row_values import check_index
from .tables import Table


def read_column_groups(given: Any, header: Header, unshrunk: tuple[int, ...]) -> Coded:
    """A code for each column of the matrix. A category's indicators share its label."""
    names, sources = header.names or (), [column.source for column in header.columns]
    codes, labels = read_groups(given, names, np.isin(np.arange(header.count), sources))
    check_groups(codes[sources], unshrunk, header.as_text(range(len(sources))))
    return Coded(codes[sources], labels)


def read_factors(
    given: dict[str, Any], table: Table
) -> tuple[np.ndarray | None, dict[str, tuple[Any, ...]]]:
    """The codes as (factor, row), and each factor's levels."""
    found = {name: read_factor(name, values, table.shape[0]) for name, values in given.items()}
    for name, values in given.items():
        check_index(factor_option(name), values, table)
    codes = np.array([each.codes for each in found.values()], np.int32) if found else None
    return codes, {name: each.labels for name, each in found.items()}
