"""Check that the methods of a user's prior describe one law. Only plain faults are caught."""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from ..._platform.programs import recently_compiled
from ..._platform.pytree import is_built_in
from ..._values.checks import is_traced, warn_caller
from ...random._basic import fold_in, normal, split
from .base import LocalPrior
from .from_density import NODES, grid_cdf

_DRAWS = 20_000
_UPDATES = 5
_MOST_DISTANCE = 0.03  # Kolmogorov's. Between two sound samples, it is so large once in 10⁷.
_NODES = NODES[:: len(NODES) // 1024] + 1e-6  # Off any round value where λ might have an atom.


def check_agreement(prior: LocalPrior) -> None:
    """Warn if a user's prior has methods that describe different laws."""
    if is_built_in(prior) or is_traced((prior, jax.device_put(0))) or not prior._is_exchangeable():
        return
    if any(np.ptp(np.nan_to_num(x)) > 1e-9 for x in prior._densities(jnp.full(_DRAWS, 0.7))):
        warn_caller(
            f"The density of the `prior` {type(prior).__name__} goes by the place of a λ in its "
            "argument, but the default scan reorders the columns, so the posterior will be wrong. "
            "Give the prior an attribute with a value for each shrunk column, and use that."
        )
        return
    for fault, distance in _distances(prior):
        if not distance < _MOST_DISTANCE:
            warn_caller(
                f"The methods of the `prior` {type(prior).__name__} disagree, so the posterior "
                f"will be wrong: {fault} (Kolmogorov distance {distance:.2f}). Correct them. If "
                "`log_density` is right, it is enough by itself: delete the others."
            )
            return


def _distances(prior: LocalPrior) -> Iterator[tuple[str, float]]:
    """Each way in which the methods could disagree, and the Kolmogorov distance that tests it."""
    found = jax.device_get(_simulate(prior))
    drawn = _cdf(found["drawn"])
    if "density" in found:
        fault = "`sample` does not draw from `log_density`, which must be that of λ itself"
        yield fault, _distance(drawn, np.interp(_NODES, NODES, found["density"]))
    elif "marginal" in found:
        fault = "`marginal_log_density` is not that of λ from `sample` times a standard normal"
        yield fault, _distance(_cdf(found["size"]), np.interp(_NODES, NODES, found["marginal"]))
    fault = "`update` does not preserve the law of λ given β and τ"
    yield fault, _distance(_cdf(found["updated"]), drawn)
    yield fault, _distance(_cdf(found["noise"]), special.erf(np.exp(_NODES) / 2**0.5))


@recently_compiled()
def _simulate(prior: LocalPrior) -> dict[str, Array]:
    """Draw λ and β from the prior. Updates of λ must leave their joint law as it is."""
    sample_key, noise_key, key = split(jax.random.key(0), 3)
    tau, slab = jnp.asarray(0.4), prior._slab()
    local, noise = prior.sample(sample_key, (_DRAWS,)), normal(noise_key, (_DRAWS,))
    beta = noise * jnp.sqrt(slab.variance(tau, local))
    updated = lax.fori_loop(
        0, _UPDATES, lambda i, local: prior.update(fold_in(key, i), local, beta, tau), 1.0 * local
    )
    found = {"drawn": local, "updated": updated, "size": jnp.abs(noise * local)}
    found["noise"] = jnp.abs(beta) / jnp.sqrt(slab.variance(tau, updated))
    for name, method in (("density", "log_density"), ("marginal", "marginal_log_density")):
        if prior._defines(method):
            found[name] = grid_cdf(getattr(prior, method))
    return found


def _cdf(values: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.sort(values), np.exp(_NODES)) / len(values)


def _distance(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.abs(a - b).max())
