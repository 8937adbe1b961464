"""Independent answers: quadrature and dense algebra."""

import jax
import numpy as np
from scipy import integrate


def quadrature_cdf(log_values, x):
    cdf = integrate.cumulative_trapezoid(np.exp(log_values - np.max(log_values)), x, initial=0)
    return lambda points: np.interp(points, x, cdf / cdf[-1])


def kolmogorov_error(grid, log_density, interval):
    x = np.linspace(*interval, 400_001)
    cdf = quadrature_cdf(np.asarray(log_density(x)), x)
    u = np.linspace(0, 1, 2001)[1:-1]
    return np.abs(cdf(jax.jit(type(grid).quantile)(grid, u)) - u).max()
