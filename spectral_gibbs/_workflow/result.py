"""What `fit` returns."""

import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from .._checks import check_choice, check_flag, check_integer
from .._models.build import FAMILIES
from .._models.model import Model
from .._models.priors.base import LocalPrior
from . import diagnostics, plots, prediction, storage
from .job import Job, Progress, build_model
from .sampling import sample
from .summary import column_quantiles, interval_ends, summarize

_WATCHED = 20
_MOST_DEFAULT_LOG_LIKELIHOODS = 10**8


class Fit:
    """Posterior draws, with the data and the chains' states. `fit` and `load` make one."""

    def __init__(self, job: Job, progress: Progress, model: Model | None = None) -> None:
        self._job, self._progress, self._model = job, progress, model

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """Arrays of shape (chain, draw, ...), in the units of X and y.

        `beta` has the columns of X in order, or those of `keep`. There is always `tau`; and
        `intercept`, `sigma`, `dispersion` and `local_scale` where there are such.
        """
        return dict(self._progress.records["draws"])

    @property
    def columns(self) -> list[str] | list[int]:
        """The name of each column of `draws["beta"]`, or its index in X if X has no names."""
        return self._identify(self._job.kept)

    @property
    def prior(self) -> LocalPrior:
        """The prior in force, with its defaults filled in."""
        return self._job.model_options["prior"]

    @property
    def event(self) -> Any:
        """The value of a binary y whose probability is modelled, and otherwise None."""
        return self._job.event

    def __repr__(self) -> str:
        return self._heading()

    def summary(self, *, top: int | None = 20, level: float = 0.95) -> pd.DataFrame:
        """A table of the scalar parameters and the `top` largest effects; None lists them all.

        An effect's size is its absolute median times its column's standard deviation. The table
        has the median, a central interval (`lower`, `upper`), the probability of the likelier
        sign (`prob_sign`), the rank-normalised `r_hat`, and `ess_bulk`.
        """
        largest = self._largest(top)
        heading = (
            f"{self._heading()}\nThe {len(largest)} largest of {len(self._job.kept):,} "
            f"coefficients, with {100 * level:g}% intervals:"
        )
        return summarize(self._scalars() | largest, level, heading)

    def select(self, *, level: float = 0.95) -> list[str] | list[int]:
        """The columns whose central credible intervals exclude 0, by name or else by index."""
        lower, upper = column_quantiles(self._some_draws()["beta"], interval_ends(level))
        return self._identify(self._job.kept[(lower > 0) | (upper < 0)])

    def shrinkage(self) -> pd.Series:
        """The posterior mean of κⱼ = 1/(1 + vⱼsⱼ) for every column: 1 is removed, 0 is left alone.

        sⱼ is the column's sum of squares, as the model sees it, times the mean working weight.
        """
        sums, count = self._progress.chains["shrinkage_sum"], self._some_draws()["tau"].size
        factors = np.zeros(self._job.X.stored.shape[1])
        factors[self._shrunk()] = sums.sum(axis=0) / count
        return pd.Series(factors, self._identify(np.arange(len(factors))), name="shrinkage")

    def predict(
        self,
        X: Any = None,
        *,
        kind: str = "response",
        draws: bool = False,
        seed: int = 0,
        **row_options: Any,
    ) -> np.ndarray:
        """Posterior means for each row, or draws of shape (chain, draw, row).

        Args:
            X: New rows, or None for those of the fit. A frame's columns are matched by name.
            kind: "response" is the expected y, so a probability for binary y. "linear" is f.
                "observation" is a new y, as a number, and always comes as draws.
            draws: Whether to return draws in place of their mean.
            seed: For new observations.
            **row_options: The new rows' `offset`, and `trials` or `weights`, which default to 1.
        """
        check_choice("kind", kind, prediction.KINDS)
        check_flag("draws", draws)
        check_integer("seed", seed, 0)
        given = {name: value for name, value in row_options.items() if value is not None}
        if X is None and given:
            raise ValueError(f"`{next(iter(given))}` describes new rows. Pass their `X` too.")
        whole = self._whole_draws("predict")
        rows = (
            prediction.training_rows(self._job)
            if X is None
            else prediction.new_rows(self._job, X, given)
        )
        average = not draws and kind != "observation"
        return prediction.evaluate(kind, rows, whole, average=average, seed=seed)

    def log_likelihood(self) -> np.ndarray:
        """log p(yᵢ | draw) for the rows of the fit, of shape (chain, draw, row)."""
        rows, draws = prediction.training_rows(self._job), self._whole_draws("log_likelihood")
        return prediction.evaluate("log_likelihood", rows, draws, average=False)

    def to_arviz(self, *, log_likelihood: bool | None = None) -> Any:
        """An `InferenceData` on ArviZ 0.x, or a `DataTree` on 1.x.

        Args:
            log_likelihood: Whether to include it, as `az.loo` and `az.compare` need. None does
                so if every coefficient was kept and it has at most 10⁸ entries.
        """
        draws, y = self._some_draws(), self._job.model_options["y"]
        if log_likelihood is None:
            small = draws["tau"].size * y.size <= _MOST_DEFAULT_LOG_LIKELIHOODS
            log_likelihood = small and self._job.keep is None
        groups = {
            "posterior": draws,
            "sample_stats": self._progress.records["stats"],
            "observed_data": {"y": y},
        }
        if log_likelihood:
            groups["log_likelihood"] = {"y": self.log_likelihood()}
        labels = {
            "coords": {"column": self.columns, "shrunk_column": self._identify(self._shrunk())},
            "dims": {"beta": ["column"], "local_scale": ["shrunk_column"], "y": ["row"]},
        }
        arviz = diagnostics.import_arviz()
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, **labels)
        return arviz.from_dict(groups, **labels)

    def plot_coefficients(self, *, top: int = 20, level: float = 0.95, ax: Any = None) -> Any:
        """Plot the largest effects with their intervals, and return the matplotlib axes."""
        return plots.plot_coefficients(self._largest(top), level, ax)

    def plot_tau(self, *, axes: Any = None) -> Any:
        """Plot τ's trace above the R̂ of the draws so far, and return the two matplotlib axes."""
        return plots.plot_tau(self._some_draws()["tau"], axes)

    def resume(self, num_samples: int, *, progress: bool = True) -> "Fit":
        """A new fit with `num_samples` more draws in each chain, as if the run had not stopped."""
        check_integer("num_samples", num_samples, 1)
        check_flag("progress", progress)
        job, total = self._job, self.draws["tau"].shape[1] + num_samples
        with jax.enable_x64():
            self._model = self._model or build_model(job.X, job.model_options, None)
            reached = sample(
                job, self._model, self._progress, total, show=progress, chunk_size=None
            )
        return Fit(job, reached, self._model)._judged(total)

    def save(self, path: storage.PathLike) -> None:
        """Write the draws, the data and the chains' states to one file, atomically."""
        storage.write(storage.writable_path("path", path), self._job, self._progress)

    def _judged(self, wanted: int) -> "Fit":
        """Give the one warning, if there is cause."""
        found, beta = [], self.draws["beta"]
        if beta.shape[1] < wanted:
            found.append(
                f"Sampling was interrupted after {beta.shape[1]} of {wanted} draws a chain. They "
                "are kept, and `resume` goes on from there."
            )
        # By mean, not median, so that an effect which only one chain has found is watched.
        sizes = np.abs(beta.sum(axis=1)).max(axis=0) * self._job.X.spread[self._job.kept]
        watched = self._scalars() | self._coefficients(np.argsort(-sizes)[:_WATCHED])
        if found := found + diagnostics.problems(self._job, self._progress, watched):
            warnings.warn("\n".join(found), diagnostics.SamplingWarning, stacklevel=3)
        return self

    def _heading(self) -> str:
        job, (chains, draws) = self._job, self.draws["tau"].shape
        kind = type(job.model_options["family"])
        family = next((name for name, cls in FAMILIES.items() if cls is kind), kind.__name__)
        n, p = job.X.stored.shape
        event = "" if job.event is None else f", event y = {job.event!r}"
        units = ", on standardised columns" if np.any(job.X.factor != 1) else ""
        return (
            f"Fit: {family} regression, {n:,} rows × {p:,} columns{event}\n"
            f"Prior: {self.prior}{units}\n"
            f"Draws: {chains} chains × {draws:,}, after {job.num_warmup:,} warm-up scans"
        )

    def _identify(self, indices: np.ndarray) -> Any:
        names = self._job.X.names
        return indices.tolist() if names is None else [names[j] for j in indices]

    def _shrunk(self) -> np.ndarray:
        unshrunk = self._job.model_options["unshrunk"]
        return np.setdiff1d(np.arange(self._job.X.stored.shape[1]), unshrunk)

    def _some_draws(self) -> dict[str, np.ndarray]:
        if not self.draws["tau"].size:
            raise ValueError("This fit stopped during warm-up and has no draws. Call `resume`.")
        return self.draws

    def _whole_draws(self, method: str) -> dict[str, np.ndarray]:
        if self._job.keep is not None:
            raise ValueError(f"`{method}` needs every coefficient. Fit again without `keep`.")
        return self._some_draws()

    def _scalars(self) -> dict[str, np.ndarray]:
        return {name: values for name, values in sorted(self.draws.items()) if values.ndim == 2}

    def _coefficients(self, places: np.ndarray) -> dict[str, np.ndarray]:
        draws = self.draws
        labels = [
            name if isinstance(name, str) and name not in draws else f"beta[{name}]"
            for name in self._identify(self._job.kept[places])
        ]
        return {label: draws["beta"][..., k] for label, k in zip(labels, places, strict=True)}

    @cached_property
    def _by_size(self) -> np.ndarray:
        (median,) = column_quantiles(self._some_draws()["beta"], [0.5])
        return np.argsort(-np.abs(median) * self._job.X.spread[self._job.kept], kind="stable")

    def _largest(self, top: int | None) -> dict[str, np.ndarray]:
        if top is not None:
            check_integer("top", top, 1)
        return self._coefficients(self._by_size[:top])


def load(path: storage.PathLike) -> Fit:
    """Read a file that `Fit.save` wrote, or a checkpoint as far as it has got.

    If the fit used a family or a prior of your own, define or import that class first.
    """
    job, progress, _ = storage.read(Path(path).expanduser())
    return Fit(job, progress)
