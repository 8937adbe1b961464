"""`fit` takes data as people have it, and refuses bad data before sampling."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import spectral_gibbs as sg
from spectral_gibbs._fit.running import sampling

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")

RNG = np.random.default_rng(0)
X = RNG.integers(0, 3, (40, 5)).astype(float)
Y = 2 * X[:, 0] + RNG.normal(size=40)
EVENT = Y > 2
NAMES = list("abcde")
FRAME = pd.DataFrame(X, columns=NAMES)
COX = {"family": "cox", "y": Y**2, "observed": EVENT}
SHORT = {"num_chains": 1, "num_warmup": 0, "num_samples": 5, "sweeps": 0, "progress": False}


def draws(X, y=Y, family="linear", **options):
    return sg.fit(X, y, family=family, **SHORT | options).draws


@pytest.mark.slow
@pytest.mark.parametrize(
    "given",
    [
        X.tolist(),
        np.asfortranarray(X),
        np.repeat(X, 2, axis=1)[:, ::2],
        X.astype(np.float16),
        X.astype(">f8"),
        X.astype(np.int64),
        X.astype(np.uint8),
        jnp.asarray(X, jnp.float32),
        sparse.csr_matrix(X),
        sparse.dok_array(X),
        sparse.lil_matrix(X.astype(int)),
        FRAME,
        FRAME.astype({"a": "Int64", "b": "float32", "c": object}),
        FRAME.astype(pd.SparseDtype(float, 0)),
        pl.DataFrame(X, schema=NAMES),
    ],
    ids=lambda given: type(given).__name__,
)
def test_every_form_of_x_gives_the_same_draws(given):
    np.testing.assert_allclose(draws(given)["beta"], draws(X)["beta"], atol=1e-8)


def test_boolean_columns_are_zeros_and_ones():
    wanted = draws((X > 0).astype(float))["beta"]
    mixed = (FRAME > 0).astype({"a": float})
    for given in (X > 0, mixed, pl.DataFrame(mixed.to_dict("list"))):
        np.testing.assert_allclose(draws(given)["beta"], wanted, atol=1e-8)


@pytest.mark.parametrize(
    ("y", "options", "event"),
    [
        (EVENT[:, None], {}, True),
        (2 * EVENT - 1, {}, 1),
        (pd.Series(np.where(EVENT, "yes", "no"), dtype="category"), {}, "yes"),
        (pl.Series(np.where(EVENT, "case", "control")), {"event": "case"}, "case"),
        (pd.DataFrame({"y": 2 - EVENT}), {"event": 1}, 1),
    ],
)
def test_every_form_of_a_binary_y_gives_the_same_draws(y, options, event):
    fit = sg.fit(X, y, family="logistic", **SHORT, **options)
    np.testing.assert_array_equal(fit.draws["beta"], draws(X, 1.0 * EVENT, "logistic")["beta"])
    assert fit.event == event
    assert f"event y = {event!r}" in repr(fit)


@pytest.mark.slow
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_standardizing_removes_units_and_origins(store):
    units, origins = np.array([1e-6, 1, 1e6, 3, 7]), np.array([0, 1e6, 0, -50, 2])
    plain, moved = draws(X), draws(store(X * units + origins))
    np.testing.assert_allclose(moved["beta"] * units, plain["beta"], atol=1e-6)
    np.testing.assert_allclose(
        moved["intercept"] + moved["beta"] @ origins, plain["intercept"], atol=1e-5
    )
    raw = draws(X * units + origins, standardize=False)
    assert not np.allclose(raw["beta"] * units, plain["beta"], atol=1e-2)


def test_a_rescaled_y_gives_the_same_fit_rescaled():
    plain, moved = draws(X, sweeps="auto"), draws(X, 1000 * Y + 1e9, sweeps="auto")
    np.testing.assert_allclose(moved["beta"] / 1000, plain["beta"], atol=1e-6)
    np.testing.assert_allclose((moved["intercept"] - 1e9) / 1000, plain["intercept"], atol=1e-6)
    np.testing.assert_allclose(moved["sigma"] / 1000, plain["sigma"], rtol=1e-6)
    np.testing.assert_allclose(moved["tau"], plain["tau"], rtol=1e-5)


def test_constant_and_duplicate_columns_keep_their_places():
    given = np.column_stack([np.full(40, 0.1), X[:, 0], X[:, 1], X[:, 0], np.zeros(40)])
    beta = draws(given, num_warmup=100, num_samples=500)["beta"]
    assert not beta[..., [0, 4]].any()
    assert abs(np.mean(beta[..., 1] + beta[..., 3]) - 2) < 0.4


def test_the_callers_arrays_are_left_alone():
    given, y = np.asfortranarray(X), Y.copy()
    fit = sg.fit(given, y, family="linear", **SHORT)
    np.testing.assert_array_equal(given, X)
    before = fit.log_likelihood()
    given[:], y[:] = 0, 0
    np.testing.assert_array_equal(fit.log_likelihood(), before)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, pd.DataFrame, pl.DataFrame])
def test_a_column_that_is_constant_up_to_its_own_rounding_is_no_predictor(dtype, wrap):
    if dtype is np.float16 and wrap in (sparse.csr_array, pl.DataFrame):
        dtype = np.float32  # They have no such type.
    given = (X + 0.5).astype(dtype)
    given[:, 1] = sum(RNG.dirichlet(np.ones(7), 40).astype(dtype).T)
    given[:, 2] = 1 + 30 * np.finfo(dtype).eps * X[:, 2]
    assert np.ptp(given[:, 1]) > 0
    beta = draws(wrap(given))["beta"]
    assert not beta[..., 1].any()
    assert beta[..., 2].all()


def test_the_scale_of_the_weights_changes_only_sigma():
    weights, options = RNG.uniform(0.5, 2, 40), {"unshrunk": [1], "unshrunk_scale": 0.1}
    options |= {"prior": sg.Horseshoe(slab_scale=2), "intercept_scale": 1.0}
    plain, small = (draws(X, weights=c * weights, **options) for c in (1, 1e-4))
    for name in ("beta", "intercept", "tau"):
        np.testing.assert_allclose(small[name], plain[name], rtol=1e-6)
    np.testing.assert_allclose(small["sigma"], plain["sigma"] / 100, rtol=1e-6)


@pytest.mark.parametrize(
    ("y", "options", "event", "sign"),
    [
        (np.zeros(40), {}, 1.0, -1),
        (["no"] * 40, {"event": "yes"}, "yes", -1),
        ([True] * 40, {}, True, 1),
    ],
)
def test_one_class_is_enough_for_an_intercept_that_is_not_flat(y, options, event, sign):
    options = SHORT | options | {"intercept_scale": 3.0, "num_warmup": 50}
    fit = sg.fit(X, y, family="logistic", **options)
    assert fit.event == event
    assert sign * np.median(fit.predict(kind="linear")) > 2


def spoil(values, place, value):
    values = np.array(values, object if value is None or isinstance(value, str) else float)
    values[place] = value
    return values


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": spoil(X, (3, 2), np.nan)}, "`X` has a missing value .* row 3, column 2"),
        ({"X": spoil(X, (3, 2), None).tolist()}, "missing value .* row 3, column 2"),
        ({"X": spoil(X, (3, 2), "n/a")}, "'n/a' at row 3, column 2"),
        ({"X": np.ma.masked_equal(X, 2)}, "missing value"),
        ({"X": sparse.csr_array(spoil(X, (7, 1), np.inf))}, "infinite value at row 7, column 1"),
        ({"X": FRAME.assign(c=pd.array([None] + [1] * 39, "Int64"))}, "row 0, column 'c'"),
        ({"X": pl.DataFrame({"a": [1] * 39 + [None]})}, "row 39, column 'a'"),
        ({"X": FRAME.assign(sex="f")}, "'sex' holds text.*astype"),
        ({"X": pl.DataFrame({"id": ["a"] * 40})}, "'id' holds text.*pl.Categorical"),
        ({"X": FRAME.assign(day=pd.Timestamp(0))}, "'day' holds Datetime"),
        (
            {"X": FRAME.astype({"a": "category"}).assign(**{"a=1.0": Y})},
            "two columns named 'a=1.0'",
        ),
        ({"X": FRAME.assign(c=1j)}, "complex"),
        ({"X": FRAME.assign(c=np.nan), "missing": "mean"}, "'c' is all missing"),
        ({"X": spoil(X, (3, 2), np.inf), "missing": "mean"}, "infinite value at row 3, column 2"),
        ({"X": X * 1e200}, "huge values in column 0"),
        ({"y": spoil(Y, 5, np.nan), "missing": "mean"}, "`y` has a missing value"),
        ({"missing": "median"}, "`missing`"),
        ({"min_ess": 0}, "`min_ess`"),
        ({"max_seconds": -1}, "`max_seconds`"),
        ({"weights": -1}, "`weights`"),
        ({"family": "poisson", "y": np.zeros(40)}, "one class only.*`intercept_scale`"),
        ({"family": "poisson", "y": X[:, 0], "sweeps": 0}, "`sweeps=0` cannot apply"),
        (COX | {"tau_update": "metropolis"}, "`tau_update='metropolis'` cannot apply"),
        (COX | {"y": Y - 5}, "`y` must be times from 0 up"),
        (COX | {"y": spoil(Y**2, 5, np.nan)}, "`y` has a missing value .* row 5"),
        (COX | {"y": np.zeros(40, [("event", bool), ("time", float)])}, "the times as `y`"),
        (COX | {"observed": None}, "`observed` is needed"),
        (COX | {"observed": 0 * EVENT}, "no events"),
        (COX | {"observed": 1 + EVENT}, "coded 1 and 2"),
        (COX | {"observed": X[:, 0]}, "`observed` must be 1 for an event"),
        (COX | {"strata": ["a", None] * 20}, "`strata` has a missing value"),
        (COX | {"X": FRAME, "observed": pd.Series(EVENT)[::-1]}, "`X` and `observed` disagree"),
        (COX | {"intercept": True}, "Cox model has none"),
        ({"X": FRAME.rename(columns={"b": "a"})}, "two columns named 'a'"),
        ({"X": pl.DataFrame(X).lazy()}, "Collect"),
        ({"X": X[:, 0]}, r"`X` has shape \(40,\)"),
        ({"X": [[1, 2], [3]]}, "different lengths"),
        ({"X": X * 1j}, "complex"),
        ({"X": np.ones((40, 3))}, "nothing to shrink"),
        ({"y": Y[1:]}, r"`y` has shape \(39,\), but X has 40 rows"),
        ({"y": spoil(Y, 5, np.inf)}, "`y` has an infinite value at row 5"),
        ({"y": np.ones(40)}, "`y` is constant"),
        ({"y": ["a", "b"] * 20}, "`y` has 'a' at row 0"),
        ({"X": FRAME, "y": pd.Series(Y)[::-1]}, "indexes of `X` and `y` disagree"),
        ({"X": FRAME, "offset": pd.Series(Y)[::-1]}, "indexes of `X` and `offset` disagree"),
        ({"family": "logistic", "y": np.ones(40)}, "one class only"),
        ({"family": "logistic", "y": np.zeros(40), "trials": 3}, "one class only"),
        ({"family": "logistic", "y": X[:, 0]}, "3 different values"),
        ({"family": "logistic", "y": ["a", None] * 20}, "missing value .* row 1"),
        ({"family": "logistic", "y": 2 * X[:, 0], "trials": 3}, r"`trials`.* y\[0\] is 4"),
        ({"family": "logistic", "y": EVENT, "event": "yes"}, "`event`"),
        ({"family": "negative_binomial"}, "`y` must be whole numbers"),
        ({"family": "student_t", "df": 0}, "`df`"),
        ({"family": "binomial"}, 'Use "logistic", with `trials`'),
        ({"family": "logit"}, "Did you mean 'logistic'"),
        (
            {"X": FRAME.assign(e=FRAME.a + 1), "unshrunk": ["a", "e"]},
            "collinear columns: column 'e'",
        ),
        ({"X": FRAME, "unshrunk": NAMES}, "nothing to shrink"),
        ({"X": FRAME, "unshrunk": "aa"}, "no column 'aa'.*Did you mean 'a'"),
        ({"unshrunk": ["a"]}, "no column names"),
        ({"keep": [9]}, "`keep` names column 9"),
        ({"num_sample": 10}, "Did you mean 'num_samples'"),
        ({"trials": 3}, "does not take `trials`"),
        ({"thin": 0}, "`thin`"),
        ({"num_chains": 2.5}, "`num_chains`"),
        ({"standardize": "no"}, "`standardize`"),
        ({"chain_method": "vectorised"}, "Did you mean 'vectorized'"),
        ({"checkpoint": "/no/such/folder/fit.sgf"}, "no folder"),
        ({"num_samples": 10**12}, "GB.*`thin`.*`keep`"),
        (
            {"X": sparse.eye_array(10**5), "y": np.arange(10**5), "sweeps": 0},
            "GB for 100,000 × 100,000 Gram.*`sweeps`",
        ),
    ],
)
def test_bad_input_is_refused_before_sampling(changes, message, monkeypatch):
    monkeypatch.setattr(sampling, "runner", lambda *_, **__: pytest.fail("It began to sample."))
    with pytest.raises((TypeError, ValueError, MemoryError, OSError), match=message):
        sg.fit(**{"X": X, "y": Y, "family": "linear"} | changes)
