"""Snapshots: a bounded number of whole draws of β, in two bytes a coefficient.

They serve a run with so many columns that it keeps no other draws of β. Which draws stay depends
only on how many have been made, so a resumed run has the same snapshots as an unbroken one.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

# By the number of the draw, from 0: an array of shape (chain, column).
Snapshots = dict[int, np.ndarray]

# A half-precision β times this has three digits for any size from 10⁻⁷ to 60.
_SCALE = 2.0**10


def packed(beta: Array) -> Array:
    """A draw of β as it is kept."""
    largest = float(np.finfo(np.float16).max)
    return jnp.clip(beta * _SCALE, -largest, largest).astype(jnp.float16)


def unpacked(snapshots: Snapshots, columns: np.ndarray) -> np.ndarray:
    """The draws of some coefficients, in single precision, as (chain, draw, column)."""
    if len(columns) and np.all(np.diff(columns) == 1):
        columns = slice(columns[0], columns[-1] + 1)  # type: ignore[assignment]
    values = np.stack([each[:, columns] for each in snapshots.values()], axis=1)
    return values.astype(np.float32) / np.float32(_SCALE)


def thinned(snapshots: Snapshots, most: int) -> Snapshots:
    """At most so many of them, in order, and spread over the whole run.

    Every other draw goes first, then every other of the rest, and so on.
    """
    by_worth = sorted(snapshots, key=lambda k: ((k + 1) & -(k + 1), k), reverse=True)
    return {k: snapshots[k] for k in sorted(by_worth[:most])}
