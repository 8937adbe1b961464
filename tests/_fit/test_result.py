"""What a fit reports."""

import warnings
from functools import partial

import arviz
import jax
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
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


@pytest.mark.slow
def test_the_summary_ranks_effects_whatever_their_units(fit):
    summary = fit.summary(top=2, level=0.9)
    assert list(summary.index) == [
        "intercept",
        "sigma",
        "tau",
        "a",
        "b",
        "e",
    ]  # The last is unshrunk.
    b = fit.draws["beta"][..., 1]
    wanted = [*np.quantile(b, [0.5, 0.05, 0.95]), np.mean(b < 0), arviz.rhat(b), arviz.ess(b)]
    wanted.append(
        min(arviz.ess(1.0 * (b <= np.quantile(b, q)), method="mean") for q in (0.05, 0.95))
    )
    np.testing.assert_allclose(summary.loc["b"], wanted)
    assert "Horseshoe(global_prior=HalfCauchy(scale=0.1118))" in repr(summary)
    assert "<table" in summary._repr_html_()
    assert "beta[tau]" in fit.summary(top=None).index
    assert len(repr(fit).splitlines()) == 3


def test_selection_and_shrinkage(fit):
    assert fit.select() == ["a", "b"]
    variance = (fit.draws["tau"][..., None] * fit.draws["local_scale"]) ** 2
    wanted = np.mean(1 / (1 + variance * len(X)), axis=(0, 1))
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
    assert found.posterior["beta"].dims == ("chain", "draw", "column")
    np.testing.assert_array_equal(
        found.posterior["beta"].sel(column="b"), fit.draws["beta"][..., 1]
    )
    law = stats.norm(predictor(fit) + OFFSET, fit.draws["sigma"][..., None] / WEIGHTS**0.5)
    np.testing.assert_allclose(found.log_likelihood["y"], law.logpdf(Y))
    assert "beta[a]" in arviz.summary(found).index
    null = sg.fit(X[::-1].reset_index(drop=True), Y, keep_local_scale=True, **LINEAR)
    assert 2 < arviz.loo(found)["p_loo" if arviz.__version__ < "1" else "p"] < 10
    assert arviz.compare({"null": null.to_arviz(), "real": found}).index[0] == "real"


def test_arviz_can_plot_the_draws_and_the_predictive_checks(fit):
    found = fit.to_arviz(dim="predictor", posterior_predictive=True)
    new = fit.predict(kind="observation")
    np.testing.assert_array_equal(found.posterior_predictive["y"], new)
    assert list(found.posterior["local_scale"].coords["shrunk_predictor"]) == [*"abcd", "tau"]
    if arviz.__version__ < "1":
        ridge = partial(arviz.plot_forest, kind="ridgeplot")
        check = partial(arviz.plot_ppc, num_pp_samples=5)
    else:
        ridge, check = arviz.plot_ridge, partial(arviz.plot_ppc_dist, num_samples=5)
    for plot in (arviz.plot_forest, ridge, arviz.plot_trace):
        assert plot(found, var_names=["beta"]) is not None
    assert check(found) is not None
    pyplot.close("all")
    with pytest.raises(ValueError, match="`dim` is 'draw'"):
        fit.to_arviz(dim="draw")


def test_plots_show_the_draws(fit):
    ax = fit.plot_coefficients(top=2)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b"]
    np.testing.assert_allclose(ax.lines[-1].get_xdata(), fit.summary(top=2)["median"][["a", "b"]])
    trace, convergence = fit.plot_tau()
    np.testing.assert_array_equal(trace.lines[1].get_ydata(), fit.draws["tau"][1])
    assert convergence.lines[0].get_ydata()[-1] == pytest.approx(arviz.rhat(fit.draws["tau"]))


def test_keep_and_thin_store_a_part_of_the_same_run(fit):
    part = sg.fit(X, Y, keep=["c", "a"], **LINEAR | {"thin": 3, "num_samples": 4})
    assert part.columns == ["c", "a"]
    np.testing.assert_allclose(part.draws["beta"], fit.draws["beta"][:, 2:12:3][..., [2, 0]])
    np.testing.assert_allclose(part.draws["intercept"], fit.draws["intercept"][:, 2:12:3])
    with pytest.raises(ValueError, match="without `keep`"):
        part.predict(draws=True)


COUNTS = RNG.negative_binomial(3, 3 / (3 + np.exp(F / 2)))


@pytest.mark.slow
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
        (COUNTS, {"family": "poisson", "sweeps": "auto"}, lambda f, _: stats.poisson(np.exp(f))),
        (Y, {"family": "student_t", "df": 5}, lambda f, d: stats.t(5, f, d["sigma"])),
    ],
    ids=["logistic", "negative_binomial", "poisson", "student_t"],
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
    checked = fit.to_arviz(log_likelihood=False, posterior_predictive=True)
    assert checked.posterior_predictive["y"].dtype == checked.observed_data["y"].dtype == y.dtype


@pytest.mark.slow
def test_no_setting_of_jax_changes_a_fit_and_a_fit_changes_none(fit):
    wanted = fit.predict(X[:3], kind="observation", offset=0)
    strict = {
        "jax_enable_x64": False,
        "jax_numpy_rank_promotion": "raise",
        "jax_numpy_dtype_promotion": "strict",
        "jax_default_prng_impl": "rbg",
    }
    usual = {name: jax.config.values[name] for name in strict}
    jax.clear_caches()
    try:
        for name, value in strict.items():
            jax.config.update(name, value)
        again = sg.fit(X, Y, keep_local_scale=True, **LINEAR)
        np.testing.assert_array_equal(again.predict(X[:3], kind="observation", offset=0), wanted)
        np.testing.assert_array_equal(again.log_likelihood(), fit.log_likelihood())
        assert strict.items() <= jax.config.values.items()
        assert jax.numpy.ones(1).dtype == np.float32
    finally:
        for name, value in usual.items():
            jax.config.update(name, value)
