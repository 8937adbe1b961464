"""Check that the methods of a user's family describe one law. Only plain faults are caught.

Each check is of a difference whose mean is 0 if they do. By Fisher's identity, the slope of the
Gaussian regression averages over ω to the likelihood's. A score averages over y to 0, and its
square to the curvature.
"""

import contextlib
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._platform.programs import recently_compiled
from ..._platform.pytree import is_built_in
from ..._values.checks import is_traced, warn_caller
from ...random._basic import normal, split
from .base import Family, Latents

_DRAWS = 40_000
_SIGMA = 1.5  # Not 1, so that a σ which is left out shows.
_STEP = 1e-5  # Of a central difference, since an augmented likelihood need have no derivative.
_MOST_Z, _MOST_SHARE = 7.0, 0.03  # A mean must pass both, the second as a share of the terms' size.

_FAULTS = {
    "slope": "`working_response` and `update` do not give the likelihood in `log_likelihood`",
    "weights": "`fixed_weights` is True, but the weights of `working_response` change",
    "score": "`sample` does not draw from `log_likelihood`",
    "information": "`sample` has another spread than `log_likelihood` implies",
    "mean": "`mean` is not the mean of `sample`",
}


def check_family_agreement(family: Family, y: Array, f: Array) -> None:
    """Warn if a user's family has methods that describe different laws, near a rough fit f."""
    if is_built_in(family) or is_traced((family, y, f, jax.device_put(0))):
        return
    found = jax.device_get(_simulate(family, y, f))
    for name in (name for name in _FAULTS if name in found and _differ(*found[name])):
        harm = "posterior" if name in ("slope", "weights") else "predictions or the posterior"
        warn_caller(
            f"The methods of the `family` {type(family).__name__} disagree, so the {harm} will be "
            f"wrong: {_FAULTS[name]}. Correct them. If `log_likelihood` is right, and there is no "
            "σ, it is enough for sampling: delete the others."
        )
        return


def _differ(first: np.ndarray, second: np.ndarray, signs: np.ndarray) -> bool:
    """Whether two sets of terms differ in mean, overall or between the rows of either sign."""
    is_used = np.isfinite(first + second)
    gaps, size = (first - second)[is_used], np.sum(np.abs([first[is_used], second[is_used]])) / 2
    totals = np.abs([gaps.sum(), gaps @ signs[is_used]])
    return bool(totals.max() > max(_MOST_Z * np.linalg.norm(gaps), _MOST_SHARE * size))


@recently_compiled()
def _simulate(family: Family, y: Array, near: Array) -> dict[str, tuple[Array, Array, Array]]:
    """For each check, two sets of terms of equal means, and signs that are fixed before them."""
    start = family._starting_latents(y) | (
        {"sigma": jnp.asarray(_SIGMA)} if family.sigma_prior() else {}
    )

    def once(key: Array) -> dict[str, Any]:
        shift_key, update_key, sample_key = split(key, 3)
        f = near + (shift := normal(shift_key, y.shape) / 2)
        found: dict[str, tuple[Any, Any, Any]] = {}
        if family._is_augmented:
            latents = start | family.update(update_key, y, f, start)
            z, weights = family.working_response(y, latents)
            with contextlib.suppress(NotImplementedError):
                slope = _slope(family, y, f, latents)
                found["slope"] = weights * (z - f) / start.get("sigma", 1.0) ** 2, slope, slope
            if family.fixed_weights:
                before = family.working_response(y, start)[1]
                found["weights"] = weights, before, weights - before
        with contextlib.suppress(NotImplementedError):
            new = jnp.asarray(family.sample(sample_key, f, start), float)
            with contextlib.suppress(NotImplementedError):
                found["mean"] = new, family.mean(f), shift
            slopes = [_slope(family, new, f + h, start) for h in (0.0, -0.05, 0.05)]
            found["score"] = slopes[0], 0.0, shift
            found["information"] = slopes[0] ** 2, (slopes[1] - slopes[2]) / 0.1, shift
        return {k: jnp.broadcast_arrays(a, b, jnp.sign(c), y)[:3] for k, (a, b, c) in found.items()}

    return lax.map(once, jax.random.split(jax.random.key(0), -(-_DRAWS // y.size)))


def _slope(family: Family, y: Array, f: Array, latents: Latents) -> Array:
    below, above = (family.log_likelihood(y, f + h, latents) for h in (-_STEP, _STEP))
    return (above - below) / (2 * _STEP)
