"""The sweep and the swaps of K coupled regressions, which have the same p features.

The regressions stand one after another in a block-diagonal X, so feature j's column in regression k
is number kp + j. Its K effects are MⱼLwⱼ, with *whitened* effects wⱼ ~ N(0, sⱼ²I). L is a lower
triangle that all features share, and Mⱼ is a diagonal of ones and zeros: the feature's *pattern*.

Both loops propose a new s and a new pattern, for one feature or two, with their effects integrated
out. Let A be the map from w/s to the effects, H the log-likelihood's curvature in those, and q its
slope where they are 0. With GGᵀ = I + AᵀHA, the likelihood is exp(‖G⁻¹Aᵀq‖²/2)/det G. The effects
are then drawn from w/s ~ N(G⁻ᵀG⁻¹Aᵀq, G⁻ᵀG⁻¹).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, ShapeDtypeStruct, lax
from jax.scipy.linalg import solve_triangular

from ..._platform.fallbacks import fallback_for
from ..design import Blocks
from .coordinates import DataCoordinates
from .swaps import Exchanged, Partners, attempt_swaps

_MOST_NATIVE = 6  # Regressions.


def acts_in(patterns: Array, count: int) -> Array:
    """Whether each feature acts in each of so many regressions, along a new first axis.

    Bit k of a pattern stands for regression k, and the pattern 0 stands for all of them.
    """
    return jnp.stack([(patterns == 0) | (patterns >> k & 1 == 1) for k in range(count)])


class FeaturePriors(NamedTuple):
    """Each feature's prior standard deviation s, and its pattern."""

    sds: Array
    patterns: Array


class CoupledEffects(NamedTuple):
    """The features' current priors, L as `root`, and the whitened effects as (K, p)."""

    priors: FeaturePriors
    root: Array
    whitened: Array


def _is_native(coordinates: DataCoordinates) -> bool:
    return isinstance(coordinates.design.storage, Blocks)


def _native(name: str, results: Any) -> Any:
    def call(coordinates: DataCoordinates, effects: CoupledEffects, *others: Any) -> Any:
        assert len(effects.root) <= _MOST_NATIVE
        shapes = [effects.whitened, *results(effects.priors.sds.shape)]
        return coordinates.call(name, shapes, *jax.tree.leaves((effects, others)))

    return call


@fallback_for(_native("coupled_sweep", lambda p: [ShapeDtypeStruct(p, bool)]), _is_native)
def coupled_sweep(
    coordinates: DataCoordinates,
    effects: CoupledEffects,
    proposed: FeaturePriors,
    bars: Array,
    noise: Array,
    noise_correlation: Array,
) -> tuple[Array, ...]:
    """Visit each feature in turn. It takes the proposed prior if the likelihood ratio passes a bar.

    Args:
        noise: Standard normal draws, as (p, K).
        noise_correlation: That of the effects' new standardised noise with their old.

    Returns:
        The residual at the end, the new whitened effects, and which proposals were accepted.
    """
    both = jax.tree.map(lambda *x: jnp.stack(x), effects.priors, proposed)

    def visit(state: Any, j: Array) -> tuple[Any, Array]:
        priors = FeaturePriors(*(x[:, j[None]] for x in both))
        draws = bars[j], noise[j], noise_correlation
        return _update(coordinates, effects.root, state, j[None], priors, *draws)

    start = coordinates.cursor(), effects.whitened
    (cursor, whitened), accepted = lax.scan(visit, start, jnp.arange(bars.size))
    return coordinates.end(cursor), whitened, accepted


def _swap_results(shape: tuple[int]) -> list[ShapeDtypeStruct]:
    return [ShapeDtypeStruct(shape, "int64"), ShapeDtypeStruct((2,), float)]


@fallback_for(_native("coupled_swaps", _swap_results), _is_native)
def coupled_swaps(
    coordinates: DataCoordinates,
    effects: CoupledEffects,
    partners: Partners,
    selection_weights: Array,
    uniforms: Array,
    noise: Array,
) -> tuple[Array, ...]:
    """Let pairs of features exchange their priors. Each attempt has 3 uniforms and 2K normals.

    Returns:
        The residual at the end; the new whitened effects; the feature whose prior each ends with;
        and the numbers of swaps that were accepted and that were proposed.
    """

    def exchange(state: Any, t: Array, pair: Array, sources: Array, bar: Array) -> Exchanged:
        priors = FeaturePriors(*(x[jnp.stack([sources, sources[::-1]])] for x in effects.priors))
        return *_update(coordinates, effects.root, state, pair, priors, bar, noise[t], 0.0), True

    start = coordinates.cursor(), effects.whitened
    (cursor, whitened), *found = attempt_swaps(
        exchange, start, partners, selection_weights, uniforms
    )
    return coordinates.end(cursor), whitened, *found


def _update(
    coordinates: DataCoordinates,
    root: Array,
    state: tuple[Any, Array],
    features: Array,
    priors: FeaturePriors,
    bar: Array,
    noise: Array,
    noise_correlation: Array | float,
) -> tuple[tuple[Any, Array], Array]:
    """Judge some features' proposed priors, which follow the current ones, and redraw the effects.

    The state is the cursor and the whitened effects. It returns the new one, and the decision.
    """
    (cursor, whitened), count = state, len(root)
    columns = (features[:, None] + whitened.shape[1] * jnp.arange(count)).ravel()
    H = jnp.diag(coordinates.curvature[columns])
    if len(features) == 2:
        cross = lax.map(lambda pair: coordinates.cross(cursor, *pair), columns.reshape(2, -1).T)
        H += jnp.diag(cross, count) + jnp.diag(cross, -count)
    sds = jnp.repeat(priors.sds, count, axis=1)
    masks = jnp.moveaxis(acts_in(priors.patterns, count), 0, -1).reshape(2, -1)
    A = (sds * masks)[..., None] * jnp.kron(jnp.eye(len(features)), root)
    old = whitened.ravel()[columns] / sds[0]
    q = lax.map(lambda j: coordinates.slope(cursor, j), columns) + H @ A[0] @ old

    G = jnp.linalg.cholesky(jnp.eye(len(H)) + A.mT @ H @ A)
    solved = solve_triangular(G, (q @ A)[..., None], lower=True)[..., 0]
    log_likelihood = jnp.sum(solved**2 / 2 - jnp.log(jnp.diagonal(G, axis1=1, axis2=2)), axis=1)
    take = log_likelihood[1] - log_likelihood[0] > jnp.log(bar)

    kept, old_noise = take.astype(int), G[0].T @ old - solved[0]
    noise = noise_correlation * old_noise + jnp.sqrt(1 - noise_correlation**2) * noise
    new = solve_triangular(G[kept].T, solved[kept] + noise)
    steps = A[kept] @ new - A[0] @ old
    cursor = lax.fori_loop(
        0, len(H), lambda a, x: coordinates.move(x, columns[a], steps[a]), cursor
    )
    return (cursor, whitened.at[:, features].set((sds[kept] * new).reshape(-1, count).T)), take
