"""Independent answers: quadrature and dense algebra."""

import jax
import mpmath
import numpy as np
from scipy import integrate, linalg, special, stats


def quadrature_cdf(log_values, x):
    cdf = integrate.cumulative_trapezoid(np.exp(log_values - np.max(log_values)), x, initial=0)
    return lambda points: np.interp(points, x, cdf / cdf[-1])


def kolmogorov_error(grid, log_density, interval):
    x = np.linspace(*interval, 400_001)
    cdf = quadrature_cdf(np.asarray(log_density(x)), x)
    u = np.linspace(0, 1, 2001)[1:-1]
    return np.abs(cdf(jax.jit(type(grid).quantile)(grid, u)) - u).max()


def dense_posterior(X, U, z, weights, variance, unshrunk_scales):
    """log|M|, zᵀM⁻¹z, and the coefficients' mean and covariance, in 60-digit arithmetic.

    The determinant lacks the terms that do not depend on `variance`.
    """
    with mpmath.workdps(60):
        root = np.array([mpmath.sqrt(w) for w in weights])
        A = mpmath.matrix((np.hstack([X, U]) * root[:, None]).tolist())
        z = mpmath.matrix((root * z).tolist())
        prior = [1 / mpmath.mpf(v) for v in [*variance, *np.square(unshrunk_scales)]]
        precision = A.T * A + mpmath.diag(prior)
        covariance = precision**-1
        mean = covariance * (A.T * z)
        log_det = mpmath.log(mpmath.det(precision)) + sum(map(mpmath.log, variance))
        quadratic = (z.T * z - z.T * A * mean)[0]
        arrays = (np.array(x.tolist(), float) for x in (mean, covariance))
        return float(log_det), float(quadratic), next(arrays)[:, 0], next(arrays)


def log_tau_density(X, z, weights, local, log_tau, noise_prior=None):
    """log p(z | τ) with a flat intercept and no slab, by an SVD."""
    root = np.sqrt(weights)
    away = linalg.null_space(root[None])
    vectors, values, _ = np.linalg.svd(away.T @ (root[:, None] * X * local))
    values = np.pad(values, (0, len(vectors) - len(values)))
    pivots = 1 + np.exp(2 * log_tau)[:, None] * values**2
    quadratic = np.sum(((root * z) @ away @ vectors) ** 2 / pivots, axis=1)
    if noise_prior is not None:
        a, b = noise_prior
        quadratic = (2 * a + len(vectors)) * np.log(b + quadratic / 2)
    return -(np.log(pivots).sum(axis=1) + quadratic) / 2


def assert_means_agree(draws, mean, error=0.0, batches=20):
    """(chain, draw, ...) values have the given mean, to 4.5 standard errors of batch means."""
    z = mean_z_scores(draws, mean, error, batches)
    assert np.abs(z).max() < 4.5, z


def mean_z_scores(draws, mean, error=0.0, batches=20):
    means = np.concatenate([part.mean(axis=1) for part in np.array_split(draws, batches, axis=1)])
    return (means.mean(axis=0) - mean) / np.hypot(stats.sem(means), error)


def weighted_mean(values, log_weights):
    """An importance-sampling mean along the first axis, and its standard error."""
    weights = special.softmax(log_weights)
    mean = weights @ values
    return mean, np.sqrt(weights**2 @ (values - mean) ** 2)
