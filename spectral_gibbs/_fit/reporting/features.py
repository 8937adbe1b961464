"""Findings among X's own columns, with each category judged as a whole.

A category's indicators sum to 1, so the data fix only the contrasts among their coefficients. Each
interval may hold 0 although the levels plainly differ. A category is found if one level differs
from the others, or if the levels differ along their own mean pattern. The first allows for the
number of levels as Bonferroni does, and the second for the choice of pattern as Scheffé does.
"""

import numpy as np
from scipy import stats

from . import moments
from .posterior import Posterior, interval_ends

_LEAST_TAIL_DRAWS = 5  # With fewer expected beyond a quantile, a normal law must bear it out.


def select_features(posterior: Posterior, level: float) -> list[int]:
    """The positions in the user's X of the columns that have a credible effect."""
    job, beta, tail = posterior.job, posterior.draws["beta"], interval_ends(level)[0]
    place = np.full(job.X.shape[1], -1)
    place[job.kept] = np.arange(len(job.kept))
    sources = np.array([column.source for column in job.X.header.columns])
    found = set(sources[job.kept[posterior.credible(level)]].tolist())
    for source, columns, has_reference in job.X.header.categories():
        if len(columns) < 2 or np.any(place[columns] < 0):
            continue
        effects, shares = beta[..., place[columns]].reshape(-1, len(columns)), job.X.mean[columns]
        if has_reference:
            effects, shares = np.pad(effects, ((0, 0), (1, 0))), np.append(1 - shares.sum(), shares)
        used, freedom = shares > 1e-12, np.sum(1 - posterior.shrinkage[columns])
        found.discard(source)
        if used.sum() > 1 and _levels_differ(effects[:, used], shares[used], freedom, tail):
            found.add(source)
    return sorted(found)


def importances(posterior: Posterior) -> np.ndarray:
    """The standard deviation of each of the user's columns' part of the mean predictor."""
    X, beta = posterior.job.X, moments.mean_draw(posterior)["beta"][0]
    found = np.zeros(X.header.count)
    found[[column.source for column in X.header.columns]] = np.abs(beta) * X.spread
    for source, columns, _ in X.header.categories():
        shares, effects = X.mean[columns], beta[columns]
        found[source] = max(shares @ effects**2 - (shares @ effects) ** 2, 0.0) ** 0.5
    return found


def _levels_differ(effects: np.ndarray, shares: np.ndarray, freedom: float, tail: float) -> bool:
    """`effects` is (draw, level), and `freedom` counts the levels that shrinkage leaves free."""
    contrasts = effects - (effects @ shares)[:, None]
    if len(shares) == 2:
        return bool(_excludes_zero(contrasts, tail).any())
    if _excludes_zero(contrasts, tail / 2 / len(shares)).any():
        return True
    along = contrasts @ (shares * contrasts.mean(axis=0))
    bar = stats.chi2.isf(tail, np.clip(freedom, 1, len(shares) - 1))
    return bool(_excludes_zero(along, tail / 2) and along.mean() ** 2 > bar * along.var())


def _excludes_zero(draws: np.ndarray, tail: float) -> np.ndarray:
    lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
    is_far = np.abs(draws.mean(axis=0)) > stats.norm.isf(tail) * draws.std(axis=0)
    return ((lower > 0) | (upper < 0)) & (is_far | (tail * len(draws) >= _LEAST_TAIL_DRAWS))
