"""Whether counts vary more than a Poisson or a binomial law allows.

Under the model, a draw of f fits the data as well as the true f would. So each chain's last
position gives a score test for extra variance, with no allowance needed for what was fitted.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._models.families.logistic import Logistic
from ..._models.families.poisson import Poisson
from .posterior import Posterior
from .rows import training_rows


class Excess(NamedTuple):
    ratio: float  # Of the variance to the law's.
    z: float
    fitted_share: float  # The effective number of coefficients, over the number of rows.


def excess_variance(posterior: Posterior) -> Excess | None:
    """None for a family with a dispersion of its own, or with single trials."""
    job, position = posterior.job, posterior.progress.chains["position"]
    family, y = job.family, job.model_options["y"]
    if not isinstance(family, Poisson | Logistic) or np.all(getattr(family, "trials", 2) < 2):
        return None
    beta = position["beta"] * job.X.factor
    intercept = position.get("intercept", 0.0) - beta @ job.X.center
    f = training_rows(job).predictor(position | {"beta": beta, "intercept": intercept})
    if isinstance(family, Logistic):
        probability, trials = special.expit(f), family.trials
        mean, variance = trials * probability, trials * probability * special.expit(-f)
        singly = y * (1 - probability) ** 2 + (trials - y) * probability**2
        spread = 2 * variance**2 * (1 - 1 / np.maximum(trials, 1))
    else:
        mean = variance = np.exp(f)
        singly, spread = y, 2 * mean**2
    weights = 1 / (1 + variance)  # Neither tiny means nor huge ones may rule the sum.
    score = np.sum(weights * ((y - mean) ** 2 - singly), axis=1)
    ratios = 1 + score / np.sum(weights * variance, axis=1)
    z = score / np.sum(weights**2 * spread, axis=1) ** 0.5
    return Excess(np.median(ratios), np.median(z), np.sum(1 - posterior.shrinkage) / len(y))
