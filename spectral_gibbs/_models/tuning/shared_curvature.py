"""One set of correlations between the columns, which all the chains of an accelerator share.

Where the working weights differ by chain, so would XᵀWX, at a cost of np·b for each chain and for
blocks of b columns. But the columns' correlations depend little on the weights. So a chain needs
only its own diagonal, which is one product with X, to have a curvature that serves for proposals.
"""

from typing import Self

import jax.numpy as jnp
from jax import Array, lax

from ..._linalg.coordinates import kept_blocks
from ..._linalg.design import Pieces
from ..._platform import current_device
from ..._platform.pytree import Pytree
from ..density import JointDensity

_ROW_STEPS = 4
_LEAST_BLOCKS = 4  # Unless the rows are many. The fewer they are, the more the weights matter.


class SharedCurvature(Pytree):
    """The curvature of the log-likelihood in β under rough weights, in blocks of columns.

    Column j is in block j mod the number of blocks. It only shapes proposals.

    Attributes:
        correlations: For each block, its columns' correlations apart from the unshrunk ones.
        means: The columns' weighted means, or 0 if there is no intercept.
        follow: How γ changes for a unit step in each βⱼ, as (unshrunk column, column).
        kept_share: The share of each column's variance that the unshrunk columns leave.
    """

    correlations: Array
    means: Array
    follow: Array
    kept_share: Array

    @classmethod
    def of(cls, density: JointDensity, gamma: Array) -> Self:
        """Work it out near the pilot fit's γ."""
        (n, p), weights = density.design.shape, _rough_weights(density, gamma)
        number = max(kept_blocks(p).number, min(-(-2 * p // n), _LEAST_BLOCKS))
        blocks = Pieces.of(p, -(-p // number), current_device().alignment)
        members = _dealt(jnp.arange(p), blocks.number, blocks.size, p - 1)
        X, moments = density.whitened(weights), density.new_moments(weights)
        overlap = X.overlap(moments.products)
        follow, left = -X.inverse_root @ overlap, moments.squares - jnp.sum(overlap**2, axis=0)
        is_sound = left > 1e-12 * moments.squares

        def block(members: Array) -> Array:
            own, scale = overlap[:, members], lax.rsqrt(jnp.where(is_sound, left, jnp.inf))[members]
            gram = density.design.take(members).inner_gram(weights) - own.T @ own
            return scale * gram * scale[:, None]

        means = density.has_intercept * moments.sums * (X.inverse_root[:1, :1] ** 2).sum()
        centred = density.design.squares_about(means, weights)
        of_prior = jnp.sum((follow / density.unshrunk_scales[:, None]) ** 2, axis=0)
        share = jnp.where(is_sound, jnp.clip((left - of_prior) / centred, 0.0, 1.0), 1.0)
        return cls(lax.map(block, members), means, follow, share)

    def by_block(self) -> Self:
        """The same, with the blocks along the first axis of every array."""
        own = {name: getattr(self, name) for name in ("means", "follow", "kept_share")}
        return self._with(**{name: self.dealt(values, 0.0) for name, values in own.items()})

    def dealt(self, values: Array, filler: float) -> Array:
        """Deal the columns' values, along the last axis, out among the blocks, which come first."""
        number, size, _ = self.correlations.shape
        return _dealt(values, number, size, filler)


def _dealt(values: Array, number: int, size: int, filler: float) -> Array:
    *others, length = values.shape
    spare = [(0, 0)] * len(others) + [(0, number * size - length)]
    filled = jnp.pad(values, spare, constant_values=filler)
    return jnp.moveaxis(filled.reshape(*others, size, number), -1, 0)


def _rough_weights(density: JointDensity, gamma: Array) -> Array:
    """Each row's curvature once its f has moved towards its y, under a standard normal prior."""
    likelihood, latents = density.likelihood, density.family._starting_latents(density.y)
    if not likelihood.is_expandable:
        return density.regression(latents).X.weights
    start = density.offset + density.unshrunk @ gamma
    expand = likelihood.expander(None, start, latents)

    def newton(_: Array, shift: Array) -> Array:
        here = expand(start + shift)
        return shift + jnp.clip((here.slope - shift) / (here.as_regression()[1] + 1), -1.5, 1.5)

    return expand(start + lax.fori_loop(0, _ROW_STEPS, newton, 0 * start)).as_regression()[1]
