"""A joint step of the large coefficients on the real likelihood."""

import jax.numpy as jnp
from jax import Array

from ..._models.families.expansion import Expansion
from ..._models.target import Target
from ..._platform.vectors import total
from ..._values.checks import check_integer
from ...random._basic import open_uniform, split
from ...random._heavy import heavy_log_density, heavy_noise
from .._core import COEFFICIENTS, Costs, Move, Work, choose, kernel, metropolis
from .surrogate import SurrogateMove, damping, expand_likelihood, innovation


@kernel
def likelihood_block(*, num_columns: int = 32) -> Move:
    """Move a few large coefficients and the unshrunk ones together, on the likelihood without ω.

    The proposal is the Gaussian of one Newton step. One in 20 has Cauchy tails, so that a chain far
    out is not stuck. It frees correlated coefficients, which a sweep moves slowly.

    - Updates: β of the chosen columns, and the unshrunk coefficients. ω is drawn afresh afterwards.
    - Holds: τ, λ and the other coefficients.
    - Exact because: it is a Metropolis–Hastings step, and the choice depends only on what it holds.
    - Cost: O(nk² + k³), for k = `num_columns`.
    - Source: the iteratively weighted least squares proposal of Gamerman (1997).

    Args:
        rng_key: A JAX random key.
        state: The chain's `GibbsState`.
        model: The `Model` whose posterior is sampled.
        num_columns: How many shrunk columns to take, at random, favouring those of large λ.

    Returns:
        The new `GibbsState`, and a `GibbsInfo` with the step's status and acceptance rate.

    Raises:
        ValueError: If `state` was made for a model of another shape,
            `num_columns` is not a positive integer, or the family has a σ.

    Examples:
        >>> counts = sg.poisson_regression(X, rng.poisson(np.exp(X[:, 0])))
        >>> state = sg.init({"beta": 0.0}, counts)
        >>> state, info = K.likelihood_block(key, state, counts, num_columns=4)
    """
    check_integer("num_columns", num_columns, 1)
    return LikelihoodBlock(int(num_columns))


class LikelihoodBlock(SurrogateMove):
    """The move behind the kernel `likelihood_block`: a Newton proposal for a few columns."""

    name = "likelihood_block"
    _updates = COEFFICIENTS
    num_columns: int

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        choice_key, key = split(key)
        if self.num_columns >= work.beta.size:
            return _newton_step(key, work, target)
        widths = work.prior(target).widths
        members, _ = choose(choice_key, widths, target.tuning.information, self.num_columns)
        return work.put(members, _newton_step(key, work.take(members), target.take(members)))

    def _cost(self, costs: Costs) -> float:
        each_way = costs.on(0).sweep() + costs.gram(self.num_columns, costs.n)
        return 2 * each_way + self.num_columns**3

    def _matrix_side(self, costs: Costs) -> int:
        return self.num_columns


class _NewtonGaussian:
    """The law of (β, γ) under the surrogate at some point, as a map from standard noise."""

    def __init__(self, expansion: Expansion, work: Work, own_fit: Array, target: Target) -> None:
        X, z = target.surrogate(expansion, work.gamma)
        self.X, self.z = X, z + own_fit
        problem = target.surrogate_problem(X, self.z)
        self.factor = problem.cholesky(jnp.sqrt(work.prior(target).variance), 0.0)
        self.log_volume = X.log_volume() - self.factor.evidence.log_det / 2

    def noise(self, work: Work, own_fit: Array) -> Array:
        """The standard noise that this law maps to the given β and γ."""
        of_gamma = self.X.unshrunk_noise(self.z - own_fit, work.gamma)
        return jnp.append(self.factor.noise(work.beta), of_gamma)


def _newton_step(key: Array, work: Work, target: Target) -> Work:
    """The Metropolis–Hastings step for all the target's columns."""
    likelihood_key, uniform_key, noise_key = split(key, 3)
    work, expand, here = expand_likelihood(likelihood_key, work, target)
    u, k = open_uniform(uniform_key, (3,)), work.beta.size
    correlation, fresh = damping(u[0]), heavy_noise(noise_key, k + work.gamma.size, u[1])

    fit = target.design.matvec(work.beta)
    out = _NewtonGaussian(here, work, fit, target)
    noise = correlation * out.noise(work, fit) + jnp.sqrt(1 - correlation**2) * fresh
    new_fit = target.design.matvec(beta := out.factor.color(noise[:k]))
    gamma = out.X.unshrunk(out.z - new_fit, noise[k:])
    moved = work._replace(beta=beta, gamma=gamma, fitted=work.fitted + (new_fit - fit))

    there = expand(moved.predictor(target))
    back = _NewtonGaussian(there, moved, new_fit, target)
    undo = innovation(back.noise(moved, new_fit), back.noise(work, fit), correlation)
    ratio = total(there.value - here.value) + _log_prior(moved, target) - _log_prior(work, target)
    ratio += heavy_log_density(undo) - back.log_volume - heavy_log_density(fresh) + out.log_volume
    work, probability = metropolis(u[2], ratio, moved, work)
    return work.with_proposals(LikelihoodBlock.name, probability)


def _log_prior(work: Work, target: Target) -> Array:
    shrunk = -jnp.sum(work.beta**2 / work.prior(target).variance) / 2
    return shrunk + target.log_prior_of_unshrunk(work.gamma)
