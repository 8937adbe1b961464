"""What `fit` returns."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from .._models.model import Model
from .._models.priors.base import LocalPrior
from .._platform.files import PathLike, output_path
from .._platform.settings import own_settings
from .._values.checks import check_choice, check_flag, check_integer
from ..kernels._core import Kernel, as_move
from . import cross_validation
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
from .reporting.effects import KeptEffects
from .reporting.posterior import Posterior
from .reporting.rows import read_rows
from .reporting.summary import heading, summarize
from .storing import files, pickles, records
from .withholding import without_rows

_NUM_PLOTTED_TIMES = 200


class Fit:
    """Posterior draws, with the data and the chains' states. `fit` and `load` make one.

    If a fit was stopped during warm-up, whatever needs its draws raises a `ValueError`.

    Examples:
        >>> fit = sg.fit(X, y, family="linear", progress=False)
        >>> fit.draws["beta"].shape
        (4, 1000, 8)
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
        `intercept`, `sigma`, `dispersion`, `cutpoints`, `local_scale`, `tau_ridge` and `slab_scale`
        where there are such, and the parameters of your own family or `extra`.
        `group_scale` goes by sorted label, and `random_scale` by factor. Unless there is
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

    @property
    def categories(self) -> list[Any] | None:
        """The categories of an ordinal y, from least to greatest, and otherwise None."""
        return None if self._job.categories is None else list(self._job.categories)

    def summary(self, *, top: int | None = 20, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the scales, and the largest effects and groups.

        An effect's size is its absolute median times its column's standard deviation. The unshrunk
        columns that are not among the largest follow them, up to 20 or `top` of them.

        Args:
            top: How many effects, and how many groups, to list. None lists them all.
            level: The probability of the central intervals.

        Returns:
            A data frame of the `median`, the interval (`lower`, `upper`), the probability of the
            likelier sign (`prob_sign`), the rank-normalised `r_hat`, and the effective sample sizes
            of the bulk (`ess_bulk`) and of the 5% and 95% quantiles (`ess_tail`).

        Raises:
            ValueError: If `top` or `level` is out of range.

        Examples:
            >>> fit.summary(top=1).index.tolist()
            ['intercept', 'sigma', 'tau', 'beta[0]']
        """
        return summarize(self._posterior, top, level)

    def select(self, *, level: float = 0.95) -> list[Any]:
        """Find the columns whose central credible intervals exclude 0.

        Args:
            level: The probability of the intervals.

        Returns:
            Their labels, or their indices if X has no labels. A category's levels count singly.

        Raises:
            ValueError: If `level` is not between 0 and 1.

        Examples:
            >>> fit.select(level=0.99)
            [0]
        """
        return self._job.X.header.identify(self._job.kept[self._posterior.credible(level)])

    def select_features(self, *, level: float = 0.95) -> list[Any]:
        """Find X's own columns with a credible effect, so that `X[fit.select_features()]` works.

        A categorical column is judged as a whole, by the contrasts among its levels.

        Args:
            level: The probability of the intervals.

        Returns:
            Their labels, or their indices if X has no labels.

        Raises:
            ValueError: If `level` is not between 0 and 1.

        Examples:
            >>> fit.select_features(level=0.99)
            [0]
        """
        return self._job.X.header.identify_sources(features.select_features(self._posterior, level))

    def select_groups(self, *, level: float = 0.95) -> pd.DataFrame:
        """Find credible sets: small groups of correlated columns with a credible joint effect.

        Use it where any of several columns could carry an effect, as variants in LD can. The groups
        are disjoint. Unlike SuSiE's credible sets, they do not assume that just one member is
        causal.

        Args:
            level: The probability of the joint effect's central interval.

        Returns:
            A data frame with a row for each group, the strongest first. `columns` lists the
            members, with the greatest share first, and `shares` their parts of the mean effect.
            `effect`, `lower` and `upper` are the median and the interval of the joint effect for a
            unit of the first member, with the others scaled and signed to match.
            `least_correlation` is that of any two, at least 0.5.

        Raises:
            ValueError: If `level` is not between 0 and 1.

        Examples:
            >>> fit.select_groups()["columns"].map(list).tolist()
            [[0]]
        """
        self._job.check_has_rows("`select_groups`")
        return KeptEffects(self._posterior).table(level)

    def moments(self) -> pd.DataFrame:
        """Give every coefficient's posterior mean and standard deviation, whatever `keep` was.

        Returns:
            A data frame of `mean` and `sd`, with a row for each column of X.

        Raises:
            ValueError: If the fit has `keep`, and comes from a release that kept no moments.

        Examples:
            >>> round(fit.moments()["mean"][0])
            3
        """
        return moments.of_columns(self._posterior)

    def random_intercepts(self) -> pd.DataFrame:
        """Give each level's random intercept.

        Returns:
            A data frame of the posterior `mean` and `sd`, and the number of `rows`, by factor and
            level.

        Raises:
            ValueError: If the fit has no random intercepts.

        Examples:
            >>> site = np.arange(50) % 5
            >>> sites = sg.fit(X, y, family="linear", random_intercepts=site, progress=False)
            >>> sites.random_intercepts()["rows"].tolist()
            [10, 10, 10, 10, 10]
        """
        return moments.of_levels(self._posterior)

    def variance_explained(self, term: str | None = None) -> np.ndarray:
        """Give the share of the variance that Xβ explains, on the link's scale.

        For genotypes alone, that is the SNP heritability. The variances are over the rows of the
        fit, and the rest is the noise and any random intercepts. The noise's variance is π²/3 for
        logistic and ordinal regression, 1 for probit and π²/6 for Cox. For counts of mean μ it is
        log(1 + 1/μ + 1/r), with r the dispersion.

        Args:
            term: "sparse", "ridge" or "unshrunk" gives that part of the share. These add up to it.
                "random_intercepts", or a factor's name, gives their share of the same whole.

        Returns:
            Draws of the share, of shape (chain, draw).

        Raises:
            ValueError: If the model has no such term, or its family's noise has no known variance.

        Examples:
            >>> bool(fit.variance_explained().mean() > 0.8)
            True
        """
        return variance.variance_explained(self._posterior, term)

    def shrinkage(self) -> pd.Series:
        """Give each column's shrinkage factor 1/(1 + vⱼsⱼ): 1 is removed, and 0 is left alone.

        vⱼ is the coefficient's prior variance, and sⱼ is the column's sum of squares, as the model
        sees it, times the mean working weight.

        Returns:
            The posterior means, as a series by column.

        Examples:
            >>> int(fit.shrinkage().idxmin())
            0
        """
        labels = self._job.X.header.identify(range(self._job.X.shape[1]))
        return pd.Series(self._posterior.shrinkage, labels, name="shrinkage", copy=True)

    def acceptance_rates(self) -> pd.Series:
        """Give the acceptance rate of each Metropolis move since warm-up.

        Returns:
            A series by the moves' names. One that made no proposal gets NaN.

        Examples:
            >>> "coordinate_sweep" in fit.acceptance_rates()
            True
        """
        acceptance = self._progress.chains["acceptance"]
        sums = {name: x.sum(axis=0) for name, x in acceptance.items()}
        totals = pd.DataFrame(sums, [0, 1], dtype=float)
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
        """Predict for the rows of the fit, or for new ones.

        Args:
            X: New rows, or None for those of the fit. A frame's columns are matched by name.
            kind: "response" is the expected y, so a probability for binary y. For an ordinal y it
                is the probability of each of the `categories`, which make a last axis. For a Cox
                model it is the hazard relative to the fit's mean row. "linear" is f. "observation"
                is a new y, as a number, and always comes as draws; a category that is no number
                comes as its place in `categories`. "survival" is a Cox model's probability of no
                event by each of the `times`, which make a last axis.
            draws: Whether to return draws in place of their mean.
            times: For "survival", when to evaluate the curves, in the units of y.
            seed: For new observations and levels, and for a Cox model's baseline hazard.
            **row_options: The new rows' `offset`, `strata` and `random_intercepts`; `trials` or
                `weights`, which default to 1; and `entry`, from which survival then counts. Each
                may be the name of a column, and by default is the column that it was in the fit.
                A level of a factor that the fit did not see gets its intercept from the prior,
                with a warning that counts such levels. `random_intercepts=False` leaves out every
                factor, and `{"site": False}` leaves out one, for the fit's own rows too.

        With `keep`, there are only the means of "linear", and of a response that is f itself.

        Returns:
            The posterior mean for each row, or draws of shape (chain, draw, row).

        Raises:
            ValueError: If X lacks a column or an option that the fit had, or if `kind` does not
                suit the family or needs draws that were not kept.
            MemoryError: If the draws would not fit.

        Examples:
            >>> fit.predict(X[:2], draws=True).shape
            (4, 1000, 2)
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
        """Compute log p(yᵢ | draw) for the rows of the fit, without any `likelihood_weights`.

        For a Cox model, the rows' terms sum to the log partial likelihood, and each is about what
        that would lose without the row.

        Returns:
            An array of shape (chain, draw, row).

        Raises:
            ValueError: If the fit has `keep`.

        Examples:
            >>> fit.log_likelihood().shape
            (4, 1000, 50)
        """
        with own_settings():
            return prediction.for_own_rows("log_likelihood", self._posterior, "log_likelihood")

    def cross_validate(
        self,
        folds: Any = 5,
        *,
        groups: Any = None,
        num_samples: int | None = None,
        seed: int = 0,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Predict each row from a fit that leaves out its fold.

        Each fold is the same model with `likelihood_weights` of 0 for its rows, so all share one
        compiled program. They keep this fit's standardisation, prior and numbers of chains and of
        warm-up scans, and start afresh.

        Args:
            folds: How many folds to make at random, each with a like share of the outcomes; or the
                label of each row's fold.
            groups: For a number of folds, a label for each row, such as its patient, or the name of
                one of the fit's factors. Rows that share a label stay in one fold.
            num_samples: How many draws each chain of each fold takes. None is as many as this fit.
            seed: For the choice of folds.
            progress: Whether to show a progress bar for each fold.

        Returns:
            A data frame with a row for each row of X: its `fold`, its `prediction` as `predict`
            gives it, and its `log_predictive_density`. An ordinal y has a column such as
            `prediction[mild]` for each category. For a Cox model the densities add up to the
            cross-validated partial likelihood.

        Raises:
            ValueError: If `folds` or `groups` is invalid, or the rows outside a fold leave no
                posterior.

        Examples:
            >>> fit.cross_validate(folds=2, progress=False).columns.tolist()
            ['fold', 'prediction', 'log_predictive_density']
        """
        self._job.check_has_rows("`cross_validate`")
        codes, labels = cross_validation.read_folds(self._job, folds, groups, seed)
        count = self._posterior.draws["tau"].shape[1] if num_samples is None else num_samples
        with own_settings():
            control = RunControl.of(count, None, None, None, progress)
            return cross_validation.run(self._job, self._model(), codes, labels, control)

    def to_arviz(
        self,
        *,
        log_likelihood: bool | None = None,
        dim: str = "column",
        posterior_predictive: bool = False,
    ) -> Any:
        """Convert the fit for ArviZ.

        Args:
            log_likelihood: Whether to include it, as `az.loo` and `az.compare` need. None does
                so if every coefficient was kept and it has at most 10⁸ entries.
            dim: The name of the coefficients' dimension. ArviZ 1.x reserves the default in some
                plots, so pass one such as "predictor".
            posterior_predictive: Whether to include a new y for each draw, for predictive checks.

        Returns:
            An `InferenceData` on ArviZ 0.x, or a `DataTree` on 1.x. Its dimensions are `dim`, that
            name after `shrunk_`, `row`, `group`, `factor`, `level` and `cutpoint`.

        Raises:
            ValueError: If `dim` is taken, or a group needs draws that were not kept.

        Examples:
            >>> fit.to_arviz().posterior["beta"].dims
            ('chain', 'draw', 'column')
        """
        with own_settings():
            return export.to_arviz(self._posterior, log_likelihood, dim, posterior_predictive)

    def plot_coefficients(self, *, top: int = 20, level: float = 0.95, ax: Any = None) -> Any:
        """Plot the largest effects with their intervals.

        Args:
            top: How many to show.
            level: The probability of the outer intervals. The inner ones hold 50%.
            ax: The matplotlib axes to draw on. None makes a new figure.

        Returns:
            The axes.

        Raises:
            ImportError: If matplotlib is not installed.

        Examples:
            >>> ax = fit.plot_coefficients(top=5)
        """
        return plots.plot_coefficients(self._posterior.largest(top), level, ax)

    def plot_scales(self, *, top: int = 20, level: float = 0.95, ax: Any = None) -> Any:
        """Plot the intervals of τ, and of the scales of any ridge, slab, factors and groups.

        Args:
            top: How many of the groups' scales to show, the greatest first.
            level: The probability of the outer intervals. The inner ones hold 50%.
            ax: The matplotlib axes to draw on. None makes a new figure.

        Returns:
            The axes.

        Raises:
            ImportError: If matplotlib is not installed.

        Examples:
            >>> ax = fit.plot_scales()
        """
        return plots.plot_scales(self._posterior, top, level, ax)

    def plot_groups(self, *, level: float = 0.95, ax: Any = None) -> Any:
        """Plot the evidence along the columns, with the credible sets of `select_groups` marked.

        Args:
            level: The probability of the intervals that decide the sets.
            ax: The matplotlib axes to draw on. None makes a new figure.

        Returns:
            The axes.

        Raises:
            ImportError: If matplotlib is not installed.

        Examples:
            >>> ax = fit.plot_groups()
        """
        self._job.check_has_rows("`plot_groups`")
        found = groups.find_groups(KeptEffects(self._posterior), level)
        return plots.plot_groups(self._posterior, found, ax)

    def plot_survival(
        self, X: Any, *, times: Any = None, level: float = 0.95, ax: Any = None, **row_options: Any
    ) -> Any:
        """Plot a Cox model's survival curve for each of a few rows, with bands.

        Args:
            X: The rows, with the columns of the fit.
            times: Where to evaluate the curves. None runs from 0 to the last time of the fit.
            level: The probability of the bands.
            ax: The matplotlib axes to draw on. None makes a new figure.
            **row_options: The rows' `strata`, `entry`, `offset` and `random_intercepts`, as for
                `predict`.

        Returns:
            The axes.

        Raises:
            ValueError: If the fit is not of a Cox model.
            ImportError: If matplotlib is not installed.

        Examples:
            >>> times = rng.exponential(np.exp(-X[:, 0]))
            >>> cox = sg.fit(X, times, family="cox", observed=True, progress=False)
            >>> ax = cox.plot_survival(X[:2])
        """
        survival.check_has_curves(self._job)
        if times is None:
            times = np.linspace(0, survival.last_time(self._job), _NUM_PLOTTED_TIMES)
        times = np.sort(survival.listed_times(self._job, times))
        curves = self.predict(X, kind="survival", times=times, draws=True, **row_options)
        names = X.index if isinstance(X, pd.DataFrame) else range(curves.shape[2])
        return plots.plot_survival(times, curves, list(map(str, names)), level, ax)

    def plot_tau(self, *, axes: Any = None) -> Any:
        """Plot τ's trace above the R̂ of the draws so far.

        Args:
            axes: A pair of matplotlib axes to draw on. None makes a new figure.

        Returns:
            The two axes.

        Raises:
            ImportError: If matplotlib is not installed.

        Examples:
            >>> trace, convergence = fit.plot_tau()
        """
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
        """Draw more, as if the run had not stopped.

        Args:
            num_samples: How many more draws each chain stores.
            progress: Whether to show a progress bar.
            checkpoint: A file that follows the run. The same call on the same fit picks it up after
                a kill.
            min_ess: Go on until the scalars and the largest effects have this ESS, and R̂ below
                1.01.
            max_seconds: Stop after so long, and keep the draws so far.
            kernel: A scan to go on with. A loaded fit that ran one of your own needs it again.

        Returns:
            A new fit, with the old draws and the new. This one is unchanged.

        Raises:
            ValueError: If an option is out of range, `kernel` is needed, or `checkpoint` is another
                run's.
            MemoryError: If the draws would not fit.

        Examples:
            >>> fit.resume(50, progress=False).draws["tau"].shape
            (4, 1050)
        """
        with own_settings():
            control = RunControl.of(num_samples, min_ess, max_seconds, checkpoint, progress)
            return self._continued(control, advice.problems, kernel)

    def _continued(
        self, control: RunControl, advise: Advice, kernel: Kernel | None = None
    ) -> "Fit":
        """Go on for `control.num_draws` more draws. Call it under `own_settings`."""
        (job := self._job).check_has_rows("`resume`")
        control = control._replace(num_draws=self._progress.num_draws + control.num_draws)
        if kernel is not None:
            own = as_move("kernel", kernel)
            job = dataclasses.replace(job, kernel=own, kernel_text=repr(own))
        return Fit(drive(job, self._model(), self._progress, control, advise))

    def save(self, path: PathLike, *, data: bool = True) -> None:
        """Write the draws, the data and the chains' states to one file, atomically.

        Args:
            path: Where to write. `load` reads it, in this release or any later one.
            data: False leaves out every row's values and labels. The file still has the draws, the
                columns' names, means and standard deviations, and the levels of categories, strata
                and factors. That fit summarises and predicts new rows, but cannot resume.

        Raises:
            OSError: If it cannot be written. An earlier file there is then unchanged.
            TypeError: If a family or a prior of your own holds something other than numbers or
                text.

        Examples:
            >>> fit.save("example.sgf", data=False)
            >>> sg.load("example.sgf").predict(X[:2]).shape
            (2,)
        """
        check_flag("data", data)
        path = output_path("path", path)
        with own_settings():
            run = (self._job, self._progress) if data else without_rows(self._posterior)
        files.write(path, records.new_run(), *run)

    def _model(self) -> Model:
        """The model that was sampled. A loaded fit must build it, under `own_settings`."""
        model = self._run.model or build_model(self._job.X, self._job.model_options, None)
        self._run = self._run._replace(model=model)
        return model
