"""A run's draws, by name and by size."""

import itertools
from functools import cached_property

import numpy as np

from ..._linalg.design import row_slices
from ..._models.names import CUTPOINTS, EVERY_NAME, GROUP_SCALE, RANDOM_SCALE
from ..._values.checks import check_integer, check_scalar
from ..job import Job, Progress
from .diagnostics import Worst

NUM_WATCHED = 20

Named = dict[str, np.ndarray]


def interval_ends(level: float) -> list[float]:
    """The two probabilities that bound a central interval of this `level`."""
    check_scalar("level", level, lambda x: (x > 0) & (x < 1), "between 0 and 1, such as 0.95")
    return [(1 - level) / 2, (1 + level) / 2]


def column_quantiles(beta: np.ndarray, probabilities: list[float]) -> np.ndarray:
    """Quantiles over chains and draws, a few columns at a time."""
    chains, draws, p = beta.shape
    found = np.empty((len(probabilities), p))
    for piece in row_slices(p, chains * draws):
        found[:, piece] = np.quantile(beta[..., piece], probabilities, axis=(0, 1))
    return found


def cutpoint_names(job: Job) -> list[str]:
    """Each cutpoint of an ordinal fit, named by the categories on either side."""
    return [f"{below}|{above}" for below, above in itertools.pairwise(job.categories or ())]


class Posterior:
    """A job's draws, of shape (chain, draw, ...). A *place* is an index into the kept columns."""

    def __init__(self, job: Job, progress: Progress) -> None:
        self.job, self.progress = job, progress

    @property
    def draws(self) -> Named:
        if not self.progress.num_draws:
            raise ValueError("This fit stopped during warm-up and has no draws. Call `resume`.")
        return dict(self.progress.records["draws"])

    def whole_draws(self, purpose: str) -> Named:
        if self.job.keep is not None:
            raise ValueError(
                f"`{purpose}` needs every coefficient's draws. Fit again without `keep`. With it, "
                'there are only `moments()` and the means of `predict(kind="linear")`.'
            )
        return self.draws

    @property
    def spread(self) -> np.ndarray:
        return self.job.X.spread[self.job.kept]

    def scalars(self) -> Named:
        return {name: 1.0 * x for name, x in sorted(self.draws.items()) if x.ndim == 2}

    def own_vectors(self, top: int | None) -> Named:
        """The cutpoints, and the first `top` entries of each array that a user's code has added."""
        found: Named = {}
        for name, values in sorted(self.draws.items()):
            if values.ndim > 2 and (name == CUTPOINTS or name not in EVERY_NAME):
                places = list(
                    itertools.islice(
                        np.ndindex(values.shape[2:]), None if name == CUTPOINTS else top
                    )
                )
                labels = [", ".join(map(str, place)) for place in places]
                if name == CUTPOINTS and self.job.categories:
                    labels = cutpoint_names(self.job)
                found |= {
                    f"{name}[{label}]": 1.0 * values[:, :, *place]
                    for label, place in zip(labels, places, strict=True)
                }
        return found

    def labelled_scales(self, top: int | None) -> Named:
        """Each factor's scale, and the `top` greatest of the groups'."""
        job, draws = self.job, self.draws
        factors = enumerate(job.levels)
        found = {f"{RANDOM_SCALE}[{name}]": draws[RANDOM_SCALE][..., k] for k, name in factors}
        if job.groups is not None:
            greatest = np.argsort(-np.log(draws[GROUP_SCALE]).mean(axis=(0, 1)))[:top]
            for g in np.sort(greatest):
                found[f"{GROUP_SCALE}[{job.groups[g]}]"] = draws[GROUP_SCALE][..., g]
        return found

    def coefficients(self, places: np.ndarray) -> Named:
        draws, columns = self.draws, self.job.X.header.columns
        names = (columns[j].name for j in self.job.kept[places])
        labels = [f"beta[{name}]" if name in draws else name for name in names]
        return {label: draws["beta"][..., k] for label, k in zip(labels, places, strict=True)}

    def largest(self, top: int | None) -> Named:
        """The `top` coefficients by absolute median, for a standard deviation of the column."""
        if top is not None:
            check_integer("top", top, 1)
        return self.coefficients(self._by_median[:top])

    def unshrunk_beyond(self, top: int | None) -> tuple[Named, int]:
        """The unshrunk coefficients beyond the `top` largest, as far as a table has room.

        Returns:
            Their draws, with plain columns before the indicators of categories; and how many more
            there are.
        """
        columns, listed = self.job.X.header.columns, set(self._by_median[:top].tolist())
        place = {j: k for k, j in enumerate(self.job.kept.tolist()) if k not in listed}
        others = [j for j in self.job.model_options["unshrunk"] if j in place]
        shown = sorted(others, key=lambda j: columns[j].level >= 0)[: max(top or 0, NUM_WATCHED)]
        return self.coefficients(np.array([place[j] for j in shown], int)), len(others) - len(shown)

    def credible(self, level: float) -> np.ndarray:
        """Whether each place's central interval excludes 0."""
        lower, upper = column_quantiles(self.draws["beta"], interval_ends(level))
        return (lower > 0) | (upper < 0)

    @cached_property
    def shrinkage(self) -> np.ndarray:
        """Every column's mean shrinkage factor, which is 0 for the unshrunk."""
        factors, sums = np.zeros(self.job.X.shape[1]), self.progress.chains["shrinkage_sum"]
        factors[self.job.shrunk] = sums.sum(axis=0) / self.draws["tau"].size
        return factors

    @cached_property
    def watched_places(self) -> np.ndarray:
        """The largest by any chain's mean, so that an effect which only one has found is there."""
        sizes = np.abs(self.draws["beta"].sum(axis=1)).max(axis=0) * self.spread
        return np.argsort(-sizes)[:NUM_WATCHED]

    @cached_property
    def worst(self) -> Worst | None:
        """The worst R̂ and ESS among the scalars, and the watched scales and coefficients."""
        return Worst.of(self._watched())

    @cached_property
    def worst_listed(self) -> Worst | None:
        """The worst R̂ and ESS among all that is watched or that the summary lists."""
        listed = self.largest(NUM_WATCHED) | self.unshrunk_beyond(NUM_WATCHED)[0]
        return Worst.of(self._watched() | listed)

    @cached_property
    def evidence(self) -> np.ndarray:
        """Each coefficient's mean absolute value, for a standard deviation of its column."""
        beta = self.draws["beta"]
        pieces = row_slices(beta.shape[-1], beta[..., 0].size)
        means = [np.abs(beta[..., piece]).mean(axis=(0, 1)) for piece in pieces]
        return np.concatenate(means) * self.spread

    def _watched(self) -> Named:
        scales = self.scalars() | self.own_vectors(NUM_WATCHED) | self.labelled_scales(NUM_WATCHED)
        return scales | self.coefficients(self.watched_places)

    @cached_property
    def _by_median(self) -> np.ndarray:
        (median,) = column_quantiles(self.draws["beta"], [0.5])
        return np.argsort(-np.abs(median) * self.spread, kind="stable")
