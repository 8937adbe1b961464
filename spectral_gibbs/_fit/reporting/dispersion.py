"""Whether counts vary more than a Poisson or a binomial law allows.

Under the model, a draw of f fits the data as well as the true f would. So each chain's last
position gives a score test for extra variance, with no allowance needed for what was fitted.
"""

from collections.abc import Iterator

import numpy as np

from .posterior import Posterior
from .rows import training_rows

_MOST_VARIANCE_RATIO, _MOST_VARIANCE_Z = 1.25, 4.0  # Counts must pass both to be overdispersed.
_MOST_FITTED_SHARE = 0.6  # Beyond it, a sparse fit has taken up whatever extra variance there was.


def overdispersion(posterior: Posterior) -> Iterator[str]:
    """A message if y is overdispersed, or if the fit has so many coefficients that it may be."""
    job, position = posterior.job, posterior.progress.chains["position"]
    beta, y = position["beta"] * job.X.factor, job.model_options["y"]
    if job.family._variance_test(y, np.zeros_like(y)) is None:  # This spares a pass over X.
        return
    intercept = position.get("intercept", 0.0) - beta @ job.X.center
    f = training_rows(job).predictor(position | {"beta": beta, "intercept": intercept})
    test = job.family._variance_test(y, f)
    assert test is not None
    weights = job.row_weights / (
        1 + test.variance
    )  # Neither tiny means nor huge ones may rule the sum.
    score = np.sum(weights * test.excess, axis=1)
    ratio = np.median(1 + score / np.sum(weights * test.variance, axis=1))
    z = np.median(score / np.sum(weights**2 * test.variance_of_excess, axis=1) ** 0.5)
    fitted_share = np.sum(1 - posterior.shrinkage) / np.count_nonzero(job.row_weights)
    if ratio > _MOST_VARIANCE_RATIO and z > _MOST_VARIANCE_Z:
        yield (
            f"`y` is overdispersed: about the fit, it varies {ratio:.1f} times as much as a "
            f"{test.law} law allows. So intervals are too narrow, and nulls are selected. "
            f"{test.remedy}"
        )
    elif fitted_share > _MOST_FITTED_SHARE and not job.has_ridge:
        yield (
            f"`y` may be overdispersed: the fit needs {fitted_share:.1f} free coefficients a row "
            f"to match it with a {test.law} law. If so, it selects nulls. {test.remedy}"
        )
