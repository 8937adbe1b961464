"""Poisson and Cox fits against statsmodels, and mixing on rare events and large counts."""

import jax
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse, special

import spectral_gibbs as sg
from spectral_gibbs._fit.reporting import diagnostics

pytestmark = pytest.mark.filterwarnings("error::spectral_gibbs.SamplingWarning")

RNG = np.random.default_rng(0)
N = 1500
X = RNG.normal(size=(N, 3)) + np.array([0, 2000, 0])
F = (X - X.mean(axis=0)) @ [0.6, -0.4, 0.5]
OFFSET, CLINIC = RNG.normal(size=N) / 2, RNG.choice(["north", "south"], N)
FAILURE = RNG.exponential(np.exp(-F - OFFSET) * np.where(CLINIC == "north", 1, 4))
CENSORING = RNG.exponential(3, N)
TIME, OBSERVED = np.ceil(10 * np.minimum(FAILURE, CENSORING)), FAILURE < CENSORING
OPTIONS = {"num_chains": 2, "num_warmup": 100, "progress": False, "offset": OFFSET, "unshrunk": [1]}


def distance(fit, reference):
    """From the maximum of the likelihood, in standard errors."""
    beta, errors = fit.draws["beta"], reference.bse[-3:]
    np.testing.assert_allclose(beta.std(axis=(0, 1)), errors, rtol=0.1)
    return np.abs((beta.mean(axis=(0, 1)) - reference.params[-3:]) / errors).max()


@pytest.mark.slow
@pytest.mark.optimised
def test_poisson_agrees_with_maximum_likelihood():
    y = np.random.default_rng(1).poisson(np.exp(F + OFFSET))
    fit = sg.fit(sparse.csr_array(X), y, family="poisson", **OPTIONS)
    model = sm.GLM(y, sm.add_constant(X), sm.families.Poisson(), OFFSET)
    assert distance(fit, model.fit()) < 0.3
    assert distance(fit, sm.GLM(y, sm.add_constant(X), sm.families.Poisson()).fit()) > 0.3


@pytest.fixture(scope="module")
def cox():
    return sg.fit(
        X, TIME, family="cox", observed=OBSERVED, strata=CLINIC, ties="breslow", **OPTIONS
    )


def reference(**options):
    options = {"strata": CLINIC, "offset": OFFSET, "ties": "breslow"} | options
    return sm.PHReg(TIME, X - X.mean(axis=0), OBSERVED, **options)


@pytest.mark.slow
@pytest.mark.optimised
def test_cox_agrees_with_maximum_likelihood(cox):
    assert distance(cox, reference().fit()) < 0.3 < distance(cox, reference(ties="efron").fit())
    assert "intercept" not in cox.draws


def test_the_rows_terms_sum_to_the_partial_likelihood(cox):
    wanted = [reference().loglike(beta) for beta in cox.draws["beta"][0, :3]]
    np.testing.assert_allclose(cox.log_likelihood()[0, :3].sum(axis=1), wanted)


def test_relative_risks_are_against_the_mean_row(cox):
    f = cox.draws["beta"] @ (X - X.mean(axis=0)).T + OFFSET - OFFSET.mean()
    np.testing.assert_allclose(cox.predict(draws=True), np.exp(f))
    np.testing.assert_allclose(cox.predict(X[:4], offset=OFFSET[:4]), cox.predict()[:4])


@pytest.mark.slow
def test_survival_curves_have_the_moments_that_the_risk_sets_give(cox, tmp_path):
    """A jump is Gamma(deaths, rate: the risk at hand), so its Laplace transform is known."""
    times, new = [0, 1, 4.5, 12, 1e6], {"X": X[:4], "offset": OFFSET[:4], "strata": CLINIC[:4]}
    curves = cox.predict(kind="survival", times=times, draws=True, **new)
    assert curves.shape == (2, 1000, 4, 5) and len(set(CLINIC[:4])) == 2
    risk = cox.predict(draws=True).reshape(-1, N)
    for row, power in np.ndindex(4, 2):
        own = CLINIC[row] == CLINIC
        at, deaths = np.unique(TIME[own & OBSERVED], return_counts=True)
        at_risk = risk @ (own & (at[:, None] <= TIME)).T
        terms = deaths * np.log1p((1 + power) * risk[:, [row]] / at_risk)
        wanted = np.exp(-terms @ (at[:, None] <= times))
        errors = curves[:, :, row].reshape(-1, 5) ** (1 + power) - wanted
        limit = 4.5 * errors.std(axis=0) / len(errors) ** 0.5 + 1e-6
        assert np.all(np.abs(errors.mean(axis=0)) < limit)
        assert np.abs(errors.mean(axis=0) + wanted.mean(axis=0) * 0.01)[1] > limit[1]
    cox.save(tmp_path / "fit")
    mean = sg.load(tmp_path / "fit").predict(kind="survival", times=times, **new)
    np.testing.assert_allclose(mean, curves.mean(axis=(0, 1)))
    np.testing.assert_allclose(cox.predict(kind="survival", times=times)[:4], mean)


def test_the_plot_has_a_curve_and_a_band_for_each_row(cox):
    new, options = pd.DataFrame(X[:2], index=["low", "high"]), {"offset": 0, "strata": "north"}
    ax = cox.plot_survival(new, times=[9, 3], **options)
    wanted = cox.predict(new, kind="survival", times=[3, 9], **options)
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines], wanted)
    assert [line.get_label() for line in ax.lines] == ["low", "high"]
    assert len(ax.collections) == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strata": None}, "`strata` is needed"),
        ({"strata": "east"}, "`strata` has the level 'east'"),
        ({"times": None}, "`times` must list"),
        ({"times": [-1]}, "`times` must be times from 0 up"),
        ({"kind": "response"}, "`times` needs"),
        ({"kind": "observation", "times": None}, "no law for new times"),
    ],
)
def test_bad_survival_predictions_are_refused(cox, changes, message):
    options = {"kind": "survival", "times": [1], "strata": "north", "offset": 0}
    with pytest.raises(ValueError, match=message):
        cox.predict(X[:2], **options | changes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "level"),
    [
        *[(family, mean) for family in ("poisson", "negative_binomial") for mean in (0.1, 1e6)],
        *[("logistic", rate) for rate in (1e-6, 1 - 1e-6)],
    ],
)
@pytest.mark.optimised
def test_extreme_counts_and_rates_converge_on_the_truth(family, level):
    rng = np.random.default_rng(2)
    X, offset = rng.normal(size=(400, 6)), rng.normal(size=400)
    intercept = special.logit(level) if family == "logistic" else np.log(level)
    f, options = intercept + 0.8 * X[:, 0] + offset, {}
    if family == "logistic":
        y, options = rng.binomial(10**7, special.expit(f)), {"trials": 10**7}
    else:
        y = rng.poisson(np.exp(f) * (1 if family == "poisson" else rng.gamma(2, 0.5, 400)))
    fit = sg.fit(X, y, family=family, offset=offset, num_chains=2, progress=False, **options)
    for draws, truth in ((fit.draws["intercept"], intercept), (fit.draws["beta"][..., 0], 0.8)):
        assert abs(draws.mean() - truth) < 4 * draws.std() < 0.8


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
def test_only_columns_whose_carriers_all_agree_are_quasi_separated(store):
    rng = np.random.default_rng(0)
    codes, y = rng.binomial(2, 0.1, (2000, 6)), rng.random(2000) < 0.3
    codes[y, 1], codes[~y, 4], codes[:, 5] = 0, 0, 0

    def found(family, X):
        mask = getattr(sg, f"{family}_regression")(store(X), y)._tuning.quasi_separated
        return None if mask is None else np.flatnonzero(mask).tolist()

    assert found("logistic", codes) == [1, 4]
    assert found("logistic", codes[:, [0, 2]]) is None
    assert found("linear", codes) is None


def test_a_rare_code_with_no_events_crosses_its_plateau():
    rng = np.random.default_rng(0)
    codes, y = 1.0 * (rng.random((2000, 3)) < 0.3), rng.random(2000) < 0.4
    codes[:, 0] = ~y & (np.arange(2000) < 100)
    prior = sg.Horseshoe(sg.Fixed(0.1), slab_scale=100.0)
    model, kernel = sg.logistic_regression(codes, y, prior=prior), sg.build_kernel()

    def ess(model):
        def step(state, key):
            return kernel(key, state, model)[0], state.position["beta"][0]

        keys = jax.random.split(jax.random.key(0), 2000)
        return diagnostics.ess(np.asarray(jax.lax.scan(step, sg.init({}, model), keys)[1])[None])

    with_slides, without = (
        ess(model),
        ess(model._with(_tuning=model._tuning._with(quasi_separated=None))),
    )
    assert with_slides > 200 > 4 * without
