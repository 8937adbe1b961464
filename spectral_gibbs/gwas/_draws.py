"""The draws of the variants' effects that a fit keeps, and whether they are enough."""

import math

import numpy as np

from .._fit import Posterior, SamplingWarning, interval_ends, unpacked
from .._values.checks import warn_caller

# Over all chains, a fit keeps about so many numbers, within these counts of whole draws.
_NUMBERS, _LEAST_KEPT, _MOST_KEPT = 2**29, 256, 4096
_IN_A_TAIL = 2.5  # The fewest draws that should lie beyond each end of an interval.


def most_snapshots(num_variants: int, num_chains: int) -> int:
    """How many whole draws of the effects each chain may keep."""
    return math.ceil(np.clip(_NUMBERS // num_variants, _LEAST_KEPT, _MOST_KEPT) / num_chains)


def num_kept(posterior: Posterior) -> int:
    """The number of whole draws of the effects, over all chains."""
    return posterior.job.num_chains * len(posterior.progress.snapshots)


def effect_draws(posterior: Posterior, columns: np.ndarray) -> np.ndarray:
    """The kept draws of some variants' standardised effects, as (draw, variant)."""
    return unpacked(posterior.progress.snapshots, columns).reshape(-1, len(columns))


def shortfall(posterior: Posterior, level: float) -> str | None:
    """A message if too few draws were kept for intervals of this level, and otherwise None."""
    needed, count = round(_IN_A_TAIL / interval_ends(level)[0]), num_kept(posterior)
    if count >= needed:
        return None
    job = posterior.job
    can_grow = count < most_snapshots(job.X.shape[1], job.num_chains) * job.num_chains
    remedy = "Draw more with `resume`, or raise `num_samples`." if can_grow else "Lower `level`."
    return (
        f"Too few draws of the effects were kept for {100 * level:g}% intervals to be trusted: "
        f"{count:,}, where {needed:,} are needed. {remedy}"
    )


def caution_of_few(posterior: Posterior, level: float) -> None:
    """Warn if too few draws were kept for intervals of this level."""
    if message := shortfall(posterior, level):
        warn_caller(message, SamplingWarning)
