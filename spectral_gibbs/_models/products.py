"""Products of X that a model keeps, if its family's working weights never change."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._linalg.coordinates import block_grams, sweep_order
from .._linalg.design import is_sharded, pick
from .._linalg.gaussian import Moments
from .._platform.programs import recently_compiled
from .density import JointDensity

# A Gram matrix is kept up to the first side, and up to the second if it is small beside X.
_SMALL_GRAM, _LARGEST_GRAM = 512, 8192


class FixedProducts(NamedTuple):
    """The columns' moments, and either XᵀWX or its diagonal blocks. None is what is not kept.

    If there is an `order`, the blocks are those of the columns in that order.
    """

    moments: Moments | None = None
    gram: Array | None = None
    blocks: Array | None = None
    order: Array | None = None

    @property
    def blocks_in_place(self) -> Array | None:
        """The blocks, if they are of the columns in their own order."""
        return self.blocks if self.order is None else None

    def take(self, members: Array, part: JointDensity) -> "FixedProducts":
        """The products of some of the columns, which are those of `part`."""
        gram = None if self.gram is None else pick(pick(self.gram, members).T, members)
        # Only a JAX fallback reads the blocks, so XLA drops this wherever none runs.
        has_blocks = self.blocks is not None and sweep_order(members.size) is None
        blocks = block_grams(part.design, part.fixed_weights()) if has_blocks else None
        return FixedProducts(self.moments and self.moments.take(members), gram, blocks)

    def times(self, factor: Array) -> "FixedProducts":
        """The products once every row's weight is multiplied by a factor."""
        scaled = jax.tree.map(lambda x: factor * x, self._replace(order=None))
        return scaled._replace(order=self.order)


@recently_compiled()
def fixed_products(density: JointDensity, sums: Array, norms: Array) -> FixedProducts:
    """Compute whichever products pay for their memory, given the columns' unweighted moments."""
    if not density.likelihood.has_fixed_weights:
        return FixedProducts()
    design, p, weights = density.design, density.design.shape[1], density.fixed_weights()
    common = density.likelihood.working_response(density.family._starting_latents(density.y))[1]
    if jnp.ndim(common) or density.unshrunk.shape[1] > density.has_intercept:
        moments = density.new_moments(weights)
    else:  # This spares a pass over X.
        moments = Moments(
            common * sums, common * norms, common * sums[None][: int(density.has_intercept)]
        )
    pays = p <= _SMALL_GRAM or (p <= _LARGEST_GRAM and 2 * p**2 <= design.storage.num_entries)
    if pays and not design.wide:
        return FixedProducts(moments, gram=design.inner_gram(weights))
    if is_sharded(design):
        return FixedProducts(moments)
    if (order := sweep_order(p)) is not None:
        design = design.take(order)
    return FixedProducts(moments, blocks=block_grams(design, weights), order=order)
