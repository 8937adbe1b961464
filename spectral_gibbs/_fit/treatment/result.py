"""What `fit_treatment` returns."""

from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ..._platform.files import PathLike, output_path
from ..._platform.settings import own_settings
from ..._values.checks import check_scalar
from ..control import RunControl
from ..driver import Run
from ..entry import sample
from ..job import ChainSettings
from ..reporting.posterior import Named, Posterior
from ..reporting.rows import read_times
from ..reporting.summary import tabulate
from ..result import Fit
from ..storing import bundles, labels, schema
from . import averages, balance, plots, propagation, stages
from .balance import Cohort

_UNADJUSTED_CHAINS = ChainSettings(num_chains=2, num_warmup=200, seed=0)
_UNADJUSTED_DRAWS = 2000


class TreatmentFit:
    """A treatment's effect, with the two fits behind it. `fit_treatment` and `load` make one.

    Examples:
        >>> drug = X[:, 0] + 2 * rng.logistic(size=50) > 0
        >>> y = y + 2 * drug
        >>> study = sg.fit_treatment(X, y, treatment=drug, family="linear", progress=False)
        >>> study.draws["effect"].shape
        (4, 1000)
    """

    _KIND: ClassVar[str] = "a treatment"

    def __init__(
        self, propensity: Fit, outcome: Fit, leaks: np.ndarray, arms: tuple[Any, Any]
    ) -> None:
        self._propensity, self._outcome, self._leaks, self._arms = propensity, outcome, leaks, arms

    def __getstate__(self) -> dict[str, Any]:
        fits = {"propensity": self._propensity, "outcome": self._outcome}
        return fits | {"leaks": self._leaks, "arms": self._arms}

    def __setstate__(self, state: dict[str, Any]) -> None:
        TreatmentFit.__init__(self, **state)

    def __repr__(self) -> str:
        (control, treated), sizes = self._arms, self._cohort.by_arm.sum(axis=1)
        return (
            f"Treatment: {treated!r} ({sizes[1]:,.6g} rows) against {control!r} ({sizes[0]:,.6g}), "
            f"adjusted for {self._cohort.X.shape[1]:,} columns\n"
            f"Overlap: {self._cohort.share_in_equipoise:.0%} of the rows are in equipoise"
        )

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """`effect`, as (chain, draw): the treatment's coefficient, so a difference or a log ratio.

        Unlike that in `outcome.draws`, it allows for the uncertainty of the propensity.
        """
        return {"effect": propagation.effect_draws(self._outcome._posterior, self._leaks)}

    @property
    def propensity(self) -> Fit:
        """The logistic regression of the treatment. Its `predict()` gives the propensity scores."""
        return self._propensity

    @property
    def outcome(self) -> Fit:
        """The regression of y. Its last two columns are the treatment, and its fitted log odds."""
        return self._outcome

    def summary(self, *, level: float = 0.95, time: Any = None) -> pd.DataFrame:
        """Tabulate the effect as it is reported: a difference, or an odds, rate or hazard ratio.

        The first call fits the unadjusted model, which takes a few seconds.

        Args:
            level: The probability of the central intervals.
            time: For a Cox model, the time by which to give the risks. None is the median of y.

        Returns:
            A data frame with the columns of `Fit.summary`. Its rows are the effect; the unadjusted
            effect; and, unless y is ordinal, the average difference in risk or in mean over the
            study's own rows, with the averages if all and if none were treated. For a ratio,
            `prob_sign` is the probability of the likelier side of 1.

        Raises:
            ValueError: If `level` is out of range, or `time` is given for another family.

        Examples:
            >>> study.summary().index.tolist()[:3]
            ['difference', 'unadjusted difference', 'average difference in mean']
        """
        family = self._outcome._job.family
        measure = family._ratio_name or ("difference" if family._mean_is_f else "coefficient")
        averaged = self._averages(time)
        effects = {measure: self.draws["effect"], f"unadjusted {measure}": self._unadjusted}
        table = tabulate(effects | averaged, level)
        if family._ratio_name:
            table.iloc[:2, :3] = np.exp(table.iloc[:2, :3].to_numpy())
        warnings = "".join(f"Warning: {text}\n" for text in balance.doubts(self._cohort))
        table.heading = (
            f"{self!r}\n{warnings}The effect, with two-stage {100 * level:g}% intervals:"
        )
        return table

    def balance(self, *, weighting: str = "inverse") -> pd.DataFrame:
        """Give each covariate's standardised difference, before and after weighting the rows.

        That is the treated mean less the control mean, over the root of the arms' mean variance
        before weighting. The weights come from the propensity's mean log odds.

        Args:
            weighting: "inverse" is one over the probability of the row's own arm. "overlap" is the
                probability of the other arm, which favours the rows that could be in either.

        Returns:
            A data frame with a row for each column of X: its `control` and `treated` means, the
            differences `before` and `after`, and the latter's `standard_error`. A covariate is
            `imbalanced` if that is above 0.1 by more than chance would give among so many.

        Raises:
            ValueError: If `weighting` is unknown.

        Examples:
            >>> bool(study.balance()["imbalanced"].any())
            False
        """
        return balance.balance_table(self._cohort, weighting)

    def overlap(self) -> pd.DataFrame:
        """Give each row's scores, and whether it might have had either treatment.

        Returns:
            A data frame with a row for each row of X: whether it was `treated`; its `propensity`,
            from the mean log odds; its `preference`, which is that as if the arms were of one size;
            and whether that is `in_equipoise`, from 0.3 to 0.7.

        Examples:
            >>> bool(study.overlap()["in_equipoise"].mean() > 0.5)
            True
        """
        return balance.overlap_table(self._cohort, self._outcome._job.row_index)

    def plot_balance(self, *, weighting: str = "inverse", ax: Any = None) -> Any:
        """Plot each covariate's standardised difference after weighting, against that before.

        Args:
            weighting: "inverse" or "overlap", as for `balance`.
            ax: The matplotlib axes to draw on. None makes a new figure.

        Returns:
            The axes.

        Raises:
            ImportError: If matplotlib is not installed.

        Examples:
            >>> ax = study.plot_balance()
        """
        return plots.plot_balance(self.balance(weighting=weighting), ax)

    def plot_overlap(self, *, ax: Any = None) -> Any:
        """Plot each arm's distribution of preference scores, with the band of equipoise.

        Args:
            ax: The matplotlib axes to draw on. None makes a new figure.

        Returns:
            The axes.

        Raises:
            ImportError: If matplotlib is not installed.

        Examples:
            >>> ax = study.plot_overlap()
        """
        return plots.plot_overlap(self._cohort, list(map(str, self._arms)), ax)

    def resume(self, num_samples: int, **options: Any) -> "TreatmentFit":
        """Draw more from the outcome model. The propensity model stays as it is.

        Args:
            num_samples: How many more draws each chain stores.
            **options: Those of `Fit.resume`.

        Returns:
            A new result, with the old draws and the new. This one is unchanged.

        Raises:
            ValueError: If an option is out of range.

        Examples:
            >>> study.resume(50, progress=False).draws["effect"].shape
            (4, 1050)
        """
        outcome = self._outcome.resume(num_samples, **options)
        return TreatmentFit(self._propensity, outcome, self._leaks, self._arms)

    def save(self, path: PathLike) -> None:
        """Write both fits, with their data, to one file, atomically.

        Args:
            path: Where to write. `load` reads it, in this release or any later one.

        Raises:
            OSError: If it cannot be written. An earlier file there is then unchanged.

        Examples:
            >>> study.save("study.sgf")
            >>> sg.load("study.sgf").draws["effect"].shape
            (4, 1000)
        """
        fields = {"leaks": self._leaks, "arms": tuple(map(labels.pack, self._arms))}
        runs = tuple((fit._job, fit._progress) for fit in (self._propensity, self._outcome))
        bundles.write_bundle(output_path("path", path), bundles.Bundle(self._KIND, fields, runs))

    @classmethod
    def _from_bundle(cls, bundle: bundles.Bundle) -> Self:
        schema.check_keys(bundle.fields, ("leaks", "arms"), "study")
        propensity, outcome = (Fit(Run(Posterior(*run))) for run in bundle.runs)
        control, treated = map(labels.unpack, bundle.fields["arms"])
        return cls(propensity, outcome, bundle.fields["leaks"], (control, treated))

    @cached_property
    def _cohort(self) -> Cohort:
        job, log_odds = self._propensity._job, stages.column_of(self._outcome._job, stages.LOG_ODDS)
        return Cohort(job.X, job.model_options["y"], log_odds, job.row_weights)

    @cached_property
    def _unadjusted(self) -> np.ndarray:
        """Draws of the treatment's coefficient in a model with no other column."""
        with own_settings():
            data = stages.unadjusted_data(self._outcome._job)
            control = RunControl.of(_UNADJUSTED_DRAWS, None, None, None, False)
            fit = sample(data, _UNADJUSTED_CHAINS, control, lambda *_: iter(()), cautions=False)
        return fit.draws["beta"][..., 0]

    def _averages(self, time: Any) -> Named:
        """Draws of the average difference and of each arm's average, by their rows' names."""
        job = self._outcome._job
        what = "risk" if job.family._counts_successes else "mean"
        if job.family._has_risk_sets:
            time = np.median(job.model_options["y"]) if time is None else time
            time = read_times(job, "time", time)
            check_scalar("time", time, lambda t: t > 0, "a positive number")
            time = float(time)
            what = f"risk by {time:.4g}"
        elif time is not None:
            raise ValueError('`time` needs a fit with `family="cox"`. Leave it out.')
        elif not job.family._has_mean:
            return {}
        arguments = self._outcome.draws, self.draws["effect"], self._cohort.is_treated, time
        with own_settings():
            control, treated = averages.means_by_arm(job, *arguments)
        arms = {f"{what} if all were treated": treated, f"{what} if none were": control}
        return {f"average difference in {what}": treated - control} | arms
