"""Small groups of correlated columns that have an effect between them.

If either of two linked columns could carry an effect, each coefficient is often near 0, but their
sum is not. A group starts from the column with the most evidence that is still free. It takes in
whichever correlated column most makes up for the draws in which its own sum is small, until the
sum's interval excludes 0.

An effect that is spread over a great many columns gives none of them much evidence. So a second
search starts from the columns that go best with what is left of the fit, and takes in their
neighbours wholesale, the nearest first. It has no limit on a group's size.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from . import correlations as among
from .posterior import Posterior, interval_ends

LEAST_CORRELATION = 0.5

# These bound the cost of the first search.
_MOST_MEMBERS = 40
_MOST_CANDIDATES = 2000
_COPY = 0.98  # From a column so correlated with a fruitless start, it would be the same search.
_PATIENCE = 100  # It ends when so many columns in a row have started no group.

_WIDE_PATIENCE = 20  # The second search ends after so many.
_SAME_START = 0.8  # A column so correlated with a fruitless start would fare no better.


class Group(NamedTuple):
    """A credible set: its members' places among the kept columns, with the greatest share first."""

    places: np.ndarray
    signs: np.ndarray  # Of each member's correlation with the first.
    least_correlation: float


def find_groups(posterior: Posterior, level: float) -> list[Group]:
    """Find the credible sets. Columns that are credible alone come first, and join no other's."""
    tail, sizes = interval_ends(level)[0], posterior.evidence
    alone = posterior.credible(level)
    free = ~alone & (sizes > 0)
    found = [Group(np.array([j]), np.ones(1), 1.0) for j in np.flatnonzero(alone)]
    for search in (_narrow_groups, _wide_groups):
        for group in search(posterior, free, tail):
            free[group.places] = False
            found.append(group)
    return sorted(found, key=lambda group: -sizes[group.places].sum())


def _group(places: np.ndarray, members: list[int], correlations: np.ndarray) -> Group:
    within = correlations[np.ix_(members, members)]
    return Group(places[members], np.sign(within[0]), np.abs(within).min())


def _narrow_groups(posterior: Posterior, free: np.ndarray, tail: float) -> Iterator[Group]:
    """The first search, which grows a group one column at a time."""
    order = np.argsort(-posterior.evidence, kind="stable")
    places, failures = order[free[order]][:_MOST_CANDIDATES], 0
    if not len(places):
        return
    effects = _effects(posterior, places)
    correlations = among.some(posterior.job.X, posterior.job.kept[places])
    untried = np.ones(len(places), bool)
    for seed in (j for j, place in enumerate(places) if free[place] and untried[j]):
        members = _grow(seed, free[places], effects, correlations, tail)
        failures = 0 if members else failures + 1
        if members:
            yield _group(places, members, correlations)
        elif failures == _PATIENCE:
            return
        else:
            untried &= np.abs(correlations[seed]) < _COPY


def _wide_groups(posterior: Posterior, free: np.ndarray, tail: float) -> Iterator[Group]:
    """The second search, which takes in a column's neighbours wholesale."""
    X, kept, untried, failures = posterior.job.X, posterior.job.kept, free.copy(), 0
    means, pull = posterior.draws["beta"].mean(axis=(0, 1)), None
    while failures < _WIDE_PATIENCE and (untried := untried & free).any():
        if pull is None:
            pull = among.with_combination(X, kept[free], means[free])[kept]
        seed = np.argmax(np.where(untried, np.abs(pull), -1.0))
        strength = among.with_combination(X, kept[[seed]], np.ones(1))[kept]
        near = np.flatnonzero(free & (np.abs(strength) >= LEAST_CORRELATION))
        near = near[np.argsort(-np.abs(strength[near]), kind="stable")]
        group = _gather(posterior, near, np.sign(strength[near] * pull[seed]), tail)
        untried[seed], failures = False, 0 if group else failures + 1
        if group:
            pull = None
            yield group
        else:
            untried &= np.abs(strength) < _SAME_START


def _gather(posterior: Posterior, near: np.ndarray, signs: np.ndarray, tail: float) -> Group | None:
    """A group from the fewest of the nearest columns that are credible together, or None."""
    aligned = signs[:, None] * _effects(posterior, near)
    enough = np.flatnonzero(np.quantile(np.cumsum(aligned, axis=0), tail, axis=1) > 0)
    if not len(enough):
        return None
    count = enough[: len(near) // 10 + 1][-1] + 1  # Some spare, as a few may have to go.
    correlations = among.some(posterior.job.X, posterior.job.kept[near[:count]])
    members, allowed = [], np.ones(count, bool)
    for k in (k for k in range(count) if allowed[k]):
        members.append(k)
        allowed &= signs[k] * signs[:count] * correlations[k] >= LEAST_CORRELATION
    if not _is_credible(aligned[members].sum(axis=0), tail):
        return None
    return _group(near, _pruned(members, aligned, tail), correlations)


def _is_credible(total: np.ndarray, tail: float) -> bool:
    return bool(np.quantile(total, tail) > 0)


def _pruned(members: list[int], aligned: np.ndarray, tail: float) -> list[int]:
    """The members that the sum cannot do without, with the greatest share first."""
    members, total = sorted(members, key=lambda k: -aligned[k].mean()), aligned[members].sum(axis=0)
    for k in members[::-1]:
        if len(members) > 1 and _is_credible(total - aligned[k], tail):
            members.remove(k)
            total -= aligned[k]
    return members


def _grow(
    seed: int, free: np.ndarray, effects: np.ndarray, correlations: np.ndarray, tail: float
) -> list[int]:
    """The members, with the greatest share first, or none if no group is credible."""
    near = np.flatnonzero(free & (np.abs(correlations[seed]) >= LEAST_CORRELATION))
    signs = np.sign(correlations[seed, near]) * np.sign(effects[seed].mean())
    aligned = signs[:, None] * effects[near]
    members, allowed = [int(np.searchsorted(near, seed))], near != seed
    total = aligned[members[0]].copy()
    while not _is_credible(total, tail):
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
    return near[_pruned(members, aligned, tail)].tolist()


def group_table(posterior: Posterior, groups: list[Group], level: float) -> pd.DataFrame:
    """The table that `Fit.select_groups` returns."""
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
    """Some coefficients' draws as (column, draw), for a standard deviation of each column."""
    beta = posterior.draws["beta"]
    effects = (beta[..., places] * posterior.spread[places]).reshape(beta[..., 0].size, -1)
    return np.ascontiguousarray(effects.T)
