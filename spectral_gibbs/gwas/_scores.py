"""People's polygenic scores, with their uncertainty."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from tqdm import tqdm

from .._fit import Posterior, interval_ends, mean_and_sd, unpacked, variance_explained
from .._values.checks import warn_caller
from ._panels import is_called
from ._people import People
from ._study import Study

# The people's scores are found for so many of the draws as fit in so many numbers.
_LEAST_DRAWS, _MOST_DRAWS, _NUMBERS = 256, 1000, 2**26
_LEAST_COVERED = 0.9  # Of the score's variance.
_MOST_UNCALLED = 0.2  # Of the heritability, for one person.


class Sums(NamedTuple):
    """Each person's sums over the variants.

    Attributes:
        means: The score under the effects' posterior means.
        draws: That under each of some draws of the effects, as (person, draw).
        uncalled: The genetic variance of the variants that the file has, but not for this person.
    """

    means: np.ndarray
    draws: np.ndarray
    uncalled: np.ndarray


def scores(
    study: Study,
    posterior: Posterior,
    contributions: np.ndarray,
    people: People,
    level: float,
    progress: bool,
) -> pd.DataFrame:
    """The table that `Fit.predict` returns. `contributions` are those to the score's variance."""
    mean, sd = mean_and_sd(posterior, "beta")
    heritability = variance_explained(posterior, None).mean()
    squares = np.where(study.is_borrowed, 0.0, mean**2 + sd**2)
    variances = heritability * squares / squares.sum()
    is_absent = np.ones(len(mean), bool)
    for calls in people.calls:
        is_absent[calls.columns] = False
    covered = float(np.clip(1 - contributions[is_absent].sum() / contributions.sum(), 0, 1))
    if covered < _LEAST_COVERED:
        warn_caller(
            f"`genotypes` lacks {is_absent.sum():,} of the fit's {len(mean):,} variants, and those "
            f"that it has cover {covered:.0%} of the score's variance. A fit on only those, with "
            "`extract`, would score these people better."
        )
    sums = _sums(study, posterior, people, mean, variances, progress)
    if (is_poor := sums.uncalled > _MOST_UNCALLED * heritability).any():
        warn_caller(
            f"`genotypes` has no calls for over {_MOST_UNCALLED:.0%} of the genetic variance in "
            f"{is_poor.sum():,} of the people. Their scores are nearer the mean, and less sure."
        )
    table = _tabulate(sums, sums.uncalled + variances[is_absent].sum(), level)
    table.attrs.update(covered=covered, matching=people.matching.to_dict())
    return table.set_axis(people.labels)


def _sums(
    study: Study,
    posterior: Posterior,
    people: People,
    mean: np.ndarray,
    variances: np.ndarray,
    progress: bool,
) -> Sums:
    """Go through the calls once, centring them at the panel's means and filling the missing."""
    count, chains, kept = len(people.labels), posterior.job.num_chains, posterior.progress.snapshots
    stride = max(
        chains * len(kept) // int(np.clip(_NUMBERS // count, _LEAST_DRAWS, _MOST_DRAWS)), 1
    )
    kept = {k: kept[k] for k in list(kept)[::stride]}
    sums = Sums(np.zeros(count), np.zeros((count, chains * len(kept)), "f4"), np.zeros(count))
    frequency, sd = (study.variants[name].to_numpy()[study.used] for name in ("frequency", "sd"))
    is_borrowed = study.is_borrowed
    for read, columns, signs, means in tqdm(people.calls, "Scores", disable=not progress):
        centers, scales = 1 + signs * (2 * frequency[columns] - 1), signs / sd[columns]
        # Another ancestry's frequency would be a poor centre for a variant that the panel lacks.
        centers = np.where(is_borrowed[columns] & np.isfinite(means), means, centers)
        fill = np.nan_to_num(means - centers).astype("f4")
        draws = unpacked(kept, columns) if kept else np.zeros(0)
        weights = (draws.reshape(-1, len(columns)) * scales).astype("f4").T
        first, of_mean = 0, (mean[columns] * scales).astype("f4")
        for counts in read():
            rows = slice(first, first := first + len(counts))
            centered = np.subtract(counts, centers.astype("f4"), dtype="f4")
            if (is_missing := ~is_called(counts)).any():
                np.copyto(centered, fill, where=is_missing)
                sums.uncalled[rows] += is_missing.astype("f4") @ variances[columns].astype("f4")
            sums.means[rows] += centered @ of_mean
            sums.draws[rows] += centered @ weights
    return sums


def _tabulate(sums: Sums, unseen: np.ndarray, level: float) -> pd.DataFrame:
    """The mean, the sd and the interval, widened for the variance `unseen` of unknown genotypes."""
    ends, (below, above, variance) = interval_ends(level), np.full((3, len(unseen)), np.nan)
    if sums.draws.shape[1] > 1:
        deviations = sums.draws - sums.draws.mean(axis=1, keepdims=True)
        variance = deviations.var(axis=1, ddof=1).astype(float)
        # With these quantiles, a further draw lies within the interval as often as it should.
        below, above = np.quantile(deviations, ends, axis=1, method="weibull", overwrite_input=True)
    more = stats.norm.ppf(ends[1]) * np.sqrt(unseen)
    interval = {
        "lower": sums.means - np.hypot(below, more),
        "upper": sums.means + np.hypot(above, more),
    }
    return pd.DataFrame({"mean": sums.means, "sd": np.sqrt(variance + unseen)} | interval)
