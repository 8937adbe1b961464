"""The accept step of every Metropolis–Hastings move."""

from typing import TypeVar

import jax.numpy as jnp
from jax import Array

from ..._platform.pytree import select

T = TypeVar("T")


def metropolis(uniform: Array, log_ratio: Array, proposed: T, current: T) -> tuple[T, Array]:
    """Accept or reject: the value that is kept, and the acceptance probability. A NaN rejects."""
    probability = jnp.where(log_ratio < 0, jnp.exp(log_ratio), 1.0 * (log_ratio >= 0))
    return select(uniform < probability, proposed, current), probability
