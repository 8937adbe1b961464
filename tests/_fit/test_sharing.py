"""Cross-validation, and a fit that is saved without its data."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spectral_gibbs as sg
from spectral_gibbs._fit import cross_validation
from spectral_gibbs._fit.storing import records

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning"),
]
SHORT = {"num_chains": 1, "num_warmup": 50, "progress": False}


@pytest.mark.optimised
def test_cross_validation_gives_the_exact_predictive_densities_and_compiles_once(caplog):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(24, 6)), index=[f"row{k}" for k in range(24)])
    y, folds = X[0].to_numpy() + rng.normal(size=24), np.arange(24) % 3
    options = {"prior": sg.Ridge(sg.Fixed(0.7)), "noise_prior": (3, 2), "intercept_scale": 0.7}
    fit = sg.fit(X, y, family="linear", standardize=False, num_samples=4000, **options, **SHORT)
    with jax.log_compiles():
        table = fit.cross_validate(pd.Series(folds, X.index), progress=False)
    assert caplog.text.count("Finished XLA compilation of jit(_advance_group)") == 1

    def exact(rows):
        """The conjugate model's predictive law for every row, given some."""
        U = np.c_[np.ones(24), X]
        covariance = np.linalg.inv(U[rows].T @ U[rows] + np.eye(7) / 0.49)
        mean = U @ covariance @ U[rows].T @ y[rows]
        shape, rate = 3 + rows.sum() / 2, 2 + y[rows] @ (y - mean)[rows] / 2
        scale = np.sqrt(rate / shape * (1 + np.sum(U @ covariance * U, axis=1)))
        return np.stack([mean, stats.t.logpdf(y, 2 * shape, mean, scale)], axis=1)

    wanted = sum((folds == k)[:, None] * exact(folds != k) for k in range(3))
    found = table[["prediction", "log_predictive_density"]].to_numpy()
    assert np.abs(found - wanted).max() < 0.15 < np.abs(found - exact(folds >= 0)).max()
    assert table.index.equals(X.index) and table["fold"].tolist() == folds.tolist()
    with pytest.raises(ValueError, match="index"):
        fit.cross_validate(pd.Series(folds, X.index[::-1]))

    codes, _ = cross_validation.read_folds(fit._job, 4, np.arange(24) // 3, seed=1)
    assert np.bincount(codes).tolist() == [6] * 4 and not np.ptp(codes.reshape(8, 3), axis=1).any()
    codes, _ = cross_validation.read_folds(fit._job, 4, None, seed=1)
    assert set(codes[np.argsort(y)[-4:]]) == {0, 1, 2, 3}


def hospital(family):
    """Data in which no two values are alike, and the options that name their columns."""
    rng, n = np.random.default_rng(0), 83
    X = pd.DataFrame(rng.normal(size=(n, 4)), [f"patient{k}" for k in range(n)]).add_prefix("x")
    X = X.assign(shift=rng.random(n), copies=rng.uniform(1, 2, n), other=rng.random(n) / 50)
    X["ward"], X["site"] = rng.choice(["east", "west"], n), rng.choice(list("abc"), n)
    y = 0.03 + rng.exponential(np.exp(-X["x0"]))
    options = {"offset": "shift", "likelihood_weights": "copies", "random_intercepts": "site"}
    if family == "cox":
        return X, y, options | {"observed": rng.random(n) < 0.8, "strata": "ward", "entry": "other"}
    return X.astype({"ward": "category"}), y, options


def leaks(path, X, y):
    """What a file holds of single rows: their values, their labels, or an array along them."""
    text, values = path.read_bytes(), np.append(X.select_dtypes(float), y)
    found = [x for x in values if x.tobytes() in text or repr(float(x)).encode() in text]
    with path.open("rb") as file:
        arrays = [x for record in records.Reader(path, file) for x in record.arrays]
    return found, b"patient" in text, [x.shape for x in arrays if len(X) in x.shape]


@pytest.mark.parametrize("family", ["student_t", "cox"])
def test_a_fit_without_its_data_has_no_row_and_still_summarises_and_predicts(family, tmp_path):
    X, y, options = hospital(family)
    fit = sg.fit(X, y, family=family, num_samples=100, **options, **SHORT)
    fit.save(whole := tmp_path / "whole")
    fit.save(bare := tmp_path / "bare", data=False)
    assert leaks(bare, X, y) == ([], False, []) and all(leaks(whole, X, y)[::2])

    loaded, new = sg.load(bare), X[:5]
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    pd.testing.assert_frame_equal(loaded.random_intercepts(), fit.random_intercepts())
    np.testing.assert_allclose(loaded.predict(new), fit.predict(new), rtol=1e-12)
    np.testing.assert_array_equal(loaded.variance_explained(), fit.variance_explained())
    assert loaded.select_features() == fit.select_features()
    assert "observed_data" not in loaded.to_arviz() and "without the data" in repr(loaded)
    for method in ("predict", "log_likelihood", "select_groups", "cross_validate"):
        with pytest.raises(ValueError, match="data=False"):
            getattr(loaded, method)()
    with pytest.raises(ValueError, match="data=False"):
        loaded.resume(5)
    if family == "cox":
        times = loaded._job.row_summary.times[[5, 20, 200]]
        curves = [x.predict(new, kind="survival", times=times, entry=0) for x in (loaded, fit)]
        np.testing.assert_allclose(*curves, atol=1e-9)
        assert curves[0].std() > 0.1
