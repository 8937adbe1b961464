"""A weighted Gaussian regression with its coefficients integrated out, and their draw.

`Whitened` removes the weights and the unshrunk columns. What is left is z ~ N(Xβ, σ²I) with
β ~ N(0, σ² diag(v)), which `Wide` solves on the n × n side and `Tall` on the p × p side.
"""

from .base import Factor, Measure, Problem, Spectrum, prior_variance
from .drifting import DriftingSpectrum
from .pencil import DECOMPOSITIONS
from .tall import Quadratic, Tall, TallFactor
from .whitened import Moments, Regression, Whitened
from .wide import Wide

__all__ = [
    "DECOMPOSITIONS",
    "DriftingSpectrum",
    "Factor",
    "Measure",
    "Moments",
    "Problem",
    "Quadratic",
    "Regression",
    "Spectrum",
    "Tall",
    "TallFactor",
    "Whitened",
    "Wide",
    "prior_variance",
]
