"""Probit and ordinal regression: against quadrature, and from labels to predictions."""

import pickle

import jax
import numpy as np
import pandas as pd
import pytest
from reference import mean_z_scores
from scipy import special, stats

import spectral_gibbs as sg
from spectral_gibbs import kernels as K

RNG = np.random.default_rng(0)
X = RNG.normal(size=(25, 1)) + 1
SCORE = 1.2 * X[:, 0] + RNG.logistic(size=25)
OPTIONS = {"prior": sg.Ridge(sg.Fixed(1.5)), "standardize": False, "progress": False}


def assert_moments(draws, grids, log_density, wrong):
    def worst(log_density):
        weights = special.softmax(log_density)
        exact = [np.sum(weights * x**power) for x in grids for power in (1, 2)]
        found = np.stack([x**power for x in draws for power in (1, 2)], axis=-1)
        return np.abs(mean_z_scores(found, np.array(exact))).max()

    assert worst(log_density) < 4.5 < worst(wrong)


def test_probit_matches_quadrature():
    y = SCORE > 1
    fit = sg.fit(X, y, family="probit", num_samples=3000, **OPTIONS)
    grids = level, slope = np.meshgrid(np.linspace(-8, 4, 301), np.linspace(-3, 7, 301))
    signed, prior = (
        (2 * y - 1) * (level[..., None] + slope[..., None] * X[:, 0]),
        -((slope / 1.5) ** 2) / 2,
    )
    right, wrong = (
        prior + cdf(signed).sum(axis=-1) for cdf in (special.log_ndtr, special.log_expit)
    )
    assert_moments([fit.draws["intercept"], fit.draws["beta"][..., 0]], grids, right, wrong)
    np.testing.assert_allclose(
        fit.predict(), special.ndtr(fit.predict(kind="linear", draws=True)).mean((0, 1))
    )


def test_probit_is_accurate_far_in_the_tail():
    f = np.repeat([-300.0, -31.0, -29.0, 0.5, 40.0], 4000)
    family = sg.probit_regression(X, SCORE > 1).family
    np.testing.assert_allclose(
        family.log_likelihood(np.ones_like(f), f, {}), special.log_ndtr(f), atol=1e-11, rtol=1e-13
    )
    omega = family.update(jax.random.key(0), np.ones_like(f), f, {})["omega"]
    uniforms = stats.truncnorm.cdf(omega, -f, np.inf, f).reshape(5, -1)
    assert (
        min(stats.kstest(x, "uniform").pvalue for x in uniforms)
        > 1e-4
        > stats.kstest(uniforms[0] ** 1.2, "uniform").pvalue
    )


def test_ordinal_matches_quadrature():
    y = np.digitize(SCORE, [0.5, 2.0])
    fit = sg.fit(X, y, family="ordinal", num_samples=3000, **OPTIONS)
    axes = np.linspace(-4, 5, 70), np.linspace(0, 7, 71)[1:] - 0.05, np.linspace(-2, 4.5, 60)
    low, gap, slope = np.meshgrid(*axes)
    ends = np.stack([-np.inf + low, low, low + gap, np.inf + low], axis=-1)
    f = slope[..., None] * X[:, 0]
    rows = np.log(special.expit(ends[..., y + 1] - f) - special.expit(ends[..., y] - f)).sum(
        axis=-1
    )
    exact, cutpoints = rows - (slope / 1.5) ** 2 / 2 - gap / 2, fit.draws["cutpoints"]
    draws = [cutpoints[..., 0], np.diff(cutpoints)[..., 0], fit.draws["beta"][..., 0]]
    assert_moments(draws, [low, gap, slope], exact, exact + gap / 2)


@pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")
def test_an_ordered_category_goes_through_a_whole_fit(tmp_path):
    grades, codes = (
        ["mild", "unused", "moderate", "severe"],
        np.array([0, 2, 3])[np.digitize(SCORE, [0.5, 2.0])],
    )
    y, raw = pd.Categorical.from_codes(codes, grades, ordered=True), 50 + 10 * X
    short = {
        "family": "ordinal",
        "num_chains": 2,
        "num_warmup": 50,
        "num_samples": 100,
        "progress": False,
    }
    fit = sg.fit(raw, y, **short)
    assert (
        fit.categories == grades
        and "intercept" not in fit.draws
        and "cutpoints[unused|moderate]" in fit.summary().index
    )
    cumulative = special.expit(
        fit.draws["cutpoints"][:, :, None] - fit.draws["beta"][..., None] * raw
    )
    exact = np.diff(cumulative, prepend=0, append=1)
    np.testing.assert_allclose(fit.predict(raw), exact.mean(axis=(0, 1)))
    np.testing.assert_allclose(
        np.exp(fit.log_likelihood()), exact[:, :, np.arange(25), codes], atol=1e-12
    )
    assert abs(fit.predict()[:, 0].mean() - np.mean(codes == 0)) < 0.1
    new = fit.predict(kind="observation")
    assert (
        np.abs(np.bincount(new.astype(int).ravel()) / new.size - exact.mean(axis=(0, 1, 2))).max()
        < 0.03
    )
    assert list(fit.to_arviz().posterior["cutpoint"].values) == [
        "mild|unused",
        "unused|moderate",
        "moderate|severe",
    ]

    fit.save(tmp_path / "fit")
    for stored in (sg.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert stored.categories == grades
        np.testing.assert_array_equal(
            *(x.resume(5, progress=False).draws["cutpoints"] for x in (stored, fit))
        )
    numbers = sg.fit(raw, np.array([10, 20, 30, 40])[np.arange(25) % 4], **short)
    assert set(np.unique(numbers.predict(kind="observation"))) == {10, 20, 30, 40}
    assert sg.ordinal_regression(X, y).family.num_categories == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: sg.fit(X, np.where(SCORE > 1, "high", "low"), family="ordinal"),
            "order is not known",
        ),
        (lambda: sg.fit(X, np.ones(25), family="ordinal"), "in every row"),
        (
            lambda: sg.fit(np.ones((200, 1)).cumsum(0), RNG.normal(size=200), family="ordinal"),
            "at most 100",
        ),
        (lambda: sg.fit(X, np.arange(25) % 3, family="probit"), 'family="ordinal"'),
        (lambda: sg.ordinal_regression(X, np.arange(25) % 3 + 1), "from 0 up. Subtract"),
        (
            lambda: sg.ordinal_regression(X, np.arange(25) % 3).replace(y=np.full(25, 3)),
            "codes from 0 to 2",
        ),
        (
            lambda: jax.jit(sg.ordinal_regression)(X, np.arange(25) % 3),
            "`num_categories` is needed",
        ),
        (
            lambda: sg.init({"cutpoints": 0.0}, sg.ordinal_regression(X, np.arange(25) % 3)),
            "positive",
        ),
        (
            lambda: K.latents(
                jax.random.key(0),
                *(
                    f(sg.ordinal_regression(X, np.arange(25) % k))
                    for f, k in [(lambda m: sg.init({}, m), 3), (lambda m: m, 4)]
                ),
            ),
            "cutpoints",
        ),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.filterwarnings("error::spectral_gibbs.SamplingWarning")
def test_cutpoints_mix_with_ten_thousand_rows():
    X, truth = RNG.normal(size=(10_000, 8)) + 3, np.array([0.0, 2.0, 2.2, 5.0, 11.0])
    y = np.digitize(2 * X[:, 0] - X[:, 1] + RNG.logistic(size=10_000), truth)
    fit = sg.fit(
        X, y, family="ordinal", num_chains=2, num_warmup=100, num_samples=400, progress=False
    )
    cutpoints = fit.draws["cutpoints"]
    assert np.all(np.abs(cutpoints.mean(axis=(0, 1)) - truth) < 4 * cutpoints.std(axis=(0, 1)))
