"""Labels, categories, missing values and mixed storage in frames."""

import datetime as dt
import enum
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import spectral_gibbs as sg
from spectral_gibbs._data.data import read_data
from spectral_gibbs._models.families.linear import Linear

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")

RNG = np.random.default_rng(0)
X = RNG.integers(0, 3, (60, 5)).astype(float)
Y = 3 * X[:, 1] + RNG.normal(size=60)
SHORT = {"num_chains": 1, "num_warmup": 0, "num_samples": 5, "sweeps": 0, "progress": False}


def fit(X, y=Y, family="linear", **options):
    return sg.fit(X, y, family=family, **SHORT | options)


def reloaded(result, folder):
    result.save(folder / "fit")
    return sg.load(folder / "fit")


def assert_same_model(found, wanted):
    for name, values in wanted.draws.items():
        np.testing.assert_allclose(found.draws[name], values, atol=1e-8)
    np.testing.assert_allclose(found.predict(), wanted.predict(), atol=1e-8)


LABELS = {
    "numbers": pd.Index([4, 3, 2, 1, 0]),
    "floats": pd.Index([0.5, 1.0, 2.5, 3.0, 1e9]),
    "two levels": pd.MultiIndex.from_arrays([[*"aabbb"], [1, 2, 1, 2, 3]]),
    "dates": pd.date_range("2020-01-01", periods=5, tz="Europe/Paris"),
    "periods": pd.period_range("2020-01", periods=5, freq="M"),
    "durations": pd.to_timedelta(range(5), "D"),
    "intervals": pd.interval_range(0.0, 5.0),
    "bytes": pd.Index([b"a", b"\xff", b"c", b"d", b"e"]),
    "mixed": pd.Index([("a", 1), dt.date(2020, 1, 1), "c", Decimal("1.5"), dt.time(3)]),
}


@pytest.mark.slow
@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_column_labels_come_back_as_the_users_own(labels, tmp_path):
    frame = pd.DataFrame(X, columns=labels)
    first = fit(frame, num_warmup=30, num_samples=200)
    for result in (first, reloaded(first, tmp_path)):
        assert result.columns == list(result.shrinkage().index) == list(labels)
        np.testing.assert_array_equal(frame[result.select(level=0.99)], X[:, [1]])
        np.testing.assert_allclose(result.predict(frame.iloc[:, ::-1]), result.predict())
        assert str(labels.tolist()[1]) in result.summary().index
    for keep in (first.select(level=0.99), [str(labels.tolist()[1])], [1]):
        assert fit(frame, keep=keep).columns == [labels[1]]


def test_an_integer_is_a_label_only_where_it_cannot_be_a_position():
    assert fit(pd.DataFrame(X, columns=range(2020, 2025)), keep=[2023, 0]).columns == [2023, 2020]
    with pytest.raises(ValueError, match="`keep` names column 5"):
        fit(pd.DataFrame(X, columns=range(1, 6)), keep=[5])


class Outcome(enum.Enum):
    A, B = 1, 2


HIGH = np.median(Y) < Y
ORDER = ["low", "high"]
WORDS = np.where(HIGH, "high", "low").tolist()
ARROW = pa.DictionaryArray.from_arrays(pa.array(HIGH.astype(int)), ORDER, ordered=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("y", "event"),
    [
        (pd.qcut(Y, 2, labels=ORDER), "high"),
        (pd.Series(pd.Categorical(WORDS, ["none", *ORDER], ordered=True)), "high"),
        (pd.DataFrame({("y", 0): pd.qcut(Y, 2, labels=ORDER)}), "high"),
        (pl.Series(WORDS, dtype=pl.Enum(ORDER)), "high"),
        (ARROW, "high"),
        (pa.table({"y": ARROW}), "high"),
        (pd.Series(ARROW, dtype=pd.ArrowDtype(ARROW.type)), "high"),
        (pd.qcut(Y, 2), pd.qcut(Y, 2).categories[1]),
        ([("group", int(x)) for x in HIGH], ("group", 1)),
        (np.where(HIGH, b"y", b"n"), b"y"),
        (pd.to_datetime(np.where(HIGH, "2021", "2020")), pd.Timestamp("2021")),
        (np.where(HIGH, "2021", "2020").astype("M8[ns]"), pd.Timestamp("2021")),
        (pl.Series([dt.date(2020 + x, 1, 1) for x in HIGH]), dt.date(2021, 1, 1)),
    ],
)
def test_class_labels_keep_their_kind_and_their_declared_order(y, event, tmp_path):
    result = fit(X, y, "logistic")
    assert result.event == reloaded(result, tmp_path).event == event
    assert_same_model(result, fit(X, HIGH, "logistic"))
    assert_same_model(result, fit(X, y, "logistic", event=event))


def test_a_label_of_the_users_own_class_is_saved_as_its_text(tmp_path):
    result = fit(X, [Outcome(1 + int(x)) for x in HIGH], "logistic")
    assert (result.event, reloaded(result, tmp_path).event) == (Outcome.B, "Outcome.B")


SITE, SEX = RNG.choice([*"abc"], 60), RNG.choice([*"fm"], 60)
PEOPLE = pd.DataFrame({"x": X[:, 1], "site": SITE, "sex": SEX})
DECLARED = PEOPLE.astype({"site": "category", "sex": "category"})


@pytest.mark.parametrize(
    "frame",
    [
        DECLARED,
        pl.DataFrame(PEOPLE.to_dict("list")).cast(
            {"site": pl.Categorical, "sex": pl.Enum([*"fm"])}
        ),
        pa.Table.from_pandas(DECLARED),
    ],
    ids=["pandas", "polars", "arrow"],
)
def test_categories_are_encoded_and_named(frame, tmp_path):
    result = fit(frame)
    assert result.columns == ["x", "site=a", "site=b", "site=c", "sex=m"]
    assert_same_model(
        result, fit(np.column_stack([X[:, 1], SITE[:, None] == [*"abc"], SEX == "m"]))
    )
    rows = np.flatnonzero(SITE == "c")
    for each in (result, reloaded(result, tmp_path)):
        for new in (PEOPLE.iloc[rows], PEOPLE.iloc[rows].astype({"site": "category"})):
            np.testing.assert_allclose(each.predict(new), result.predict()[rows])
        with pytest.raises(ValueError, match="column 'site' has the level 'z'"):
            each.predict(PEOPLE.assign(site="z"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ({"unshrunk": "site", "keep": "site"}, ["site=b", "site=c"]),
        ({"unshrunk": [1], "keep": [False, True, True]}, ["site=b", "site=c", "sex=m"]),
        ({"keep": ["site=d", 0]}, ["site=d", "x"]),
        (
            {"unshrunk": ["site", "sex"], "intercept": False},
            ["x", "site=a", "site=b", "site=c", "sex=m"],
        ),
    ],
)
def test_a_category_is_chosen_by_its_name_and_is_not_collinear_if_unshrunk(options, columns):
    frame = DECLARED.assign(site=DECLARED.site.cat.add_categories("d"))
    assert fit(frame, **options).columns == columns


@pytest.mark.parametrize("num_rare", [0, 30], ids=["dense", "sparse"])
def test_a_declared_level_with_no_rows_changes_nothing(num_rare, tmp_path):
    base = DECLARED.assign(rare=pd.Categorical(np.arange(60) % num_rare)) if num_rare else DECLARED
    frame = base.assign(
        site=base.site.cat.add_categories("d"), sex=base.sex.cat.set_categories([*"xfm"])
    )
    result, wanted = fit(frame), fit(base)
    assert result.columns == wanted.columns
    assert_same_model(result, wanted)

    def predicted(**levels):
        return reloaded(result, tmp_path).predict(frame[:1].assign(**levels))

    site_a = result.draws["beta"][..., 1].mean()
    np.testing.assert_allclose(predicted(site="d"), predicted(site="a") - site_a)
    np.testing.assert_allclose(2 * predicted(sex="x"), predicted(sex="f") + predicted(sex="m"))


def test_sparse_columns_and_many_levels_are_never_made_dense():
    n, rng = 4000, np.random.default_rng(1)
    codes, y = pd.Series(rng.integers(0, 1000, n)), rng.normal(size=n)
    dummies = pd.get_dummies(codes, prefix="code", sparse=True)
    mixed = dummies.astype({"code_1": pd.SparseDtype(float, 0), "code_2": pd.SparseDtype(int, 0)})
    mixed = pd.concat([mixed, pd.DataFrame({"age": y**2})], axis=1)
    wanted = np.column_stack([dummies, y**2])
    for frame in (mixed, pd.DataFrame({"code": codes.astype("category"), "age": y**2})):
        tracemalloc.start()
        options = {"standardize": True, "event": None, "keep": None, "fill_missing": False}
        stored = read_data(frame, y, Linear(), {}, **options).X
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < wanted.size
        np.testing.assert_array_equal(stored.values.toarray(), wanted)


GAPS = np.where(RNG.random(X.shape) < 0.1, np.nan, X)
FILLED = np.where(np.isnan(GAPS), np.nanmean(GAPS, axis=0), GAPS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "size"),
    [
        (np.asarray, 1),
        (lambda X: X * 0.3, 8),
        (lambda X: np.ma.masked_equal(np.nan_to_num(X, nan=9).astype(np.int8), 9), 1),
        (lambda X: pd.DataFrame(X).astype("Int8"), 1),
        (lambda X: pl.DataFrame(X).fill_nan(None).cast(pl.Int8), 1),
        (sparse.csr_array, 8),
    ],
)
def test_missing_values_get_the_means_of_the_training_rows(form, size, tmp_path):
    result = fit(form(GAPS), missing="mean")
    wanted = fit(FILLED * (0.3 if size == 8 and form is not sparse.csr_array else 1))
    assert_same_model(result, wanted)
    assert result._job.X.values.dtype.itemsize == size
    for each in (result, reloaded(result, tmp_path)):
        assert f"{np.isnan(GAPS).sum()} missing values filled" in repr(each)
        np.testing.assert_allclose(each.predict(form(GAPS[:9])), wanted.predict()[:9], atol=1e-8)
    with pytest.raises(ValueError, match='missing="mean"'):
        wanted.predict(form(GAPS))


@pytest.mark.slow
@pytest.mark.parametrize("num_levels", [3, 20])
def test_a_missing_category_gets_the_shares_of_the_levels(num_levels):
    codes = np.where(np.arange(60) < 4, -1, np.arange(60) % num_levels)
    frame = pd.DataFrame({"site": pd.Categorical.from_codes(codes, range(num_levels))})
    dummies = np.eye(num_levels)[codes]
    dummies[:4] = dummies[4:].mean(axis=0)
    result = fit(frame, missing="mean")
    assert_same_model(result, fit(dummies))
    assert "4 missing values filled" in repr(result)


@pytest.mark.slow
def test_unshrunk_covariates_leave_the_rest_at_one_byte_an_entry(tmp_path):
    age = np.where(np.arange(60) == 7, np.nan, RNG.normal(50, 9, 60))
    frame = pd.DataFrame(GAPS[:, 1:]).assign(age=age)
    result = fit(frame, unshrunk="age", missing="mean")
    wanted = fit(frame.fillna(frame.mean()), unshrunk="age")
    assert (result._job.X.num_bytes, wanted._job.X.num_bytes) == (300, 2400)
    assert_same_model(result, wanted)
    assert_same_model(*(x.resume(3, progress=False) for x in (reloaded(result, tmp_path), wanted)))
    np.testing.assert_allclose(result.predict(frame[5:9]), wanted.predict()[5:9])
