"""What a fit reports."""

import warnings

import arviz
import jax
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import spectral_gibbs as sg

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(80, 6)) * [1, 100, 1, 1, 1, 1] + 5, columns=[*"abcde", "tau"])
F = (2 * (X.a - 5) - 0.01 * (X.b - 5)).to_numpy()
Y = F + RNG.normal(size=80)
OFFSET, WEIGHTS = RNG.normal(size=80) / 5, RNG.uniform(0.5, 2, 80)
QUICK = {"num_chains": 2, "num_warmup": 200, "num_samples": 1000, "sweeps": 0, "progress": False}
LINEAR = {"family": "linear", "offset": OFFSET, "weights": WEIGHTS, "unshrunk": ["e"]} | QUICK


@pytest.fixture(scope="module")
def fit():
    with warnings.catch_warnings():
        warnings.simplefilter("error", sg.SamplingWarning)
        return sg.fit(X, Y, keep_local_scale=True, **LINEAR)


def predictor(fit, X=X):
    return fit.draws["intercept"][..., None] + fit.draws["beta"] @ X.to_numpy().T


def test_the_summary_ranks_effects_whatever_their_units(fit):
    summary = fit.summary(top=2, level=0.9)
    assert list(summary.index) == ["intercept", "sigma", "tau", "a", "b"]
    b = fit.draws["beta"][..., 1]
    wanted = [*np.quantile(b, [0.5, 0.05, 0.95]), np.mean(b < 0), arviz.rhat(b), arviz.ess(b)]
    np.testing.assert_allclose(summary.loc["b"], wanted)
    assert "Horseshoe(global_prior=HalfCauchy(scale=0.1118))" in repr(summary)
    assert "<table" in summary._repr_html_()
    assert "beta[tau]" in fit.summary(top=None).index
    assert len(repr(fit).splitlines()) == 3


def test_selection_and_shrinkage(fit):
    assert fit.select() == ["a", "b"]
    variance = (fit.draws["tau"][..., None] * fit.draws["local_scale"]) ** 2
    wanted = np.mean(1 / (1 + variance * WEIGHTS.sum()), axis=(0, 1))
    np.testing.assert_allclose(fit.shrinkage(), np.insert(wanted, 4, 0))
    assert list(fit.shrinkage().index) == list(X)


def test_predictions_match_columns_by_name(fit):
    new = X[:7] + 1
    shuffled = new[new.columns[::-1]].assign(note="text")
    wanted = predictor(fit, new) + 0.5
    np.testing.assert_allclose(fit.predict(shuffled, offset=0.5, draws=True), wanted)
    np.testing.assert_allclose(fit.predict(new.to_numpy(), offset=0.5), wanted.mean(axis=(0, 1)))
    np.testing.assert_allclose(fit.predict(kind="linear", draws=True), predictor(fit) + OFFSET)
    noise = fit.predict(new, kind="observation", offset=0.5, weights=4) - wanted
    assert stats.kstest((2 * noise / fit.draws["sigma"][..., None]).ravel(), "norm").pvalue > 1e-4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": X}, "`offset` is needed"),
        ({"X": X.drop(columns="b"), "offset": 0}, "no column 'b'"),
        ({"X": X.to_numpy()[:, 1:], "offset": 0}, "5 columns"),
        ({"X": X * np.nan, "offset": 0}, "missing value"),
        ({"X": X, "offset": 0, "trials": 2}, "`trials`"),
        ({"kind": "mean"}, "`kind`"),
    ],
)
def test_bad_predictions_are_refused(fit, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit.predict(**arguments)


def test_arviz_gets_names_and_prefers_the_real_predictors(fit):
    found = fit.to_arviz()
    np.testing.assert_array_equal(
        found.posterior["beta"].sel(column="b"), fit.draws["beta"][..., 1]
    )
    law = stats.norm(predictor(fit) + OFFSET, fit.draws["sigma"][..., None] / WEIGHTS**0.5)
    np.testing.assert_allclose(found.log_likelihood["y"], law.logpdf(Y))
    assert "beta[a]" in arviz.summary(found).index
    null = sg.fit(X[::-1].reset_index(drop=True), Y, keep_local_scale=True, **LINEAR)
    assert 2 < arviz.loo(found)["p_loo" if arviz.__version__ < "1" else "p"] < 10
    assert arviz.compare({"null": null.to_arviz(), "real": found}).index[0] == "real"


def test_plots_show_the_draws(fit):
    ax = fit.plot_coefficients(top=2)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b"]
    np.testing.assert_allclose(ax.lines[-1].get_xdata(), fit.summary(top=2)["median"][-2:])
    trace, convergence = fit.plot_tau()
    np.testing.assert_array_equal(trace.lines[1].get_ydata(), fit.draws["tau"][1])
    assert convergence.lines[0].get_ydata()[-1] == pytest.approx(arviz.rhat(fit.draws["tau"]))


def test_keep_and_thin_store_a_part_of_the_same_run(fit):
    part = sg.fit(X, Y, keep=["c", "a"], **LINEAR | {"thin": 3, "num_samples": 4})
    assert part.columns == ["c", "a"]
    np.testing.assert_allclose(part.draws["beta"], fit.draws["beta"][:, 2:12:3][..., [2, 0]])
    np.testing.assert_allclose(part.draws["intercept"], fit.draws["intercept"][:, 2:12:3])
    with pytest.raises(ValueError, match="without `keep`"):
        part.predict()


COUNTS = RNG.negative_binomial(3, 3 / (3 + np.exp(F / 2)))


@pytest.mark.parametrize(
    ("y", "options", "law"),
    [
        (
            RNG.binomial(5, special.expit(F)),
            {"family": "logistic", "trials": 5},
            lambda f, _: stats.binom(5, special.expit(f)),
        ),
        (
            COUNTS,
            {"family": "negative_binomial"},
            lambda f, d: stats.nbinom(d["dispersion"], 1 / (1 + np.exp(f) / d["dispersion"])),
        ),
        (Y, {"family": "student_t", "df": 5}, lambda f, d: stats.t(5, f, d["sigma"])),
    ],
    ids=["logistic", "negative_binomial", "student_t"],
)
def test_each_family_predicts_from_its_own_law(y, options, law):
    fit = sg.fit(X, y, **QUICK | options | {"num_samples": 200})
    law = law(predictor(fit), {name: x[..., None] for name, x in fit.draws.items()})
    log_density = law.logpmf if hasattr(law.dist, "pmf") else law.logpdf
    np.testing.assert_allclose(fit.log_likelihood(), log_density(y), atol=1e-9)
    np.testing.assert_allclose(fit.predict(draws=True), law.mean())
    standardized = (fit.predict(kind="observation") - law.mean()) / law.std()
    assert abs(standardized.mean()) < 0.03
    assert abs(standardized.std() - 1) < 0.04
    assert {"a", "b"} <= set(fit.select())


def only_warning(*arguments, **options):
    with pytest.warns(sg.SamplingWarning) as caught:
        sg.fit(*arguments, **options)
    (warning,) = [each for each in caught if each.category is sg.SamplingWarning]
    assert warning.filename == __file__
    return str(warning.message)


def test_short_chains_get_a_warning():
    options = LINEAR | {"num_samples": 20, "keep_local_scale": True}
    assert "have not converged" in only_warning(X, Y, **options)


def test_separation_and_failed_scans_share_one_warning():
    wild = sg.Horseshoe(sg.Fixed(1e9))
    twins = X.assign(e=X.a)
    message = only_warning(twins, F > 0, family="logistic", prior=wild, **QUICK)
    assert "IMPRECISE" in message
    message = only_warning(
        X, F > 0, family="logistic", prior=sg.Horseshoe(sg.Fixed(100.0)), **QUICK
    )
    assert "separate the data" in message
    assert "slab_scale" in message


def test_fit_needs_no_x64_and_leaves_the_setting_alone(fit):
    with jax.enable_x64(False):
        again = sg.fit(X, Y, keep_local_scale=True, **LINEAR)
        np.testing.assert_array_equal(again.predict(), fit.predict())
        assert jax.numpy.ones(1).dtype == np.float32
