"""What `fit` returns."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from .._models.priors.base import LocalPrior
from .._platform.files import PathLike, as_path, output_path
from .._platform.settings import own_settings
from .._values.checks import check_choice, check_flag, check_integer
from ..kernels._core import Kernel, as_move
from .control import RunControl
from .driver import Advice, Run, drive
from .job import build_model
from .reporting import (
    advice,
    export,
    features,
    groups,
    moments,
    plots,
    prediction,
    survival,
    variance,
)
from .reporting.posterior import Posterior
from .reporting.rows import read_rows
from .reporting.summary import heading, summarize
from .storing import files, pickles, records

_NUM_PLOTTED_TIMES = 200


class Fit:
    """Posterior draws, with the data and the chains' states. `fit` and `load` make one.

    Examples:
        >>> fit = sg.fit(X, y, family="linear", progress=False)
        >>> fit.draws["beta"].shape
        (4, 1000, 8)
        >>> round(fit.moments()["mean"][0])
        3
        >>> fit.select_groups()["columns"].map(list).tolist()
        [[0]]
        >>> fit.predict(X[:2], draws=True).shape
        (4, 1000, 2)
    """

    def __init__(self, run: Run) -> None:
        self._run, self._posterior = run, run.posterior
        self._job, self._progress = run.posterior.job, run.posterior.progress

    def __getstate__(self) -> dict[str, Any]:
        return pickles.state_of(self._job, self._progress)

    def __setstate__(self, state: dict[str, Any]) -> None:
        Fit.__init__(self, Run(Posterior(*pickles.from_state(state))))

    def __repr__(self) -> str:
        return heading(self._posterior)

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """Arrays of shape (chain, draw, ...), in the units of X and y.

        `beta` has the columns of X in order, or those of `keep`. There is always `tau`; and
        `intercept`, `sigma`, `dispersion`, `local_scale`, `tau_ridge` and `slab_scale` where there
        are such. `group_scale` goes by sorted label, and `random_scale` by factor. Unless there is
        a `keep`, `random_intercepts` has the levels in the order of the method of that name.
        """
        return dict(self._progress.records["draws"])

    @property
    def columns(self) -> list[Any]:
        """The label of each column of `draws["beta"]`, or its index in X if X has no labels."""
        return self._job.X.header.identify(self._job.kept)

    @property
    def prior(self) -> LocalPrior:
        """The prior in force, with its defaults filled in."""
        return self._job.model_options["prior"]

    @property
    def event(self) -> Any:
        """The value of a binary y whose probability is modelled, and otherwise None."""
        return self._job.event

    def summary(self, *, top: int | None = 20, level: float = 0.95) -> pd.DataFrame:
        """A table of the scales and the `top` largest effects and groups; None lists them all.

        The unshrunk columns that are not among those follow them, up to 20 or `top` of them.
        An effect's size is its absolute median times its column's standard deviation. The table
        has the median, a central interval (`lower`, `upper`), the probability of the likelier
        sign (`prob_sign`), the rank-normalised `r_hat`, and the effective sample sizes of the bulk
        (`ess_bulk`) and of the 5% and 95% quantiles (`ess_tail`).
        """
        return summarize(self._posterior, top, level)

    def select(self, *, level: float = 0.95) -> list[Any]:
        """The columns whose central credible intervals exclude 0, by label or else by index."""
        return self._job.X.header.identify(self._job.kept[self._posterior.credible(level)])

    def select_features(self, *, level: float = 0.95) -> list[Any]:
        """Like `select`, but of X's own columns, so that `X[fit.select_features()]` works.

        A categorical column is judged as a whole, by the contrasts among its levels.
        """
        return self._job.X.header.identify_sources(features.select_features(self._posterior, level))

    def select_groups(self, *, level: float = 0.95) -> pd.DataFrame:
        """Small, disjoint groups of correlated columns whose joint effect is credibly not 0.

        Use it where any of several linked columns could carry an effect. There is a row for each
        group, with the strongest first.

        - `columns`: the members, with the greatest share first.
        - `effect`, `lower`, `upper`: the median and the interval of the joint effect, for a unit
          of the first member. The others are scaled and signed to match that one.
        - `least_correlation`: the least absolute correlation of two members, at least 0.5.
        - `shares`: each member's part of the mean effect.
        """
        return groups.group_table(
            self._posterior, groups.find_groups(self._posterior, level), level
        )

    def moments(self) -> pd.DataFrame:
        """The posterior `mean` and `sd` of every column's coefficient, whatever `keep` was."""
        return moments.of_columns(self._posterior)

    def random_intercepts(self) -> pd.DataFrame:
        """Each level's posterior `mean` and `sd`, and its number of `rows`, by factor and level."""
        return moments.of_levels(self._posterior)

    def variance_explained(self, term: str | None = None) -> np.ndarray:
        """Draws of var(Xβ) over that plus the rest, on the link's scale, of shape (chain, draw).

        The variances are over the rows of the fit. The rest is the noise and any random intercepts.
        The noise's variance is π²/3 for logistic regression, π²/6 for Cox, and for counts of mean μ
        it is log(1 + 1/μ + 1/r), with r the dispersion.

        Args:
            term: "sparse", "ridge" or "unshrunk" gives that part of the share. These add up to it.
                "random_intercepts", or a factor's name, gives their share of the same whole.
        """
        return variance.variance_explained(self._posterior, term)

    def shrinkage(self) -> pd.Series:
        """The posterior mean of κⱼ = 1/(1 + vⱼsⱼ) for every column: 1 is removed, 0 is left alone.

        sⱼ is the column's sum of squares, as the model sees it, times the mean working weight.
        """
        labels = self._job.X.header.identify(range(self._job.X.shape[1]))
        return pd.Series(self._posterior.shrinkage, labels, name="shrinkage", copy=True)

    def acceptance_rates(self) -> pd.Series:
        """Of each Metropolis move, by its name, since warm-up. One with no proposal gets NaN."""
        acceptance = self._progress.chains["acceptance"]
        totals = pd.DataFrame(
            {name: x.sum(axis=0) for name, x in acceptance.items()}, [0, 1], dtype=float
        )
        return (totals.loc[0] / totals.loc[1]).rename("acceptance_rate")

    def predict(
        self,
        X: Any = None,
        *,
        kind: str = "response",
        draws: bool = False,
        seed: int = 0,
        times: Any = None,
        **row_options: Any,
    ) -> np.ndarray:
        """Posterior means for each row, or draws of shape (chain, draw, row).

        Args:
            X: New rows, or None for those of the fit. A frame's columns are matched by name.
            kind: "response" is the expected y, so a probability for binary y. For a Cox model it
                is the hazard relative to the fit's mean row. "linear" is f. "observation" is a new
                y, as a number, and always comes as draws. "survival" is a Cox model's chance of
                no event by each of the `times`, which make a last axis.
            draws: Whether to return draws in place of their mean.
            seed: For new observations and levels, and for a Cox model's baseline hazard.
            **row_options: The new rows' `offset`, `strata` and `random_intercepts`; `trials` or
                `weights`, which default to 1; and `entry`, from which survival then counts. Each
                may be the name of a column, and by default is the column that it was in the fit.
                A level of a factor that the fit did not see gets its intercept from the prior,
                with a warning that counts such levels. `random_intercepts=False` leaves out every
                factor, and `{"site": False}` leaves out one, for the fit's own rows too.

        With `keep`, there are only the means of "linear", and of a response that is f itself.
        """
        check_choice("kind", kind, prediction.KINDS)
        check_flag("draws", draws)
        check_integer("seed", seed, 0)
        if times is not None and kind != "survival":
            raise ValueError('`times` needs `kind="survival"`. Add that, or drop it.')
        job, average = self._job, not draws and kind != "observation"
        with own_settings():
            rows = read_rows(job, X, row_options)
            if average and (kind == "linear" or (kind == "response" and job.family._mean_is_f)):
                return rows.predictor(moments.mean_draw(self._posterior))[0]
            rows, whole = rows.seeded(seed), self._posterior.whole_draws("predict")
            if kind == "survival":
                return survival.curves(job, rows, whole, times, average=average, seed=seed)
            return prediction.evaluate(kind, job, rows, whole, average=average, seed=seed)

    def log_likelihood(self) -> np.ndarray:
        """log p(yᵢ | draw) for the rows of the fit, of shape (chain, draw, row).

        For a Cox model, the rows' terms sum to the log partial likelihood, and each is about what
        that would lose without the row.
        """
        with own_settings():
            return prediction.for_own_rows("log_likelihood", self._posterior, "log_likelihood")

    def to_arviz(
        self,
        *,
        log_likelihood: bool | None = None,
        dim: str = "column",
        posterior_predictive: bool = False,
    ) -> Any:
        """An `InferenceData` on ArviZ 0.x, or a `DataTree` on 1.x.

        Args:
            log_likelihood: Whether to include it, as `az.loo` and `az.compare` need. None does
                so if every coefficient was kept and it has at most 10⁸ entries.
            dim: The name of the coefficients' dimension. ArviZ 1.x reserves the default in some
                plots, so pass one such as "predictor".
            posterior_predictive: Whether to include a new y for each draw, for predictive checks.
        """
        with own_settings():
            return export.to_arviz(self._posterior, log_likelihood, dim, posterior_predictive)

    def plot_coefficients(self, *, top: int = 20, level: float = 0.95, ax: Any = None) -> Any:
        """Plot the largest effects with their intervals, and return the matplotlib axes."""
        return plots.plot_coefficients(self._posterior.largest(top), level, ax)

    def plot_scales(self, *, top: int = 20, level: float = 0.95, ax: Any = None) -> Any:
        """Likewise for the prior's scales, with the `top` greatest of the groups'."""
        return plots.plot_scales(self._posterior, top, level, ax)

    def plot_groups(self, *, level: float = 0.95, ax: Any = None) -> Any:
        """Plot the evidence along the columns, with `select_groups` marked, and return the axes."""
        return plots.plot_groups(self._posterior, groups.find_groups(self._posterior, level), ax)

    def plot_survival(
        self, X: Any, *, times: Any = None, level: float = 0.95, ax: Any = None, **row_options: Any
    ) -> Any:
        """Plot a Cox model's curve for each of a few rows, with bands, and return the axes.

        By default the times run from 0 to the last of the fit. See `predict` for the options.
        """
        survival.check_has_curves(self._job)
        if times is None:
            times = np.linspace(0, self._job.model_options["y"].max(), _NUM_PLOTTED_TIMES)
        times = np.sort(survival.listed_times(self._job, times))
        curves = self.predict(X, kind="survival", times=times, draws=True, **row_options)
        names = X.index if isinstance(X, pd.DataFrame) else range(curves.shape[2])
        return plots.plot_survival(times, curves, list(map(str, names)), level, ax)

    def plot_tau(self, *, axes: Any = None) -> Any:
        """Plot τ's trace above the R̂ of the draws so far, and return the two matplotlib axes."""
        draws = self._posterior.draws
        return plots.plot_tau(draws["tau"], draws.get("tau_ridge"), axes)

    def resume(
        self,
        num_samples: int,
        *,
        progress: bool = True,
        checkpoint: PathLike | None = None,
        min_ess: float | None = None,
        max_seconds: float | None = None,
        kernel: Kernel | None = None,
    ) -> "Fit":
        """A new fit with `num_samples` more draws in each chain, as if the run had not stopped.

        The options are as in `fit`. With `checkpoint`, the same call on the same fit picks up
        after a kill. A loaded fit that ran a `kernel` of your own needs it again.
        """
        with own_settings():
            control = RunControl.of(num_samples, min_ess, max_seconds, checkpoint, progress)
            return self._continued(control, advice.problems, kernel)

    def _continued(
        self, control: RunControl, advise: Advice, kernel: Kernel | None = None
    ) -> "Fit":
        """Go on for `control.num_draws` more draws. Call it under `own_settings`."""
        job, control = (
            self._job,
            control._replace(num_draws=self._progress.num_draws + control.num_draws),
        )
        if kernel is not None:
            own = as_move("kernel", kernel)
            job = dataclasses.replace(job, kernel=own, kernel_text=repr(own))
        self._run = self._run._replace(
            model=(model := self._run.model or build_model(job.X, job.model_options, None))
        )
        return Fit(drive(job, model, self._progress, control, advise))

    def save(self, path: PathLike) -> None:
        """Write the draws, the data and the chains' states to one file, atomically."""
        files.write(output_path("path", path), records.new_run(), self._job, self._progress)


def load(path: PathLike) -> Fit:
    """Read a file that `Fit.save` wrote, or a checkpoint as far as it has got.

    If the fit used a family or a prior of your own, define or import that class first.

    Examples:
        >>> sg.fit(X, y, family="linear", progress=False).save("example.sgf")
        >>> sg.load("example.sgf").resume(50, progress=False).draws["tau"].shape
        (4, 1050)
    """
    return Fit(Run(Posterior(*files.read(as_path("path", path)))))
