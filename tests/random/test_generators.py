"""Each generator against its exact law, and against a nearby wrong law that must be rejected."""

import os
from types import SimpleNamespace
from unittest import mock

import jax
import numpy as np
import pytest
from polyagamma import polyagamma_cdf, random_polyagamma
from scipy import integrate, stats

from spectral_gibbs import random
from spectral_gibbs._platform.native import library
from spectral_gibbs.random import _polya_gamma
from spectral_gibbs.random._slice import slice_reflection, slice_step

N = 200_000
KEY = jax.random.key(0)
LEVEL = 1e-4


@pytest.fixture(params=["native", "jax"], scope="module")
def draw(request):
    """The generators, compiled for one path."""
    if request.param == "native" and library.obstacle():
        pytest.skip(library.obstacle())

    def compiled(generator):
        function = jax.jit(lambda *parameters: generator(KEY, *parameters))

        def call(*parameters):
            with mock.patch.dict(
                os.environ, {library.SWITCH: "0"} if request.param == "jax" else {}
            ):
                return np.asarray(function(*parameters))

        return call

    names = "gamma", "polya_gamma", "tilted_stable"
    return SimpleNamespace(**{name: compiled(getattr(random, name)) for name in names})


def many(value):
    return np.full(N, float(value))


def assert_law(draws, cdf, wrong_cdf):
    assert stats.kstest(draws, cdf).pvalue > LEVEL
    assert stats.kstest(draws, wrong_cdf).pvalue < LEVEL


def laplace_error(draws, log_transform, points):
    """The largest z-score of the empirical Laplace transform."""
    values = np.exp(-np.outer(points, draws))
    error = values.std(axis=1) / np.sqrt(len(draws))
    return np.max(np.abs(values.mean(axis=1) - np.exp(log_transform(points))) / error)


def pg_log_transform(b, c):
    def log_cosh(x):
        return x + np.log1p(np.exp(-2 * x))

    return lambda s: b * (log_cosh(abs(c) / 2) - log_cosh(np.sqrt(c**2 / 4 + s / 2)))


@pytest.mark.slow
@pytest.mark.parametrize("a", [0.05, 0.5, 1, 3.7, 1e5])
def test_gamma_has_the_gamma_law(draw, a):
    wrong = stats.gamma(a + 0.03 * min(a, a**0.5))
    assert_law(draw.gamma(many(a)), stats.gamma(a).cdf, wrong.cdf)


@pytest.mark.slow
@pytest.mark.parametrize("b", [0.02, 0.5, 1, 2, 3.3, 40, 128, 5000])
@pytest.mark.parametrize("c", [0, -1.5, 8, 300])
def test_polya_gamma_has_the_exact_laplace_transform(draw, b, c):
    draws = np.asarray(draw.polya_gamma(many(b)[: int(N / np.clip(b, 1, 40))], c))
    points = np.array([0.1, 1, 3]) / np.median(draws)
    assert laplace_error(draws, pg_log_transform(b, c), points) < 4.5
    assert laplace_error(draws, pg_log_transform(1.03 * b, c), points) > 4.5


@pytest.mark.parametrize(("b", "c"), [(1, 0), (1, 3), (4, 1)])
def test_polya_gamma_agrees_with_devroyes_method(draw, b, c):
    draws = draw.polya_gamma(many(b), c)
    peer = random_polyagamma(b, c, size=N, method="devroye", random_state=0)
    assert stats.ks_2samp(draws, peer).pvalue > LEVEL
    assert stats.ks_2samp(draws, 1.03 * peer).pvalue < LEVEL


def test_polya_gamma_gives_each_element_its_own_parameters(draw):
    b, c = np.tile([1.0, 7.5, 0.2], 5000), np.tile([0.5, 4.0, 1.0], 5000)
    draws = np.asarray(draw.polya_gamma(b, c))
    for k in range(3):
        law = np.vectorize(lambda x, k=k: polyagamma_cdf(x, b[k], c[k]))
        assert stats.kstest(draws[k::3], law).pvalue > LEVEL
        assert stats.kstest(draws[(k + 1) % 3 :: 3], law).pvalue < LEVEL


def test_the_jump_envelope_covers_the_jumps():
    x = np.geomspace(1e-3, 50, 4000)
    k = np.arange(200)[:, None]
    theta = np.exp(-2 * np.pi**2 * k * (k + 1) * x).sum(axis=0)
    density = np.asarray(_polya_gamma._jump_density(x))
    np.testing.assert_allclose(density, (theta - (8 * np.pi * x) ** -0.5) / x**0.5, rtol=1e-11)
    assert 0 < density.min() < density.max() < _polya_gamma._ENVELOPE


@pytest.mark.slow
@pytest.mark.parametrize("b", [129.0, 5000.0])
@pytest.mark.parametrize("c", [0.0, 0.01, 1.0, 3.0, 6.0, 20.0])
def test_the_large_shape_law_is_within_its_stated_distance(b, c):
    shift, mean, concentration = map(float, _polya_gamma._match_cumulants(b, c / 2))
    law = stats.invgauss(1 / concentration, loc=shift, scale=mean * concentration)
    x = law.ppf(np.linspace(0.001, 0.999, 101))
    t = (np.arange(4000) + 0.5) * 0.005 / law.std()
    transform = np.exp(pg_log_transform(b, c)(-1j * t) - 1j * np.outer(x, t))
    exact = 0.5 - (transform.imag / t).sum(axis=1) * (t[1] - t[0]) / np.pi
    assert np.abs(law.cdf(x) - exact).max() < 0.02 / b
    assert np.abs(stats.norm(law.mean(), law.std()).cdf(x) - exact).max() > 0.02 / b


@pytest.mark.parametrize("c", [1e8, -1e100, 1e300])
def test_polya_gamma_is_right_at_huge_tilts(draw, c):
    draws = draw.polya_gamma(np.tile([1.0, 3000.0], N // 2), c).reshape(-1, 2)
    np.testing.assert_allclose(draws * 2 * abs(c) / np.array([1, 3000]), 1, rtol=2e-3)


def horseshoe_cdf(ratio, slab_ratio):
    """The CDF of log λ, by quadrature."""
    x = np.linspace(min(np.log(ratio), 0) - 6, max(np.log(ratio), 0) + 30, 400_001)
    log_precision = np.logaddexp(-2 * x, 2 * np.log(slab_ratio) if slab_ratio else -np.inf)
    with np.errstate(over="ignore"):
        log_density = x - np.logaddexp(0, 2 * x) + log_precision / 2
        log_density -= np.exp(2 * (np.log(ratio) - x)) / 2
    cdf = integrate.cumulative_trapezoid(np.exp(log_density - log_density.max()), x, initial=0)
    return lambda points: np.interp(points, x, cdf / cdf[-1])


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [1e-150, 1e-8, 0.1, 1, 5, 1e8, 1e150])
@pytest.mark.parametrize("slab_ratio", [0, 0.3, 20])
def test_horseshoe_local_scale_has_its_conditional_law(ratio, slab_ratio):
    draws = np.log(random.horseshoe_local_scale(KEY, many(ratio), slab_ratio))
    cdf = horseshoe_cdf(ratio, slab_ratio)
    assert_law(draws, cdf, lambda x: cdf(x + 0.05 * draws.std()))


@pytest.mark.slow
@pytest.mark.parametrize("index", [0.02, 0.25, 0.5, 0.9])
@pytest.mark.parametrize("strength", [0, 0.3, 1, 1.01, 3, 100, 1e4])
def test_tilted_stable_has_the_exact_laplace_transform(draw, index, strength):
    tilt = strength ** (1 / index)
    draws = np.asarray(draw.tilted_stable(index, many(tilt)))
    points = np.array([0.1, 1, 3]) / np.median(draws)

    def exact(s):
        return strength - (tilt + s) ** index

    assert laplace_error(draws, exact, points) < 4.5
    assert laplace_error(draws, lambda s: 1.03 * exact(s), points) > 4.5


@pytest.mark.parametrize("tilt", [1e20, 1e60])
def test_tilted_stable_is_normal_at_huge_tilts(draw, tilt):
    mean, sd = 0.25 * tilt**-0.75, np.sqrt(0.25 * 0.75) * tilt**-0.875
    draws = draw.tilted_stable(0.25, many(tilt))
    assert_law(draws, stats.norm(mean, sd).cdf, stats.norm(mean, 1.05 * sd).cdf)


def test_invalid_parameters_give_nan(draw):
    bad = np.array([-1.0, np.nan])
    assert np.isnan(draw.gamma(bad)).all()
    assert np.isnan(draw.polya_gamma(bad, 1.0)).all()
    assert np.isnan(draw.polya_gamma(1.0, np.array([np.inf, np.nan]))).all()
    assert np.isnan(draw.tilted_stable(0.5, bad)).all()
    assert np.isnan(draw.tilted_stable(1.5, 1.0))
    assert np.isnan(random.horseshoe_local_scale(KEY, np.nan))


def test_slice_step_preserves_its_target():
    start = np.random.default_rng(0).normal(size=50_000)

    def move(key, x, precision):
        return x + slice_step(key, lambda step: -precision * (x + step) ** 2 / 2, 4.0)

    run = jax.jit(jax.vmap(move, (0, 0, None)))
    keys = jax.random.split(KEY, start.size)
    assert np.all(run(keys, start, 1.0) != start)
    assert stats.kstest(run(keys, start, 1.0), "norm").pvalue > LEVEL
    assert stats.kstest(run(keys, start, 1.5), "norm").pvalue < LEVEL


@pytest.mark.parametrize("width", [1.0, 8.0, 1000.0])
def test_slice_reflection_preserves_a_target_with_two_unequal_modes(width):
    rng = np.random.default_rng(0)
    start = np.where(rng.random(50_000) < 0.3, 3, 0) + rng.gumbel(size=50_000) / 2

    def move(key, x, shift):
        def log_density(step):
            t = 2 * (x + step - shift - np.array([0, 3]))
            return jax.nn.logsumexp(-t - jax.numpy.exp(-t), b=jax.numpy.array([0.7, 0.3]))

        return x + slice_reflection(key, log_density, width)

    def p_value(end):
        law = stats.gumbel_r(scale=0.5)
        return stats.kstest(end, lambda x: 0.7 * law.cdf(x) + 0.3 * law.cdf(x - 3)).pvalue

    run = jax.jit(jax.vmap(move, (0, 0, None)))
    keys = jax.random.split(KEY, start.size)
    assert np.mean((end := run(keys, start, 0.0)) != start) > 0.7
    assert p_value(end) > LEVEL > p_value(run(keys, start, 0.2))


def test_slice_reflection_mirrors_a_narrow_normal():
    start = np.random.default_rng(0).normal(size=1000)

    def move(key, x):
        return x + slice_reflection(key, lambda step: -((x + step) ** 2) / 2, 2000.0)

    end = jax.vmap(move)(jax.random.split(KEY, start.size), start)
    assert np.corrcoef(start, end)[0, 1] < -0.95
