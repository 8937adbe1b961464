"""Small groups of correlated columns that have an effect between them.

If either of two linked columns could carry an effect, each coefficient is often near 0, but their
sum is not. A group starts from the column with the most evidence that is still free. It takes in
whichever correlated column most makes up for the draws in which its own sum is small, until the
sum's interval excludes 0.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._design import row_slices
from ..inputs.stored import Stored
from .posterior import Posterior
from .quantiles import interval_ends

LEAST_CORRELATION = 0.5
_MOST_MEMBERS = 40
_MOST_CANDIDATES = 2000
_PATIENCE = 100  # The search ends when so many columns in a row have started no group.


class Group(NamedTuple):
    places: np.ndarray
    signs: np.ndarray  # Of each member's correlation with the first.
    least_correlation: float


def find_groups(posterior: Posterior, level: float) -> list[Group]:
    tail, sizes = interval_ends(level)[0], posterior.evidence
    count = min(int(np.count_nonzero(sizes)), _MOST_CANDIDATES)
    places = np.argsort(-sizes, kind="stable")[:count]
    effects = _effects(posterior, places)
    correlations = _correlations(posterior.job.X.stored, posterior.job.kept[places])

    # Columns that stand alone come first, and join no other's group.
    lower, upper = np.quantile(effects, [tail, 1 - tail], axis=1)
    free = (lower <= 0) & (upper >= 0)
    found = [[j] for j in np.flatnonzero(~free).tolist()]
    failures = 0
    for seed in (j for j in range(count) if free[j]):
        members = _grow(seed, free, effects, correlations, tail)
        free[members], failures = False, 0 if members else failures + 1
        found += [members] if members else []
        if failures == _PATIENCE:
            break
    return [
        Group(places[m], np.sign(correlations[m[0], m]), np.abs(correlations[np.ix_(m, m)]).min())
        for m in sorted(found, key=lambda members: -sizes[places[members]].sum())
    ]


def _grow(
    seed: int, free: np.ndarray, effects: np.ndarray, correlations: np.ndarray, tail: float
) -> list[int]:
    """The members, with the greatest share first, or none if no group is credible."""
    near = np.flatnonzero(free & (np.abs(correlations[seed]) >= LEAST_CORRELATION))
    signs = np.sign(correlations[seed, near]) * np.sign(effects[seed].mean())
    aligned = signs[:, None] * effects[near]

    def is_credible(total: np.ndarray) -> bool:
        return bool(np.quantile(total, tail) > 0)

    members, allowed = [np.searchsorted(near, seed)], near != seed
    total = aligned[members[0]].copy()
    while not is_credible(total):
        if not allowed.any() or len(members) == _MOST_MEMBERS:
            return []
        enough = total[total > total.mean()].mean() / 2
        gains = np.minimum(total + aligned[allowed], enough).mean(axis=1)
        if gains.max() <= np.minimum(total, enough).mean():
            return []
        members.append(best := np.flatnonzero(allowed)[gains.argmax()])
        total += aligned[best]
        allowed &= signs[best] * signs * correlations[near[best], near] >= LEAST_CORRELATION
        allowed[best] = False

    members.sort(key=lambda k: -aligned[k].mean())
    for k in members[::-1]:
        if len(members) > 1 and is_credible(total - aligned[k]):
            members.remove(k)
            total -= aligned[k]
    return near[members].tolist()


def tabulate(posterior: Posterior, groups: list[Group], level: float) -> pd.DataFrame:
    job, rows = posterior.job, []
    for places, signs, least_correlation in groups:
        aligned = signs[:, None] * _effects(posterior, places) / posterior.spread[places[0]]
        interval = np.quantile(aligned.sum(axis=0), [0.5, *interval_ends(level)])
        shares = aligned.mean(axis=1) / aligned.mean(axis=1).sum()
        columns = job.X.header.identify(job.kept[places])
        rows.append([columns, *interval, least_correlation, shares.tolist()])
    numbers = ["effect", "lower", "upper", "least_correlation"]
    table = pd.DataFrame(rows, columns=["columns", *numbers, "shares"])
    return table.astype(dict.fromkeys(numbers, float))


def _effects(posterior: Posterior, places: np.ndarray) -> np.ndarray:
    """As (column, draw), for a standard deviation of the column."""
    beta = posterior.draws["beta"]
    effects = (beta[..., places] * posterior.spread[places]).reshape(beta[..., 0].size, -1)
    return np.ascontiguousarray(effects.T)


def _correlations(stored: Stored, chosen: np.ndarray) -> np.ndarray:
    n, count = stored.shape[0], len(chosen)
    if stored.is_sparse:
        block = stored.columns(chosen)
        products, sums = (block.T @ block).toarray(), block.sum(axis=0)
    else:
        products, sums = np.zeros((count, count)), np.zeros(count)
        origin = stored.columns(chosen, slice(1))
        for rows in row_slices(n, count):
            block = stored.columns(chosen, rows) - origin
            products, sums = products + block.T @ block, sums + block.sum(axis=0)
    products -= np.outer(sums, sums / n)
    lengths = np.sqrt(np.diag(products))
    correlations = np.clip(products / np.outer(lengths, lengths), -1, 1)
    np.fill_diagonal(correlations, 1.0)
    return correlations
