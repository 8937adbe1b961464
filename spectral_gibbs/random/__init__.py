"""Variate generators and a grid sampler for 1-D densities.

The generators broadcast their parameters and work under `jit` and `vmap`. Their loops are
bounded. Invalid parameters give NaN.
"""

from ._gamma import gamma
from ._grid import Grid, adaptive_grid
from ._horseshoe import horseshoe_local_scale
from ._polya_gamma import polya_gamma
from ._tilted_stable import tilted_stable

__all__ = [
    "Grid",
    "adaptive_grid",
    "gamma",
    "horseshoe_local_scale",
    "polya_gamma",
    "tilted_stable",
]
