"""The effects along the genome."""

from typing import Any

import numpy as np

from .._fit import literal, new_axes
from ._regression import Study


def plot_genome(study: Study, means: np.ndarray, ax: Any) -> Any:
    """Chromosomes take turns in colour. A block that disagrees with the panel is shaded."""
    ax, variants = ax or new_axes(10, 3.4), study.linkage._variants.iloc[study.used]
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
    if len(ticks) > 1:
        ax.set_xticks(list(ticks.values()), list(ticks), fontsize="small")
    across = "chromosome" if len(ticks) > 1 else "position, Mb" if has_positions else "variant"
    ax.set(xlabel=across, ylabel="mean effect of one standard deviation")
    return ax
