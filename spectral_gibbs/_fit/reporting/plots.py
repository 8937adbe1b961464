"""Pictures of a fit. matplotlib is optional, so it is imported when a plot is asked for."""

from types import ModuleType
from typing import Any

import numpy as np

from ..._models.names import OTHER_SCALES
from ..._values.checks import check_integer
from .diagnostics import MOST_R_HAT, STRICT_R_HAT, r_hat
from .groups import Group
from .posterior import Posterior, interval_ends

_MOST_NAMED = 12


def _pyplot() -> ModuleType:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib. Run `pip install matplotlib`.") from error
    return plt


def new_axes(width: float, height: float) -> Any:
    """The axes of a new figure, of this size in inches."""
    return _pyplot().subplots(figsize=(width, height), layout="constrained")[1]


def literal(text: str) -> str:
    """Escape a user's text, so that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def lift_apart(ax: Any, labels: list[Any]) -> None:
    """Raise each annotation until it covers no earlier one. Their offsets must be in points."""
    ax.autoscale_view()
    placed: list[Any] = []
    for label in labels:
        box, lift = label.get_window_extent(), 0.0
        for other in sorted(placed, key=lambda x: x.y0):
            if box.translated(0, lift).overlaps(other):
                lift = other.y1 + 1 - box.y0
        label.xyann = label.xyann[0], label.xyann[1] + lift * 72 / ax.figure.dpi
        placed.append(box.translated(0, lift))


def plot_coefficients(draws: dict[str, np.ndarray], level: float, ax: Any) -> Any:
    """Plot the intervals of some coefficients, by name."""
    return _plot_intervals(draws, "coefficient", 0.0, level, ax)


def plot_scales(posterior: Posterior, top: int, level: float, ax: Any) -> Any:
    """Plot the intervals of the prior's scales, on a log axis."""
    check_integer("top", top, 1)
    own = {name: x for name, x in posterior.scalars().items() if name in ("tau", *OTHER_SCALES)}
    ax = _plot_intervals(own | posterior.labelled_scales(top), "scale", 1.0, level, ax)
    ax.set_xscale("log")
    return ax


def _plot_intervals(
    draws: dict[str, np.ndarray], kind: str, mark: float, level: float, ax: Any
) -> Any:
    low, high = interval_ends(level)
    ax = ax or new_axes(6.5, 1.3 + 0.26 * len(draws))
    quantiles = np.array([np.quantile(x, [low, 0.25, 0.5, 0.75, high]) for x in draws.values()]).T
    rows = np.arange(len(draws))
    ax.axvline(mark, color="0.6", linewidth=0.8)
    ax.hlines(rows, quantiles[0], quantiles[4], color="C0", linewidth=1.2)
    ax.hlines(rows, quantiles[1], quantiles[3], color="C0", linewidth=4)
    ax.plot(quantiles[2], rows, "o", color="white", markeredgecolor="C0", markersize=5)
    ax.set_yticks(rows, list(map(literal, draws)))
    ax.set_ylim(len(draws) - 0.4, -0.6)
    ax.set_xlabel(f"{kind}: median, 50% and {100 * level:g}% intervals")
    return ax


def plot_groups(posterior: Posterior, groups: list[Group], ax: Any) -> Any:
    """Plot each column's evidence. A group's members are rings, and a diamond is their total."""
    ax, columns, sizes = ax or new_axes(9, 3.4), posterior.job.kept, posterior.evidence
    ax.plot(columns, sizes, ".", color="0.6", markersize=3, rasterized=True)
    labels = []
    for k, (places, *_) in enumerate(groups):
        color, lead, total = f"C{k % 10}", columns[places[0]], sizes[places].sum()
        ax.plot(columns[places], sizes[places], "o", color=color, fillstyle="none", markersize=5)
        style = {"color": color, "linewidth": 0.8, "markersize": 5, "markevery": [1]}
        ax.plot([lead] * 2, [0, total], "D-", **style)
        if k < _MOST_NAMED:
            (name,) = posterior.job.X.header.as_text([lead])
            text = literal(str(name)) + (f" +{len(places) - 1}" if len(places) > 1 else "")
            place = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center"}
            labels.append(ax.annotate(text, (lead, total), color=color, fontsize="small", **place))
    ax.margins(y=0.12)
    ax.set(xlabel="column", ylabel="mean |effect| of one standard deviation", ylim=(0, None))
    lift_apart(ax, labels)
    return ax


def plot_survival(
    times: np.ndarray, curves: np.ndarray, names: list[str], level: float, ax: Any
) -> Any:
    """Plot survival curves, given as (chain, draw, row, time), with their bands."""
    lower, upper = np.quantile(curves, interval_ends(level), axis=(0, 1))
    ax = ax or new_axes(6.5, 4)
    for name, mean, low, high in zip(names, curves.mean(axis=(0, 1)), lower, upper, strict=True):
        (line,) = ax.step(times, mean, where="post", label=literal(name))
        ax.fill_between(times, low, high, step="post", color=line.get_color(), alpha=0.2, lw=0)
    if len(names) <= _MOST_NAMED:
        ax.legend(frameon=False)
    ax.set(xlabel="time", ylabel=f"survival: mean and {100 * level:g}% band", ylim=(0, 1.02))
    return ax


def plot_tau(tau: np.ndarray, ridge: np.ndarray | None, axes: Any) -> Any:
    """Plot τ's trace above its R̂ so far. A ridge's scale is drawn in grey."""
    if axes is None:
        options = {"figsize": (7.5, 5), "height_ratios": [2, 1], "layout": "constrained"}
        _, axes = _pyplot().subplots(2, sharex=True, **options)
    trace, convergence = axes
    chains, draws = tau.shape
    for i, chain in enumerate(tau):
        trace.plot(np.arange(1, draws + 1), chain, linewidth=0.6, alpha=0.7, label=f"chain {i}")
    trace.set(yscale="log", ylabel="global scale τ")
    if ridge is not None:
        lines = trace.plot(np.arange(1, draws + 1), ridge.T, color="0.4", linewidth=0.5, alpha=0.6)
        lines[0].set_label("tau_ridge")
    if chains <= 6:
        trace.legend(ncols=chains + 1, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    lengths = np.unique(np.linspace(0, draws, 41)[1:].astype(int))
    convergence.plot(lengths, [r_hat(tau[:, :length]) for length in lengths], color="black")
    if ridge is not None:
        convergence.plot(lengths, [r_hat(ridge[:, :length]) for length in lengths], color="0.6")
    for threshold, style in ((STRICT_R_HAT, ":"), (MOST_R_HAT, "--")):
        convergence.axhline(threshold, color="0.5", linestyle=style, label=f"{threshold}")
    convergence.legend(ncols=2, frameon=False)
    convergence.set(xlabel="draw", ylabel=r"$\hat R$ so far")
    return axes
