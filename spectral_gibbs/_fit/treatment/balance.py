"""Whether the arms are alike: the covariates' balance, and the overlap of the scores."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from ..._data import DataSource
from ..._values.checks import check_choice
from ..._values.labels import show

MOST_DIFFERENCE = 0.1  # The field's bound on a standardised difference.
EQUIPOISE = (0.3, 0.7)  # Of the preference scores of those who might have had either treatment.
_LEAST_IN_EQUIPOISE = 0.25
_FALSE_ALARMS = 0.05  # The chance of any, if every difference is just at the bound.


class Cohort(NamedTuple):
    """The covariates, and each row's arm, log odds of treatment and likelihood weight."""

    X: DataSource
    is_treated: np.ndarray
    log_odds: np.ndarray
    counts: np.ndarray

    @property
    def by_arm(self) -> np.ndarray:
        """The counts of the control rows, above those of the treated."""
        return np.stack([1 - self.is_treated, self.is_treated]) * self.counts

    def weights(self, weighting: str) -> np.ndarray:
        """Each row's weight: one over its own arm's probability, or the other arm's probability."""
        check_choice("weighting", weighting, ["inverse", "overlap"])
        own = (2 * self.is_treated - 1) * self.log_odds
        return 1 / special.expit(own) if weighting == "inverse" else special.expit(-own)

    @property
    def preferences(self) -> np.ndarray:
        """The propensity scores as they would be if the arms were of one size (Walker, 2013)."""
        control, treated = self.by_arm.sum(axis=1)
        return special.expit(self.log_odds - np.log(treated / control))

    @property
    def is_in_equipoise(self) -> np.ndarray:
        return (EQUIPOISE[0] <= self.preferences) & (self.preferences <= EQUIPOISE[1])

    @property
    def share_in_equipoise(self) -> float:
        return float(np.average(self.is_in_equipoise, weights=self.counts))


def arm_moments(X: DataSource, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each stored column's mean and variance under some sets of weights, as (set, column)."""
    shares = weights / weights.sum(axis=1, keepdims=True)
    blocks = (X.columns(piece) for piece in X.pieces())
    means, squares = np.concatenate([[shares @ x, shares @ x**2] for x in blocks], axis=-1)
    return means, np.maximum(squares - means**2, 0.0)


def balance_table(cohort: Cohort, weighting: str) -> pd.DataFrame:
    """The table that `TreatmentFit.balance` returns."""
    X, plain, weights = cohort.X, cohort.by_arm, cohort.weights(weighting)
    sets = np.concatenate([plain, plain * weights, plain * weights**2])
    (before, after, by_squares), (variances, _, about_own) = (
        x.reshape(3, 2, -1) for x in arm_moments(X, sets)
    )
    pooled = variances.mean(axis=0)
    unit = np.where((X.spread > 0) & (pooled > 0), np.sqrt(pooled), np.inf)

    # An arm with no carrier of a rare code shows no variance, so none is taken as below the pooled.
    spread = np.maximum(about_own + (by_squares - after) ** 2, pooled)
    sizes = sets[2:4].sum(axis=1) ** 2 / sets[4:].sum(axis=1)
    error = np.sqrt((1 / sizes) @ spread) / unit
    difference = (after[1] - after[0]) / unit
    margin = stats.norm.isf(_FALSE_ALARMS / 2 / X.shape[1]) * error
    table = {
        "control": before[0] + X.shift,
        "treated": before[1] + X.shift,
        "before": (before[1] - before[0]) / unit,
        "after": difference,
        "standard_error": error,
        "imbalanced": np.abs(difference) > MOST_DIFFERENCE + margin,
    }
    return pd.DataFrame(table, X.header.identify(range(X.shape[1])))


def overlap_table(cohort: Cohort, index: pd.Index | None) -> pd.DataFrame:
    """The table that `TreatmentFit.overlap` returns."""
    table = {"treated": cohort.is_treated == 1, "propensity": special.expit(cohort.log_odds)}
    table |= {"preference": cohort.preferences, "in_equipoise": cohort.is_in_equipoise}
    return pd.DataFrame(table, index)


def doubts(cohort: Cohort) -> Iterator[str]:
    """Messages on poor overlap, and on covariates that weighting does not balance."""
    if (share := cohort.share_in_equipoise) < _LEAST_IN_EQUIPOISE:
        yield (
            f"The arms overlap poorly: {share:.0%} of the rows are in equipoise, with a preference "
            f"score from {EQUIPOISE[0]} to {EQUIPOISE[1]}, where {_LEAST_IN_EQUIPOISE:.0%} are "
            "wanted. The effect then rests on the model's form. See `plot_overlap`. Choose a "
            "closer comparator, or study only those who could get either treatment."
        )
    table = balance_table(cohort, "inverse")
    if len(worst := table["after"][table["imbalanced"]].abs().sort_values(ascending=False)):
        yield (
            "Balance is not reached: after weighting, the standardised difference is clearly above "
            f"{MOST_DIFFERENCE} for {len(worst):,} of the covariates, and {worst.iloc[0]:.2f} at "
            f"most ({show(worst.index.tolist())}). See `balance`. List the main confounders in "
            "`unshrunk`, or add their squares or products."
        )
