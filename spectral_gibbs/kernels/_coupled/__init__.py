"""Coupled regressions: K of them, on the same features, whose coefficients share their scales.

Feature j's K effects are N(0, vⱼC), where vⱼ is the prior variance of a single regression and C is
sampled. A large effect may act in only some of the regressions. `view` has the model in full, and
presents it to the single regression's moves. With K = 1 it is the single regression.
"""

from .scan import CoupledScan
from .view import CORRELATIONS, SCALE_RATIOS, UNRECORDED
