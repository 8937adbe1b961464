"""The random intercepts of the rows to predict for."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from ..._data import Table, read_labels
from ..._linalg.design import row_slices
from ..._models.names import RANDOM_INTERCEPTS, RANDOM_SCALE
from ..._values import named
from ..._values.checks import check_names, warn_caller
from ..._values.labels import factorize, find_among, show
from ..._values.levels import factor_option
from ..job import Arrays, Job

_STAND_INS = "stand_in_intercepts"  # In a set of draws: for each factor, that of every new level.


class Levels(NamedTuple):
    """The levels of some rows. Those that the fit did not see are numbered after all its own.

    Attributes:
        places: Each row's level among them all, as (factor, row), for the factors that count.
        unseen: The factor of each level that the fit did not see.
        rng: It draws those levels from their prior. None leaves them at its mean.
    """

    places: np.ndarray
    unseen: np.ndarray = np.zeros(0, int)
    rng: np.random.Generator | None = None

    @classmethod
    def of_fit(cls, job: Job, left_out: frozenset[str] = frozenset()) -> Self:
        """The levels of the fit's own rows."""
        counted = [name not in left_out for name in job.levels]
        return cls((job.model_options[RANDOM_INTERCEPTS] + _firsts(job)[:-1, None])[counted])

    @classmethod
    def read(cls, job: Job, given: dict[str, Any], table: Table) -> Self:
        """The levels of new rows, from the labels of each factor that is to count."""
        places, firsts = [], _firsts(job)
        unseen: list[int] = []
        for k, (name, levels) in enumerate(job.levels.items()):
            if name not in given:
                continue
            option = factor_option(name)
            codes, labels = factorize(read_labels(option, given[name], table), option)
            is_new = (found := find_among(labels, levels, f"`{option}`")) < 0
            if_new = firsts[-1] + len(unseen) + np.cumsum(is_new) - 1
            own = np.where(is_new, if_new, firsts[k] + found)
            places.append(own[codes])
            unseen += [k] * int(is_new.sum())
            if is_new.any():
                new = [labels[j] for j in np.flatnonzero(is_new)]
                warn_caller(
                    f"`{option}`: {len(new):,} of the {len(labels):,} levels are new, in "
                    f"{is_new[codes].sum():,} rows: {show(new)}. They get the prior's intercept. "
                    f"The fit's levels are {show(levels)}: check that they are written alike."
                )
        return cls(np.array(places), np.array(unseen, int))

    def effects(self, draws: Arrays) -> np.ndarray:
        """Each row's total random intercept as (draw, row), from draws whose chains are joined."""
        new = np.zeros((len(draws[RANDOM_INTERCEPTS]), len(self.unseen)))
        if _STAND_INS in draws:
            new = draws[_STAND_INS][:, self.unseen]
        elif self.rng is not None:
            new = _prior_sds(draws)[:, self.unseen] * self.rng.normal(size=new.shape)
        effects = np.hstack([draws[RANDOM_INTERCEPTS], new])
        return np.sum([effects[:, places] for places in self.places], axis=0)


def with_stand_ins(job: Job, draws: Arrays, seed: int, *, is_exponential: bool) -> Arrays:
    """Add to the draws one intercept for each factor, with which to average over its new levels.

    It is a draw from the prior that all the new levels share, so like rows get like means.

    Where the response is exp f, the prior's mean of exp u is exp(sd²/2), which has no finite
    posterior mean: a few draws with a large sd would rule any average. So the stand-in is the level
    of the factor's known intercepts, which the data fix well, plus the posterior median of how far
    the prior's mean lies above that.
    """
    sds = _prior_sds(draws)
    if not is_exponential:
        return draws | {_STAND_INS: sds * np.random.default_rng(seed).normal(size=sds.shape)}
    firsts, known = _firsts(job), np.empty_like(sds)
    for k in range(len(job.levels)):
        effects = draws[RANDOM_INTERCEPTS][..., firsts[k] : firsts[k + 1]]
        for some in row_slices(effects.shape[1], effects[:, 0].size):
            known[:, some, k] = special.logsumexp(effects[:, some], axis=-1)
    return draws | {_STAND_INS: known + np.median(sds**2 / 2 - known, axis=(0, 1))}


def mean_intercept(job: Job, draws: Arrays, left_out: frozenset[str]) -> np.ndarray:
    """For each draw, the mean over the fit's rows of their total random intercept."""
    pairs = zip(job.levels, job.row_summary.level_counts, strict=True)
    counts = np.concatenate([own * (name not in left_out) for name, own in pairs])
    return draws[RANDOM_INTERCEPTS] @ counts / job.X.shape[0]


def left_out_factors(job: Job, given: Any) -> frozenset[str]:
    """The factors that `predict` is told to leave out: by False for all, or for one in a dict."""
    if given is False:
        return frozenset(job.levels)
    items = given.items() if isinstance(given, Mapping) else ()
    names = frozenset(str(name) for name, labels in items if labels is None or labels is False)
    check_names("This fit's `random_intercepts`", names, job.levels)
    return names


def new_factors(job: Job, X: Any, given: Any) -> dict[str, Any]:
    """Each factor that counts, as labels or as names of columns: by default, those in the fit."""
    left_out = left_out_factors(job, given)
    factors = {} if given is False else named.as_factors(X, given)
    if len(factors) == len(job.levels) == 1 and not isinstance(given, Mapping):
        factors = dict(zip(job.levels, factors.values(), strict=True))
    for name in [name for name in job.levels if name not in factors and name not in left_out]:
        columns = named.columns_of_factor(job.X.header.taken, name)
        if not columns or not set(columns) <= set(named.column_names(X)):
            raise ValueError(
                f"`random_intercepts` is needed for {name!r}, since the fit had that factor. Pass "
                "a label for each new row, in a dict if there are several factors; or "
                f"{{{name!r}: False}} to leave it out. A label that the fit did not see gets the "
                "prior."
            )
        factors[name] = columns
    check_names("This fit's `random_intercepts`", factors, job.levels)
    return {name: labels for name, labels in factors.items() if name not in left_out}


def _prior_sds(draws: Arrays) -> np.ndarray:
    """The standard deviation of each factor's intercepts, on a last axis."""
    return draws[RANDOM_SCALE] * np.asarray(draws.get("sigma", 1.0))[..., None]


def _firsts(job: Job) -> np.ndarray:
    return np.cumsum([0, *map(len, job.levels.values())])
