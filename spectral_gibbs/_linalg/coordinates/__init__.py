"""Loops over single coefficients, and pairs of them, in a Gaussian regression."""

from .coordinates import Coordinates, DataCoordinates, GramCoordinates, block_grams
from .swaps import Partners, Variances, swaps
from .sweep import Proposal, replay, sweep
