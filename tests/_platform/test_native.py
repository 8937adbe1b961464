"""Each native primitive against its JAX fallback, on awkward input.

`make sanitize` runs these too.
"""

from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from matrices import FORMS, assert_all_close, example
from scipy import special, stats

from spectral_gibbs import random
from spectral_gibbs._linalg.coordinates.coordinates import DataCoordinates, GramCoordinates
from spectral_gibbs._linalg.coordinates.swaps import Partners, Variances, swaps
from spectral_gibbs._linalg.coordinates.sweep import Proposal, replay, sweep
from spectral_gibbs._linalg.gaussian.whitened import Moments, Whitened
from spectral_gibbs._platform import native
from spectral_gibbs._platform.native import library
from spectral_gibbs._platform.vectors import (
    binomial_total,
    dot,
    highest,
    log,
    log1p,
    running_sum,
    sum_log1p,
    total,
)
from spectral_gibbs.random import _basic

KEY = jax.random.key(7)


@pytest.fixture(autouse=True)
def use_native(use_path):
    use_path("native")


@pytest.fixture
def both(monkeypatch):
    """Run a function natively, and then through the JAX fallbacks."""

    def run(function, *args):
        native = jax.jit(lambda *args: function(*args)).lower(*args)
        with monkeypatch.context() as patch:
            patch.setenv(library.SWITCH, "0")
            fallback = jax.jit(lambda *args: function(*args)).lower(*args)
        assert "@spectral_gibbs_" in native.as_text()
        assert "@spectral_gibbs_" not in fallback.as_text()
        return [jax.tree.leaves(each.compile()(*args)) for each in (native, fallback)]

    return run


def everything(design, weights, beta):
    n, p = design.shape
    U, v = jnp.ones((n, 1)), 0.5 + beta**2
    moments = Moments.of(design, weights, U, True)
    data = DataCoordinates.of(Whitened.of(design, weights, U, jnp.ones(1)), moments, 1 - weights)
    gram = GramCoordinates.of(design.inner_gram(weights), design.rmatvec(weights))
    ring = jnp.stack([jnp.roll(jnp.arange(p), k) for k in (1, -1)], axis=1).ravel()
    partners = Partners(jnp.arange(p + 1, dtype="i4") * 2 * (p > 1), ring.astype("i4"))
    found = [design.matvec(beta), design.rmatvec(jnp.stack([weights, 1 - weights])), moments]
    found.append(design.matvec_of_few(beta))
    found.append(design.matvec(jnp.stack([jnp.roll(beta, k) * (k + 1) for k in range(5)])))
    for coordinates in (data, gram):
        found += sweep(coordinates, KEY, Proposal(beta, v, v[::-1] / 2, v, 0.8, -0.5))
        found += replay(coordinates, beta)
        found += swaps(
            coordinates, KEY, partners, Variances(v, 1 + v, 0.5, 0.1), beta, v, 0.8, attempts=5
        )
    return found


SHAPES = [(1, 1), (7, 4), (33, 131), (70, 9), (2, 6), (45, 40), (31, 1), (16_401, 7), (77, 14)]
CASES = [*zip(SHAPES, FORMS, strict=True), ((16_401, 7), "int8"), ((61, 133), "float")]


@pytest.mark.parametrize(("shape", "form"), [*CASES, ((90, 140), "sparse")])
def test_the_loops_over_x_match_their_fallbacks(shape, form, both):
    rng, design, X = example(shape, form, density=0.6 if shape[0] < 90 else 0.07)
    weights, beta = rng.random(len(X)), rng.normal(size=X.shape[1])
    beta[1::3] = 0
    assert_all_close(*both(everything, design, weights, beta), 1e-8)


@pytest.mark.parametrize("shape", [(90, 140), (140, 3), (150, 150)])
def test_sparse_gram_matrices_match_their_fallbacks(shape, both):
    rng, design, _ = example(
        (shape[0] * (1 + 40 * (shape[1] == 3)), shape[1]), "sparse", density=0.05
    )
    u, b = map(rng.random, design.shape)
    gram = (lambda X: X.outer_gram(b)) if design.wide else (lambda X: X.inner_gram(u))
    assert "_gram(" in jax.jit(gram).lower(design).as_text()
    assert_all_close(*both(gram, design))


@pytest.mark.parametrize("form", ["float", "sparse"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_the_loops_end_on_nan_and_pass_it_on(form, bad):
    rng, design, X = example((19, 12), form)
    weights, beta, run = rng.random(19), rng.normal(size=11), jax.jit(everything)
    product, _, _, _, _, swept, *_ = run(design, weights, np.where(np.abs(X).sum(0) > 0, bad, beta))
    assert not np.isfinite(product).any() and not np.isfinite(swept).any()
    weights[3] = bad
    _, products, _, _, _, swept, *_ = run(design, weights, beta)
    assert not np.isfinite(products).any() and not np.isfinite(swept).any()


@pytest.mark.parametrize("size", [1, 7, 64, 1001])
def test_keys_and_plain_draws_match_their_fallbacks_and_jax(size, both):
    def draws(key):
        keys = [
            jax.random.key_data(each) for each in (*_basic.split(key, 3), _basic.fold_in(key, size))
        ]
        angles = jnp.arctan(_basic.cauchy(key, (size,)))
        return _basic.open_uniform(key, (size,)), *keys, _basic.normal(key, (size,)), angles

    native, fallback = both(draws, KEY)
    assert_all_close(native, fallback, 1e-14)
    np.testing.assert_array_equal(native[0], jax.random.uniform(KEY, (size,)) + 2.0**-53)
    first = jax.random.key_data(_basic.split(jax.random.key(0))[0])
    assert first.tolist() == [0xE220A839, 0x7B1DCDAF]  # SplitMix64's first number from a seed of 0.


@pytest.mark.parametrize(
    ("draw", "law"), [(_basic.normal, stats.norm), (_basic.cauchy, stats.cauchy)]
)
def test_plain_draws_have_their_laws(draw, law):
    draws = draw(KEY, (200_000,))
    assert stats.kstest(draws, law.cdf).pvalue > 1e-4 > stats.kstest(draws * 1.05, law.cdf).pvalue


@pytest.mark.parametrize("size", [0, 1, 7, 257, 20_003])
def test_generators_give_each_element_its_own_law(size):
    """Their full laws are in `test_generators`."""
    a = np.geomspace(1e6, 1e12, size)
    spoilt = np.where(np.arange(size) % 5 == 3, np.nan, a)
    for draws, mean in (
        (random.gamma(KEY, spoilt), a),
        (random.polya_gamma(KEY, 3.0, spoilt), 1.5 / a),
        (random.tilted_stable(KEY, 0.5, spoilt**2), 0.5 / a),
    ):
        np.testing.assert_allclose(draws, np.where(np.isnan(spoilt), np.nan, mean), rtol=0.01)


@pytest.mark.parametrize("size", [1, 2, 63, 64, 65, 1001])
def test_vector_operations_match_their_fallbacks(size, both):
    rng = np.random.default_rng(0)
    x = rng.lognormal(0, 12, size)
    assert_all_close(*both(sum_log1p, x, 0.3), 1e-14)
    sums = both(lambda x: (total(x), dot(x, 1 + x), dot(x, x[:, None], 1 / x)), x)
    np.testing.assert_allclose(*map(np.hstack, sums), rtol=1e-13)
    edges = np.append(x, [0, 1, -0.5, -1, -2, np.inf, np.nan, 1e-300, 1 + 1e-15])
    logs = both(
        lambda x: (log(x), log1p(x), running_sum(jnp.abs(x[:size]), x[:size] < 1e-3)), edges
    )
    np.testing.assert_allclose(*map(np.concatenate, logs), rtol=1e-13)
    tied = np.where(rng.random(size) < 0.1, np.nan, rng.integers(0, 9, size))
    for count in {0, size // 7, size - 1}:
        for values in (x, tied):
            native, fallback = both(lambda values, k=count: highest(values, count=k), values)
            jax.tree.map(np.testing.assert_array_equal, native, fallback)
    x[-1] = np.nan
    assert np.isnan(sum_log1p(x, 0.3))


@pytest.mark.parametrize("size", [1, 7, 33, 1001])
def test_the_binomial_total_is_the_log_likelihood(size, both):
    rng = np.random.default_rng(0)
    y = 1.0 * rng.integers(0, 4, size)
    logit, direction = rng.normal(size=(2, size)) * rng.choice([1e-3, 1, 30, 1e3], size)
    x = logit + 0.3 * direction
    wanted = y @ special.log_expit(x) + (3 - y) @ special.log_expit(-x)
    np.testing.assert_allclose(
        both(binomial_total, y, 3.0, logit, direction, 0.3), wanted, 1e-13, 1e-14
    )
    assert not np.isclose(binomial_total(y + 1, 5.0, logit, direction, 0.3), wanted)
    logit[-1] = np.nan
    assert np.isnan(both(binomial_total, y, 3.0, logit, direction, 0.3)).all()


def test_the_loops_are_pure_under_vmap_scan_and_threads():
    rng, design, X = example((33, 20), "sparse")
    weights, betas = rng.random(33), rng.normal(size=(6, X.shape[1]))
    one = jax.jit(lambda beta: jax.tree.leaves(everything(design, weights, beta)))
    wanted = [np.stack(x) for x in zip(*map(one, betas), strict=True)]
    assert_all_close(jax.vmap(one)(betas), wanted)
    assert_all_close(jax.lax.map(one, betas), wanted)
    with ThreadPoolExecutor(4) as pool:
        for k, found in enumerate(pool.map(one, np.tile(betas, (20, 1)))):
            assert_all_close(found, [x[k % 6] for x in wanted], 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({6: np.ones(3)}, "`chosen` has the wrong type"),
        ({5: np.ones(3)}, "`factor` has the wrong shape"),
        ({6: np.array([0, 5])}, "`chosen` has an index out of range"),
        ({6: np.array([-1, 0, 1, 3])}, "`chosen` has an index out of range"),
        ({2: np.array([0, 0, 9999, 0, 0, 0])}, "`starts` has an index out of range"),
        ({3: np.int64(8)}, "`product` has the wrong shape"),
        ({7: np.ones(3)}, "`coefficients` has the wrong shape"),
        ({7: np.ones(4, "f4")}, "`coefficients` has the wrong type"),
    ],
)
def test_wrong_buffers_are_refused(change, message):
    operands = dict(enumerate([*example((7, 5), "sparse")[1].native_operands(), np.ones(4)]))
    assert native.call("matvec", np.zeros(7), *operands.values()).shape == (7,)
    with pytest.raises((jax.errors.JaxRuntimeError, ValueError), match=message):
        native.call("matvec", np.zeros(7), *(operands | change).values()).block_until_ready()
