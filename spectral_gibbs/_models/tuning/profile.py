"""The data profile: one look at the data, mostly in NumPy, when a model is first built."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._linalg.design import Blocks
from ..._platform.programs import recently_compiled
from ..._values.checks import is_at_hand, is_traced
from ..density import JointDensity
from .conditioning import judge_conditioning
from .correlations import SampledColumns
from .laplace_search import find_laplace_surrogate
from .partners import find_partners, no_partners, partners_in_blocks
from .pilot import PilotFit
from .tuning import Tuning

_LEAST_SAMPLE, _SAMPLED_ENTRIES = 2048, 2e6  # Of the rows on which correlations are found.
_MOST_INEFFICIENCY = 5.0

# With fewer rows a pass over X is cheap, and a slab leaves quasi-separation only a short plateau.
_MANY_ROWS = 2000


def profile_data(density: JointDensity, pilot: PilotFit) -> Tuning:
    """The tuning of a new model. Whatever needs data that are not at hand is left out."""
    inefficiency = 0.0 if is_traced(pilot.inefficiency) else np.asarray(pilot.inefficiency)
    is_slow = bool(inefficiency > _MOST_INEFFICIENCY)
    found: dict[str, Any] = {"partners": no_partners(density.design.shape[1])}
    if is_at_hand((density.design, density.unshrunk, pilot)):
        found = _from_correlations(density, pilot)
    tuning = Tuning(**pilot.findings | found, augmentation_is_slow=is_slow)  # type: ignore[arg-type]
    if density.y.size < _MANY_ROWS or not is_at_hand((density, pilot)):
        return tuning
    if density.family._has_log_scale:
        is_separated = _quasi_separated(density, pilot.z, tuning.start)
        if np.asarray(is_separated).any():
            return tuning._with(quasi_separated=is_separated)
    if tuning.prefers_likelihood(density.family):
        return tuning._with(laplace=find_laplace_surrogate(density, tuning.start))
    return tuning


def _from_correlations(density: JointDensity, pilot: PilotFit) -> dict[str, Any]:
    """The partners and the conditioning, from a sample of the rows."""
    X, (n, p) = density.design, density.design.shape
    chosen = np.arange(p) if X.chosen is None else np.asarray(X.chosen)
    if isinstance(X.storage, Blocks):  # A sample of its rows would say little.
        return {"partners": jax.device_put(partners_in_blocks(X.storage, chosen))}
    count = int(min(max(_SAMPLED_ENTRIES * n / X.storage.num_entries, _LEAST_SAMPLE), n))
    rows = np.sort(np.random.default_rng(0).choice(n, count, replace=False))
    columns = SampledColumns(X.storage.on_host(rows if count < n else slice(None)), chosen)
    partners = find_partners(columns, np.asarray(pilot.findings["selection_weights"]))
    z, unshrunk = np.asarray(pilot.z)[rows], np.asarray(density.unshrunk)[rows]
    is_ill, is_low_rank = judge_conditioning(columns, z, unshrunk, n)
    found = {"is_ill_conditioned": is_ill, "is_low_rank": is_low_rank}
    return found | {"partners": jax.device_put(partners)}


@recently_compiled()
def _quasi_separated(density: JointDensity, z: Array, gamma: Array) -> Array:
    """Which columns' non-zero rows all pull one way, as where no carrier of a code has an event."""
    residual = z - density.unshrunk @ gamma
    signs = jnp.stack([jnp.sign(residual), 1.0 * (residual != 0)])
    pull, size = jnp.abs(density.design._with(center=None).rmatvec(signs))
    return jnp.abs(pull - size) < 1e-9 * size
