"""A joint step of the large coefficients against the real likelihood."""

import jax.numpy as jnp
from jax import Array

from ..._models.families.expansion import Expansion
from ..._models.target import Target
from ..._platform.vectors import total
from ..._values.checks import check_integer
from ...random._basic import open_uniform, split
from ...random._heavy import heavy_log_density, heavy_noise
from .._core.combinators import kernel
from .._core.costs import Costs
from .._core.focus import choose
from .._core.metropolis import metropolis
from .._core.move import Move
from .._core.work import Work
from .surrogate import SurrogateMove, begin, damping, innovation


@kernel
def likelihood_block(*, num_columns: int = 32) -> Move:
    """Move a few large coefficients and the unshrunk together, against the likelihood without ω.

    The proposal is the Gaussian of one Newton step, given τ and λ, and a Metropolis–Hastings step
    makes it exact. It frees correlated coefficients, which a sweep moves slowly. Any latent
    variables are drawn afresh afterwards. The family must have no σ.

    Args:
        num_columns: How many shrunk columns to take, at random, favouring those of large λ.

    Examples:
        >>> counts = sg.poisson_regression(X, rng.poisson(np.exp(X[:, 0])))
        >>> state = sg.init({"beta": 0.0}, counts)
        >>> state, info = K.likelihood_block(key, state, counts, num_columns=4)
    """
    check_integer("num_columns", num_columns, 1)
    return LikelihoodBlock(int(num_columns))


class LikelihoodBlock(SurrogateMove):
    name = "likelihood_block"
    num_columns: int

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        choice_key, key = split(key)
        if self.num_columns >= work.beta.size:
            return _step(key, work, target)
        members, _ = choose(choice_key, work.widths(target), target.information, self.num_columns)
        return work.put(members, _step(key, work.take(members), target.take(members)))

    def _cost(self, costs: Costs) -> float:
        """It needs two Gram matrices and their factors."""
        return (
            2 * (costs.on(0).sweep() + costs.gram(self.num_columns, costs.n)) + self.num_columns**3
        )

    def _side(self, costs: Costs) -> int:
        return self.num_columns


class _Gaussian:
    """The law of (β, γ) under the surrogate at some point, as a map from standard noise."""

    def __init__(self, expansion: Expansion, work: Work, own_fit: Array, target: Target) -> None:
        X, z = target.surrogate(expansion, work.gamma)
        self.X, self.z = X, z + own_fit
        problem = target.surrogate_problem(X, self.z)
        self.factor = problem.factor(jnp.sqrt(work.variance(target)), 0.0)
        self.log_volume = X.log_volume() - self.factor.evidence.log_det / 2

    def noise(self, work: Work, own_fit: Array) -> Array:
        return jnp.append(
            self.factor.noise(work.beta), self.X.unshrunk_noise(self.z - own_fit, work.gamma)
        )


def _step(key: Array, work: Work, target: Target) -> Work:
    """`work.fitted` may include columns that are not in the target."""
    likelihood_key, uniform_key, noise_key = split(key, 3)
    work, expand, here = begin(likelihood_key, work, target)
    u, k = open_uniform(uniform_key, (3,)), work.beta.size
    noise_correlation, fresh = damping(u[0]), heavy_noise(noise_key, k + work.gamma.size, u[1])

    fit = target.design.matvec(work.beta)
    out = _Gaussian(here, work, fit, target)
    noise = noise_correlation * out.noise(work, fit) + jnp.sqrt(1 - noise_correlation**2) * fresh
    new_fit = target.design.matvec(beta := out.factor.color(noise[:k]))
    gamma = out.X.unshrunk(out.z - new_fit, noise[k:])
    moved = work._replace(beta=beta, gamma=gamma, fitted=work.fitted + (new_fit - fit))

    there = expand(moved.predictor(target))
    back = _Gaussian(there, moved, new_fit, target)
    undo = innovation(back.noise(moved, new_fit), back.noise(work, fit), noise_correlation)
    ratio = total(there.value - here.value) + _log_prior(moved, target) - _log_prior(work, target)
    ratio += heavy_log_density(undo) - back.log_volume - heavy_log_density(fresh) + out.log_volume
    work, probability = metropolis(u[2], ratio, moved, work)
    return work.with_proposals(LikelihoodBlock.name, probability)


def _log_prior(work: Work, target: Target) -> Array:
    shrunk = -jnp.sum(work.beta**2 / work.variance(target)) / 2
    return shrunk + target.log_prior_of_unshrunk(work.gamma)
