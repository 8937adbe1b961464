"""A weighted Gaussian regression with its coefficients integrated out, and their draw.

`Whitened` removes the weights and the unshrunk columns. What is left is z ~ N(Xβ, σ²I) with
β ~ N(0, σ² diag(v)), which `Wide` solves on the n × n side and `Tall` on the p × p side.
"""

from .lapack import cho_solve, cholesky, eigh, solve_lower, tridiagonal_solve, tridiagonalize
from .problem import EPSILON, Cholesky, Evidence, Problem, prior_variance, solve_with_probe
from .tall import Quadratic, Tall, TallCholesky
from .whitened import Moments, Regression, Whitened
from .wide import Wide, WideCholesky
