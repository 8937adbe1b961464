"""A fit with `likelihood_weights` is the fit of the rows written out that many times."""

import numpy as np
import pandas as pd
import pytest
from reference import mean_z_scores
from scipy import sparse

import spectral_gibbs as sg
from spectral_gibbs.sklearn import SpectralRegressor

RNG = np.random.default_rng(0)
X = RNG.normal(size=(40, 4)) * (RNG.random((40, 4)) < 0.7)
COUNTS = RNG.integers(0, 5, 40)
X[COUNTS == 0] *= 30
Y = 0.4 * X[:, 0] + RNG.normal(size=40)
ROWS = np.repeat(np.arange(40), COUNTS)


def assert_alike(weighted, repeated, plain):
    """Three sets of (chain, draw, ...) values, of which the last is the control."""
    gaps = [np.abs(mean_z_scores(weighted - x, 0.0)).max() for x in (repeated, plain)]
    assert gaps[0] < 4.5 < gaps[1]


@pytest.mark.parametrize(
    "store", [np.asarray, pytest.param(sparse.csr_array, marks=pytest.mark.slow)]
)
def test_counts_of_rows(store, tmp_path):
    def statistics(fit):
        own = [np.log(fit.draws["tau"]), fit.draws["sigma"], fit.variance_explained()]
        return np.dstack([fit.draws["beta"], *own])

    weighted = SpectralRegressor().fit(store(X), Y, sample_weight=COUNTS).fit_
    repeated, plain = (
        sg.fit(X[r], Y[r], family="linear", seed=1, progress=False) for r in (ROWS, COUNTS > 0)
    )
    assert_alike(*map(statistics, (weighted, repeated, plain)))
    assert str(weighted.prior) == str(repeated.prior) and f"as {len(ROWS)} rows" in str(weighted)
    np.testing.assert_allclose(weighted._job.X.factor, repeated._job.X.factor)
    weighted.save(tmp_path / "fit")
    np.testing.assert_array_equal(
        *(x.resume(2, progress=False).draws["beta"] for x in (sg.load(tmp_path / "fit"), weighted))
    )


@pytest.mark.slow
def test_survival_curves_count_the_rows_too():
    frame = pd.DataFrame(X[:, :2].clip(-2, 2), columns=["a", "b"]).assign(
        time=np.exp(-Y.clip(-3, 3)), copies=COUNTS
    )
    options = {"family": "cox", "observed": True, "ties": "breslow", "progress": False}
    fits = [sg.fit(frame, "time", likelihood_weights="copies", **options)]
    fits += [
        sg.fit(frame.iloc[r, :3], "time", seed=1, **options) for r in (ROWS, np.flatnonzero(COUNTS))
    ]
    curves = (
        fit.predict(frame[:3], kind="survival", times=[0.5, 2], draws=True, seed=k)
        for k, fit in enumerate(fits)
    )
    assert_alike(*curves)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (-COUNTS, "at least 0"),
        (0 * COUNTS, "all zero"),
        (COUNTS[1:], "40 rows"),
        (Y > 0, "one class"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        sg.fit(X, Y > 0, family="logistic", likelihood_weights=weights)
