"""Pictures of a fit. matplotlib is optional, so it is imported when a plot is asked for."""

from types import ModuleType
from typing import Any

import numpy as np

from .diagnostics import MOST_R_HAT, r_hat
from .summary import interval_ends


def _pyplot() -> ModuleType:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib. Run `pip install matplotlib`.") from error
    return plt


def plot_coefficients(draws: dict[str, np.ndarray], level: float, ax: Any) -> Any:
    low, high = interval_ends(level)
    if ax is None:
        _, ax = _pyplot().subplots(figsize=(6.5, 1.3 + 0.26 * len(draws)), layout="constrained")
    quantiles = np.array([np.quantile(x, [low, 0.25, 0.5, 0.75, high]) for x in draws.values()]).T
    rows = np.arange(len(draws))
    ax.axvline(0, color="0.6", linewidth=0.8)
    ax.hlines(rows, quantiles[0], quantiles[4], color="C0", linewidth=1.2)
    ax.hlines(rows, quantiles[1], quantiles[3], color="C0", linewidth=4)
    ax.plot(quantiles[2], rows, "o", color="white", markeredgecolor="C0", markersize=5)
    ax.set_yticks(rows, [name.replace("$", r"\$") for name in draws])
    ax.set_ylim(len(draws) - 0.4, -0.6)
    ax.set_xlabel(f"coefficient: median, 50% and {100 * level:g}% intervals")
    return ax


def plot_tau(tau: np.ndarray, axes: Any) -> Any:
    if axes is None:
        options = {"figsize": (7.5, 5), "height_ratios": [2, 1], "layout": "constrained"}
        _, axes = _pyplot().subplots(2, sharex=True, **options)
    trace, convergence = axes
    chains, draws = tau.shape
    for i, chain in enumerate(tau):
        trace.plot(np.arange(1, draws + 1), chain, linewidth=0.6, alpha=0.7, label=f"chain {i}")
    trace.set(yscale="log", ylabel="global scale τ")
    if chains <= 6:
        trace.legend(ncols=chains, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    lengths = np.unique(np.linspace(0, draws, 41)[1:].astype(int))
    convergence.plot(lengths, [r_hat(tau[:, :length]) for length in lengths], color="black")
    for threshold, style in ((1.01, ":"), (MOST_R_HAT, "--")):
        convergence.axhline(threshold, color="0.5", linestyle=style, label=f"{threshold}")
    convergence.legend(ncols=2, frameon=False)
    convergence.set(xlabel="draw", ylabel=r"$\hat R$ so far")
    return axes
