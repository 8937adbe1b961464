"""From (person, code) rows to a sparse frame, and the scale that its columns keep."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import spectral_gibbs as sg
from spectral_gibbs._data import read_data
from spectral_gibbs._models.families.linear import Linear

NAMES = {"person": "id", "code": "icd"}


def visits():
    rng = np.random.default_rng(0)
    table = {"id": rng.integers(30, size=200), "icd": rng.integers(400, 412, size=200)}
    return pd.DataFrame(table).assign(dose=rng.random(200))


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
def test_it_is_a_pivot_that_stays_sparse(library):
    records = visits()
    wanted = records.pivot_table("dose", "id", "icd", "sum", fill_value=0)
    for value, table in (("dose", wanted), (None, wanted > 0)):
        X = sg.code_matrix(library(records.to_dict("list")), **NAMES, value=value)
        np.testing.assert_allclose(X.to_numpy(float), table.to_numpy(float))
        assert list(X.index) == list(table.index) and X.columns[0] == "icd=400"
        assert all(kind.fill_value == 0 for kind in X.dtypes)


def test_a_cohort_sets_the_rows_and_an_earlier_one_the_columns():
    records, people = visits(), pd.DataFrame({"id": [99, 3, 1], "age": [50, 60, 70]})
    X = sg.code_matrix(records.astype({"id": str}), **NAMES, people=people)
    assert list(X.index) == [99, 3, 1] and X.columns[0] == "age" and not X.loc[99][1:].any()
    assert X.loc[3][1:].sum() == records["icd"][records["id"] == 3].nunique()

    later = pd.DataFrame({"id": [7, 7, 8], "icd": [777.0, float(X.columns[2][4:]), 777.0]})
    with pytest.warns(sg.InputWarning, match="1 of the 2 codes .* 777"):
        new = sg.code_matrix(later, **NAMES, columns=X.columns)
    assert list(new.columns) == list(X.columns[1:])
    assert new.to_numpy().sum() == new.loc[7, X.columns[2]] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"code": "icd10"}, "no column of that name"),
        ({"people": ["a", "b"]}, "None of `people` has a record"),
        ({"people": [1, 2, 1]}, "came before"),
        ({"columns": ["age", "atc=400"]}, "none of the codes"),
        ({"person": "gappy"}, "missing in"),
        ({"value": "gappy"}, "`value`"),
    ],
)
def test_what_would_be_misread_is_refused(options, message):
    records = visits().assign(gappy=lambda x: x["id"].mask(x["id"] == 4))
    with pytest.raises(ValueError, match=message):
        sg.code_matrix(records, **NAMES | options)


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
def test_only_columns_of_0_and_1_keep_their_scale(store):
    rng = np.random.default_rng(0)
    codes = 1.0 * (rng.random((60, 2)) < 0.2)
    X = np.c_[codes, 2 * codes[:, 0], codes[:, 0] - 1, codes.mean(axis=1), np.ones(60)]
    X[3, 1] = np.nan
    arguments = store(X), rng.normal(size=60), Linear(), {}, "continuous", None, None, True
    wanted = [1, 1, *(1 / X[:, 2:5].std(axis=0)), 0]
    np.testing.assert_allclose(read_data(*arguments).X.factor, wanted)
