"""Sums, groups and random intercepts, as `fit` and the builders take them and report them."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import spectral_gibbs as sg
from spectral_gibbs.sklearn import SpectralRegressor

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")

RNG, N = np.random.default_rng(0), 240
X = pd.DataFrame(RNG.normal(size=(N, 12)) * 3 + 1).add_prefix("x")
SITE, BATCH = RNG.choice(list("dcba"), N), RNG.integers(30, size=N)
BY_SITE = {"a": -3.0, "b": 0.0, "c": 1.0, "d": 2.0}
Y = X.x0 + X.x1 / 2 - X.x11 + pd.Series(SITE).map(BY_SITE) + RNG.normal(size=N)
FRAME = X.assign(site=SITE, batch=BATCH)
GROUPS = ["used"] * 3 + ["idle"] * 8 + [None]
OPTIONS = {
    "family": "linear",
    "prior": sg.Horseshoe(slab_scale=2.0, slab_df=4.0) + sg.Ridge(),
    "scale_groups": GROUPS,
    "random_intercepts": ["site", "batch"],
    "unshrunk": "x11",
    "num_chains": 2,
    "num_warmup": 60,
    "progress": False,
}


@pytest.fixture(scope="module")
def fit():
    return sg.fit(FRAME, Y, num_samples=300, **OPTIONS)


@pytest.mark.slow
def test_a_fit_finds_the_terms_and_shows_them(fit):
    draws, levels = fit.draws, fit.random_intercepts()
    shapes = {"tau_ridge": (), "slab_scale": (), "group_scale": (2,), "random_scale": (2,)}
    assert {name: draws[name].shape[2:] for name in shapes} == shapes
    idle, used = np.median(draws["group_scale"], axis=(0, 1))
    site, batch = np.median(draws["random_scale"], axis=(0, 1))
    assert used > 5 * idle
    assert site > 5 * batch
    means = levels.loc["site", "mean"]
    np.testing.assert_allclose(means - means.mean(), list(BY_SITE.values()), atol=0.4)
    assert levels.loc["batch", "rows"].tolist() == np.bincount(BATCH).tolist()
    rows = {"tau_ridge", "group_scale[used]", "random_scale[site]"}
    assert rows < set(fit.summary().index)
    assert "+ Ridge" in repr(fit)
    assert "site (4 levels), batch (30 levels)" in repr(fit)
    posterior = fit.to_arviz().posterior
    assert posterior["group"].values.tolist() == ["idle", "used"]
    assert posterior["random_intercepts"].sel(level="site=d").mean() == pytest.approx(means["d"])
    assert rows < {label.get_text() for label in fit.plot_scales().get_yticklabels()}
    assert len(fit.plot_tau()[0].lines) == 4


@pytest.mark.filterwarnings("ignore:.*levels are new")
def test_predictions_take_the_levels_and_an_unseen_one_gets_the_prior(fit):
    draws, new = fit.draws, FRAME[:4].assign(site=["a", "new", "new", "other"], batch=7)
    fixed = draws["intercept"][..., None] + draws["beta"] @ X[:4].T.to_numpy()
    fixed += draws["random_intercepts"][..., [4 + 7]]
    site = fit.predict(new, kind="linear", draws=True) - fixed
    np.testing.assert_allclose(site[..., 0], draws["random_intercepts"][..., 0], atol=1e-9)
    np.testing.assert_allclose(site[..., 1], site[..., 2], atol=1e-9)
    unit = site[..., 2:] / (draws["sigma"] * draws["random_scale"][..., 0])[..., None]
    assert stats.kstest(unit.ravel(), "norm").pvalue > 1e-4
    assert abs(np.corrcoef(unit.reshape(-1, 2).T)[0, 1]) < 0.15
    np.testing.assert_allclose(fit.predict(new)[1:], fixed.mean(axis=(0, 1))[1:])
    by_hand = {"batch": [7] * 4, "site": new.site}
    np.testing.assert_array_equal(fit.predict(X[:4], random_intercepts=by_hand), fit.predict(new))
    np.testing.assert_allclose(fit.predict(), fit.predict(FRAME))
    with pytest.raises(ValueError, match="`random_intercepts` is needed for 'site'"):
        fit.predict(X.assign(batch=1))


def test_the_variance_explained_and_its_parts(fit):
    draws = fit.draws
    explained, effects = (draws["beta"] @ X.T.to_numpy()).var(axis=-1), draws["random_intercepts"]
    site = effects[..., np.unique(SITE, return_inverse=True)[1]].var(axis=-1)
    whole = explained + site + effects[..., 4 + BATCH].var(axis=-1) + draws["sigma"] ** 2
    np.testing.assert_allclose(fit.variance_explained(), explained / whole)
    np.testing.assert_allclose(fit.variance_explained("site"), site / whole)
    parts = {name: fit.variance_explained(name) for name in ("sparse", "ridge", "unshrunk")}
    np.testing.assert_allclose(sum(parts.values()), explained / whole)
    assert parts["unshrunk"].mean() == pytest.approx(X.x11.var() / Y.var(), rel=0.15)
    with pytest.raises(ValueError, match=r"`term` must be one of .* Did you mean 'ridge'"):
        fit.variance_explained("ridg")


@pytest.mark.slow
def test_with_keep_the_moments_serve_and_survive_a_checkpoint(fit, tmp_path):
    options = OPTIONS | {"keep": ["x1"], "checkpoint": tmp_path / "run.sgf"}
    sg.fit(FRAME, Y, num_samples=120, **options)
    sg.fit(FRAME, Y, num_samples=300, **options)
    kept = pickle.loads(pickle.dumps(sg.load(tmp_path / "run.sgf")))
    assert "random_intercepts" not in kept.draws
    beta = pd.DataFrame(fit.draws["beta"].reshape(-1, 12), columns=X.columns)
    for each in (fit, kept):
        wanted = pd.DataFrame({"mean": beta.mean(), "sd": beta.std(ddof=0)})
        pd.testing.assert_frame_equal(each.moments(), wanted, check_index_type=False)
    pd.testing.assert_frame_equal(kept.random_intercepts(), fit.random_intercepts())
    np.testing.assert_allclose(kept.predict(FRAME), fit.predict(FRAME, draws=True).mean((0, 1)))
    np.testing.assert_allclose(kept.variance_explained("ridge"), fit.variance_explained("ridge"))
    with pytest.raises(ValueError, match="needs every coefficient's draws"):
        kept.predict(FRAME, draws=True)
    with pytest.raises(ValueError, match="other data or options: `random_intercepts`"):
        sg.fit(FRAME.assign(site=SITE[::-1]), Y, num_samples=300, **options)


@pytest.mark.slow
def test_a_fit_that_keeps_no_coefficient_still_predicts(fit):
    bare = sg.fit(FRAME, Y, num_samples=300, keep=[], **OPTIONS)
    np.testing.assert_allclose(bare.predict(), fit.predict())
    assert bare.summary().index[-1] == "group_scale[used]"


@pytest.mark.slow
def test_an_estimator_takes_the_columns_names_or_the_labels(fit):
    options = {name: x for name, x in OPTIONS.items() if name != "random_intercepts"}
    named = SpectralRegressor(num_samples=300, random_intercepts=["site", "batch"], **options)
    np.testing.assert_allclose(named.fit(FRAME, Y).predict(FRAME), fit.predict())
    labels = FRAME[["site", "batch"]]
    given = SpectralRegressor(num_samples=300, **options).fit(X, Y, random_intercepts=labels)
    assert given.score(X, Y, random_intercepts=labels) == pytest.approx(named.score(FRAME, Y))


def test_a_scan_that_leaves_a_scale_alone_is_reported():
    with pytest.warns(sg.SamplingWarning, match="never moves 'group_scale'.*kernels.structure"):
        sg.fit(FRAME, Y, num_samples=10, kernel=sg.kernels.coordinate_sweep, **OPTIONS)


@pytest.mark.slow
def test_a_covariate_of_large_levels_mixes():
    """Given the levels' effects, its coefficient is held to a thirtieth of its posterior sd."""
    rng, site = np.random.default_rng(1), np.arange(6000) % 12
    columns = np.column_stack([rng.normal(size=(12, 2))[site], rng.normal(size=6000)])
    y = columns[:, 0] + 2 * rng.normal(size=12)[site] + rng.normal(size=6000)
    options = {"unshrunk": 1, "num_chains": 2, "num_warmup": 50, "num_samples": 200}
    fit = sg.fit(columns, y, family="linear", random_intercepts=site, progress=False, **options)
    assert fit.summary().ess_bulk[["intercept", "beta[0]", "beta[1]"]].min() > 50


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale_groups": [0, 1]}, r"`scale_groups` has shape \(2,\), but X has 12 columns"),
        ({"scale_groups": GROUPS}, "missing label for column 'x11'"),
        ({"scale_groups": {"x0": 0, "x2": 1}}, "missing label for column 'x1'"),
        ({"scale_groups": [3] * 12}, "in one group"),
        ({"random_intercepts": SITE[1:]}, r"`random_intercepts` has shape \(239,\)"),
        ({"random_intercepts": {"a": ["x"] * N}}, r"`random_intercepts\['a'\]` has one level only"),
        ({"random_intercepts": np.where(BATCH == 3, np.nan, BATCH)}, "missing label in row"),
        ({"random_intercepts": ["x0", "x13"]}, "no column of that name. Did you mean"),
    ],
)
@pytest.mark.parametrize("build", [sg.linear_regression, sg.fit])
def test_bad_labels(build, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(X, Y, **options | ({"family": "linear"} if build is sg.fit else {}))


def test_labels_go_by_name_where_they_have_names():
    labels = pd.Series(np.arange(12) // 5, X.columns)
    for given in (labels[::-1], labels.to_dict(), [*labels, "y's own"], labels.to_numpy()):
        model = sg.linear_regression(X.assign(y=Y), "y", scale_groups=given)
        assert model._predictors.groups.codes.tolist() == labels.tolist()
    with pytest.raises(ValueError, match="indexes of `X` and `random_intercepts` disagree"):
        sg.fit(X, Y, family="linear", random_intercepts=pd.Series(SITE)[::-1])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sg.Horseshoe() + sg.Bridge(), "cannot be the sum"),
        (lambda: sg.Ridge() + sg.Ridge(), "cannot be the sum"),
        (lambda: sg.Horseshoe() + sg.Ridge() + sg.Ridge(), "cannot be the sum"),
        (lambda: sg.Horseshoe(slab_df=4), "`slab_df` needs a `slab_scale`"),
        (lambda: sg.BetaPrime(0, 1), "`a` must be a positive"),
        (lambda: sg.Ridge(expected_nonzero=3), "cannot apply"),
    ],
)
def test_bad_priors(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_the_priors_are_as_described():
    prior = sg.logistic_regression(X, Y > 0, prior=sg.Ridge() + sg.Bridge()).prior
    assert isinstance(prior.sparse, sg.Bridge)
    assert prior.ridge.global_prior == sg.HalfStudentT(3.0, 2 / 12**0.5)
    prior = sg.BetaPrime(0.3, 1.5)
    mass = integrate.quad(lambda x: np.exp(prior.log_density(x)), 0, np.inf)[0]
    assert mass == pytest.approx(1, rel=1e-5)
    draws = prior.sample(jax.random.key(0), (5000,)) ** 2
    assert stats.kstest(draws, stats.betaprime(0.3, 1.5).cdf).pvalue > 1e-4


def test_a_model_with_terms_in_the_kernels():
    plain = sg.linear_regression(X, Y, random_intercepts=BATCH)
    model = plain.replace(prior=sg.Horseshoe() + sg.Ridge())
    state = sg.init({"random_intercepts": jnp.arange(30.0), "intercept": 0.0}, model)
    np.testing.assert_allclose(model.linear_predictor(state.position), BATCH)
    with pytest.raises(ValueError, match=r"needs a `position\['tau_ridge'\]`"):
        sg.build_kernel()(jax.random.key(0), sg.init({}, plain), model)
    with pytest.raises(TypeError, match="`scale_groups` is traced"):
        jax.jit(lambda labels: sg.linear_regression(X, Y, scale_groups=labels))(np.arange(12))
