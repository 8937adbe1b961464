"""The estimators, in scikit-learn's own machinery."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import spectral_gibbs as sg
from spectral_gibbs.sklearn import SpectralClassifier, SpectralRegressor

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
