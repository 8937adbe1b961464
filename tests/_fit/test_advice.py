"""When the cause is in the model, the warning names it and does not ask for more draws."""

import warnings

import numpy as np
import pandas as pd
import pytest

import spectral_gibbs as sg
from spectral_gibbs._data.data import read_data
from spectral_gibbs._fit.job import Job
from spectral_gibbs._fit.reporting.separation import separating_columns
from spectral_gibbs._models.families.cox import Cox
from spectral_gibbs._models.families.logistic import Logistic
from spectral_gibbs._models.families.poisson import Poisson

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(80, 4)), columns=[*"abcd"])
F = 2 * X.a.to_numpy()
EVENT = F + RNG.logistic(size=80) > 0
QUICK = {"num_chains": 2, "num_warmup": 200, "sweeps": 0, "progress": False}


def said(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sg.fit(*arguments, **QUICK | options)
    found = [each for each in caught if each.category is sg.SamplingWarning]
    assert [each.filename for each in found] in ([], [__file__])
    return str(found[0].message) if found else ""


def blames_the_model(message):
    return "draw more" not in message.lower() and "min_ess" not in message


def test_short_chains_are_told_to_go_on():
    message = said(X, EVENT, family="logistic", num_samples=20)
    assert "have not converged" in message and "Draw more" in message and "min_ess" in message


def test_failed_scans_are_explained():
    wild = sg.Horseshoe(sg.Fixed(1e9))
    assert "IMPRECISE" in said(X.assign(d=X.a), F > 0, family="logistic", prior=wild)


@pytest.mark.parametrize(
    "prior",
    [
        sg.Horseshoe(sg.Fixed(100.0)),
        sg.Horseshoe(sg.Fixed(100.0), 1e4),
        sg.Bridge(global_prior=sg.Fixed(100.0)),
    ],
    ids=["no slab", "wide slab", "bridge"],
)
def test_coefficients_that_run_off_under_any_prior(prior):
    message = said(X, F > 0, family="logistic", prior=prior)
    assert "separate the data" in message and "slab_scale" in message
    assert blames_the_model(message)


@pytest.mark.slow
def test_an_unshrunk_column_that_separates_is_named_and_ends_a_run_to_convergence():
    frame = X.assign(d=(~EVENT) & (np.arange(80) < 20))
    options = {"family": "logistic", "unshrunk": ["c", "d"]}
    message = said(frame, EVENT, min_ess=400, **options)
    assert "column 'd' separates" in message and "unshrunk_scale" in message
    assert "cannot converge" in message
    assert blames_the_model(message)
    assert "separate" not in said(frame, EVENT, unshrunk_scale=2.0, **options)


TIMES = np.ceil(5 * RNG.exponential(size=80))
FIRST = np.arange(80) < 20


@pytest.mark.parametrize(
    ("family", "y", "changes", "wanted"),
    [
        (Logistic(), EVENT, {}, []),
        (Logistic(), EVENT, {"c": 5 + EVENT + RNG.random(80) / 2}, [2]),
        (Logistic(), EVENT, {"c": X.d + EVENT * FIRST}, [2, 3]),
        (Poisson(), 3 * EVENT, {"d": FIRST & ~EVENT}, [3]),
        (Poisson(), 3 * EVENT, {"d": FIRST & EVENT}, []),
        (Cox(EVENT), TIMES, {}, []),
        (Cox(EVENT), TIMES, {"d": FIRST & ~EVENT}, [3]),
        (Cox(EVENT), TIMES, {"d": -TIMES}, [3]),
        (Cox(EVENT), TIMES, {"d": RNG.random(80) / 2 - TIMES}, []),
        (Cox(EVENT), TIMES, {"d": 9 * FIRST - TIMES}, []),
        (Cox(EVENT, FIRST), TIMES, {"d": 9 * FIRST - TIMES}, [3]),
        (Cox(EVENT), TIMES, {"d": TIMES + EVENT / 2}, []),
        (Cox(EVENT, entry=TIMES - 1), TIMES, {"d": TIMES + EVENT / 2}, [3]),
    ],
)
def test_separation_is_found_exactly(family, y, changes, wanted):
    options = {"standardize": True, "event": None, "keep": None, "fill_missing": False}
    given = {"unshrunk": ["c", "d"], "unshrunk_scale": np.inf}
    data = read_data(X.assign(**changes), y, family, given, **options)
    assert separating_columns(Job(**vars(data), num_chains=1, num_warmup=0, seed=0)) == wanted


@pytest.mark.slow
def test_a_dispersion_that_its_prior_holds_down():
    options = {"family": "negative_binomial", "sweeps": "auto"}
    mean = 1000 * np.exp(F / 6)
    message = said(X, RNG.poisson(mean), **options)
    assert "held down by its prior" in message and 'family="poisson"' in message
    assert blames_the_model(message)
    assert not said(X, RNG.poisson(mean * RNG.gamma(5, 0.2, 80)), **options)


@pytest.mark.slow
def test_a_sigma_that_collapses_on_equal_values():
    y = np.where(np.arange(80) < 72, 0.0, RNG.normal(size=80))
    message = said(X, y, family="student_t")
    assert "90% of `y` equals 0" in message
    assert blames_the_model(message)
    assert "collapsed" not in said(X, y, family="student_t", noise_prior=(1.0, 1.0))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["poisson", "logistic"])
def test_counts_that_vary_more_than_their_law_allows(family):
    rng = np.random.default_rng(1)

    def message(spread):
        f = F / 4 + spread * rng.normal(size=80)
        if family == "poisson":
            return said(X, rng.poisson(8 * np.exp(f)), family=family, sweeps="auto", keep=["a"])
        return said(X, rng.binomial(30, 1 / (1 + np.exp(-f))), family=family, trials=30)

    assert not message(0.0)
    found = message(0.6)
    assert "is overdispersed" in found and "negative_binomial" in found


@pytest.mark.slow
def test_extra_variance_that_a_wide_fit_has_taken_up():
    rng = np.random.default_rng(1)
    wide, options = rng.normal(size=(60, 200)), {"family": "poisson", "sweeps": "auto"}
    mean = 200 * np.exp(wide[:, 0] / 2)
    assert "overdispersed" not in said(wide, rng.poisson(mean), **options)
    assert "overdispersed" in said(wide, rng.poisson(mean * rng.gamma(2, 0.5, 60)), **options)


def test_chains_start_from_sparse_to_dense():
    rng = np.random.default_rng(0)
    wide, options = rng.normal(size=(20, 2000)), {"tau_update": "uncollapsed", "num_warmup": 0}
    with pytest.warns(sg.SamplingWarning):
        fit = sg.fit(
            wide, wide[:, 0] + wide[:, 1], family="linear", num_samples=1, **QUICK | options
        )
    sparse, dense = fit.draws["tau"][:, 0] * 20**0.5  # In standard errors.
    assert sparse < 0.1 and dense > 0.2
