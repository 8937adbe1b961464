"""Sweeps with a partially collapsed block: the largest other coefficients are integrated out."""

import jax.numpy as jnp
from jax import Array, lax

from ..._models.target import Target
from ..._platform.vectors import highest
from ...random._basic import open_uniform, split
from .._core import SWEPT, Costs, Move, Work
from .sweep import Sweep, sweep_loop, through_data

_SWEEPS = 3

# The greatest prior variance in the block, over a squared standard error, that rounding allows.
_MOST_VARIANCE_RATIO = 1e11


class CollapsedBlockSweeps(Move):
    """Sweep `num_columns` random columns, with the `block_size` largest of the rest integrated out.

    Among collinear columns the others pin each coefficient, and so its λ. With a block of large
    coefficients free to make up for it, an effect can come or go in one step. For the sweeps, the
    block joins the unshrunk columns.

    - Updates: λ and β of the swept columns, and β of the block and of the unshrunk columns.
    - Holds: τ, σ, ω, and every other λ.
    - Exact because: the swept columns are chosen whatever the state, and the block by λ that do not
      move.
    - Cost: three sweeps, and O(n·`block_size`) for each swept column.
    - Source: this library. It is a partially collapsed Gibbs sampler (van Dyk and Park, 2008).
    """

    name = "cushioned_sweeps"
    _updates = SWEPT
    _uses_latents = True
    num_columns: int
    block_size: int

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        choice_key, key = split(key)
        variance = work.prior(target).variance
        ratios = variance * work.information(target)
        swept, block = _choose(choice_key, ratios, self.num_columns, self.block_size)
        columns, part = lax.map(target.design.column, block), target.take(swept)
        part = part._with(
            unshrunk=jnp.hstack([target.unshrunk, columns.T]),
            unshrunk_scales=jnp.append(target.unshrunk_scales, jnp.sqrt(variance[block])),
            products=part.products._replace(moments=None),
        )
        gamma, fitted = jnp.append(work.gamma, work.beta[block]), work.beta[block] @ columns
        start = work.take(swept)._replace(gamma=gamma, fitted=work.fitted - fitted)
        end = work.put(swept, through_data(sweep_loop, _SWEEPS)(key, start, part))
        gamma, of_block = jnp.split(end.gamma, [work.gamma.size])
        beta = end.beta.at[block].set(of_block)
        return end._replace(beta=beta, gamma=gamma, fitted=end.fitted + of_block @ columns)

    def _acceptance_names(self, target: Target) -> tuple[str, ...]:
        return (Sweep.name,)

    def _cost(self, costs: Costs) -> float:
        sweeps = (_SWEEPS + self.block_size / 4) * costs.on(self.num_columns).sweep()
        return sweeps + 10 * costs.gram(self.block_size, costs.n)


def _choose(key: Array, ratios: Array, num_swept: int, size: int) -> tuple[Array, Array]:
    """Random columns to sweep, and the block: those others whose priors are the widest."""
    swept, _ = highest(open_uniform(key, ratios.shape), count=num_swept)
    rank = jnp.where(ratios < _MOST_VARIANCE_RATIO, ratios, 0.0)
    return swept, highest(rank.at[swept].set(-1.0), count=size)[0]
