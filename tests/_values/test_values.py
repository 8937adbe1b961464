"""Codes for what is missing, masks, rounding and named columns, on every way in."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import spectral_gibbs as sg
from spectral_gibbs._values.codes import Ends
from spectral_gibbs._values.rounding import tied, whole

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning"),
]

RNG = np.random.default_rng(0)
G = RNG.binomial(2, 0.3, (60, 5)).astype(np.int8)
GAPS = RNG.random(G.shape) < 0.03
Y = G[:, 0] + RNG.normal(size=60)
SHORT = {"num_chains": 1, "num_warmup": 0, "num_samples": 5, "sweeps": 0, "progress": False}


def fit(X, y=Y, family="linear", **options):
    return sg.fit(X, y, family=family, **SHORT | options)


def coded(code):
    return np.where(GAPS, code, G.astype(int))


@pytest.mark.slow
@pytest.mark.parametrize("code", [-127, -9, -1, 9, -99, 255])
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
def test_a_code_is_named_with_its_count(code, store):
    others = np.column_stack([RNG.integers(20, 80, 60), Y[::-1]])
    message = rf"value {code} in {GAPS.sum()} places.*missing=.mean."
    for use in (
        lambda: fit(store(coded(code))),
        lambda: fit(store(G)).predict(store(coded(code))),
        lambda: sg.linear_regression(store(np.hstack([coded(code), others])), Y),
    ):
        with pytest.warns(UserWarning, match=message) as caught:
            use()
        assert caught[0].filename == __file__


@pytest.mark.parametrize("shape", [(40, 3), (300, 8), (100, 500)])
def test_honest_values_hold_no_code(shape):
    rng = np.random.default_rng(1)
    for _ in range(30):
        means = rng.lognormal(-1, 1.5, shape[1])
        for X in (
            rng.poisson(means, shape),
            rng.negative_binomial(0.3, 0.3 / (0.3 + means), shape),
            rng.zipf(2.5, shape) - 1,
            rng.binomial(2, rng.uniform(0.02, 0.98, shape[1]), shape) - 1,
            2 * rng.integers(-1, 2, shape),
            9 * rng.integers(0, 2, shape),
        ):
            assert Ends.of(X).code(len(X)) is None


@pytest.mark.slow
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array, pd.DataFrame])
def test_bed_readers_code_is_missing_where_gaps_are_filled(store):
    calls, gaps = store(coded(-127).astype(np.int8)), store(np.where(GAPS, np.nan, G))
    found, wanted = fit(calls, missing="mean"), fit(gaps, missing="mean")
    np.testing.assert_allclose(found.draws["beta"], wanted.draws["beta"])
    assert f"{GAPS.sum()} missing values filled" in repr(found)
    clean, row = fit(store(G), missing="mean"), np.array([[1, -127, 0, 0, 2]], np.int8)
    np.testing.assert_allclose(
        *(clean.predict(store(x)) for x in (row, np.where(row < 0, np.nan, row)))
    )


ROW = dict.fromkeys("abcde", 1.0)


@pytest.mark.parametrize(
    "row",
    [
        pd.DataFrame([ROW | {"a": None}]),
        pd.DataFrame([ROW | {"a": pd.NA}]),
        pd.DataFrame([ROW | {"a": pd.NaT}]),
        pl.DataFrame([ROW | {"a": None}]),
        pl.DataFrame([ROW | {"a": None}], schema_overrides={"a": pl.String}),
        [[None, 1, 1, 1, 1]],
        [[pd.NA, 1, 1, 1, 1]],
        [np.ma.masked_equal([7, 1, 1, 1, 1], 7)],
        np.ma.masked_equal(np.array([[7, 1, 1, 1, 1]], object), 7),
    ],
)
def test_one_new_row_may_say_missing_in_any_way(row):
    frame = pd.DataFrame(G, columns=list(ROW))
    result = fit(frame, missing="mean")
    wanted = result.predict([[G[:, 0].mean(), 1, 1, 1, 1]])
    np.testing.assert_allclose(result.predict(row), wanted)
    with pytest.raises(ValueError, match="missing value"):
        fit(frame).predict(row)


@pytest.mark.parametrize(
    "hide",
    [
        np.ma.masked_array,
        lambda x, mask: np.where(mask, None, x),
        lambda x, m: np.where(m, pd.NA, x),
    ],
)
def test_what_is_missing_is_never_read_as_the_value_beneath(hide):
    gap, ones, labels = np.arange(60) == 3, np.ones(60), np.array([*"ab"] * 30)
    for use in (
        lambda: sg.linear_regression(hide(G, GAPS), Y),
        lambda: sg.linear_regression(G, hide(Y, gap)),
        lambda: sg.linear_regression(G, Y).replace(offset=hide(ones, gap)),
        lambda: sg.cox_regression(G, Y**2, observed=True, strata=hide(labels, gap)),
        lambda: fit(G, Y**2, "cox", sweeps="auto", observed=True, strata=hide(labels, gap)),
        lambda: fit(G, weights=hide(ones, gap)),
        lambda: fit(G, offset=hide(1.0, True)),
    ):
        with pytest.raises(ValueError, match="missing"):
            use()


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_counts_may_carry_rounding_error(dtype):
    exposure, trials = RNG.uniform(0.5, 50, 60).astype(dtype), 7 + G[:, 1]
    counts = RNG.binomial(trials, 0.5)
    rough, rough_trials, rough_bits = (
        x.astype(dtype) / exposure * exposure for x in (counts, trials, counts % 2)
    )
    assert np.any(rough != counts) and np.any(rough_bits != counts % 2)
    for build in (sg.poisson_regression, sg.negative_binomial_regression):
        np.testing.assert_array_equal(build(G, rough).y, counts)
    found = fit(G, rough, "logistic", trials=rough_trials)
    wanted = fit(G, counts, "logistic", trials=trials)
    np.testing.assert_array_equal(found.predict(G, trials=rough_trials), wanted.predict())
    np.testing.assert_array_equal(
        *(fit(G, y, "logistic").predict() for y in (rough_bits, counts % 2))
    )
    np.testing.assert_array_equal(whole([0.999, 1e6 + 0.5]), [0.999, 1e6 + 0.5])


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_times_are_tied_up_to_rounding_and_no_further(dtype):
    rng = np.random.default_rng(0)
    age, time = (rng.integers(*x, 500).astype(dtype) / 10 for x in ((400, 800), (1, 7)))
    rough = ((age + time) - age).astype(float)
    assert len(np.unique(rough)) > 6 == len(np.unique(tied(rough)))
    for apart in (
        rng.exponential(size=3000),
        np.exp(20 * rng.normal(size=300)),
        1.7e9 + np.arange(9),
    ):
        apart = apart.astype(dtype).astype(float)
        np.testing.assert_array_equal(tied(apart), apart)


@pytest.mark.slow
@pytest.mark.parametrize("library", [pd, pl])
def test_an_option_may_name_a_column(library, tmp_path):
    columns = {"w": 1.0 + G[:, 4], "a": G[:, 0], "y": Y, "b": G[:, 1], "o": G[:, 3] / 2}
    frame, named = library.DataFrame(columns), {"weights": "w", "offset": "o", "unshrunk": [3]}
    plain = {"weights": columns["w"], "offset": columns["o"], "unshrunk": [1]}
    found, wanted = fit(frame, "y", **named), fit(G[:, :2], **plain)
    found.save(tmp_path / "fit")
    assert found.columns == ["a", "b"]
    np.testing.assert_allclose(sg.load(tmp_path / "fit").predict(frame), wanted.predict())
    new = library.DataFrame({"b": G[:, 1], "a": G[:, 0], "other": columns["o"]})
    np.testing.assert_allclose(found.predict(new, offset="other"), wanted.predict())

    models = sg.linear_regression(frame, "y", **named), sg.linear_regression(G[:, :2], Y, **plain)
    position = sg.init({"beta": np.array([1.0, 2.0])}, models[1]).position
    np.testing.assert_allclose(*(model.log_likelihood(position) for model in models))
    assert models[0]._predictors.unshrunk_indices == (1,)
    for build in (fit, sg.linear_regression):
        with pytest.raises(
            ValueError, match="`unshrunk` has the column 'w', which `weights` takes"
        ):
            build(frame, "y", weights="w", unshrunk=[0])
        with pytest.raises(TypeError, match=r"`offset` is 'oo', but X has no column.*mean 'o'"):
            build(frame, "y", offset="oo")
