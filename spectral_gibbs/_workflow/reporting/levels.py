"""The random intercepts of the rows to predict for."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from ..._checks import check_names
from ..._models.names import EFFECTS, RANDOM_SCALE
from ..._values import named
from ..._values.labels import factorize, find_among
from ..._values.levels import factor_option
from ..inputs.row_values import read_vector
from ..inputs.tables import Table
from ..job import Arrays, Job


class Levels(NamedTuple):
    """The levels that the fit did not see come after all its own.

    Attributes:
        places: Each row's level among them all, as (factor, row).
        unseen: The factor of each level that the fit did not see.
        rng: It draws those levels from their prior. None leaves them at its mean.
    """

    places: np.ndarray
    unseen: np.ndarray = np.zeros(0, int)
    rng: np.random.Generator | None = None

    @classmethod
    def of_fit(cls, job: Job) -> Self:
        return cls(job.model_options[EFFECTS] + _firsts(job)[:-1, None])

    @classmethod
    def read(cls, job: Job, given: dict[str, Any], table: Table) -> Self:
        places, firsts = [], _firsts(job)
        unseen: list[int] = []
        for k, (name, levels) in enumerate(job.levels.items()):
            codes, labels = factorize(read_vector(factor_option(name), given[name], table))
            found = find_among(labels, levels)
            count, first_new = int(np.sum(found < 0)), firsts[-1] + len(unseen)
            own = np.where(found < 0, first_new + np.cumsum(found < 0) - 1, firsts[k] + found)
            places.append(own[codes])
            unseen += [k] * count
        return cls(np.array(places), np.array(unseen, int))

    def effects(self, draws: Arrays) -> np.ndarray:
        """Their total as (draw, row), from draws whose chains are joined."""
        new = np.zeros((len(draws[EFFECTS]), len(self.unseen)))
        if self.rng is not None:
            sd = draws[RANDOM_SCALE][:, self.unseen] * np.reshape(draws.get("sigma", 1.0), (-1, 1))
            new = sd * self.rng.normal(size=sd.shape)
        effects = np.hstack([draws[EFFECTS], new])
        return np.sum([effects[:, places] for places in self.places], axis=0)


def new_factors(job: Job, X: Any, given: Any) -> dict[str, Any]:
    """Each of the fit's factors as labels, or as a column's name: by default, that in the fit."""
    factors, names = named.as_factors(X, given), named.column_names(X)
    if len(factors) == len(job.levels) == 1 and not isinstance(given, Mapping):
        factors = dict(zip(job.levels, factors.values(), strict=True))
    for name in job.levels.keys() - factors.keys():
        if (column := job.X.header.taken.get(factor_option(name))) not in names:
            raise ValueError(
                f"`random_intercepts` is needed for {name!r}, since the fit had that factor. Pass "
                "a label for each new row, in a dict if there are several factors. A label that "
                "the fit did not see gets the prior."
            )
        factors[name] = column
    check_names("This fit's `random_intercepts`", factors, job.levels)
    return factors


def _firsts(job: Job) -> np.ndarray:
    return np.cumsum([0, *map(len, job.levels.values())])
