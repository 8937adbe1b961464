"""Kernels on models with weighted rows, a new X or a new y, and with parameters held."""

import dataclasses
from functools import partial

import densities
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from joint import Joint, name, names, wrong_prior
from reference import mean_z_scores, weighted_mean
from scipy import sparse

import spectral_gibbs as sg
from spectral_gibbs import kernels as K

KEY, RNG = jax.random.key(0), np.random.default_rng(0)
X = RNG.normal(size=(30, 4))
Y = X[:, 0] + RNG.normal(size=30)
SLAB = sg.Horseshoe(sg.HalfCauchy(0.3), 0.9)
SAMPLED_SLAB = sg.Horseshoe(sg.HalfStudentT(3.0, 0.7), 0.8, slab_df=5.0)
SPARSE = sg.Horseshoe(sg.LogNormal(-3.5, 0.7), 0.5)
RIDGE = sg.Ridge(sg.LogNormal(-1.2, 0.6))
FAMILIES = [
    "linear",
    "student_t",
    "logistic",
    "probit",
    "ordinal",
    "negative_binomial",
    "poisson",
    "cox",
]


@partial(jax.jit, static_argnums=(0, 2))
def run(kernel, model, num_draws):
    def step(state, key):
        state, info = kernel(key, state, model)
        return state, (state.position, info.status)

    draws, status = jax.lax.scan(step, sg.init({}, model), jax.random.split(KEY, 100 + num_draws))[
        1
    ]
    return jax.tree.map(lambda x: x[100:], draws), status.max()


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_fractional_weights_give_the_posterior_of_the_weighted_likelihood(family):
    joint = Joint(family, "tall", SLAB, replicates=60_000)
    (prior_draws, ys), weights = joint.simulate(), np.array([0, 1.6, 0.3, 1, 1e-30, 0.1, 0.5, 2])
    y = ys[np.argsort(np.abs(ys).max(axis=1), kind="stable")[30_000]]
    draws, status = run(
        sg.build_kernel(), joint.model.replace(y=y, likelihood_weights=weights), 8000
    )

    def statistics(position):
        position = {name: np.asarray(x) for name, x in position.items() if name != "omega"}
        found = joint.statistics(position, np.tile(y, (len(position["tau"]), 1)))
        return np.stack([x for _, x in sorted(found.items()) if np.ptp(x) > 0], axis=-1)

    def worst(weights):
        exact = weighted_mean(
            of_prior, densities.weighted_log_likelihood(joint, prior_draws, y, weights)
        )
        return np.abs(mean_z_scores(statistics(draws)[None], *exact)).max()

    of_prior = statistics(prior_draws)
    assert not status and worst(weights) < 4.5 < worst(1.0 * (weights > 0.01))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "regime", "weighted", "options"),
    [
        ("linear", "large wide", True, {}),
        ("student_t", "wide", True, {"sweeps": 0}),
        ("probit", "large wide", False, {}),
        ("probit", "tall", False, {"sweeps": 0}),
        ("probit", "large wide", True, {}),
        ("ordinal", "large wide", True, {}),
        ("ordinal", "tall", False, {"sweeps": 0}),
    ],
    ids=name,
)
def test_the_joint_law_holds_with_rows_left_out_and_in_the_ordered_families(
    family, regime, weighted, options
):
    is_large = "large" in regime
    own = (
        {"likelihood_weights": 1.0 * (np.arange(64 if is_large else 4) % 3 > 0)} if weighted else {}
    )
    joint = Joint(
        family, regime, SPARSE if is_large else SLAB, False, own, 800 if is_large else 3000, 0, (2,)
    )
    joint.with_tuning(augmentation_is_slow=False, is_ill_conditioned=False, needs={})
    moves = ["tau", "beta", *["cutpoints"] * (family == "ordinal")]
    joint.check(sg.build_kernel(**options), moves, wrong=wrong_prior)


@pytest.mark.slow
def test_the_cutpoints_and_the_real_likelihood_keep_the_joint_law():
    joint = Joint("ordinal", "flat", SPARSE, options={"num_categories": 8}, replicates=2000)
    joint.check(K.latents, ["cutpoints"], wrong=lambda model: model.replace(cutpoint_spacing=0.4))
    with_terms = Joint("ordinal", "tall", SLAB + RIDGE, num_levels=(3,))
    (stretch,) = (x for x in K.default_scan(with_terms.model).moves if x.name == "stretch")
    with_terms.check(stretch, stretch.changes, wrong=wrong_prior)
    joint.check(K.chain(K.split_tau, K.likelihood_sweep), ["cutpoints", "beta", "tau"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "regime", "prior", "hold"),
    [
        ("linear", "large wide", SPARSE, ("tau", "intercept")),
        ("linear", "wide", SAMPLED_SLAB + RIDGE, ("local_scale", "sigma", "slab_scale")),
        ("student_t", "tall", SAMPLED_SLAB + RIDGE, ("beta",)),
        ("linear", "tall", SLAB, ("random_scale", "group_scale", "intercept")),
        ("logistic", "wide", SLAB, ("omega", "random_intercepts")),
        ("negative_binomial", "tall", SLAB + RIDGE, ("dispersion", "tau_ridge", "local_scale")),
        ("ordinal", "tall", SLAB, ("cutpoints",)),
    ],
    ids=name,
)
def test_a_scan_that_holds_some_parameters_moves_the_rest_exactly(family, regime, prior, hold):
    joint = Joint(family, regime, prior, False, {}, 600 if "large" in regime else 2500, 2, (2,))
    scan, position = K.default_scan(joint.model, hold=hold), joint.simulate()[0]
    assert scan.changes == position.keys() - set(hold)
    assert not any(move.changes & set(hold) for move in scan.moves)
    joint.check(K.chain(*scan.moves), scan.changes, wrong=wrong_prior if "beta" in hold else None)


def test_hold_refuses_what_it_cannot_do():
    counts = sg.negative_binomial_regression(X, RNG.poisson(2, 30))
    with pytest.raises(ValueError, match=r"`hold` must be one of.*Did you mean 'tau'"):
        K.default_scan(counts, hold="tao")
    with pytest.raises(ValueError, match="'omega', but nothing can move 'dispersion'"):
        K.default_scan(counts, hold="omega")


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_a_row_of_weight_0_is_in_no_risk_set(ties):
    times, kept, observed = RNG.integers(2, 7, 30), np.arange(30) % 3 > 0, RNG.random(30) < 0.8
    entry, position = (
        RNG.integers(0, 2, 30),
        {"beta": RNG.normal(size=4), "tau": 1.0, "local_scale": np.ones(4)},
    )

    def log_joint(rows, weights):
        options = {"observed": observed[rows], "entry": entry[rows], "ties": ties, "prior": SLAB}
        return sg.cox_regression(
            X[rows], times[rows], likelihood_weights=weights, **options
        ).log_joint(position)

    np.testing.assert_allclose(log_joint(np.s_[:], kept), log_joint(kept, None))
    assert abs(log_joint(np.s_[:], None) - log_joint(kept, None)) > 1


def test_traced_values_that_would_be_refused_set_a_status():
    linear, poisson = (
        sg.linear_regression(X, Y, unshrunk=[1]),
        sg.poisson_regression(X, np.ones(30)),
    )
    cox, ones = sg.cox_regression(X, np.arange(1, 31), observed=True), np.ones(30)
    spoilt = np.arange(30) == 3
    cases = [
        (linear, "weights", ones, 1.0 - spoilt),
        (linear, "y", Y, np.where(spoilt, np.nan, Y)),
        (linear, "likelihood_weights", 1.0 - spoilt, 1.0 - 2 * spoilt),
        (linear, "likelihood_weights", ones, 1.0 * (np.arange(30) < 3)),
        (linear, "X", 2 * X, np.where(np.arange(4) == 1, 1.0, X)),
        (linear, "X", 2 * X, np.where(spoilt[:, None], np.inf, X)),
        (linear, "prior", 0.5, -0.5),
        (poisson, "y", ones + 1e-9, ones / 2),
        (sg.logistic_regression(X, Y > 0), "y", ones - spoilt, ones + spoilt),
        (cox, "observed", ones, 0 * ones),
        (cox, "entry", 0 * ones, 2 * ones),
    ]
    for model, option, good, bad in cases:

        def replaced(value, model=model, option=option):
            return model.replace(
                **{option: sg.Horseshoe(sg.HalfCauchy(value)) if option == "prior" else value}
            )

        state = jax.tree.map(jnp.ones_like, jax.eval_shape(lambda model=model: sg.init({}, model)))
        step = jax.jit(
            jax.vmap(lambda x, state=state, f=replaced: K.local_scales(KEY, state, f(x)))
        )
        moved, info = step(np.array([good, bad]))
        assert info.status.tolist() == [0, sg.Status.INVALID_MODEL], option
        assert np.all(moved.position["local_scale"] == 1, axis=1).tolist() == [False, True]
        with pytest.raises(ValueError, match="`"):
            replaced(bad)


def test_a_replaced_model_is_the_model_that_would_be_built():
    other, weights, site = X[::-1] + 1, RNG.random(30), np.arange(30) % 3
    options = {"unshrunk": [2], "random_intercepts": site, "prior": SLAB}
    first = sg.linear_regression(np.where(np.arange(4) == 0, site[:, None], X), Y, **options)
    kernel, state = jax.jit(K.chain(K.coefficients, K.noise_scale)), sg.init({}, first)

    def moved(model):
        return kernel(KEY, state, model)[0].position["beta"]

    for power in (weights, 0.3):
        wanted = moved(sg.linear_regression(other, -Y, likelihood_weights=power, **options))
        model = jax.jit(sg.Model.replace)(first, X=other, y=-Y, likelihood_weights=power)
        np.testing.assert_allclose(moved(model), wanted)
        assert not np.allclose(moved(first), wanted)
    np.testing.assert_allclose(
        moved(first.replace(X=sparse.csr_array(other), y=-Y).replace(likelihood_weights=0.3)),
        wanted,
    )
    assert first._predictors.factors[0].nested is not None is model._predictors.factors[0].nested
    with pytest.raises(ValueError, match=r"`X` has shape \(29, 4\).*likelihood_weights"):
        first.replace(X=X[1:])

    cox = sg.cox_regression(X, np.arange(30.0), observed=True)
    times, position = np.exp(Y), state.position | {"local_scale": np.ones(4)}
    np.testing.assert_allclose(
        dataclasses.replace(cox, y=times).log_joint(position),
        cox.replace(y=times).log_joint(position),
    )


def spectra():
    peaks = np.exp(-((np.linspace(0, 1, 500) - np.linspace(0, 1, 30)[:, None]) ** 2) / 0.003)
    X = RNG.normal(size=(120, 30)) @ peaks + 0.01 * RNG.normal(size=(120, 500))
    return X / X.std(axis=0)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_precise_y_on_collinear_columns_is_found_however_the_model_came_by_it():
    X, noise = spectra(), RNG.normal(size=120)
    y, first = X[:, 50] - X[:, 300] + 0.02 * noise, sg.linear_regression(X, noise)
    plain, kernel = sg.linear_regression(RNG.normal(size=X.shape), noise), sg.build_kernel()
    assert jax.tree.structure(first.replace(y=y)) == jax.tree.structure(first)
    assert "if_needed" in names(K.default_scan(first)) - names(K.default_scan(plain))

    def error(model):
        return np.abs(
            run(kernel, model, 300)[0]["beta"].mean(axis=0)[np.array([50, 300])] - np.array([1, -1])
        ).max()

    new_y = jax.jit(lambda y: first.replace(y=y))(y)
    for model in (new_y, plain.replace(X=X, y=y), jax.jit(sg.linear_regression)(X, y)):
        assert error(model) < 0.2
    assert error(new_y._with(_tuning=new_y._tuning._with(needs=first._tuning.needs))) > 0.5


@pytest.mark.slow
@pytest.mark.optimised
def test_a_rare_outcome_mixes_on_a_model_that_was_built_for_a_common_one():
    X = RNG.normal(size=(4000, 3))
    common, rare = (X[:, 0] + RNG.logistic(size=4000) > cut for cut in (0, 6.5))
    first = sg.logistic_regression(X, common)
    model = jax.jit(lambda y: first.replace(y=y))(rare)

    def correlation(model):
        draws = run(sg.build_kernel(), model, 400)[0]["intercept"]
        return np.corrcoef(draws[1:], draws[:-1])[0, 1]

    assert (
        correlation(model)
        < 0.5
        < 0.9
        < correlation(model._with(_tuning=model._tuning._with(needs=first._tuning.needs)))
    )
