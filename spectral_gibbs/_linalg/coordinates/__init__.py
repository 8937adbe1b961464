"""Loops over single coefficients, and pairs of them, in a Gaussian regression."""

from .coordinates import (
    Coordinates,
    DataCoordinates,
    GramCoordinates,
    TwoWayCoordinates,
    block_grams,
    kept_blocks,
    sweep_order,
)
from .coupled import CoupledEffects, FeaturePriors, acts_in, coupled_swaps, coupled_sweep
from .swaps import Partners, Variances, swaps
from .sweep import Proposal, replay, sweep
