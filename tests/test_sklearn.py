"""The estimators, in scikit-learn's own machinery."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.metrics import concordance_index_censored
from sksurv.util import Surv

import spectral_gibbs as sg
from spectral_gibbs.sklearn import SpectralClassifier, SpectralCox, SpectralRegressor

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(80, 4)), columns=[*"abcd"])
Y = 3 * X.a + RNG.normal(size=80)
QUICK = {"num_chains": 1, "num_warmup": 50, "num_samples": 2000, "options": {"sweeps": 0}}


def test_the_regressor_gives_the_fits_moments():
    with pytest.raises(NotFittedError):
        SpectralRegressor().predict(X)
    frame = X.assign(d=pd.Categorical(np.where(X.d > 0, "up", "down")), c=X.c.where(X.c < 1))
    model = SpectralRegressor(missing="mean", **QUICK).fit(frame, Y)
    assert model.fit_.columns == ["a", "b", "c", "d=up"]
    assert list(model.feature_names_in_) == list(X)
    mean, spread = pickle.loads(pickle.dumps(model)).predict(frame, return_std=True)
    encoded = frame.assign(d=X.d > 0, c=frame.c.fillna(frame.c.mean())).astype(float)
    np.testing.assert_allclose(mean, model.intercept_ + encoded @ model.coef_)
    variance = model.fit_.predict(draws=True).var(axis=(0, 1)) + np.mean(
        model.fit_.draws["sigma"] ** 2
    )
    np.testing.assert_allclose(spread, variance**0.5, rtol=0.08)


@pytest.mark.slow
def test_the_classifier_works_in_a_pipeline_in_other_processes():
    labels = np.where(Y > 0, "case", "control")
    pipeline = make_pipeline(StandardScaler(), SpectralClassifier(**QUICK))
    assert cross_val_score(pipeline, X, labels, cv=2, n_jobs=2, scoring="roc_auc").min() > 0.9
    model = pipeline.fit(X, labels)[-1]
    assert model.coef_.shape == (1, 4) and model.coef_[0, 0] < 0
    np.testing.assert_allclose(pipeline.predict_proba(X)[:, 1], model.fit_.predict())
    assert np.mean(pipeline.predict(X) == labels) > 0.8
    with pytest.raises(ValueError, match="Only binary"):
        model.fit(X, np.arange(80) % 3)


def test_a_search_over_priors_prefers_the_one_that_fits():
    priors = [sg.Horseshoe(sg.Fixed(1e-9)), sg.Horseshoe(sg.Fixed(0.1))]
    search = GridSearchCV(
        clone(SpectralRegressor(prior=priors[0], **QUICK)), {"prior": priors}, cv=2
    )
    assert search.fit(X, Y).best_params_["prior"] is priors[1]


@pytest.mark.slow
def test_masks_and_na_mean_missing_as_in_fit():
    gaps, model = RNG.random(X.shape) < 0.05, SpectralRegressor(missing="mean", **QUICK)
    wanted = model.fit(np.where(gaps, np.nan, X), Y).predict(np.where(gaps, np.nan, X))
    for form in (np.ma.masked_array(np.where(gaps, -99, X), gaps), np.where(gaps, pd.NA, X)):
        np.testing.assert_allclose(model.fit(form, Y).predict(form), wanted)
    for estimator in (model, SpectralClassifier()):
        with pytest.raises(ValueError, match=r"`y` has a missing value .* row 3"):
            estimator.fit(X, np.ma.masked_array(Y > 0, np.arange(80) == 3))
    with pytest.raises(ValueError, match="`y` has a missing value"):
        model.score(X.to_numpy(), np.ma.masked_array(Y, np.arange(80) == 3))


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [SpectralRegressor, SpectralClassifier])
def test_an_offset_is_routed_to_fit_and_score(estimator):
    offset = 30 * np.random.default_rng(1).normal(size=80)
    y = Y + offset if estimator is SpectralRegressor else Y + offset > 0
    with sklearn.config_context(enable_metadata_routing=True):
        model = estimator(**QUICK).set_fit_request(offset=True).set_score_request(offset=True)
        scores = cross_val_score(make_pipeline(model), X, y, cv=2, params={"offset": offset})
    assert scores.min() > 0.9


@pytest.mark.slow
def test_importances_line_up_with_the_frames_own_columns():
    level = np.arange(80) % 3
    frame = X.assign(a=100 * X.a, b=pd.Categorical(level))
    model = SpectralRegressor(**QUICK).fit(frame, Y + 6 * (level == 1) + X.c, offset="c")
    np.testing.assert_allclose(model.feature_importances_, [3 * X.a.std(), 8**0.5, 0, 0], atol=0.3)
    selector = SelectFromModel(model, threshold=1, importance_getter="feature_importances_")
    assert list(selector.fit(frame, Y + 6 * (level == 1)).get_feature_names_out()) == ["a", "b"]


@pytest.mark.slow
def test_the_cox_estimator_is_scored_by_concordance():
    rng = np.random.default_rng(1)
    time, event = np.ceil(9 * rng.exponential(np.exp(-X.a))), rng.random(80) < 0.7
    y, site = Surv.from_arrays(event, time), np.arange(80) % 2
    model = SpectralCox(ties="efron", num_chains=1, num_warmup=50, num_samples=200)
    assert cross_val_score(model, X, y, cv=2).min() > 0.65
    risk = model.fit(X[:40], y[:40]).predict(X)
    wanted = concordance_index_censored(event, time, risk)[0]
    assert model.score(X, y) == model.score(X, time, observed=event) == pytest.approx(wanted)

    entry = np.floor(time * rng.random(80))
    later = (time > time[:, None]) | ((time == time[:, None]) & ~event)
    pairs = event[:, None] & later & (entry < time[:, None]) & (site == site[:, None])
    wanted = (risk[:, None] > risk)[pairs].mean()
    assert model.score(X, y, entry=entry, strata=site) == pytest.approx(wanted)
