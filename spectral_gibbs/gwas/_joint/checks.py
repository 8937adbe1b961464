"""Find studies that were given each other's panels, or that are of the same people."""

import contextlib
import warnings
from itertools import combinations, permutations
from typing import Any

import numpy as np

from ..._values.checks import warn_caller
from .._confounding import are_moderate, intercept_of, is_material
from .._linkage import Linkage
from .._matching import Matched, match
from .._study import Study
from .naming import about
from .union import Lineup

_MOST_BLOCKS = 40  # Of a study, on which panels are compared.
_SHRINKAGE = 0.9  # Of a panel's correlation, so that no one pair of z-scores counts for much.

# Another panel suits a study better if it gains so much log-likelihood a pair of neighbours, and so
# many standard errors. A larger panel of the same ancestry gains far less.
_LEAST_GAIN, _GAIN_ERRORS = 0.01, 6.0

_NUM_STRETCHES = 30  # Of the genome, for the error of a mean product of z-scores.
_LEAST_OVERLAP = 0.1  # As a correlation of the noise.


def check_panels(
    studies: dict[str, tuple[Any, Linkage]], matched: dict[str, Matched], lineups: dict[str, Lineup]
) -> None:
    """Raise if a study plainly goes with another study's panel, and not with its own."""
    for name, other in permutations(studies, 2):
        (statistics, own), theirs = studies[name], studies[other][1]
        if theirs is own:
            continue
        z = lineups[name].spread(matched[name].z) * lineups[name].signs
        if _has_their_frequencies(statistics, matched[name], theirs):
            evidence = "its allele frequencies are unlike its own panel's, and like"
        elif _has_their_ld(z, (own, lineups[name]), (theirs, lineups[other])):
            evidence = "its z-scores fit its own panel's LD worse than they fit"
        else:
            continue
        raise ValueError(
            about(name, f"{evidence} the panel's of {other!r}. Most likely the panels are ")
            + "swapped. Give each study the LD reference of its own ancestry."
        )


def _has_their_frequencies(statistics: Any, matched: Matched, theirs: Linkage) -> bool:
    if matched.similarity is None or not matched.similarity.is_distant:
        return False
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
        similarity = match(statistics, theirs).similarity
        return similarity is not None and not similarity.is_distant
    return False


def _has_their_ld(z: np.ndarray, *panels: tuple[Linkage, Lineup]) -> bool:
    """Compare two panels on neighbouring z-scores, by each pair's angle, which has no scale."""
    blocks, others = (lineup.spread(linkage._variants.block, -1) for linkage, lineup in panels)
    present = np.unique(blocks[blocks >= 0])
    is_tried = np.isin(blocks, present[:: -(-len(present) // _MOST_BLOCKS)])
    shared = np.flatnonzero(is_tried & (np.abs(z) > 0) & (others >= 0))
    first, second = z[shared[:-1]], z[shared[1:]]
    r = _SHRINKAGE * np.array([_neighbour_correlations(*panel, shared) for panel in panels])
    own, theirs = np.log(np.sqrt(1 - r**2) / (1 - 2 * r * first * second / (first**2 + second**2)))
    gains = (theirs - own)[np.isfinite(theirs - own)]
    if len(gains) < 2:
        return False
    return bool(gains.mean() > max(_LEAST_GAIN, _GAIN_ERRORS * gains.std() / len(gains) ** 0.5))


def _neighbour_correlations(linkage: Linkage, lineup: Lineup, places: np.ndarray) -> np.ndarray:
    """Of each of some of the union's variants with the next, or NaN across two blocks."""
    rows, signs = lineup.rows[places], lineup.signs[places]
    blocks = linkage._variants.block.to_numpy()[rows]
    found, is_within = np.full(len(rows[1:]), np.nan), blocks[:-1] == blocks[1:]
    for k in np.unique(blocks[1:][is_within]):
        S, own = linkage._root(k).floats(), np.flatnonzero(is_within & (blocks[1:] == k))
        first, second = (S[np.searchsorted(linkage._members[k], rows[x])] for x in (own, own + 1))
        found[own] = np.sum(first * second, axis=1)
    return np.clip(found, -1, 1) * signs[:-1] * signs[1:]


def caution_of_overlap(studies: dict[str, Study], signs: dict[str, np.ndarray]) -> None:
    """Warn of each two studies whose noise is correlated. `signs` are to the union's alleles."""

    def on_union(name: str) -> Matched:
        matched, used = studies[name].matched, studies[name].used
        values = {x: getattr(matched, x)[used] for x in ("n", "ld_scores")}
        return matched._replace(z=matched.z[used] * signs[name], **values)

    for pair in combinations(studies, 2):
        first, second = map(on_union, pair)
        excesses = [max(np.nanmean(each.z**2) - 1, 0) for each in (first, second)]
        blocks = studies[pair[0]].used_variants.block.to_numpy()
        for estimate, se, signal in (
            (*intercept_of(first, second, blocks), np.sqrt(np.prod(excesses))),
            (*_unexplained_product(first.z, second.z), 0.0),
        ):
            if abs(estimate) > _LEAST_OVERLAP and is_material(abs(estimate), se, signal):
                warn_caller(
                    f"The studies {pair[0]!r} and {pair[1]!r} seem to share people: where there is "
                    f"no effect, their z-scores correlate at {estimate:.2f} ± {se:.2f}. A joint "
                    "fit takes that noise for shared effects, and overstates the correlation, the "
                    "heritability and the findings. Use studies of distinct people, or fit each "
                    "alone."
                )
                break


def _unexplained_product(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """How far the mean product of z-scores is beyond the most that effects could make it.

    It needs no LD, and so serves where LD score regression cannot. It returns a standard error too.
    """
    is_used = are_moderate(first, second)
    if is_used.sum() < 2 * _NUM_STRETCHES:
        return np.nan, np.nan
    first, second = first[is_used], second[is_used]
    means = [x.mean() for x in np.array_split(first * second, _NUM_STRETCHES)]
    most = np.sqrt(np.prod([max(np.mean(z**2) - 1, 0) for z in (first, second)]))
    mean, se = np.mean(means), np.std(means, ddof=1) / _NUM_STRETCHES**0.5
    return float(np.sign(mean) * max(abs(mean) - most, 0)), float(se)
