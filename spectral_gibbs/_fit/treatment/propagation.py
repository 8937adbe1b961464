"""Carry the propensity's uncertainty into the effect.

The outcome model adjusts for m̂, the posterior mean of the log odds of treatment. With a draw m in
its place, the part b(m − m̂) of the predictor would no longer be left to the other coefficients. To
first order the treatment's would change by b times the *leak*: its own coefficient in the weighted
regression of m − m̂ on the unshrunk columns.
"""

import jax
import numpy as np
from jax import Array

from ..._models.model import Model
from ..._models.names import RANDOM_INTERCEPTS
from ..._platform.programs import recently_compiled
from ..job import Arrays
from ..reporting.levels import Levels
from ..reporting.posterior import Posterior
from .stages import LOG_ODDS, TREATMENT


def leaks(propensity: Posterior, outcome: Posterior, model: Model) -> np.ndarray:
    """The leak of each draw of the propensity model, as (chain, draw). `model` is the outcome's."""
    position = jax.tree.map(lambda x: x[0], outcome.progress.chains["position"])
    weights, columns = np.asarray(_curvatures(model, position)), model._predictors.unshrunk
    scales = np.asarray(model._predictors.prior_scales(model.intercept_scale, model.unshrunk_scale))
    weighted = weights * np.asarray(columns).T
    precision = weighted @ np.asarray(columns) + np.diag(scales**-2.0)
    by_row = outcome.job.X.factor[TREATMENT] * np.linalg.solve(precision, weighted)[TREATMENT]

    # Those weights add up to 0, or nearly, and the log odds are linear in the draws.
    job, draws = propensity.job, propensity.draws
    by_column = np.concatenate([by_row @ job.X.columns(piece) for piece in job.X.pieces()])
    found = draws["beta"] @ (by_column + by_row.sum() * job.X.shift)
    found += by_row.sum() * draws["intercept"]
    for places in Levels.of_fit(job).places if job.levels else ():
        effects = draws[RANDOM_INTERCEPTS]
        found += effects @ np.bincount(places, by_row, effects.shape[-1])
    return found - found.mean()


def effect_draws(outcome: Posterior, leaks: np.ndarray) -> np.ndarray:
    """The treatment's coefficient, with each draw paired with one of the propensity's."""
    beta = outcome.draws["beta"]
    paired = leaks[:, np.arange(beta.shape[1]) % leaks.shape[1]]
    return beta[..., TREATMENT] - beta[..., LOG_ODDS] * paired


@recently_compiled()
def _curvatures(model: Model, position: Arrays) -> Array:
    """Each row's weight in a Gaussian approximation of the likelihood at a position."""
    likelihood, f = model._likelihood(), model.linear_predictor(position)
    latents = {name: position[name] for name in model.family._starting_latents(model.y)}
    if likelihood.is_expandable and model.family.sigma_prior() is None:
        return likelihood.expander(jax.random.key(0), f, latents)(f).as_regression()[1]
    return likelihood.working_response(latents)[1] + 0 * f
