"""Run a move on the few columns that matter, while the rest stand by.

Most coefficients of a horseshoe are too small to affect anything. A focus is a random set of
columns that favours large λⱼ: column j enters with odds (1 + λⱼ²)/(Lⱼ² − 1). Given that it has,
λⱼ/Lⱼ is half-Cauchy. So with its columns stretched by Lⱼ the focus is again a horseshoe
regression, a much smaller one, and the same moves serve it.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._design import is_sharded
from .._models.model import Model
from .._models.priors.global_scale import GlobalPrior
from .._models.priors.horseshoe import Horseshoe
from ..random._lanes import open_uniform
from . import _tau_prior
from ._work import Move, Work

_HIGHEST_PRIORITY = 1e36  # Within float32.


class _UnevenSlab(Horseshoe):
    """A horseshoe whose `slab_scale` may differ from column to column."""

    def __post_init__(self) -> None:
        pass


class _WithBystanders(GlobalPrior):
    """The prior on τ, times what a slab makes of the coefficients outside the focus."""

    base: GlobalPrior
    tie: _tau_prior.SlabTie

    def log_density(self, tau: Array) -> Array:
        return self.base.log_density(tau) + self.tie.log_density(tau)

    def bounds(self) -> tuple[Array, Array]:
        return self.base.bounds()


def can_focus(model: Model) -> bool:
    return type(model.prior) is Horseshoe and not is_sharded(model._design)


def focused(move: Move, model: Model, size: int) -> Move:
    """The move on `size` columns. The others keep λⱼ and βⱼ/στ, which the move must allow for."""
    appeal = _appeal(model)

    def in_focus(key: Array, work: Work, model: Model) -> Work:
        choice_key, move_key = jax.random.split(key)
        members, stretch = _choose(choice_key, work.local, appeal, size)
        outside = jnp.ones(work.beta.size, bool).at[members].set(False)
        others = jnp.where(outside, work.beta / (work.sigma * work.tau), 0.0)
        part = _part(model, members, stretch, work, outside)
        beta = work.beta[members] / stretch
        start = work._replace(
            beta=beta,
            local=work.local[members] / stretch,
            fitted=part._design.matvec(beta),
            background=model._design.matvec(others),
        )
        moved = move(move_key, start, part)
        return moved._replace(
            beta=(moved.sigma * moved.tau * others).at[members].set(stretch * moved.beta),
            local=work.local.at[members].set(stretch * moved.local),
            fitted=moved.fitted + moved.fitted_outside,
            background=None,
        )

    return in_focus


def _appeal(model: Model) -> Array:
    """A factor on each column's odds, large if y correlates with it. It ignores the state."""
    X, z = model._starting_regression()
    score = X.rmatvec(X.whiten(z)) ** 2 / jnp.where(model._norms > 0, model._norms, jnp.inf)
    score /= jnp.where(score.any(), score.mean(), 1.0)
    return (1 + score**3 / 3) ** 2  # Three standard errors make a column all but sure to enter.


def _choose(key: Array, local: Array, appeal: Array, size: int) -> tuple[Array, Array]:
    """The columns of highest priority, and their L, which the best of the rest determines."""
    u = open_uniform(key, local.shape)
    priority = jnp.minimum(appeal * (1 + local**2) * (1 - u) / u, _HIGHEST_PRIORITY)
    # XLA ranks float32 ten times as fast. Ties go to the lower index, so a member's bar is one of
    # the two ends of the interval that rounds to the runner-up's priority.
    best, ranked = lax.top_k(priority.astype(jnp.float32), size + 1)
    # In order of rank, a member's place in the sweep would depend on its λ, and bias the chain.
    members, runner_up = jnp.sort(ranked[:-1]), best.min()
    neighbour = jnp.nextafter(runner_up, jnp.where(members < ranked[-1], 0.0, jnp.inf))
    bar = (runner_up.astype(float) + neighbour.astype(float)) / 2
    return members, jnp.sqrt(1 + bar / appeal[members])


def _part(model: Model, members: Array, stretch: Array, work: Work, outside: Array) -> Model:
    global_prior, slab = model.prior.global_prior, model._slab
    if slab is not None and not _tau_prior.is_fixed(model):
        global_prior = _WithBystanders(global_prior, _tau_prior.SlabTie.of(work, slab, outside))
    design = model._design.take(members)
    return model._with(
        prior=_UnevenSlab(global_prior, None if slab is None else slab / stretch),
        _design=design._with(factor=stretch * design.factor),
        _norms=stretch**2 * jnp.asarray(model._norms)[members],
    )
