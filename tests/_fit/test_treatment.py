"""A treatment's effect: its two stages, its diagnostics, and its files."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse, special

import spectral_gibbs as sg
from bench import treatment as simulation
from spectral_gibbs._data import Header, HostMatrix
from spectral_gibbs._fit.treatment import balance

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")
SHORT = {"num_chains": 1, "num_warmup": 100, "num_samples": 400, "progress": False}


def patients(n=800):
    """A frame in which age and one code confound a drug, and the outcome's linear predictor."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(1 * (rng.random((n, 12)) < 0.3), index=np.arange(n) + 500).add_prefix("code")
    X["age"] = rng.normal(60, 10, n)
    risk = (X["age"] - 60) / 15 + 1.2 * X["code0"] - 0.4
    X["drug"] = np.where(rng.logistic(size=n) < risk, "new", "old")
    return rng, X, (0.6 * (X["drug"] == "new") + 0.8 * risk - 0.5).to_numpy()


def oracle_columns(X, new=None):
    treated = 1.0 * (X["drug"] == "new") if new is None else np.full(len(X), new)
    return np.c_[treated, np.ones(len(X)), X["age"], X["code0"]]


def study_of(X, y, family, **options):
    return sg.fit_treatment(X, y, treatment="drug", treated="new", family=family, **SHORT | options)


@pytest.fixture(scope="module")
def linear():
    rng, X, f = patients()
    y = f + rng.normal(size=len(f))
    return X, y, study_of(X, y, "linear")


@pytest.mark.slow
@pytest.mark.filterwarnings("error::spectral_gibbs.InputWarning")
@pytest.mark.parametrize(
    ("family", "measure"), [("logistic", "odds ratio"), ("poisson", "rate ratio")]
)
def test_the_summary_is_that_of_one_who_knows_the_confounders(family, measure):
    rng, X, f = patients()
    law = sm.families.Binomial() if family == "logistic" else sm.families.Poisson()
    y = rng.binomial(1, special.expit(f)) if family == "logistic" else rng.poisson(np.exp(f))
    table = study_of(X, y, family).summary()
    known, crude = (sm.GLM(y, oracle_columns(X)[:, :k], law).fit() for k in (4, 2))
    for name, wanted in ((measure, known), (f"unadjusted {measure}", crude)):
        ends = np.log(table.loc[name, ["lower", "upper"]].to_numpy(float))
        np.testing.assert_allclose(ends, wanted.conf_int()[0], atol=0.6 * wanted.bse[0])
    assert crude.params[0] - known.params[0] > 2 * known.bse[0]
    arms = [known.predict(oracle_columns(X, arm)).mean() for arm in (1, 0)]
    np.testing.assert_allclose(table["median"][2:], [arms[0] - arms[1], *arms], atol=0.025)


@pytest.mark.slow
def test_survival_times_give_a_hazard_ratio_and_risks():
    rng, X, f = patients()
    time = rng.exponential(np.exp(-f))
    X = X.assign(time=np.minimum(time, 2), died=time < 2, site=np.arange(len(X)) % 2)
    study = study_of(X, "time", "cox", observed="died", strata="site", ties="efron")
    known = sm.PHReg(X["time"], oracle_columns(X)[:, [0, 2, 3]], X["died"], strata=X["site"]).fit()
    assert study.draws["effect"].mean() == pytest.approx(known.params[0], abs=0.5 * known.bse[0])
    assert study.propensity.columns == study.outcome.columns[:-2] == list(X.columns[:13])
    assert len(study.propensity.random_intercepts()) == 2
    table, untreated = study.summary(time=1), f - 0.6 * (X["drug"] == "new").to_numpy()
    risks = [np.mean(1 - np.exp(-np.exp(untreated + effect))) for effect in (0.6, 0)]
    assert table.index[0] == "hazard ratio" and table.index[2].endswith("risk by 1")
    np.testing.assert_allclose(table["median"][3:], risks, atol=0.05)


@pytest.mark.slow
@pytest.mark.optimised
def test_among_many_shrunk_confounders_it_is_not_biased_as_a_plain_fit_is():
    rng = np.random.default_rng(0)
    X, found = simulation.records(rng, 1000, 300), []
    design = simulation.Design("linear", confounders=30, size=0.15)
    for _ in range(8):
        treated, y = simulation.simulate(rng, X, design)
        ours = sg.fit_treatment(X, y, treatment=treated, family="linear", **SHORT).draws["effect"]
        both = sparse.hstack([treated[:, None], X], "csc")
        plain = sg.fit(both, y, family="linear", unshrunk=[0], **SHORT).draws["beta"][..., 0]
        found.append([(x.mean() - design.effect) / x.std() for x in (ours, plain)])
    ours, plain = np.sum(found, axis=0) / len(found) ** 0.5
    assert abs(ours) < 3 < plain


@pytest.mark.slow
def test_a_draw_moves_as_least_squares_would_with_that_draw_of_the_log_odds(linear):
    X, _, study = linear
    log_odds = study.propensity.predict(kind="linear", draws=True)[0]
    U = np.c_[oracle_columns(X)[:, :2], log_odds.mean(axis=0)]
    leaks = np.linalg.lstsq(U, (log_odds - log_odds.mean(axis=0)).T, rcond=None)[0][0]
    effect, slope = study.outcome.draws["beta"][0, :200, -2:].T
    shifts = study.draws["effect"][0, :200] - effect
    np.testing.assert_allclose(shifts, -slope * leaks, atol=0.05 * shifts.std())
    assert study.outcome.columns[-2:] == ["drug", "propensity_log_odds"]


@pytest.mark.slow
def test_the_balance_and_the_overlap_are_the_textbooks(linear):
    X, _, study = linear
    table, rows, age = study.balance(), study.overlap(), X["age"]
    arms, score = [X["drug"] == "new", X["drug"] == "old"], rows["propensity"]
    unit = np.sqrt(np.mean([age[arm].var(ddof=0) for arm in arms]))
    pairs = {"inverse": (1 / score, 1 / (1 - score)), "overlap": (1 - score, score)}
    for weighting, weights in pairs.items():
        new, old = (np.average(age[a], weights=w[a]) for a, w in zip(arms, weights, strict=True))
        found = study.balance(weighting=weighting)["after"]["age"]
        assert found == pytest.approx((new - old) / unit)
    before = (age[arms[0]].mean() - age[arms[1]].mean()) / unit
    assert table["before"]["age"] == pytest.approx(before) and abs(found) < 0.1 < before
    odds = score / (1 - score) * arms[1].sum() / arms[0].sum()
    np.testing.assert_allclose(rows["preference"], odds / (1 + odds))
    assert len(study.plot_balance().collections[0].get_offsets()) == 13
    assert f"{rows['in_equipoise'].mean():.0%}" in study.plot_overlap().get_title()


def doubts_of(X, is_treated, log_odds):
    source = HostMatrix.unstandardized(Header(X.shape[1]), X.shape[1], values=X)
    return " ".join(
        balance.doubts(balance.Cohort(source, 1.0 * is_treated, log_odds, np.ones(len(X))))
    )


def test_poor_overlap_and_imbalance_are_told_of_and_rare_codes_in_a_small_study_are_not():
    rng = np.random.default_rng(0)
    rare, few = 1.0 * (rng.random((300, 5000)) < 0.01), rng.random(300) < 0.1
    assert np.mean(np.abs(rare[few].mean(0) - rare[~few].mean(0)) > 0.1 * rare.std(0)) > 0.5
    assert doubts_of(rare, few, np.full(300, special.logit(0.1))) == ""
    X = rng.normal(size=(2000, 50))
    is_treated = rng.logistic(size=2000) < X[:, 7]
    assert doubts_of(X, is_treated, X[:, 7]) == ""
    assert "Balance is not reached" in (text := doubts_of(X, is_treated, 0 * X[:, 7]))
    assert "(7)" in text and "overlap" not in text
    assert "overlap poorly" in doubts_of(X, rng.logistic(size=2000) < 5 * X[:, 7], 5 * X[:, 7])


@pytest.mark.slow
def test_a_study_is_saved_pickled_and_taken_up_from_its_checkpoints(linear, tmp_path):
    X, y, study = linear
    study.save(tmp_path / "study")
    for other in (sg.load(tmp_path / "study"), pickle.loads(pickle.dumps(study))):
        np.testing.assert_array_equal(other.draws["effect"], study.draws["effect"])
        pd.testing.assert_frame_equal(other.balance(), study.balance())
        assert repr(other) == repr(study) and "'new'" in repr(study)
    first = study_of(X, y, "linear", checkpoint=tmp_path / "run")
    longer = study_of(X, y, "linear", checkpoint=tmp_path / "run", num_samples=450)
    np.testing.assert_array_equal(first.draws["effect"], study.draws["effect"])
    wanted = study.resume(50, progress=False).draws["effect"]
    np.testing.assert_array_equal(longer.draws["effect"], wanted)
    with pytest.raises(ValueError, match="checkpoint"):
        sg.fit_treatment(
            X, y, treatment="drug", family="linear", checkpoint=tmp_path / "run", **SHORT
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X: {"treatment": X["age"]}, "must be binary"),
        (lambda X: {"treatment": np.ones(len(X))}, "1 different value "),
        (lambda X: {"treatment": X["code0"].sort_values()}, "index"),
        (lambda X: {"treatment": X["code3"].mask(X["age"] > 80, 1)}, "'code3' all but equals"),
        (lambda X: {"treatment": 1 - X["code3"]}, "'code3' all but equals"),
        (lambda X: {"treatment": "code3", "treated": 2}, "`treated` is 2"),
        (lambda X: {"treatment": "code3", "keep": [0]}, "`keep`"),
    ],
)
def test_what_is_no_study_is_refused(change, message):
    _, X, f = patients()
    with pytest.raises(ValueError, match=message):
        sg.fit_treatment(X.drop(columns="drug"), f, family="linear", **change(X))


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")
def test_a_randomised_study_with_many_more_codes_than_rows_keeps_its_overlap():
    rng = np.random.default_rng(0)
    X = 1.0 * (rng.random((400, 2000)) < np.minimum(0.04 * rng.lognormal(0, 1, 2000), 0.4))
    treated = rng.random(400) < 0.5
    options = {"num_chains": 2, "num_warmup": 200, "num_samples": 400, "progress": False}
    y = treated + rng.normal(size=400)
    study = sg.fit_treatment(X, y, treatment=treated, family="linear", **options)
    assert study.overlap().in_equipoise.mean() > 0.9
    assert study.draws["effect"].std() < 1.5 * (2 / 400**0.5)
