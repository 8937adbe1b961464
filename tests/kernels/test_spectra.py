"""The collapsed density and the draw of β, against dense algebra in 60 digits."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from reference import dense_posterior, kolmogorov_error, log_tau_density, quadrature_cdf
from scipy import stats

import spectral_gibbs as sg
from spectral_gibbs._linalg.design.build import make_design
from spectral_gibbs._linalg.gaussian.tall import Tall
from spectral_gibbs._linalg.gaussian.whitened import Whitened
from spectral_gibbs._linalg.gaussian.wide import Wide
from spectral_gibbs._models.priors.coefficients import CoefficientPrior
from spectral_gibbs._models.priors.slab import Slab
from spectral_gibbs.kernels._core.run import to_work
from spectral_gibbs.kernels._global_scale.focused_spectrum import FocusedSpectrum
from spectral_gibbs.kernels._paper.collapsed import MOST_ROUNDING
from spectral_gibbs.kernels._paper.noise import NoiseLaw
from spectral_gibbs.kernels._paper.tall_spectrum import TallSpectrum
from spectral_gibbs.kernels._paper.wide_spectrum import WideSpectrum

METHODS = ["eigh", "tridiagonal", "cholesky"]
REFERENCE, SLAB = 0.7, 1.5


def example(n, p, scales, decades=1):
    """Column 1 repeats column 0 and column 2 is zero, where there are that many."""
    rng = np.random.default_rng(n * p)
    X = rng.normal(size=(n, p)) + 1
    if p > 3:
        X[:, 1], X[:, 2] = X[:, 0], 0
    U = np.column_stack([np.ones(n), rng.normal(size=n)])[:, : len(scales)]
    local = np.logspace(-decades, decades, p) if p > 1 else np.array([2.0])
    return X, U, rng.normal(size=n) + 3, rng.uniform(0.1, 3, n), local, np.array(scales, float)


def variance_at(tau, local, slab, method, wide):
    """With a slab, the wide spectrum's path holds every other variance."""
    if slab and wide and method != "cholesky":
        return np.where(np.arange(len(local)) % 2, 0.3, (tau * local) ** 2)
    return 1 / ((tau * local) ** -2 + (slab or np.inf) ** -2)


def tall_spectrum(problem, local, slab, reference, method):
    """With infinite information, the reference is the prior's own τ."""
    prior = CoefficientPrior(reference, local, 1.0, Slab(slab), None)
    return TallSpectrum.of(problem, prior, np.full(len(local), np.inf), method)


@partial(jax.jit, static_argnums=(0, 1))
def solve(method, slab, X, U, z, weights, local, scales, tau, keys):
    """The measure at τ, the error estimate, and draws of β and γ for σ = 2."""
    whitened = Whitened.of(make_design(X), weights, U, scales)
    if whitened.design.wide:
        problem = Wide(whitened, whitened.whiten(z))
    else:
        gram = whitened.design.inner_gram(weights)
        problem = Tall.of(whitened, whitened.whiten(z), gram, U.T * weights @ X, absolute=True)
    if method == "cholesky":
        factor = problem.factorizer(local, slab)(tau)
        evidence, draw = factor.evidence, partial(factor.draw, problem=problem, sigma=2.0)
    else:
        if isinstance(problem, Tall):
            spectrum = tall_spectrum(problem, local, slab, REFERENCE, method)
        elif slab:
            held = jnp.arange(local.size) % 2
            spectrum = WideSpectrum.of(problem, (1 - held) * local**2, 0.3 * held, method)
        else:
            spectrum = WideSpectrum.of(problem, local**2, None, method)
        evidence, draw = (
            spectrum.evidence(tau),
            partial(spectrum.draw, tau=tau, sigma=2.0),
        )

    def both(key):
        beta, error = draw(key)
        noise = 2.0 * jax.random.normal(jax.random.fold_in(key, 1), scales.shape)
        return jnp.append(beta, whitened.unshrunk(z - X @ beta, noise)), error

    draws, errors = jax.lax.map(both, keys)
    return evidence, errors[0], draws


def constant(X, U, z, weights, scales):
    """The log determinant when no column is shrunk, which the library leaves out."""
    return np.linalg.slogdet(U.T * weights @ U + np.diag(scales**-2))[1]


KEYS = jax.random.split(jax.random.key(0), 4000)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("n", "p", "scales", "slab"),
    [
        (6, 11, [np.inf, 0.7], None),
        (6, 11, [], SLAB),
        (12, 6, [2.0, np.inf], None),
        (12, 6, [], SLAB),
        (7, 7, [np.inf], None),
        (5, 1, [np.inf], None),
    ],
)
def test_density_and_draws_match_dense_algebra(n, p, scales, slab, method):
    X, U, z, weights, local, scales = data = example(n, p, scales)
    for tau in (1e-4, 30.0, 0.2):
        evidence, error, draws = solve(method, slab, *data, tau, KEYS)
        variance = variance_at(tau, local, slab, method, p > n)
        log_det, quadratic, mean, covariance = dense_posterior(X, U, z, weights, variance, scales)
        log_det -= constant(X, U, z, weights, scales)
        np.testing.assert_allclose(evidence, [log_det, quadratic], rtol=1e-7, atol=1e-7)
        assert error < 1e-6
        white = np.linalg.solve(2 * np.linalg.cholesky(covariance), (draws - mean).T)
        assert np.abs(white.mean(axis=1)).max() < 4.5 / len(KEYS) ** 0.5
        assert np.abs(np.cov(white) - np.eye(len(white))).max() < 6.5 / len(KEYS) ** 0.5

    unweighted = dense_posterior(X, U, z, np.ones(n), variance, scales)
    assert abs(unweighted[1] - evidence.quadratic) > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("n", "p", "scales"), [(6, 11, [np.inf, 0.7]), (12, 6, [2.0, np.inf])])
def test_local_scales_over_sixteen_decades_are_accurate_or_flagged(n, p, scales, method):
    X, U, z, weights, local, scales = data = example(n, p, scales, decades=8)
    trusted = []
    for tau in np.logspace(-9, 1, 11):
        evidence, error, _ = solve(method, None, *data, tau, KEYS)
        log_det, quadratic, *_ = dense_posterior(X, U, z, weights, (tau * local) ** 2, scales)
        log_det -= constant(X, U, z, weights, scales)
        if error < MOST_ROUNDING:
            trusted.append(tau)
            np.testing.assert_allclose(evidence, [log_det, quadratic], atol=10 * MOST_ROUNDING)
    assert len(trusted) >= 6
    assert (max(trusted) == 10) == (n > p)  # Only the wide algebra loses the small directions.


@pytest.mark.parametrize(("n", "p", "slab"), [(12, 6, None), (5, 8, SLAB)])
def test_a_response_that_drifts_with_tau_matches_dense_algebra(n, p, slab):
    X, U, z, weights, local, scales = example(n, p, [2.0, np.inf])
    g = np.random.default_rng(0).normal(size=n)

    @jax.jit
    def solve(tau):
        whitened = Whitened.of(make_design(X), weights, U, scales)
        gram, start = whitened.design.inner_gram(weights), whitened.whiten(z - REFERENCE * g)
        problem = Tall.of(whitened, start, gram, U.T * weights @ X, absolute=False)
        spectrum = FocusedSpectrum.of(
            tall_spectrum(problem, local, slab, REFERENCE, "eigh"), whitened.whiten(g)
        )
        return spectrum.evidence(tau), jax.lax.map(
            lambda key: spectrum.draw(key, tau, 2.0)[0], KEYS
        )

    def exact(tau, drift=g):
        variance = variance_at(tau, local, slab, "eigh", False)
        return dense_posterior(X, U, z - tau * drift, weights, variance, scales)

    origin = np.subtract(solve(1.0)[0], exact(1.0)[:2])
    for tau in (0.02, 0.5, 20.0):
        (evidence, draws), (*wanted, mean, covariance) = solve(tau), exact(tau)
        np.testing.assert_allclose(evidence - origin, wanted, rtol=1e-7)
        white = np.linalg.solve(2 * np.linalg.cholesky(covariance[:p, :p]), (draws - mean[:p]).T)
        assert np.abs(white.mean(axis=1)).max() < 4.5 / len(KEYS) ** 0.5
        assert np.abs(np.cov(white) - np.eye(p)).max() < 6.5 / len(KEYS) ** 0.5
        assert abs(exact(tau, g / tau)[1] - wanted[1]) > 1e-3


def conditional(family, n, p):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(n, p))
    f = X[:, :4] @ [3, -2, 1, 0.5]
    local = np.abs(rng.standard_cauchy(p))
    local[:4] *= 30
    prior = sg.Horseshoe(sg.Uniform(1.0))
    if family == "linear":
        y, weights = f + rng.normal(size=n), np.ones(n)
        model, z, start = sg.linear_regression(X, y, prior=prior, noise_prior=(1, 1)), y, {}
    else:
        y, weights = rng.random(n) < 1 / (1 + np.exp(-f)), rng.uniform(0.05, 0.3, n)
        model, z, start = (
            sg.logistic_regression(X, y, prior=prior),
            (y - 0.5) / weights,
            {"omega": weights},
        )

    def log_density(x):
        coarse = np.linspace(-14, 0, 14_001)
        values = log_tau_density(X, z, weights, local, coarse, model.family.sigma_prior())
        return x + np.interp(x, coarse, values)

    return (
        model,
        sg.init(start | {"local_scale": local, "tau": 1e-5}, model),
        log_density,
        z,
        weights,
    )


@pytest.mark.slow
@pytest.mark.parametrize("family", ["linear", "logistic"])
@pytest.mark.parametrize(("n", "p"), [(60, 400), (300, 40)])
def test_the_grid_is_within_1e4_on_real_conditionals(family, n, p):
    model, state, log_density, z, weights = conditional(family, n, p)
    local = state.position["local_scale"]

    @jax.jit
    def tabulate(model):
        target = model._target()
        X = Whitened.of(target.design, weights, target.unshrunk, target.unshrunk_scales)
        if p > n:
            spectrum = WideSpectrum.of(Wide(X, X.whiten(z)), local**2, None, "eigh")
        else:
            gram, products = X.design.inner_gram(weights), X.design.rmatvec(weights[None])
            problem = Tall.of(X, X.whiten(z), gram, products, absolute=True)
            spectrum = tall_spectrum(problem, local, None, 0.01, "eigh")
        log_density = NoiseLaw.of(to_work(sg.init({}, model), model, 0, {}), target).log_likelihood
        return sg.random.adaptive_grid(
            lambda x: x + log_density(spectrum.evidence(jnp.exp(x))), -11.0, upper=0.0
        )

    grid = tabulate(model)
    assert grid.converged
    assert kolmogorov_error(grid, log_density, (-14, 0)) < 1e-4
    assert kolmogorov_error(grid, lambda x: log_density(x) - x, (-14, 0)) > 1e-2


@pytest.mark.slow
@pytest.mark.parametrize(("family", "n", "p"), [("linear", 20, 60), ("logistic", 40, 10)])
def test_one_spectral_update_draws_tau_from_its_conditional(family, n, p):
    model, state, log_density, *_ = conditional(family, n, p)
    draws = jax.lax.map(
        lambda key: sg.kernels.spectral_tau(key, state, model)[0].position["tau"], KEYS
    )
    x = np.linspace(-14, 0, 14_001)
    assert stats.kstest(np.log(draws), quadrature_cdf(log_density(x), x)).pvalue > 1e-4
    assert stats.kstest(np.log(draws), quadrature_cdf(log_density(x) - x, x)).pvalue < 1e-4
