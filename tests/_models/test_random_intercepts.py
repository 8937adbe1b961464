"""Random intercepts beside weights and log links, and what the data cannot tell apart."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import spectral_gibbs as sg

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:.*levels are new"),
    pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning"),
]

RNG, N = np.random.default_rng(0), 120
X, SITE, WEIGHTS = RNG.normal(size=(N, 3)), np.arange(N) % 6, RNG.uniform(0.5, 2, N)
Y = X[:, 0] + RNG.normal(size=6)[SITE] + RNG.normal(size=N) / WEIGHTS**0.5
SHORT = {"num_chains": 2, "num_warmup": 50, "num_samples": 500, "progress": False}
TINY = {"num_chains": 1, "num_warmup": 0, "num_samples": 5, "sweeps": 0, "progress": False}


def weighted(y=Y, weights=WEIGHTS, X=X):
    return sg.fit(X, y, family="linear", random_intercepts=SITE, weights=weights, **SHORT)


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "factor"), [(1000, 1e-6), (1, 1e6), (1, 1e-6)])
def test_the_scale_of_the_weights_changes_nothing(unit, factor):
    usual, other = weighted(), weighted(unit * Y, factor * WEIGHTS)
    sds = (np.median(x.draws["sigma"] * x.draws["random_scale"][..., 0]) for x in (usual, other))
    assert next(sds) * unit == pytest.approx(next(sds), rel=0.1)
    assert other.variance_explained().mean() == pytest.approx(
        usual.variance_explained().mean(), abs=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 18])
def test_rows_that_are_weighted_out_do_not_count_in_the_variance_explained(count):
    is_out = np.arange(N) < count
    found = weighted(weights=np.where(is_out, 1e-6, WEIGHTS), X=np.where(is_out[:, None], 30.0, X))
    draws, rest = found.draws, ~is_out
    explained = (draws["beta"] @ X[rest].T).var(axis=-1)
    levels = draws["random_intercepts"][..., SITE[rest]].var(axis=-1)
    noise = draws["sigma"] ** 2 * np.mean(1 / WEIGHTS[rest])
    np.testing.assert_allclose(
        found.variance_explained(), explained / (explained + levels + noise), rtol=1e-3
    )


@pytest.mark.slow
def test_the_mean_count_at_a_new_level_is_stable():
    site, effects = np.arange(N) % 4, np.array([-1.0, -0.2, 0.4, 0.8])
    y, rows, found = RNG.poisson(np.exp(2 + effects[site])), np.zeros((20, 3)), []
    for seed in range(3):
        fit = sg.fit(X, y, family="poisson", random_intercepts=site, seed=seed, **SHORT)
        found.append(fit.predict(rows, random_intercepts=100 + np.arange(20), seed=seed))
    assert np.ptp(found, axis=1).max() < 1e-9
    assert np.max(found) < 1.15 * np.min(found)
    assert y.mean() < np.mean(found) < 1.5 * y.mean()
    draws = fit.predict(rows, random_intercepts=100 + np.arange(20), draws=True).mean(axis=(0, 1))
    assert draws.max() > 1.5 * draws.min()  # The plain average is not.


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "options", "message"),
    [
        (sg.linear_regression, {"random_intercepts": np.arange(N)}, "from the noise"),
        (sg.logistic_regression, {"y": Y > 0, "random_intercepts": np.arange(N)}, "from the noise"),
        (sg.linear_regression, {"random_intercepts": {"a": SITE, "b": -SITE}}, "same levels"),
        (
            sg.linear_regression,
            {"X": np.c_[X, SITE % 2], "unshrunk": [3], "random_intercepts": SITE % 2},
            "unshrunk columns already give each level",
        ),
        (
            sg.cox_regression,
            {"y": np.exp(Y), "observed": True, "strata": SITE, "random_intercepts": SITE // 2},
            "constant within strata",
        ),
        (sg.linear_regression, {"X": np.c_[X, 5 - 2 * Y]}, "column 3 equals `y`"),
        (
            sg.logistic_regression,
            {"X": sparse.csr_array(np.c_[X, Y > 2]), "y": Y > 2},
            "3 equals `y`",
        ),
        (
            sg.cox_regression,
            {"X": np.c_[Y > 0, X], "y": np.exp(Y), "observed": Y > 0},
            "0 equals `observed`",
        ),
        (sg.linear_regression, {"y": np.where(np.arange(N) < 3, -9, Y)}, "`y` is -9 in 3 rows"),
    ],
)
def test_what_cannot_be_told_apart_is_named(build, options, message):
    with pytest.warns(UserWarning, match=message):
        build(**{"X": X, "y": Y} | options)


def test_what_can_be_told_apart_draws_no_warning():
    rows = np.arange(N)
    sg.poisson_regression(X, RNG.poisson(3, N), random_intercepts=rows)
    sg.linear_regression(X, Y, weights=WEIGHTS**5, random_intercepts=rows)
    sg.cox_regression(X, np.exp(Y), observed=True, strata=SITE // 2, random_intercepts=SITE)
    sg.linear_regression(np.c_[X, Y + 0.01 * X[:, 1]], Y, random_intercepts=rows // 2)
    sg.linear_regression(X, np.maximum(np.rint(4 * Y), -9))


@pytest.mark.slow
def test_a_fit_names_them_too_and_asks_for_no_more_draws():
    frame = pd.DataFrame(X).assign(code=np.where(SITE == 0, 1, np.nan), copy=np.float32(Y))
    with pytest.warns(UserWarning) as caught:
        sg.fit(frame, Y, family="linear", missing="mean", **TINY)
    said = "".join(str(each.message) for each in caught)
    assert "made 1 columns of `X` constant" in said
    assert "column 'copy' equals `y`" in said
    with pytest.warns(UserWarning) as caught:
        sg.fit(X, Y, family="linear", random_intercepts=np.arange(N), **TINY | {"num_samples": 10})
    assert "from the noise" in str(caught[-1].message)
    assert "Draw more" not in str(caught[-1].message)


def test_the_summary_shows_the_unshrunk_columns_as_far_as_they_fit():
    frame = pd.DataFrame(X, columns=["a", "b", "treated"]).assign(
        ward=pd.Categorical(np.arange(N) % 30)
    )
    summary = sg.fit(frame, Y, family="linear", unshrunk=["ward", "treated"], **TINY).summary(top=1)
    assert "treated" in summary.index
    assert len(summary) == 3 + 1 + 20
    assert "`top=None` shows" in repr(summary)
