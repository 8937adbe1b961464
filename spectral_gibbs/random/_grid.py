"""Inverse-CDF sampling of a 1-D density from an adaptive grid of fixed shape.

The nodes sit, sorted, in a buffer. A cubic through four neighbours interpolates the *log* density
in each cell. Each round halves the cells whose mass is least certain, and doubles the grid's span
on a side whose tail may hold mass. The loop stops on the total of those uncertainties, which
estimates the error of the CDF. The total integral would not do: it settles long before the CDF.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp
from jax.typing import ArrayLike

from .._platform.pytree import Pytree
from .._values.checks import check_integer, check_positive
from ._basic import open_uniform
from ._lanes import as_float64

_FIRST_REACH = 16.0
_MOST_ROUNDS = 80
_NEWTON_STEPS = 10

# The four-point Gauss–Legendre rule, moved to [0, 1].
_POINTS, _WEIGHTS = (np.array(np.polynomial.legendre.leggauss(4)) + np.array([[1], [0]])) / 2


class _Cubics(NamedTuple):
    """The log density in each cell: a cubic in Newton's form, capped at `ceiling`."""

    left: Array
    width: Array
    knots: Array
    coefficients: Array
    ceiling: Array

    def __call__(self, x: Array) -> Array:
        value = self.coefficients[..., 3:]
        for k in (2, 1, 0):
            value = self.coefficients[..., k, None] + (x - self.knots[..., k, None]) * value
        return jnp.minimum(value, self.ceiling[..., None])

    def log_mass(self, fraction: ArrayLike = 1.0) -> Array:
        """The log integral over the first `fraction` of each cell."""
        length = (self.width * fraction)[..., None]
        values = self(self.left[..., None] + length * _POINTS)
        return logsumexp(values + jnp.log(length * _WEIGHTS), axis=-1)


class Grid(Pytree):
    """A tabulated distribution, made by `adaptive_grid`.

    Attributes:
        converged: Whether the estimated error of the CDF met the tolerance.
        nodes: The sorted points at which the density was evaluated, padded with infinity.

    Examples:
        >>> grid = sg.random.adaptive_grid(lambda x: -0.5 * x**2)
        >>> bool(grid.converged)
        True
    """

    converged: Array
    nodes: Array
    _cubics: _Cubics

    def quantile(self, probability: ArrayLike) -> Array:
        """Invert the CDF.

        Args:
            probability: A number from 0 to 1, or an array of them.

        Returns:
            The quantile for each.

        Examples:
            >>> round(float(grid.quantile(0.975)), 2)
            1.96
        """
        log_mass = self._cubics.log_mass()
        mass = jax.nn.softmax(log_mass)
        cumulative = jnp.cumsum(mass)
        target = jnp.clip(probability, 1e-300, 1.0) * cumulative[-1]
        index = jnp.argmax((cumulative >= target[..., None]) & (mass > 0), axis=-1)
        cell = jax.tree.map(lambda leaf: leaf[index], self._cubics)
        share = jnp.clip(1 - (cumulative[index] - target) / mass[index], 0.0, 1.0)

        def newton(_: int, fraction: Array) -> Array:
            miss = jnp.exp(cell.log_mass(fraction) - log_mass[index]) - share
            height = cell((cell.left + cell.width * fraction)[..., None])[..., 0]
            slope = jnp.maximum(cell.width * jnp.exp(height - log_mass[index]), 1e-300)
            return jnp.clip(fraction - miss / slope, 0.0, 1.0)

        return cell.left + cell.width * lax.fori_loop(0, _NEWTON_STEPS, newton, share)

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        """Draw from the tabulated distribution.

        Args:
            key: A JAX random key.
            shape: The shape of the result.

        Returns:
            Independent draws.

        Examples:
            >>> grid.sample(key, (3,)).shape
            (3,)
        """
        return self.quantile(open_uniform(key, shape))


def adaptive_grid(
    log_density: Callable[[Array], Array],
    center: ArrayLike = 0.0,
    *,
    scale: ArrayLike = 1.0,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    tolerance: float = 5e-5,
    max_nodes: int = 256,
) -> Grid:
    """Tabulate a density on the line, for `Grid.sample` and `Grid.quantile`.

    Args:
        log_density: Maps a scalar to its log density, up to a constant. It may be −inf.
        center: Where to start looking. The mass may be far away.
        scale: The first grid reaches 16 times this far on each side of `center`.
        lower, upper: The support. A bound within reach gets a node.
        tolerance: The Kolmogorov error to reach.
        max_nodes: The size of the buffer. If it fills first, `converged` is false.

    A mode can be missed if it lifts the log density at none of the nodes.

    Returns:
        A `Grid`. Check its `converged` before you trust it.

    Raises:
        ValueError: If `scale` or `tolerance` is not positive, or `max_nodes` is below 64.

    Examples:
        >>> grid = sg.random.adaptive_grid(lambda x: -0.5 * ((x - 40.0) / 0.01) ** 2)
        >>> bool(grid.converged), round(float(grid.quantile(0.975)), 4)
        (True, 40.0196)
    """
    check_positive("scale", scale)
    check_positive("tolerance", tolerance)
    check_integer("max_nodes", max_nodes, 64)
    batch = max_nodes // 16  # The most nodes that a round adds.
    center, scale, lower, upper = as_float64(center, scale, lower, upper)
    evaluate = jax.vmap(log_density)

    def unfinished(loop: tuple) -> Array:
        rounds, _, _, grid = loop
        return ~grid.converged & jnp.isinf(grid.nodes[-1]) & (rounds < _MOST_ROUNDS)

    def assess(nodes: Array, values: Array) -> tuple[Grid, Array]:
        """The grid so far, and the nodes that it most needs, padded with infinity."""
        cubics, cell_errors = _interpolate(nodes, values)
        outposts, tail_errors = _tails(nodes, values, lower, upper)
        errors = jnp.append(cell_errors, tail_errors) - logsumexp(cubics.log_mass())
        grid = Grid(logsumexp(errors) < jnp.log(tolerance), nodes, cubics)

        candidates = jnp.append(cubics.left + cubics.width / 2, outposts)
        errors, worst = lax.top_k(jnp.fmax(errors, -jnp.inf).astype(jnp.float32), batch)
        count = jnp.isfinite(nodes).sum()
        wanted = (errors > jnp.log(tolerance / count)) & (count + jnp.arange(batch) < max_nodes)
        return grid, jnp.where(wanted, candidates[worst], jnp.inf)

    def refine(loop: tuple) -> tuple:
        rounds, new, values, grid = loop
        values = jnp.append(values, evaluate(jnp.where(jnp.isfinite(new), new, first[0])))
        nodes, values = lax.sort((jnp.append(grid.nodes, new), values), num_keys=1)
        grid, new = assess(nodes[:max_nodes], values[:max_nodes])
        return rounds + 1, new, values[:max_nodes], grid

    # The first round adds a third of the first nodes, so that `assess` compiles only once.
    first = _first_nodes(jnp.clip(center, lower, upper), scale, lower, upper, 3 * batch)
    padding = jnp.full(max_nodes - 2 * batch, jnp.inf)
    nodes, values = (jnp.append(x, padding) for x in (first[batch:], evaluate(first[batch:])))
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(assess, nodes, values)[0])
    start = 0, first[:batch], values, blank._with(nodes=nodes)
    return lax.while_loop(unfinished, refine, start)[-1]


def _first_nodes(center: Array, scale: Array, lower: Array, upper: Array, count: int) -> Array:
    """Nodes that are dense near the centre, with the outermost exactly on the ends."""
    reach = _FIRST_REACH * scale
    ends = jnp.stack([jnp.maximum(lower, center - reach), jnp.minimum(upper, center + reach)])
    low, high = jnp.arcsinh((ends - center) / scale)
    inner = center + scale * jnp.sinh(jnp.linspace(low, high, count)[1:-1])
    return jnp.concatenate([ends[:1], inner, ends[1:]])


def _interpolate(nodes: Array, values: Array) -> tuple[_Cubics, Array]:
    """The cubic of each cell, and the log of the mass that it may get wrong."""
    count = jnp.isfinite(nodes).sum()
    cell = jnp.arange(nodes.size - 1)
    used = cell < count - 1
    left, width = jnp.where(used, nodes[:-1], 0.0), jnp.where(used, jnp.diff(nodes), 1.0)
    undefined = jnp.isnan(values[:-1]) | jnp.isnan(values[1:])
    values = jnp.where(jnp.isnan(values), -jnp.inf, values)

    differences = [values]
    for order in range(1, 5):
        differences.append(jnp.diff(differences[-1]) / (nodes[order:] - nodes[:-order]))
    first = jnp.clip(cell - 1, 0, count - 4)
    knots = nodes[first[:, None] + jnp.arange(4)]
    coefficients = jnp.stack([difference[first] for difference in differences[:4]], axis=-1)

    # Where the log density is concave, the neighbouring secants bound it from above.
    slopes = jnp.where(jnp.isfinite(differences[1]) & used, differences[1], jnp.nan)
    from_left = values[:-1] + width * jnp.append(jnp.nan, slopes[:-1])
    from_right = values[1:] - width * jnp.append(slopes[1:], jnp.nan)
    higher = jnp.maximum(values[:-1], values[1:])
    peak = jnp.fmax(higher, jnp.fmin(from_left, from_right))

    fourth = jnp.abs(differences[4][jnp.clip(first[:, None] - jnp.arange(2), 0, count - 5)])
    error = fourth.max(axis=1) * jnp.abs(jnp.prod((left + width / 2)[:, None] - knots, axis=1))
    variation = jnp.abs(jnp.diff(values)) + 3 * width * jnp.sqrt(jnp.abs(coefficients[:, 2]))
    error += 1e-9 * variation**8  # The quadrature rule's own error.
    error = jnp.fmin(error, 1.0)

    # Beside a zero of the density there is no cubic: take the cell's lower end.
    level = jnp.where(used, jnp.minimum(values[:-1], values[1:]), -jnp.inf)
    smooth = used & jnp.isfinite(coefficients).all(axis=1)
    coefficients = jnp.where(smooth[:, None], coefficients, jnp.array([np.inf, 0, 0, 0]))
    cubics = _Cubics(left, width, knots, coefficients, jnp.where(smooth, peak + 1, level))
    # Halving does not clear up what lies behind a NaN.
    extent = jnp.where(undefined, nodes[count - 1] - nodes[0], width)
    return cubics, jnp.where(used, peak + jnp.log(extent * error), -jnp.inf)


def _tails(nodes: Array, values: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The next node beyond each end, and the log of the mass that may lie out there."""
    last = jnp.isfinite(nodes).sum() - 1
    ends, neighbours = jnp.stack([0, last]), jnp.stack([1, last - 1])
    span = nodes[last] - nodes[0]
    outposts = jnp.clip(nodes[ends] + jnp.array([-1, 1]) * span, lower, upper)
    falling = values[ends] < values[neighbours]
    closed = (outposts == nodes[ends]) | ~(values[ends] > -jnp.inf)
    errors = jnp.where(falling, values[ends] + jnp.log(span), jnp.inf)
    return outposts, jnp.where(closed, -jnp.inf, errors)
