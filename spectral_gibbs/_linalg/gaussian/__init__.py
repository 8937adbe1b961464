"""A weighted Gaussian regression with its coefficients integrated out, and their draw.

`Whitened` removes the weights and the unshrunk columns. What is left is z ~ N(Xβ, σ²I) with
β ~ N(0, σ² diag(v)), which `Wide` solves on the n × n side and `Tall` on the p × p side.
"""

from .lapack import cho_solve, solve_lower
from .pencil import DECOMPOSITIONS, Eigen
from .problem import EPSILON, Cholesky, Evidence, Problem, Spectrum, prior_variance
from .tall import Quadratic, Tall, TallCholesky, TallSpectrum
from .whitened import Moments, Regression, Whitened
from .wide import Wide
