"""Pictures of a fit: the whole genome, and one locus."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._data import BlockDiagonal
from .._fit import lift_apart, literal, new_axes
from ._study import Study

_MOST_NAMED = 8


def plot_genome(study: Study, means: np.ndarray, groups: pd.DataFrame | None, ax: Any) -> Any:
    """Plot the mean effects, with chromosomes taking turns in colour.

    A block that disagrees with the panel is shaded, and a diamond is a group's joint effect.
    """
    ax, variants = ax or new_axes(10, 3.4), study.used_variants
    has_positions = variants.position.notna().all()
    x = variants.position.to_numpy() / 1e6 if has_positions else 1.0 * study.used
    codes, ticks, end = variants.chromosome.cat.codes.to_numpy(), {}, 0.0
    for k, code in enumerate(dict.fromkeys(codes.tolist())):
        is_on = codes == code
        x[is_on] += end - x[is_on].min() if k else 0
        ax.plot(x[is_on], means[is_on], ".", color=f"C{k % 2 * 9}", markersize=3, rasterized=True)
        end = x[is_on].max()
        ticks[literal(str(variants.chromosome[is_on].iloc[0]))] = (x[is_on].min() + end) / 2
    for block in study.blocks.index[study.blocks.disagrees]:
        own = x[variants.block.to_numpy() == block]
        ax.axvspan(own.min(), own.max(), color="C3", alpha=0.15, linewidth=0)
    if groups is not None and len(groups):
        leads = pd.Index(study.used).get_indexer([rows[0] for rows in groups.rows])
        effects = groups.effect.to_numpy() * variants.sd.to_numpy()[leads]
        colors = np.where(groups.disagrees, "C3", "C1")
        ax.scatter(x[leads], effects, 16, colors, marker="D", zorder=3, label="groups")
        style = {"xytext": (4, 2), "textcoords": "offset points", "fontsize": "small"}
        named = enumerate(groups.variants[:_MOST_NAMED])
        labels = [ax.annotate(_name(own), (x[leads[k]], effects[k]), **style) for k, own in named]
        lift_apart(ax, labels)
        ax.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1))
    if len(ticks) > 1:
        ax.set_xticks(list(ticks.values()), list(ticks), fontsize="small")
    across = "chromosome" if len(ticks) > 1 else "position, Mb" if has_positions else "variant"
    ax.set(xlabel=across, ylabel="mean effect of one standard deviation")
    return ax


def plot_locus(study: Study, X: BlockDiagonal, row: int, groups: pd.DataFrame, ax: Any) -> Any:
    """Plot each P in the LD block of the variant at this `row`, coloured by r² with that variant.

    The members of each group there are ringed, by size for their share of its effect.
    """
    ax, lead = ax or new_axes(8, 4), study.variants.iloc[row]
    if lead.block not in study.blocks.index:
        raise ValueError("`variant` is in no block of this study. Plot it from another's fit.")
    columns = np.flatnonzero(study.variants.block.to_numpy()[study.used] == lead.block)
    rows, part = study.used[columns], X.columns(columns)
    products = part.T @ part[:, np.flatnonzero(rows == row)].toarray()[:, 0]
    squares = np.maximum((part**2).sum(axis=0), 1e-30)
    has_positions = study.variants.position.iloc[rows].notna().all()
    x = (
        study.variants.position.to_numpy() / 1e6
        if has_positions
        else np.arange(len(study.variants))
    )
    y = -(np.log(2) + special.log_ndtr(-np.abs(np.nan_to_num(study.matched.z)))) / np.log(10)
    r2 = products**2 / squares / squares[rows == row]
    points = ax.scatter(x[rows], y[rows], 14, r2, cmap="viridis_r", vmin=0, vmax=1)
    ax.figure.colorbar(points, ax=ax, label=f"r² with {_name(study.labels(np.array([row])))}")
    for k, group in enumerate((here := groups[groups.block == lead.block]).itertuples()):
        style = {
            "facecolors": "none",
            "edgecolors": f"C{(3 + k) % 10}",
            "label": _name(group.variants),
        }
        ax.scatter(x[group.rows], y[group.rows], 50 + 250 * np.clip(group.shares, 0, 1), **style)
    if len(here):
        ax.legend(title="groups", frameon=False, fontsize="small", markerscale=0.6)
    where = "" if pd.isna(lead.chromosome) else f" on chromosome {literal(lead.chromosome)}"
    ax.set(xlabel=f"position{where}, Mb" if has_positions else "variant", ylabel="−log₁₀ P")
    if study.blocks.disagrees[lead.block]:
        ax.set_title("This block disagrees with the panel", color="C3", fontsize="medium")
    return ax


def _name(members: list[Any]) -> str:
    return literal(str(members[0])) + (f" +{len(members) - 1}" if len(members) > 1 else "")
