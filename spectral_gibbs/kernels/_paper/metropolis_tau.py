"""The collapsed Metropolis update of τ."""

import jax.numpy as jnp
import optax
from jax import Array

from ..._linalg.gaussian.problem import Cholesky, Problem
from ..._models.target import Target
from ..._platform.pytree import select
from ..._values.checks import check_integer, check_positive
from ...random._basic import normal, open_uniform, split
from .._core import gaussian
from .._core.combinators import kernel
from .._core.metropolis import metropolis
from .._core.move import Move
from .._core.state import Adaptation
from .._core.status import Status
from .._core.work import Work
from .conditionals import Collapsed, draw_coefficients

_TARGET_ACCEPTANCE = 0.44
_ROBBINS_MONRO = optax.sgd(lambda count: 2.0 / (count + 4.0) ** 0.7)


@kernel
def metropolis_tau(*, proposal_scale: float | None = None, num_adaptation_steps: int = 500) -> Move:
    """Take a random-walk step in log τ on the collapsed density, then draw σ and the coefficients.

    The density is that of `spectral_tau`. It costs two Cholesky factorisations, of which the
    winner draws β.

    Args:
        proposal_scale: The step's standard deviation. None adapts it to 44% acceptance.
        num_adaptation_steps: The adaptation stops after this many steps. Discard them as warm-up.

    Examples:
        >>> state, info = K.metropolis_tau(key, state, model, proposal_scale=1.0)
    """
    return MetropolisTau(proposal_scale, num_adaptation_steps)


class MetropolisTau(Collapsed):
    name = "metropolis_tau"
    _counts_acceptance = True
    proposal_scale: float | None
    num_adaptation_steps: int

    def __post_init__(self) -> None:
        if self.proposal_scale is not None:
            check_positive("proposal_scale", self.proposal_scale)
        check_integer("num_adaptation_steps", self.num_adaptation_steps, 0)

    def _collapsed(self, key: Array, work: Work, target: Target, problem: Problem) -> Work:
        if target.tau_prior.is_fixed:
            return draw_coefficients(key, work, target, problem)
        step_key, accept_key, draw_key = split(key, 3)
        factorize = problem.factorizer(work.widths(target), work.slab(target).scale)
        log_evidence, scale = gaussian.log_evidence(work, target), self.proposal_scale

        def evaluate(log_tau: Array) -> tuple[Array, Array, Cholesky]:
            factor = factorize(tau := target.tau_prior.to_tau(log_tau))
            return (
                target.tau_prior.log_density(log_tau) + log_evidence(factor.evidence),
                tau,
                factor,
            )

        step = normal(step_key) * (jnp.exp(work.tuning.log_scale) if scale is None else scale)
        current, proposed = evaluate(jnp.log(work.tau)), evaluate(jnp.log(work.tau) + step)
        ratio = proposed[0] - current[0]
        (_, tau, factor), probability = metropolis(
            open_uniform(accept_key), ratio, proposed, current
        )
        moved, spoilt = gaussian.draw_from_factor(draw_key, work, target, problem, factor)
        moved = moved._replace(tau=tau).undo_if(spoilt | jnp.isnan(ratio), work, Status.IMPRECISE)
        if scale is None:
            moved = moved._replace(
                tuning=_adapt(work.tuning, probability, self.num_adaptation_steps)
            )
        return moved.with_proposals(self.name, probability)


def _adapt(tuning: Adaptation, probability: Array, num_steps: int) -> Adaptation:
    optimizer = optax.tree_utils.tree_set(_ROBBINS_MONRO.init(tuning.log_scale), count=tuning.steps)
    change, _ = _ROBBINS_MONRO.update(_TARGET_ACCEPTANCE - probability, optimizer)
    adapted = Adaptation(tuning.log_scale + change, tuning.steps + 1)
    return select(tuning.steps < num_steps, adapted, tuning)
