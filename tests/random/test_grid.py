"""The grid sampler against fine quadrature."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from reference import kolmogorov_error
from scipy import stats

from spectral_gibbs.random import adaptive_grid


def bump(x, mean, sd):
    return -0.5 * ((x - mean) / sd) ** 2 - jnp.log(sd)


def log_gamma(x, shape):
    return shape * (x - jnp.exp(x))


# name: (log density, the interval that holds its mass, bounds)
SHAPES = {
    "narrow": (lambda x: bump(x, 0.37, 0.01), (0.2, 0.5), {}),
    "narrow and far": (lambda x: log_gamma(x - 45.3, 1e4), (45.1, 45.5), {}),
    "skewed": (lambda x: log_gamma(x, 0.3), (-90, 6), {}),
    "two modes": (lambda x: jnp.logaddexp(bump(x, -3, 0.3), bump(x, 5, 0.1)), (-6, 7), {}),
    "two narrow modes": (
        lambda x: jnp.logaddexp(bump(x, -7.1, 0.01), 1 + bump(x, 2.2, 0.02)),
        (-8, 3),
        {},
    ),
    "flat": (lambda x: -jnp.logaddexp(0, 4 * (x - 12)) - jnp.logaddexp(0, -x - 20), (-50, 22), {}),
    "rising at the bound": (lambda x: 300 * x - x**2, (-0.1, 0), {"upper": 0.0}),
    "both bounds": (lambda x: jnp.sin(3 * x), (-1, 2), {"lower": -1.0, "upper": 2.0}),
    "kink": (lambda x: -3 * jnp.abs(x - 0.3), (-9, 9), {}),
    "undeclared bound": (lambda x: jnp.where(x < 1.3, x, -jnp.inf), (-25, 1.3), {}),
    "zero at the bound": (lambda x: 0.5 * jnp.log(x) - x, (0, 30), {"lower": 0.0}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SHAPES)
def test_the_kolmogorov_error_is_below_1e4_from_any_start(name):
    log_density, interval, bounds = SHAPES[name]
    build = jax.jit(lambda center: adaptive_grid(log_density, center, **bounds))
    for center in np.linspace(-6, 1.2, 7):
        grid = build(center)
        assert grid.converged
        assert kolmogorov_error(grid, log_density, interval) < 1e-4
    tilt = 20 / (interval[1] - interval[0])
    assert kolmogorov_error(grid, lambda x: log_density(x) + 0.05 * tilt * x, interval) > 1e-4


def test_gaussians_of_any_width_and_place_are_found_under_vmap():
    rng = np.random.default_rng(0)
    mean, sd = rng.uniform(-100, 100, 200), 10 ** rng.uniform(-3, 1.5, 200)
    u = np.linspace(0.001, 0.999, 50)

    def quantiles(mean, sd):
        grid = adaptive_grid(lambda x: bump(x, mean, sd))
        return grid.converged, (grid.quantile(u) - mean) / sd

    converged, found = jax.jit(jax.vmap(quantiles))(mean, sd)
    assert converged.all()
    assert np.abs(stats.norm.cdf(found) - u).max() < 1e-4


def test_samples_follow_the_density():
    draws = adaptive_grid(lambda x: 3 * x - jnp.exp(x)).sample(jax.random.key(0), (20_000,))
    assert stats.kstest(np.exp(draws), stats.gamma(3).cdf).pvalue > 1e-4
    assert stats.kstest(np.exp(draws), stats.gamma(3.2).cdf).pvalue < 1e-4


@pytest.mark.parametrize(
    "log_density",
    [
        lambda x: 0 * x,
        lambda x: x * jnp.nan,
        lambda x: x - jnp.inf,
        lambda x: jnp.where(x < 0.5, -(x**2), jnp.nan),
        lambda x: 5 * jnp.sin(300 * x) - x**2,
    ],
    ids=["improper", "nan", "zero", "nan in the bulk", "too rough"],
)
def test_failure_is_reported(log_density):
    assert not adaptive_grid(log_density).converged
