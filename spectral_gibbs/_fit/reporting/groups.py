"""Small groups of correlated columns that have an effect between them.

If either of two linked columns could carry an effect, each coefficient is often near 0, but their
sum is not. A group starts from the column with the most evidence that is still free. It takes in
whichever correlated column most makes up for the draws in which its own sum is small, until the
sum's interval excludes 0.

An effect that is spread over a great many columns gives none of them much evidence. So a second
search starts from the columns that go best with what is left of the fit, and takes in their
neighbours wholesale, the nearest first. It has no limit on a group's size.

Both end with the fewest columns that are just credible, chosen among many sums of the same draws.
Such a group may lack the column that has the effect, or be noise. So each is then completed with
the columns that still stand in for it now and then, and must then pass a stricter test.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from .posterior import interval_ends

LEAST_CORRELATION = 0.5

# These bound the cost of the first search.
_MOST_MEMBERS = 40
_MOST_CANDIDATES = 2000
_COPY = 0.98  # From a column so correlated with a fruitless start, it would be the same search.

_SAME_START = 0.8  # In the second search, a column so correlated would fare no better.
_WIDE_SHARE = 0.2  # Of the first search's patience, that the second has.

# Both are multiples of the probability in one tail of the interval, which is 2.5% at level 0.95.
# On simulated studies, the two lose 2% of the true groups and two thirds of the false.
_LEAST_GAIN = 0.08  # A column completes a group if it carries the effect so often.
_STRICTER = 0.6  # The completed sum may be on the wrong side of 0 so often.
_MOST_STAND_INS = 200


class Effects(Protocol):
    """The draws of some coefficients, each for a standard deviation of its column.

    A *place* is an index into those columns.

    Attributes:
        means, evidence: Each coefficient's mean, and its mean absolute value.
        spread: Each column's standard deviation.
        patience: A search ends when so many columns in a row have started no group.
    """

    means: np.ndarray
    evidence: np.ndarray
    spread: np.ndarray
    patience: int

    def draws(self, places: np.ndarray) -> np.ndarray:
        """Some coefficients' draws, as (column, draw)."""

    def credible(self, level: float) -> np.ndarray:
        """Whether each coefficient's central interval excludes 0."""

    def correlations(self, places: np.ndarray) -> np.ndarray:
        """The correlation matrix of some columns."""

    def with_combination(self, places: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Every column's correlation with a weighted sum of some standardised ones."""


class Group(NamedTuple):
    """A credible set: its members' places, with the greatest share first."""

    places: np.ndarray
    signs: np.ndarray  # Of each member's correlation with the first.
    least_correlation: float


def find_groups(effects: Effects, level: float) -> list[Group]:
    """Find the credible sets. Columns that are credible alone come first, and join no other's."""
    tail, sizes = interval_ends(level)[0], effects.evidence
    alone = effects.credible(level)
    free = ~alone & (sizes > 0)
    found = [Group(np.array([j]), np.ones(1), 1.0) for j in np.flatnonzero(alone)]
    for search in (_narrow_groups, _wide_groups):
        for group in search(effects, free, tail):
            free[group.places] = False
            found.append(group)
    kept = []
    for group in found:
        whole, total = _completed(effects, group, free, tail)
        if alone[group.places[0]] or _is_credible(total, _STRICTER * tail):
            free[whole.places] = False
            kept.append(whole)
    return sorted(kept, key=lambda group: -sizes[group.places].sum())


def _completed(
    effects: Effects, group: Group, free: np.ndarray, tail: float
) -> tuple[Group, np.ndarray]:
    """A group with the free columns that stand in for it, and the draws of its sum."""
    strength = effects.with_combination(group.places[:1], np.ones(1))
    near = np.flatnonzero(free & (np.abs(strength) >= LEAST_CORRELATION))
    near = near[np.argsort(-effects.evidence[near], kind="stable")[:_MOST_STAND_INS]]
    places, members = np.append(group.places, near), list(range(len(group.places)))
    correlations = effects.correlations(places)
    signs = np.sign(correlations[0]) * np.sign(group.signs @ effects.means[group.places])
    aligned, is_linked = signs[:, None] * effects.draws(places), _links(correlations, signs)
    total, allowed = aligned[members].sum(axis=0), np.asarray(is_linked[members].all(axis=0))
    allowed[members] = False
    while allowed.any():
        best, gain = _best_addition(total, aligned, allowed)
        is_strict = _is_credible(total, _STRICTER * tail)  # Until it is, any gain will do.
        if not gain > (_LEAST_GAIN * tail if is_strict else 0):
            break
        allowed[best] = False
        if np.sum(total + aligned[best] <= 0) <= np.sum(total <= 0):
            members.append(best)
            total, allowed = total + aligned[best], allowed & is_linked[best]
    members.sort(key=lambda k: -aligned[k].mean())
    return _group(places, members, correlations), total


def _links(correlations: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Which pairs of columns may be in one group, once each has its sign."""
    return signs[:, None] * signs * correlations >= LEAST_CORRELATION


def _best_addition(
    total: np.ndarray, aligned: np.ndarray, allowed: np.ndarray
) -> tuple[int, float]:
    """The allowed column that most makes up for the draws in which a sum is small.

    Its gain is returned too, which is about the share of the draws in which it does so.
    """
    enough = total[total >= min(total.mean(), total.max())].mean() / 2
    reached = np.minimum(total + aligned[allowed], enough).mean(axis=1)
    gain = (reached.max() - np.minimum(total, enough).mean()) / enough
    return int(np.flatnonzero(allowed)[reached.argmax()]), gain


def _group(places: np.ndarray, members: list[int], correlations: np.ndarray) -> Group:
    within = correlations[np.ix_(members, members)]
    return Group(places[members], np.sign(within[0]), np.abs(within).min())


def _narrow_groups(effects: Effects, free: np.ndarray, tail: float) -> Iterator[Group]:
    """The first search, which grows a group one column at a time."""
    order = np.argsort(-effects.evidence, kind="stable")
    places, failures = order[free[order]][:_MOST_CANDIDATES], 0
    if not len(places):
        return
    draws, correlations = effects.draws(places), effects.correlations(places)
    untried = np.ones(len(places), bool)
    for seed in (j for j, place in enumerate(places) if free[place] and untried[j]):
        members = _grow(seed, free[places], draws, correlations, tail)
        failures = 0 if members else failures + 1
        if members:
            yield _group(places, members, correlations)
        elif failures == effects.patience:
            return
        else:
            untried &= np.abs(correlations[seed]) < _COPY


def _wide_groups(effects: Effects, free: np.ndarray, tail: float) -> Iterator[Group]:
    """The second search, which takes in a column's neighbours wholesale."""
    untried, failures, pull = free.copy(), 0, None
    while failures < _WIDE_SHARE * effects.patience and (untried := untried & free).any():
        if pull is None:
            pull = effects.with_combination(np.flatnonzero(free), effects.means[free])
        seed = np.argmax(np.where(untried, np.abs(pull), -1.0))
        strength = effects.with_combination(np.array([seed]), np.ones(1))
        near = np.flatnonzero(free & (np.abs(strength) >= LEAST_CORRELATION))
        near = near[np.argsort(-np.abs(strength[near]), kind="stable")]
        group = _gather(effects, near, np.sign(strength[near] * pull[seed]), tail)
        untried[seed], failures = False, 0 if group else failures + 1
        if group:
            pull = None
            yield group
        else:
            untried &= np.abs(strength) < _SAME_START


def _gather(effects: Effects, near: np.ndarray, signs: np.ndarray, tail: float) -> Group | None:
    """A group from the fewest of the nearest columns that are credible together, or None."""
    aligned = signs[:, None] * effects.draws(near)
    enough = np.flatnonzero(np.quantile(np.cumsum(aligned, axis=0), tail, axis=1) > 0)
    if not len(enough):
        return None
    count = enough[: len(near) // 10 + 1][-1] + 1  # Some spare, as a few may have to go.
    correlations = effects.correlations(near[:count])
    members, allowed, is_linked = [], np.ones(count, bool), _links(correlations, signs[:count])
    for k in (k for k in range(count) if allowed[k]):
        members.append(k)
        allowed &= is_linked[k]
    if not _is_credible(aligned[members].sum(axis=0), tail):
        return None
    return _group(near, _pruned(members, aligned, tail), correlations)


def _is_credible(total: np.ndarray, tail: float) -> bool:
    """Whether a quantile is above 0. Counting rules most out, far sooner than sorting would."""
    return bool(
        np.count_nonzero(total <= 0) <= tail * len(total) + 1 and np.quantile(total, tail) > 0
    )


def _pruned(members: list[int], aligned: np.ndarray, tail: float) -> list[int]:
    """The members that the sum cannot do without, with the greatest share first."""
    members, total = sorted(members, key=lambda k: -aligned[k].mean()), aligned[members].sum(axis=0)
    for k in members[::-1]:
        if len(members) > 1 and _is_credible(total - aligned[k], tail):
            members.remove(k)
            total -= aligned[k]
    return members


def _grow(
    seed: int, free: np.ndarray, draws: np.ndarray, correlations: np.ndarray, tail: float
) -> list[int]:
    """The members, with the greatest share first, or none if no group is credible."""
    near = np.flatnonzero(free & (np.abs(correlations[seed]) >= LEAST_CORRELATION))
    signs = np.sign(correlations[seed, near]) * np.sign(draws[seed].mean())
    aligned = signs[:, None] * draws[near]
    members, allowed = [int(np.searchsorted(near, seed))], near != seed
    total = aligned[members[0]].copy()
    while not _is_credible(total, tail):
        if not allowed.any() or len(members) == _MOST_MEMBERS:
            return []
        best, gain = _best_addition(total, aligned, allowed)
        if not gain > 0:
            return []
        members.append(best)
        total += aligned[best]
        allowed &= signs[best] * signs * correlations[near[best], near] >= LEAST_CORRELATION
        allowed[best] = False
    return near[_pruned(members, aligned, tail)].tolist()


def describe_group(effects: Effects, group: Group, level: float) -> tuple[Any, ...]:
    """A group's effect, its interval, its least correlation and its members' shares."""
    places, signs, least_correlation = group
    aligned = signs[:, None] * effects.draws(places) / effects.spread[places[0]]
    interval = np.quantile(aligned.sum(axis=0), [0.5, *interval_ends(level)])
    shares = aligned.mean(axis=1) / aligned.mean(axis=1).sum()
    return *interval, least_correlation, shares.tolist()


def group_table(title: str, rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    """A table whose rows are a group's members, under a `title`, and its `describe_group`."""
    numbers = ["effect", "lower", "upper", "least_correlation"]
    table = pd.DataFrame(rows, columns=[title, *numbers, "shares"])
    return table.astype(dict.fromkeys(numbers, float))
