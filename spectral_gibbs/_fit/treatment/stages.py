"""The data of each of a study's regressions, all made from those of the user's call."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._data import Arms, Data, DataSource, Header, HostMatrix, with_unshrunk_columns
from ..._models.families.logistic import Logistic
from ..._models.priors.base import LocalPrior
from ..._models.priors.global_scale import Fixed, LogNormal
from ..._models.priors.ridge import Ridge
from ..._models.values import resolve_prior
from ..._values.labels import show
from ..._values.levels import factor_option
from ..job import Job
from .balance import arm_moments

# The places of the two columns that the outcome model has after the user's own.
TREATMENT, LOG_ODDS = -2, -1

_MOST_CORRELATION = 0.85  # Of a covariate with the treatment.
_COVARIATE_SCALE = 2.5  # Of an unshrunk covariate's log odds of treatment, which it may separate.
_SLOPE_SCALE = 1.0  # Of the outcome's slope on the log odds of treatment.
_GROUP_RATIO = (
    4.0  # Of the greatest variance of a group's columns to the least, which is its label.
)
_UNADJUSTED_SCALE = 10.0
_LOG_ODDS_STEP = 2.0**-16  # They are rounded, so that a checkpoint matches on another processor.


def check_no_stand_in(data: Data, arms: Arms) -> None:
    """Raise if a covariate all but equals the treatment, or its opposite."""
    counts = row_counts(data)
    shares = np.stack([1 - arms.is_treated, arms.is_treated]) * counts / counts.sum()
    if not shares.sum(axis=1).all():
        raise ValueError("`likelihood_weights` leave only one arm of `treatment`. Weight both.")
    (control, treated), variances = arm_moments(data.X, shares)
    between = shares.sum(axis=1).prod() * (treated - control) ** 2
    whole = np.where(data.X.spread > 0, between + shares.sum(axis=1) @ variances, np.inf)
    correlations = np.sqrt(between / whole)
    if len(found := np.flatnonzero(correlations > _MOST_CORRELATION)):
        raise ValueError(
            f"`X` column {show(data.X.header.as_text(found))} all but equals `treatment`: their "
            f"correlation is {correlations.max():.3f} in size. Like patients are then never in "
            "both arms, so no effect can be told from it. If it records the treatment itself, or "
            "what goes with it, drop it from X. If it is a cause, study only those who could get "
            "either."
        )


def row_counts(data: Data) -> np.ndarray:
    """How many times each row counts."""
    weights = data.model_options.get("likelihood_weights")
    return np.broadcast_to(1.0 if weights is None else weights, data.X.shape[:1])


def propensity_data(data: Data, arms: Arms, prior: LocalPrior | None) -> Data:
    """The logistic regression of the treatment on all that the outcome is adjusted for."""
    given, X, levels = data.model_options, data.X, dict(data.levels)
    codes = [] if given["random_intercepts"] is None else list(given["random_intercepts"])
    header = replace(X.header, taken=dict(X.header.taken))
    if data.strata and len(data.strata) > 1:
        name = "strata" if "strata" not in levels else "baseline strata"
        levels[name], codes = data.strata, [*codes, given["strata"]]
        if "strata" in header.taken:
            header.taken[factor_option(name)] = header.taken["strata"]
    options: dict[str, Any] = {x: given[x] for x in ("unshrunk", "scale_groups")}
    options |= {"y": arms.is_treated, "family": Logistic(), "prior": prior}
    if prior is None:
        options |= _light_tailed_priors(data)
    options |= {"intercept": True, "intercept_scale": np.inf, "unshrunk_scale": _COVARIATE_SCALE}
    options["random_intercepts"] = np.array(codes, np.int32) if codes else None
    options["likelihood_weights"] = given.get("likelihood_weights")
    X = replace(X, header=header, factor=X.factor * X.unit, unit=1.0)
    groups = data.groups
    if groups is None:
        options["scale_groups"], groups = _groups_by_variance(X, given["unshrunk"])
    return Data(X, options, arms.treated, groups=groups, levels=levels, row_index=data.row_index)


def _light_tailed_priors(data: Data) -> dict[str, Any]:
    """The propensity model's default priors: a horseshoe with a slab, whose scales are log-normal.

    With more columns than rows, the data can hardly tell a random treatment from one that all the
    columns together fix. Half-Cauchy scales give the second much weight, and the log odds would
    then copy the treatment.
    """
    p = data.X.shape[1] - len(data.model_options["unshrunk"])
    usual = resolve_prior(None, Logistic(), row_counts(data).sum(), p)
    center = float(np.log(usual.global_prior.scale)) - 1  # type: ignore[union-attr]
    prior = usual._with(global_prior=LogNormal(center, 1.0))
    return {"prior": prior, "group_prior": LogNormal(0.0, 1.0)}


def _groups_by_variance(X: DataSource, unshrunk: tuple[int, ...]) -> tuple[Any, Any]:
    """Codes and labels that sort the columns by their variance in the model, or None if it is one.

    So rare codes and common ones each get a scale of their own. Under one scale, effects among the
    common codes would loosen the prior of all the rare ones. The log odds would then fit the noise
    in the treatment, and adjusting for them would overshoot.
    """
    variances = np.maximum((X.spread * X.factor) ** 2, _GROUP_RATIO / X.shape[0])
    powers = np.floor(np.log(variances) / np.log(_GROUP_RATIO) + 1e-9)
    is_shrunk = ~np.isin(np.arange(len(powers)), unshrunk)
    if len(used := np.unique(powers[is_shrunk & (X.factor > 0)])) < 2:
        return None, None
    codes = np.minimum(np.searchsorted(used, powers), len(used) - 1)
    return np.where(is_shrunk, codes, -1).astype(np.int32), tuple((_GROUP_RATIO**used).tolist())


def outcome_data(data: Data, arms: Arms, log_odds: np.ndarray, name: Any) -> Data:
    """The user's regression, with the treatment and its fitted log odds as unshrunk columns."""
    header, scale = data.X.header, data.model_options.get("unshrunk_scale", np.inf)
    if (column := header.taken.get("treatment")) and header.names and header.labels:
        kept = [j for j, each in enumerate(header.names) if each != column]
        names, labels = (tuple(each[j] for j in kept) for each in (header.names, header.labels))
        taken = {option: x for option, x in header.taken.items() if option != "treatment"}
        header = replace(header, count=len(kept), names=names, labels=labels, taken=taken)
    columns = {
        name if isinstance(name, str) and name else "treatment": arms.is_treated,
        "propensity_log_odds": np.rint(log_odds / _LOG_ODDS_STEP) * _LOG_ODDS_STEP,
    }
    scales = [np.inf if np.ndim(scale) else float(scale), _SLOPE_SCALE]
    return with_unshrunk_columns(replace(data, X=replace(data.X, header=header)), columns, scales)


def unadjusted_data(outcome: Job) -> Data:
    """The regression of the outcome on the treatment alone, under a vague prior."""
    values = np.asfortranarray(column_of(outcome, TREATMENT)[:, None])
    X = HostMatrix.unstandardized(Header(1), 1, values=values)
    X = replace(X, factor=X.factor / outcome.X.unit, unit=outcome.X.unit)
    options = {"prior": Ridge(Fixed(_UNADJUSTED_SCALE)), "unshrunk": (), "unshrunk_scale": np.inf}
    options |= {"scale_groups": None, "random_intercepts": None}
    return Data(X, outcome.model_options | options)


def column_of(outcome: Job, place: int) -> np.ndarray:
    """The values of the `TREATMENT`, or of its `LOG_ODDS`."""
    column = outcome.X.columns([outcome.X.shape[1] + place])
    return np.ravel(column.toarray() if outcome.X.is_sparse else column)
