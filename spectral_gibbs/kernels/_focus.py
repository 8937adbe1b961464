"""Run a move on the few columns that matter, while the rest stand by.

Most coefficients of a sparse regression are too small to affect anything. A focus is a random set
of columns that favours large λⱼ. The bystanders keep λⱼ and βⱼ/στ, so they enter a move only as
one vector that scales with στ, and through a slab's tie.

Column j enters with odds (1 + λⱼ²)/(Lⱼ² − 1). A move that leaves λ alone may ignore that. One that
changes λ must not, and for a horseshoe the correction is simple: a member's λⱼ/Lⱼ is half-Cauchy.
"""

import jax.numpy as jnp
from jax import Array

from .._chain import Move, Work
from .._design import pick
from .._models.target import Target
from .._vectors import highest
from ..random._basic import open_uniform, split


def focused(move: Move, size: int, *, moves_scales: bool) -> Move:
    """The move on `size` columns. It must allow for `work.background`."""

    def in_focus(key: Array, work: Work, target: Target) -> Work:
        choice_key, move_key = split(key)
        appeal = target.appeal if moves_scales else target.information
        members, stretch = choose(choice_key, work.local, appeal, size)
        outside = jnp.ones(work.beta.size, bool).at[members].set(False)
        part = target.take(members)._with(
            tau_prior=target.tau_prior.tied(work.tie(target, outside))
        )
        if moves_scales:
            part = part._with(scales=target.scales.stretched(stretch))

        unit, beta = work.sigma * work.tau, work.beta[members]
        fitted = part.design.matvec(beta)
        background = (work.fitted - fitted) / unit
        start = work._replace(
            beta=beta, local=work.local[members], fitted=fitted, background=background
        )
        moved = move(move_key, start, part)
        return moved._replace(
            beta=(moved.sigma * moved.tau / unit * work.beta).at[members].set(moved.beta),
            local=work.local.at[members].set(moved.local),
            fitted=moved.fitted + moved.fitted_outside,
            background=None,
        )

    return in_focus


def choose(key: Array, local: Array, appeal: Array, size: int) -> tuple[Array, Array]:
    """The columns of highest priority, and their L, which the best of the rest determines.

    They come in their order in X. In order of rank, a member's place in a sweep would depend on
    its λ, and bias the chain.
    """
    u = open_uniform(key, local.shape)
    members, bar = highest(appeal * (1 + local**2) * (1 - u) / u, count=size)
    return members, jnp.sqrt(1 + bar / pick(appeal, members))
