"""Given its latent variables, a model is a weighted Gaussian regression. These set that up."""

from jax import Array

from ..._linalg.gaussian import Problem, Regression, Tall, Wide
from ..._models.target import Target
from ..._platform.vectors import are_finite
from ...random._basic import normal
from .status import Status
from .work import Work


def working_regression(work: Work, target: Target) -> Regression:
    """The regression of the working response on X and U, less the rest of f."""
    return target.regression(work.latents, work.remainder(target))


def collapse(regression: Regression, target: Target) -> Problem:
    """Integrate out γ, and prepare the algebra on the shorter side of X."""
    if target.design.wide:
        return Wide(regression.X, regression.X.whiten(regression.z))
    return collapse_tall(regression, target, absolute=target.has_sigma)


def collapse_tall(regression: Regression, target: Target, *, absolute: bool) -> Tall:
    """Integrate out γ, and form the p × p Gram matrix. Only a draw of σ needs `absolute`."""
    X, z = regression
    products = target.moments(X.weights).products
    return Tall.of(X, X.whiten(z), target.gram(X.weights), products, absolute=absolute)


def complete(key: Array, work: Work, regression: Regression) -> Work:
    """Renew Xβ and draw γ given β, after moves that dropped the one and collapsed the other."""
    fitted = regression.X.design.matvec(work.beta)
    return draw_unshrunk(key, work._replace(fitted=fitted), regression)


def draw_unshrunk(key: Array, work: Work, regression: Regression) -> Work:
    """Draw γ from its Gaussian conditional, given β and σ."""
    work = work.flag(~are_finite(regression.z), Status.NON_FINITE)
    noise = work.sigma * normal(key, work.gamma.shape)
    return work._replace(gamma=regression.X.unshrunk(regression.z - work.fitted, noise))
