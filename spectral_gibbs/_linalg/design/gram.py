"""Gram matrices by panels: only a triangle is computed, and no scaled copy of X is held."""

from collections.abc import Callable
from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._platform import current_device
from .pieces import Pieces

_MOST_STRIPS = 6
_LEAST_STRIP = 70


def panel_limit(side: int) -> int:
    """How many vectors of length `side` go in a panel."""
    in_cache = int(np.clip(max(4 * side, current_device().entries_at_once // side), 512, 2048))
    return max(in_cache, current_device().panel_entries // side)


def panel_gram(panel: Callable[[Pieces, Array], Array], weights: Array, side: int) -> Array:
    """Σ weightₖ·xₖxₖᵀ, where `panel(pieces, i)` has piece i of the vectors xₖ as its columns."""
    pieces, roots = Pieces.of(weights.size, panel_limit(side)), jnp.sqrt(weights)
    num_strips = int(np.clip(side // _LEAST_STRIP, 1, _MOST_STRIPS))
    edges = list(pairwise(side * k // num_strips for k in range(num_strips + 1)))

    def add_panel(i: Array, strips: list[Array]) -> list[Array]:
        # Without the barrier XLA folds a transposition into the products, which slows them.
        rows = lax.optimization_barrier(panel(pieces, i) * pieces.fresh(roots, i))
        pairs = zip(strips, edges, strict=True)
        return [strip + rows[top:bottom] @ rows[:bottom].T for strip, (top, bottom) in pairs]

    strips = [jnp.zeros((bottom - top, bottom)) for top, bottom in edges]
    if pieces.number == 1:
        strips = add_panel(jnp.zeros((), int), strips)
    else:  # A slab weights only its few saturated columns, which leaves most panels empty.
        used = jax.vmap(lambda i: pieces.fresh(roots, i).any())(jnp.arange(pieces.number))
        order = jnp.argsort(~used)
        strips = lax.fori_loop(0, used.sum(), lambda k, strips: add_panel(order[k], strips), strips)
    return mirror(jnp.concatenate([jnp.pad(s, ((0, 0), (0, side - s.shape[1]))) for s in strips]))


def mirror(lower: Array) -> Array:
    """The symmetric matrix with this lower triangle."""
    return jnp.where(jnp.tri(len(lower), dtype=bool), lower, lower.T)
