"""The moves of the features' scales and patterns, each with the effects integrated out."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._linalg.coordinates import (
    CoupledEffects,
    FeaturePriors,
    Partners,
    coupled_swaps,
    coupled_sweep,
)
from ..._models.target import Target
from ..._platform.vectors import total
from ...random._basic import normal, open_uniform, split
from ...random._gamma import gamma
from .._coefficients.swaps import Swaps
from .._coefficients.sweep import OVER_RELAXATION, Sweep
from .._core import Work
from .view import (
    PATTERN_PROBABILITIES,
    PATTERNS,
    ROOT,
    CoupledWork,
    coordinates_of,
    design_of,
    odds_of_large,
)


def sweep(key: Array, work: CoupledWork, target: Target) -> CoupledWork:
    """Update each feature's λ and pattern together, and then draw its effects.

    λ is proposed as in `coordinate_sweep`. The pattern comes from its prior given that λ, so it
    adds nothing to the Metropolis–Hastings ratio.
    """
    local_key, pattern_key, bar_key, noise_key = split(key, 4)
    design, coordinates = design_of(work, target), coordinates_of(work, target)
    variances = jnp.sum(design.root**2, axis=1, keepdims=True)
    information = jnp.sum(variances * design.curvature.reshape(work.beta.shape), axis=0)
    threshold = work.prior(target).detection_threshold(information)
    local, odds = target.local_law.propose(local_key, work.local, threshold)
    patterns = draw_patterns(pattern_key, proposed := work._replace(local=local), target)
    residual, whitened, accepted = coupled_sweep(
        coordinates,
        _effects(work, target),
        FeaturePriors(jnp.sqrt(proposed.prior(target).variance), patterns),
        open_uniform(bar_key, odds.shape) / odds,
        normal(noise_key, work.beta.shape[::-1]),
        jnp.asarray(OVER_RELAXATION),
    )
    work = work._replace(beta=whitened, local=jnp.where(accepted, local, work.local))
    work = work.with_entries({PATTERNS: jnp.where(accepted, patterns, work.patterns)})
    work = work._replace(fitted=work.fitted + (coordinates.start - residual))
    return work.with_proposals(Sweep.name, total(1.0 * accepted), accepted.size)  # type: ignore[return-value]


def swaps(key: Array, work: CoupledWork, target: Target, attempts: int) -> CoupledWork:
    """Let partners in a regression, which is chosen at random, exchange their λ and pattern."""
    choice_key, uniform_key, noise_key = split(key, 3)
    (count, p), coordinates = work.beta.shape, coordinates_of(work, target)
    first = p * (count * open_uniform(choice_key)).astype("i4")
    starts, columns = target.tuning.partners
    residual, whitened, source, counts = coupled_swaps(
        coordinates,
        _effects(work, target),
        Partners(lax.dynamic_slice(starts, (first,), (p + 1,)), columns - first),
        work.prior(target).detectability(work.information(target)),
        open_uniform(uniform_key, (attempts, 3)),
        normal(noise_key, (attempts, 2 * count)),
    )
    work = work._replace(beta=whitened, local=work.local[source])
    work = work._replace(fitted=work.fitted + (coordinates.start - residual))
    work = work.with_entries({PATTERNS: work.patterns[source]})
    return work.with_proposals(Swaps.name, *counts)  # type: ignore[return-value]


def draw_patterns(key: Array, work: CoupledWork, target: Target) -> Array:
    """Draw from the patterns' prior given λ. One uniform gives the mark and the subset."""
    odds = odds_of_large(work, target)
    place = (open_uniform(key, odds.shape) * (1 + odds) - 1) / odds
    edges = jnp.cumsum(work.latents[PATTERN_PROBABILITIES])[:-1]
    return jnp.where(place > 0, 1 + jnp.sum(place > edges[:, None], axis=0), 0)


def pattern_probabilities(key: Array, work: CoupledWork, target: Target, prior: Array) -> Work:
    """Draw π from its Dirichlet conditional, given the large features' patterns."""
    draws = gamma(key, prior + pattern_counts(work))
    return work.with_entries({PATTERN_PROBABILITIES: draws / draws.sum()})


def pattern_counts(work: CoupledWork) -> Array:
    """How many large features have each pattern."""
    return jnp.bincount(work.patterns, length=2 ** len(work.beta))[1:]


def pattern_prior(count: int) -> Array:
    """The parameters of π's Dirichlet prior, for so many regressions.

    Acting in all has the weight 1, and so has acting in any one alone. The other patterns share 1.
    """
    is_plain = np.isin([pattern.bit_count() for pattern in range(1, 2**count)], [1, count])
    return jnp.where(is_plain, 1.0, 1 / max(int(np.sum(~is_plain)), 1))


def _effects(work: CoupledWork, target: Target) -> CoupledEffects:
    priors = FeaturePriors(jnp.sqrt(work.prior(target).variance), work.patterns)
    return CoupledEffects(priors, work.latents[ROOT], work.beta)
