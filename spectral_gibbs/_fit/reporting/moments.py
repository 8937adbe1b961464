"""Posterior means and standard deviations, whether or not the draws were kept."""

import numpy as np
import pandas as pd

from ..._linalg.design import row_slices
from ..._models.names import RANDOM_INTERCEPTS
from ..job import Arrays
from .posterior import Named, Posterior


def mean_and_sd(posterior: Posterior, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean and standard deviation of each entry of a vector, by its name."""
    if posterior.job.keep is None:
        values = posterior.draws[name]
        pieces = row_slices(values.shape[-1], values[..., 0].size)
        sd = np.concatenate([values[..., piece].std(axis=(0, 1)) for piece in pieces])
        return values.mean(axis=(0, 1)), sd
    running = running_moments(posterior)
    means, squares = running["means"][name], running["squares"][name]
    within = squares.sum(axis=0) / running["count"].sum()
    return means.mean(axis=0), np.sqrt(within + means.var(axis=0))


def mean_draw(posterior: Posterior) -> Named:
    """The means of all that f is linear in, as a lone draw."""
    is_whole = posterior.job.keep is None
    found = posterior.draws if is_whole else running_moments(posterior)["means"]
    axes = (0, 1) if is_whole else 0
    return {name: x.mean(axis=axes)[None] for name, x in found.items() if name != "local_scale"}


def running_moments(posterior: Posterior) -> Arrays:
    """Each chain's count, means and sums of squares, as a run with `keep` gathers them."""
    running = posterior.progress.chains["moments"]
    if posterior.draws and not (running and np.all(running["count"])):
        raise ValueError(
            "This fit has `keep`, and comes from a release that kept no moments of the other "
            "coefficients. `resume` it, to get them from the new draws."
        )
    return running


def of_columns(posterior: Posterior) -> pd.DataFrame:
    """The table that `Fit.moments` returns."""
    X, (mean, sd) = posterior.job.X, mean_and_sd(posterior, "beta")
    return pd.DataFrame({"mean": mean, "sd": sd}, X.header.identify(range(X.shape[1])))


def of_levels(posterior: Posterior) -> pd.DataFrame:
    """The table that `Fit.random_intercepts` returns."""
    job = posterior.job
    if not job.levels:
        raise ValueError("This fit has no random intercepts. Pass `random_intercepts` to `fit`.")
    pairs = [(name, level) for name, levels in job.levels.items() for level in levels]
    index = pd.MultiIndex.from_tuples(pairs, names=["factor", "level"])
    rows = np.concatenate(job.row_summary.level_counts)
    mean, sd = mean_and_sd(posterior, RANDOM_INTERCEPTS)
    return pd.DataFrame({"mean": mean, "sd": sd, "rows": rows}, index)
