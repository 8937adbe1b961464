"""The table of estimates."""

import html
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._checks import check_scalar
from .._design import row_slices
from .diagnostics import ess, r_hat


class Summary(pd.DataFrame):
    """A data frame that prints a heading above itself."""

    _metadata: ClassVar[list[str]] = ["heading"]  # type: ignore[misc]
    heading = ""

    def _formats(self) -> dict[str, Any]:
        formats = {"prob_sign": "{:.3f}", "r_hat": "{:.3f}", "ess_bulk": "{:.0f}"}
        return {
            "formatters": {name: text.format for name, text in formats.items()},
            "float_format": "{:.4g}".format,
            "max_rows": 60,
        }

    def __repr__(self) -> str:
        return f"{self.heading}\n\n{self.to_string(**self._formats())}"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.heading)}</pre>{self.to_html(**self._formats())}"


def interval_ends(level: float) -> list[float]:
    check_scalar("level", level, lambda x: (x > 0) & (x < 1), "between 0 and 1, such as 0.95")
    return [(1 - level) / 2, (1 + level) / 2]


def column_quantiles(beta: np.ndarray, probabilities: list[float]) -> np.ndarray:
    """Quantiles over chains and draws, a few columns at a time."""
    chains, draws, p = beta.shape
    found = np.empty((len(probabilities), p))
    for piece in row_slices(p, chains * draws):
        found[:, piece] = np.quantile(beta[..., piece], probabilities, axis=(0, 1))
    return found


def summarize(draws: dict[str, np.ndarray], level: float, heading: str) -> Summary:
    ends = interval_ends(level)

    def row(values: np.ndarray) -> list[float]:
        sign = float(max(np.mean(values > 0), np.mean(values < 0)))
        return [*np.quantile(values, [0.5, *ends]), sign, r_hat(values), ess(values)]

    columns = ["median", "lower", "upper", "prob_sign", "r_hat", "ess_bulk"]
    summary = Summary(list(map(row, draws.values())), index=list(draws), columns=columns)
    summary.heading = heading
    return summary
