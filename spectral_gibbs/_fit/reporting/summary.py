"""The table of estimates."""

import html
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..._models.build import FAMILIES
from .diagnostics import ess, r_hat
from .posterior import Named, Posterior, interval_ends


class Summary(pd.DataFrame):
    """A data frame that prints a heading above itself."""

    _metadata: ClassVar[list[str]] = ["heading"]  # type: ignore[misc]
    heading = ""

    def _formats(self) -> dict[str, Any]:
        formatters = dict.fromkeys(("prob_sign", "r_hat"), "{:.3f}".format)
        formatters |= dict.fromkeys(("ess_bulk", "ess_tail"), "{:.0f}".format)
        return {"formatters": formatters, "float_format": "{:.4g}".format, "max_rows": 60}

    def __repr__(self) -> str:
        return f"{self.heading}\n\n{self.to_string(**self._formats())}"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.heading)}</pre>{self.to_html(**self._formats())}"


def heading(posterior: Posterior) -> str:
    """The lines that describe a fit: its data, its prior and its draws."""
    job, kind = posterior.job, type(posterior.job.family)
    family = next((name for name, cls in FAMILIES.items() if cls is kind), kind.__name__)
    n, p = job.X.shape
    event = "" if job.event is None else f", event y = {job.event!r}"
    filled = f", {job.X.num_filled:,} missing values filled with means" if job.X.num_filled else ""
    if job.model_options["likelihood_weights"] is not None:
        event += f", weighted as {job.row_summary.total_weight:,.6g} rows"
    filled += ", without the data" if job.withheld else ""
    units = ", on standardised columns" if np.any(job.X.factor != 1) else ""
    groups = f", with a scale for each of {len(job.groups):,} groups" if job.groups else ""
    factors = ", ".join(f"{name} ({len(levels):,} levels)" for name, levels in job.levels.items())
    factors = factors and f"Random intercepts: {factors}\n"
    return (
        f"Fit: {family} regression, {n:,} rows × {p:,} columns{event}{filled}\n"
        f"Prior: {job.model_options['prior']}{units}{groups}\n{factors}"
        f"Draws: {job.num_chains} chains × {posterior.progress.num_draws:,}, after "
        f"{job.num_warmup:,} warm-up scans"
    )


def summarize(posterior: Posterior, top: int | None, level: float) -> Summary:
    """The table that `Fit.summary` returns."""
    largest, (unshrunk, num_hidden) = posterior.largest(top), posterior.unshrunk_beyond(top)
    scales = posterior.scalars() | posterior.own_vectors(top) | posterior.labelled_scales(top)
    summary = tabulate(scales | largest | unshrunk, level)
    also = f", and {len(unshrunk)} more that are unshrunk" if unshrunk else ""
    also += f" (`top=None` shows {num_hidden:,} others)" if num_hidden else ""
    summary.heading = (
        f"{heading(posterior)}\nThe {len(largest)} largest of {len(posterior.job.kept):,} "
        f"coefficients{also}, with {100 * level:g}% intervals:"
    )
    return summary


def tabulate(draws: Named, level: float) -> Summary:
    """A row of quantiles and diagnostics for each of some named draws."""
    ends = interval_ends(level)

    def row(values: np.ndarray) -> list[float]:
        sign = float(max(np.mean(values > 0), np.mean(values < 0)))
        diagnostics = r_hat(values), ess(values), ess(values, "tail")
        return [*np.quantile(values, [0.5, *ends]), sign, *diagnostics]

    columns = ["median", "lower", "upper", "prob_sign", "r_hat", "ess_bulk", "ess_tail"]
    return Summary(list(map(row, draws.values())), index=list(draws), columns=columns)
