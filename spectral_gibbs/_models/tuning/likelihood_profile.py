"""The parts of the survey that need the likelihood. They pay only where there are many rows."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._platform.programs import recently_compiled
from ..target import Target
from .laplace_search import find_laplace_surrogate
from .profile import DataProfile, Hints, is_at_hand, survey

# With fewer, a pass over X is cheap, and a slab leaves a one-sided column only a short plateau.
_LEAST_ROWS = 2000


def whole_survey(target: Target, gamma: Array, hints: Hints) -> DataProfile:
    """From the first look's γ and hints."""
    found = survey(target.design, target.unshrunk, hints)
    if target.y.size < _LEAST_ROWS or not is_at_hand((target, hints)):
        return found
    if target.family._has_log_scale:
        quasi_separated = _quasi_separated(target, hints.z, gamma)
        if np.asarray(quasi_separated).any():
            return found._with(quasi_separated=quasi_separated)
    return found._with(laplace=find_laplace_surrogate(target._with(survey=found), gamma))


@recently_compiled()
def _quasi_separated(target: Target, z: Array, gamma: Array) -> Array:
    """The columns whose non-zero rows all pull one way, as where no carrier has an event."""
    residual = z - target.unshrunk @ gamma
    signs = jnp.stack([jnp.sign(residual), 1.0 * (residual != 0)])
    pull, total = jnp.abs(target.design._with(center=None).rmatvec(signs))
    return jnp.abs(pull - total) < 1e-9 * total
