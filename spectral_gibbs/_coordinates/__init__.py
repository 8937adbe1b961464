"""Loops over single coefficients, and pairs of them, in a Gaussian regression."""

from .coordinates import Coordinates, DataCoordinates, GramCoordinates, block_grams, block_size
from .swaps import Partners, Variances, swaps
from .sweep import Offer, replay, sweep

__all__ = [
    "Coordinates",
    "DataCoordinates",
    "GramCoordinates",
    "Offer",
    "Partners",
    "Variances",
    "block_grams",
    "block_size",
    "replay",
    "swaps",
    "sweep",
]
