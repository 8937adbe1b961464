"""One call for a treatment's effect."""

import math
import time
from collections.abc import Iterator
from typing import Any

from ..._models.families.base import Family
from ..._models.model import Model
from ..._models.priors.base import LocalPrior
from ..._platform.files import output_path
from ..._platform.settings import own_settings
from ..._values.checks import warn_caller
from ..control import RunControl
from ..driver import headed
from ..entry import sample
from ..job import ChainSettings
from ..one_call import Call, fit, read_call
from ..reporting import advice
from ..reporting.diagnostics import MOST_R_HAT, r_hat
from ..reporting.posterior import Posterior
from ..reporting.variance import variances
from ..storing import files
from . import balance, propagation, stages
from .result import TreatmentFit

_FEW_SCANS = 150
_OTHER_SEED = 2**62  # The two models' chains must not share their random numbers.


def fit_treatment(
    X: Any,
    y: Any,
    *,
    treatment: Any,
    family: str | Family,
    treated: Any = None,
    propensity_prior: LocalPrior | None = None,
    **options: Any,
) -> TreatmentFit:
    """Estimate a binary treatment's effect on y, among many covariates that may confound it.

    It fits the treatment on X, and then y on X, the treatment and those fitted log odds. The effect
    allows for the uncertainty of the first fit too. Its interval is a two-stage one, and not an
    exact posterior. Nothing here mends confounders that were not measured.

    An `InputWarning` says if the arms overlap poorly, or if weighting does not balance them.

    Args:
        X: The covariates, as for `fit`. Each must be from before the treatment.
        y: The outcome, as for `fit`.
        treatment: One of two labels for each row, or the name of a column of X.
        family: The outcome's, as for `fit`.
        treated: The label whose effect is wanted, against the other. None means the greater.
        propensity_prior: The prior of the treatment's model. None means a horseshoe with a slab,
            whose scales have light tails.
        **options: Those of `fit`, apart from `keep` and `intercept`. `standardize` is "continuous"
            by default. `prior`, `kernel` and the family's options are the outcome model's alone.
            The treatment's model has the same `unshrunk` columns, groups and factors, and takes any
            `strata` as a factor. It runs half as many scans, down to 150, for up to half of
            `max_seconds`. Its checkpoint is `checkpoint` with ".propensity" added.

    Returns:
        A `TreatmentFit`, with the effect's draws, its summary and the diagnostics.

    Raises:
        ValueError: If the treatment is not binary, or a covariate all but equals it; or as `fit`.
        KeyboardInterrupt: On Ctrl-C before the outcome model has begun.

    Examples:
        >>> drug = X[:, 0] + 2 * rng.logistic(size=50) > 0
        >>> y = y + 2 * drug
        >>> study = sg.fit_treatment(X, y, treatment=drug, family="linear", progress=False)
        >>> round(study.draws["effect"].mean())
        2
    """
    if options.get("keep") is not None:
        raise ValueError("`keep` cannot apply, since the effect needs every draw. Raise `thin`.")
    if not options.get("intercept", True):
        raise ValueError("`intercept` is needed, for the untreated. Leave that option out.")
    if treatment is None:
        raise ValueError("`treatment` is None. Pass a label for each row, or a column's name.")
    defaults = (fit.__kwdefaults__ or {}) | {"standardize": "continuous"}
    given = {name: options.pop(name, default) for name, default in defaults.items()}
    given |= {"X": X, "y": y, "family": family, "options": options}
    with own_settings():
        call = read_call(given, treatment=treatment, treated=treated)
        arms = call.data.model_options.pop("treatment")
        stages.check_no_stand_in(call.data, arms)
        name = treatment if isinstance(treatment, str) else getattr(treatment, "name", None)

        data = stages.propensity_data(call.data, arms, propensity_prior)
        advise = headed("In the propensity model", _problems_of_scores)
        propensity = sample(data, _first_chains(call), _first_control(call), advise, call.mesh)
        if propensity._run.is_interrupted:
            raise KeyboardInterrupt
        if not propensity._progress.num_draws:
            raise ValueError(
                "`max_seconds` ran out during the propensity model's warm-up. Allow more, or pass "
                "a `checkpoint` and call again."
            )
        data = stages.outcome_data(call.data, arms, propensity.predict(kind="linear"), name)
        outcome = sample(data, call.chains, call.control, headed("In the outcome model"), call.mesh)
        leaks = propagation.leaks(propensity._posterior, outcome._posterior, outcome._model())
    study = TreatmentFit(propensity, outcome, leaks, (arms.control, arms.treated))
    for message in balance.doubts(study._cohort):
        warn_caller(message)
    return study


def _first_chains(call: Call) -> ChainSettings:
    """The propensity model's chains, which run the default scan."""
    shared = "num_chains", "thin", "keep_local_scale", "chain_method"
    own: dict[str, Any] = {name: getattr(call.chains, name) for name in shared}
    seed, num_warmup = call.chains.seed ^ _OTHER_SEED, _halved(call.chains.num_warmup)
    return ChainSettings(num_warmup=num_warmup, seed=seed, **own)


def _first_control(call: Call) -> RunControl:
    """How far to run the propensity model.

    Once the outcome model has begun, more draws would change the log odds that it adjusts for.
    """
    halfway, count = (time.monotonic() + call.control.deadline) / 2, call.control.num_draws
    control = call.control._replace(num_draws=_halved(count), deadline=halfway)
    if (later := control.checkpoint) is None:
        return control
    path = output_path("checkpoint", f"{later}.propensity")
    control = control._replace(checkpoint=path)
    if not (later.exists() and path.exists()):
        return control
    count = files.read(path)[1].num_draws or control.num_draws
    return control._replace(num_draws=count, min_ess=None, deadline=math.inf)


def _halved(count: int) -> int:
    """The propensity model's share of some scans. Only its scores matter, and they mix quickly."""
    return max(count // 2, min(count, _FEW_SCANS))


def _problems_of_scores(model: Model, posterior: Posterior, min_ess: float | None) -> Iterator[str]:
    """What is wrong with the propensity model, whose scales need not have converged."""
    if min_ess or not posterior.progress.num_draws:
        yield from advice.problems(model, posterior, min_ess)
        return
    yield from (*advice.failed_scans(posterior), *advice.no_posterior(posterior))
    if (worst := r_hat(variances(posterior)["total"])) >= MOST_R_HAT:
        yield (
            f"The chains have not converged: R̂ is {worst:.3f} for the variance of the log odds "
            f"(below {MOST_R_HAT} is wanted). Raise `num_warmup` and `num_samples`."
        )
