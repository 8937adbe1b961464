"""Sweep some columns with the largest of the other coefficients integrated out.

Among collinear columns the others pin each coefficient, and so its λ. With a *cushion* of large
coefficients free to make up for it, an effect can come or go in one step. The cushion joins the
unshrunk columns for the sweeps. Its λ do not move, so choosing it by them needs no correction.
"""

import jax.numpy as jnp
from jax import Array, lax

from ..._models.target import Target
from ..._platform.vectors import highest
from ...random._basic import open_uniform, split
from .._core.costs import Costs
from .._core.move import Move
from .._core.work import Work
from .sweep import Sweep, sweep_loop, through_data

_SWEEPS = 3

# The greatest prior variance in a cushion, over a squared standard error, that rounding allows.
_MOST_LOOSENESS = 1e11


class CollapsedBlockSweeps(Move):
    name = "cushioned_sweeps"
    _uses_latents = True
    num_columns: int
    cushion: int

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        choice_key, key = split(key)
        variance = work.variance(target)
        looseness = variance * work.information(target)
        swept, cushion = _choose(choice_key, looseness, self.num_columns, self.cushion)
        columns = lax.map(target.design.column, cushion)

        part = target.take(swept)._with(
            unshrunk=jnp.hstack([target.unshrunk, columns.T]),
            unshrunk_scales=jnp.append(target.unshrunk_scales, jnp.sqrt(variance[cushion])),
            fixed_moments=None,
        )
        start = work.take(swept)._replace(
            gamma=jnp.append(work.gamma, work.beta[cushion]),
            fitted=work.fitted - work.beta[cushion] @ columns,
        )
        end = work.put(swept, through_data(sweep_loop, _SWEEPS)(key, start, part))
        gamma, own = jnp.split(end.gamma, [work.gamma.size])
        beta = end.beta.at[cushion].set(own)
        return end._replace(beta=beta, gamma=gamma, fitted=end.fitted + own @ columns)

    def _rates(self, target: Target) -> tuple[str, ...]:
        return (Sweep.name,)

    def _cost(self, costs: Costs) -> float:
        passes = _SWEEPS + self.cushion / 4
        return passes * costs.on(self.num_columns).sweep() + 10 * costs.gram(self.cushion, costs.n)


def _choose(key: Array, looseness: Array, num_swept: int, size: int) -> tuple[Array, Array]:
    """The columns to sweep, whatever the state, and then the loosest of the rest."""
    swept, _ = highest(open_uniform(key, looseness.shape), count=num_swept)
    rank = jnp.where(looseness < _MOST_LOOSENESS, looseness, 0.0)
    return swept, highest(rank.at[swept].set(-1.0), count=size)[0]
