"""Pictures of a study's balance and overlap."""

from typing import Any

import numpy as np
import pandas as pd

from ..reporting.plots import literal, new_axes
from .balance import EQUIPOISE, MOST_DIFFERENCE, Cohort

_MOST_NAMED = 6


def plot_balance(table: pd.DataFrame, ax: Any) -> Any:
    """Plot each covariate's absolute standardised difference, after weighting against before."""
    ax, sizes = ax or new_axes(4.6, 4.4), table[["before", "after"]].abs()
    top = 1.08 * max(sizes.to_numpy().max(), 2 * MOST_DIFFERENCE)
    ax.plot([0, top], [0, top], color="0.75", linewidth=0.8)
    ax.axhline(MOST_DIFFERENCE, color="0.5", linestyle="--", linewidth=0.8)
    colors = np.where(table["imbalanced"], "C3", "C0")
    ax.scatter(sizes["before"], sizes["after"], 9, colors, alpha=0.6, linewidths=0, rasterized=True)
    for name, point in sizes[table["imbalanced"]].nlargest(_MOST_NAMED, "after").iterrows():
        ax.annotate(literal(str(name)), point, (4, 2), textcoords="offset points", fontsize="small")
    ax.set(xlim=(0, top), ylim=(0, top), title="absolute standardised difference")
    ax.set(xlabel="before weighting", ylabel="after weighting")
    return ax


def plot_overlap(cohort: Cohort, names: list[str], ax: Any) -> Any:
    """Plot each arm's preference scores, with the band of equipoise."""
    ax, edges = ax or new_axes(5.2, 4.4), np.linspace(0, 1, 41)
    ax.axvspan(*EQUIPOISE, color="0.92")
    for counts, name in zip(cohort.by_arm, names, strict=True):
        heights = np.histogram(cohort.preferences, edges, weights=counts, density=True)[0]
        ax.stairs(heights, edges, fill=True, alpha=0.5, label=literal(name))
    ax.legend(*zip(*((x, x.get_label()) for x in ax.patches[-2:]), strict=True), frameon=False)
    title = f"{cohort.share_in_equipoise:.0%} in equipoise"
    ax.set(xlim=(0, 1), xlabel="preference score", ylabel="density", title=title)
    return ax
