"""Levels, strata, groups and labelled options all go by their labels."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

import spectral_gibbs as sg
from spectral_gibbs._values.labels import factorize, find_among
from spectral_gibbs._values.vectors import to_labels
from spectral_gibbs.sklearn import SpectralRegressor

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning"),
]

RNG, N = np.random.default_rng(0), 48
X = pd.DataFrame(RNG.normal(size=(N, 4)), columns=list("abcd"))
PLOT = np.arange(N) % 6
Y = X.a + 3 * RNG.normal(size=6)[PLOT] + RNG.normal(size=N)
SHORT = {"num_chains": 1, "num_warmup": 0, "num_samples": 5, "sweeps": 0, "progress": False}


def fit(X=X, y=Y, **options):
    return sg.fit(X, y, **{"family": "linear"} | SHORT | options)


def labels_of(values):
    return factorize(to_labels("labels", values))[1]


DAYS = pd.date_range("2024-03-01", periods=3)


@pytest.mark.parametrize(
    "values",
    [
        DAYS,
        DAYS + pd.Timedelta("90min"),
        DAYS.tz_localize("Europe/Paris"),
        DAYS.to_period("D"),
        DAYS - DAYS[0],
        [dt.date(2024, 1, k) for k in (1, 2, 3)],
        pd.period_range("2020", periods=3, freq="Y"),
        ["007", "010", "100"],
        ["1.50", "2.0", "1e3"],
        ["true", "false"],
        np.float32([0.1, 0.7, 310000.1]),
        np.random.default_rng(0).random(200),
        [2**60, 2**60 + 1],
        pd.cut([1, 5, 9], 3),
        [(1, "a"), (2, "b")],
    ],
    ids=lambda x: str(x[0]),
)
def test_a_level_that_has_been_through_a_csv_file_is_still_known(values):
    frame = pd.DataFrame({"site": values, "other": 0})
    levels, back = labels_of(frame.site), pd.read_csv(io.StringIO(frame.to_csv())).site
    assert len(levels) == len(values)
    for labels, known in ((labels_of(back), levels), (levels, labels_of(back))):
        assert find_among(labels, known).tolist() == list(range(len(values)))


def test_different_labels_stay_apart():
    for values in (
        [310000.1, 310000.2],
        [1e6, 1e6 + 0.1],
        ["7", "07"],
        ["1.1", "1.10"],
        [2**60, 2**60 + 1, 0.5],
    ):
        assert len(labels_of(values)) == len(values)
        assert find_among(values[:1], values[1:]).tolist() == [-1]
    assert find_among([(7, "1.1"), (7, "1.10")], [("007", "1.10")]).tolist() == [-1, 0]
    assert labels_of([7, "7", 7.0, "07", "8"]) == [7, "07", "8"]
    with pytest.warns(UserWarning, match="could be any of the levels '01', '001'"):
        assert find_among([1], ["01", "001"], "`site`").tolist() == [-1]
    with pytest.warns(UserWarning, match="differ only by rounding"):
        factorize([0.3, 0.1 + 0.2], "strata")
    with pytest.raises(ValueError, match="missing label in row 1"):
        fit(random_intercepts=["a", np.nan, "b"] * 16)


@pytest.mark.slow
def test_strata_categories_and_events_match_as_levels_do():
    weeks, mixed = DAYS[PLOT % 3], [int(k) if i < 24 else str(k) for i, k in enumerate(PLOT)]
    assert len(fit(random_intercepts=mixed).random_intercepts()) == 6
    frame = X.assign(week=pd.Categorical(weeks))
    found = fit(frame)
    np.testing.assert_allclose(found.predict(X.assign(week=weeks.astype(str))), found.predict())
    assert fit(y=Y > 0, family="logistic", event="False").event is False
    cox = fit(y=np.exp(Y), family="cox", observed=True, strata=weeks, sweeps="auto")
    curves = (
        cox.predict(X, kind="survival", times=[1], strata=x) for x in (weeks, weeks.astype(str))
    )
    np.testing.assert_array_equal(*curves)


@pytest.mark.slow
@pytest.mark.parametrize("library", [pd, pl])
def test_nested_factors(library, tmp_path):
    frame = library.DataFrame(X.to_dict("list") | {"site": PLOT // 3, "plot": PLOT % 3})
    fit(frame, Y.to_numpy(), random_intercepts="site/plot").save(tmp_path / "fit")
    found = sg.load(tmp_path / "fit")
    assert found.columns == list("abcd")
    assert found.random_intercepts().rows.groupby("factor").size().to_dict() == {
        "site": 2,
        "site:plot": 6,
    }
    np.testing.assert_allclose(found.predict(frame), found.predict())
    pairs = frame[["site", "plot"]]
    for inner in (pairs, pd.MultiIndex.from_arrays([PLOT // 3, PLOT % 3]), PLOT):
        other = fit(random_intercepts={"site": PLOT // 3, "plot": inner})
        np.testing.assert_allclose(other.predict(), found.predict())


def test_predict_counts_new_levels_and_can_leave_a_factor_out():
    frame = X.assign(site=PLOT // 3, plot=PLOT)
    found = fit(frame, random_intercepts=["site", "plot"])
    with pytest.warns(
        UserWarning, match=r"\['plot'\]`: 2 of the 6 levels are new, in 16 rows: 6, 7"
    ):
        found.predict(frame.assign(plot=PLOT + 2))
    draws, means = found.draws, found.random_intercepts()["mean"]
    fixed = draws["intercept"].mean() + X @ draws["beta"].mean(axis=(0, 1))
    for rows in (X, None):
        np.testing.assert_allclose(found.predict(rows, random_intercepts=False), fixed)
    for rows in (frame.drop(columns="plot"), None):
        with_sites = found.predict(rows, random_intercepts={"plot": False}, draws=True)
        np.testing.assert_allclose(
            with_sites.mean((0, 1)), fixed + means["site"].to_numpy()[PLOT // 3]
        )
    with pytest.raises(TypeError, match="does not take `plots`"):
        found.predict(frame, random_intercepts={"plots": False})


def test_labelled_options_go_by_their_labels():
    scales, mask = (
        pd.Series({"d": 3.0, "a": 1.0, "b": 2.0}),
        pd.Series([True, True, False, False], list("badc")),
    )
    for given in (scales, scales.to_dict()):
        assert sg.linear_regression(
            X, Y, unshrunk=mask, unshrunk_scale=given
        ).unshrunk_scale.tolist() == [1, 2]
    frame = X.assign(ward=pd.Categorical(PLOT % 3))
    by_name = fit(
        frame,
        unshrunk=["ward", "b"],
        unshrunk_scale={"b": 5, "ward": 2, "ward=2": 3},
        keep=pd.Series([False] * 4 + [True], list(frame)[::-1]),
    )
    assert by_name._job.model_options["unshrunk_scale"].tolist() == [2, 3, 5]
    assert by_name.columns == ["a"]
    model = sg.linear_regression(
        X.to_numpy(), Y, unshrunk=[0, 3], unshrunk_scale=scales.set_axis([3, 0, 1])
    )
    assert model.unshrunk_scale.tolist() == [1, 3]
    with pytest.raises(ValueError, match="`unshrunk_scale` has no value for the column 'c'"):
        fit(unshrunk=["a", "c"], unshrunk_scale=scales)
    with pytest.warns(UserWarning, match="`unshrunk_scale` is read by position"):
        model.replace(unshrunk_scale=scales[:2])


def test_groups_that_name_nothing_clash_or_are_continuous():
    groups = pd.Series([1, 1, 2, 2], X.columns)
    with pytest.raises(ValueError, match=r"`scale_groups` has the labels 'A', .*name none"):
        sg.linear_regression(X, Y, scale_groups=groups.rename(str.upper))
    with pytest.raises(TypeError, match="as one label"):
        sg.linear_regression(X, Y, scale_groups=groups.to_dict() | {"a": [1, 2]})
    for given, message in (
        (pd.concat([groups, pd.Series({"b": 2})]), "more than one value to 1 of the columns: 'b'"),
        (["exon", "exon", "utr", "exon,utr"], "lists several classes"),
    ):
        with pytest.warns(UserWarning, match=message):
            sg.linear_regression(X, Y, scale_groups=given)
    sg.linear_regression(X, Y, scale_groups=groups.set_axis([10, 20, 30, 40]))  # Left by a filter.
    with pytest.warns(UserWarning, match="looks continuous"):
        sg.linear_regression(RNG.normal(size=(N, 40)), Y, scale_groups=np.arange(40) // 2 / 7)


@pytest.mark.parametrize(
    "use",
    [
        sg.linear_regression,
        SpectralRegressor(num_samples=1, num_warmup=0, options={"sweeps": 0}).fit,
    ],
)
def test_rows_in_another_order_are_never_silently_matched_by_position(use):
    names = [f"id{i}" for i in range(N)]
    with pytest.raises(ValueError, match="indexes of `X` and `y` disagree"):
        use(X.set_axis(names), Y.set_axis(names)[::-1])
    with pytest.warns(UserWarning, match="indexes of `X` and `y` disagree"):
        use(X, Y[::-1])
    use(X.set_axis(names), Y)
