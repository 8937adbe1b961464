"""Draw and update λ from nothing but its density, whose normalising constant never matters."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._platform.pytree import select
from ...random._basic import cauchy, fold_in, open_uniform, split

LogDensity = Callable[[Array], Array]

NODES = np.sinh(np.linspace(-5, 5, 2**14))  # Of log λ, out to ±74.
_COARSENESS = 8  # Of the grid for a density that differs by column, which costs p times as much.
_STEPS = 4


def grid_cdf(log_density: LogDensity) -> Array:
    """The share of the mass up to each of the `NODES`."""
    log_mass = log_density(jnp.exp(NODES)) + NODES + np.log(np.gradient(NODES))
    return jnp.cumsum(jax.nn.softmax(jnp.where(jnp.isfinite(log_mass), log_mass, -jnp.inf)))


def draw_from_density(key: Array, log_density: LogDensity, shape: tuple[int, ...]) -> Array:
    """Draw λ from a fine grid, which is close enough to start a chain."""
    cdf = grid_cdf(log_density)
    return jnp.exp(NODES)[jnp.searchsorted(cdf, open_uniform(key, shape) * cdf[-1])]


def walk(key: Array, log_density: LogDensity, local: Array) -> Array:
    """Metropolis steps of each log λ. They are Cauchy, so that no scale needs tuning."""

    def step(local: Array, draws: tuple[Array, Array]) -> tuple[Array, None]:
        jump, uniform = draws
        proposal = local * jnp.exp(jump)
        ratio = log_density(proposal) - log_density(local) + jump
        return jnp.where(jnp.log(uniform) < ratio, proposal, local), None

    (jump_key, accept_key), shape = split(key), (_STEPS, *local.shape)
    jumps = jnp.clip(cauchy(jump_key, shape), -20, 20)
    return lax.scan(step, local, (jumps, open_uniform(accept_key, shape)))[0]


def draw_by_column(key: Array, log_density: LogDensity, shape: tuple[int, ...]) -> Array:
    """Draw λ from a density that differs by column, in one pass over the cells of a grid.

    Each cell offers a random point within it, and the one of greatest mass plus Gumbel noise wins.
    """
    edges = jnp.asarray(NODES[::_COARSENESS])

    def visit(i: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        u, width = open_uniform(fold_in(key, i), (2, *shape)), edges[i + 1] - edges[i]
        x = edges[i] + width * u[0]
        score = log_density(jnp.exp(x)) + x + jnp.log(width) - jnp.log(-jnp.log(u[1]))
        return select(jnp.isfinite(score) & (score > best[0]), (score, x), best)

    start = jnp.full(shape, -jnp.inf), jnp.zeros(shape)
    return jnp.exp(lax.fori_loop(0, edges.size - 1, visit, start)[1])
