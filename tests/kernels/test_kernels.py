"""The kernels as JAX functions: tracing, batching, replacing data, and failing."""

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import sparse, stats

import spectral_gibbs as sg
from spectral_gibbs.kernels._core.run import run
from spectral_gibbs.kernels._paper import uncollapsed_tau

KEY = jax.random.key(0)


def data(n, p, noise=1.0):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p))
    return X, 3 * X[:, 0] - 2 * X[:, 1] + noise * rng.normal(size=n)


def chain(kernel, state, model, steps):
    def step(state, key):
        state, info = kernel(key, state, model)
        return state, (state, info)

    return jax.lax.scan(step, state, jax.random.split(KEY, steps))[1]


run_chain = jax.jit(chain, static_argnums=(0, 3))
PAPER = sg.build_kernel(sweeps=0)


def test_a_step_compiles_once_and_keeps_shapes_and_dtypes():
    X, y = data(20, 40)
    model, traces = sg.logistic_regression(X, y > 0), []

    @jax.jit
    def step(key, state, model):
        traces.append(1)
        return PAPER(key, state, model)

    first = state = sg.init({"tau": 1, "beta": np.zeros(40, np.float32)}, model, KEY)
    for key in jax.random.split(KEY, 3):
        state, info = step(key, state, model)
        model = model.replace(y=y < 0, offset=0.5)
    assert len(traces) == 1
    assert info.status == 0
    assert jax.tree.map(jax.typeof, state) == jax.tree.map(jax.typeof, first)
    assert set(state.position) == {"beta", "intercept", "tau", "local_scale", "omega"}


def test_blackjax_runs_it():
    model = sg.linear_regression(*data(40, 10))
    algorithm = sg.gibbs(model, sweeps=0)
    _, (states, infos) = blackjax.util.run_inference_algorithm(
        KEY, algorithm, 300, initial_position={}
    )
    assert not infos.status.any()
    X, y = data(40, 10)
    least_squares = np.linalg.lstsq(np.c_[X[:, :2], np.ones(40)], y)[0]
    found = states.position["beta"][100:, :3].mean(axis=0)
    np.testing.assert_allclose(found, [*least_squares[:2], 0], atol=0.15)


@pytest.mark.slow
def test_vmap_over_data_sets_matches_a_loop():
    X, y = data(15, 30)
    Xs, ys = np.stack([X, X[:, ::-1]]), np.stack([y, -y])

    def one(X, y):
        model = sg.linear_regression(X, y, unshrunk=[3])
        return chain(PAPER, sg.init({}, model, KEY), model, 3)[0].position["beta"]

    together = jax.jit(jax.vmap(one))(Xs, ys)
    alone = jax.jit(one)
    np.testing.assert_allclose(together, [alone(X, y), alone(Xs[1], ys[1])], atol=1e-8)


def test_a_replaced_model_is_the_model_built_afresh():
    X, y = data(40, 10)
    changes = {
        "y": y[::-1],
        "offset": y / 3,
        "weights": np.linspace(1, 2, 40),
        "noise_prior": (2.0, 1.0),
        "prior": sg.Horseshoe(expected_nonzero=2.0),
        "intercept_scale": 3.0,
    }
    replaced = jax.jit(lambda model, changes: model.replace(**changes))(
        sg.linear_regression(X, y), changes
    )
    fresh = sg.linear_regression(X, **changes)
    assert jax.tree.structure(replaced) == jax.tree.structure(fresh)
    for found, wanted in zip(jax.tree.leaves(replaced), jax.tree.leaves(fresh), strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-12)


def test_replacing_y_does_not_repeat_the_gram_matrix():
    X, y = data(40, 10)
    model = sg.linear_regression(X, y)
    assert (
        model.replace(y=-y, offset=1.0, noise_prior=(1, 1), prior=None)._products.gram
        is model._products.gram
    )
    np.testing.assert_allclose(model.replace(weights=2.0)._products.gram, 2 * X.T @ X)


@pytest.mark.slow
def test_vmapped_focused_rounds_match_a_loop_and_leave_the_other_scales_alone():
    X, y = data(15, 60)
    model = sg.logistic_regression(sparse.csr_array(X * (X > 0.5)), y > 0)
    state, keys = sg.init({"beta": 0.01}, model, KEY), jax.random.split(KEY, 2)

    def step(key):
        return sg.kernels.focused_rounds(key, state, model, num_columns=10)[0].position

    together, alone = jax.jit(jax.vmap(step))(keys), jax.jit(step)(keys[1])
    np.testing.assert_allclose(together["beta"][1], alone["beta"], rtol=1e-7)
    assert np.sum(alone["local_scale"] == state.position["local_scale"]) == 50


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_the_log_likelihood_can_be_differentiated(store):
    X, y = data(15, 30)
    model = sg.linear_regression(store(X), y, unshrunk=[3])
    position = sg.init({"beta": 0.1, "sigma": 2.0, "intercept": 1.0}, model).position
    found = jax.jit(jax.grad(lambda position: model.log_likelihood(position).sum()))(position)
    np.testing.assert_allclose(found["beta"], (y - 1 - 0.1 * X.sum(axis=1)) @ X / 4)


@pytest.mark.parametrize("key", [jax.random.PRNGKey(0), jax.random.key(0, impl="rbg")])
def test_any_kind_of_key_will_do(key):
    model = sg.logistic_regression(data(15, 30)[0], np.arange(15) % 2)
    state, step = sg.init({}, model, key), jax.jit(sg.kernels.latents)
    first, second = (step(each, state, model)[0].position for each in jax.random.split(key))
    assert np.all((first["omega"] > 0) & (first["omega"] != second["omega"]))


def test_a_nan_sets_the_status_and_keeps_the_state():
    model = sg.linear_regression(*data(15, 30))
    state = sg.init({}, model, KEY)
    step = jax.jit(lambda offset: sg.build_kernel()(KEY, state, model.replace(offset=offset)))
    moved, info = step(jnp.nan)
    assert sg.Status.NON_FINITE in sg.Status(int(info.status))
    assert jax.tree.all(jax.tree.map(np.array_equal, moved, state))
    moved, info = step(jnp.array(0.0))
    assert info.status == 0
    assert moved.position["tau"] != state.position["tau"]


def test_an_improper_conditional_of_tau_is_reported():
    class Rising(sg.GlobalPrior):
        def log_density(self, tau):
            return 20 * jnp.log(tau)

    model = sg.linear_regression(*data(40, 3), prior=sg.Horseshoe(Rising()))
    state = sg.init({}, model, KEY)
    moved, info = jax.jit(sg.kernels.spectral_tau)(KEY, state, model)
    assert info.status != 0
    assert moved.position["tau"] == state.position["tau"]


@pytest.mark.slow
@pytest.mark.parametrize("noise", [1e-4, 1e-6, 1e-8])
@pytest.mark.parametrize(("n", "p"), [(200, 20), (60, 100)])
def test_precise_data_are_fitted_or_flagged(n, p, noise):
    model = sg.linear_regression(*data(n, p, noise))
    states, infos = run_chain(PAPER, sg.init({}, model, KEY), model, 600)
    if n > p or noise == 1e-4:
        # The wide algebra flags the odd scan in which a λ is far out in its Cauchy tail.
        assert np.mean(infos.status[300:] != 0) <= (0 if n > p else 0.03)
        assert 0.5 < np.median(states.position["sigma"][300:]) / noise < 2
    else:
        assert np.any(infos.status & sg.Status.IMPRECISE)


def test_metropolis_adapts_to_44_percent_and_then_stops():
    model = sg.linear_regression(*data(40, 10))
    kernel = sg.build_kernel(tau_update="metropolis", sweeps=0, num_adaptation_steps=1000)
    states, infos = run_chain(kernel, sg.init({}, model, KEY), model, 4000)
    assert abs(infos.acceptance_rate[1000:].mean() - 0.44) < 0.05
    assert np.ptp(states.tuning.log_scale[999:]) == 0 < np.ptp(states.tuning.log_scale[:999])


def test_a_given_proposal_scale_is_used():
    model = sg.linear_regression(*data(40, 10))
    kernel = sg.build_kernel(tau_update="metropolis", sweeps=0, proposal_scale=1e-3)
    states, _ = run_chain(kernel, sg.init({}, model, KEY), model, 1000)
    assert 0.9e-3 < np.diff(np.log(states.position["tau"])).std() < 1.1e-3


def test_the_uncollapsed_tau_is_a_truncated_gamma():
    model = sg.linear_regression(*data(40, 10), prior=sg.Horseshoe(sg.Uniform(1.0)))
    state = sg.init({"beta": 1.8, "local_scale": 1.0, "sigma": 2.0}, model)

    def draw(key):
        return run(key, state, model, uncollapsed_tau.tau_given_beta, [])[0].position["tau"]

    draws = jax.lax.map(draw, jax.random.split(KEY, 5000)) ** -2

    def cdf(shape):
        law = stats.gamma(shape, scale=2 / (10 * 0.9**2))
        return lambda x: 1 - law.sf(x) / law.sf(1)

    assert stats.kstest(draws, cdf(4.5)).pvalue > 1e-4
    assert stats.kstest(draws, cdf(5.5)).pvalue < 1e-4


def test_the_default_prior_follows_the_shape_and_the_family():
    X, y = data(100, 50)
    linear, logistic = sg.linear_regression(X, y).prior, sg.logistic_regression(X, y > 0).prior
    assert (linear.global_prior.scale, linear.slab_scale) == (pytest.approx(0.025), None)
    assert (logistic.global_prior.scale, logistic.slab_scale) == (pytest.approx(0.05), 2)
    guess = sg.linear_regression(X, y, prior=sg.Horseshoe(expected_nonzero=25)).prior
    assert guess.global_prior.scale == pytest.approx(0.1)


def test_models_need_x64():
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="jax_enable_x64"):
        sg.linear_regression(*data(10, 3))


X, Y = data(10, 3)


def focus(num_columns, prior=None):
    model = sg.linear_regression(X, Y, prior=prior)
    return sg.kernels.focused_rounds(KEY, sg.init({}, model), model, num_columns=num_columns)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sg.Horseshoe(sg.Uniform(1.0), expected_nonzero=3), "only one"),
        (lambda: sg.Horseshoe(0.1), "`global_prior`"),
        (lambda: sg.Horseshoe(slab_scale=0), "`slab_scale`"),
        (lambda: sg.Bridge(1.5), "`exponent`"),
        (lambda: sg.HalfCauchy(-1), "`scale`"),
        (lambda: sg.build_kernel(tau_update="spectrall"), "Did you mean 'spectral'"),
        (lambda: sg.build_kernel(sweeps=-1), "`sweeps`"),
        (lambda: sg.build_kernel(proposal_scale=1.0), "metropolis"),
        (lambda: sg.kernels.partner_swaps(KEY, None, None, num_attempts=0), "`num_attempts`"),
        (lambda: sg.kernels.focused_spectral_tau(KEY, None, None, num_columns=0), "`num_columns`"),
        (lambda: focus(3), "`num_columns` is 3"),
        (lambda: focus(2, sg.Bridge()), "needs a `model` with a `Horseshoe`"),
        (lambda: sg.linear_regression(X, Y[1:]), "`y` has shape"),
        (lambda: sg.linear_regression(X[0], Y), "`X` has shape"),
        (lambda: sg.linear_regression(X * [1, np.nan, 1], Y), "column 1"),
        (lambda: sg.linear_regression(X, Y, prior=sg.HalfCauchy(1.0)), "`prior`"),
        (lambda: sg.linear_regression(X, Y, unshrunk=[3]), "column 3"),
        (lambda: sg.linear_regression(X, Y, unshrunk=[0, 1, 2]), "nothing to shrink"),
        (lambda: sg.linear_regression(X, Y, weights=-np.ones(10)), r"weights\[0\]"),
        (lambda: sg.linear_regression(X, Y, ofset=1), "Did you mean 'offset'"),
        (lambda: sg.linear_regression(X[:3], Y[:3]), "`noise_prior`"),
        (lambda: sg.linear_regression(X, Y, prior=sg.Horseshoe(expected_nonzero=3)), "below"),
        (lambda: sg.linear_regression(X, Y).replace(unshrunk=[0]), "does not take `unshrunk`"),
        (lambda: sg.logistic_regression(X, Y), r"y\[0\]"),
        (lambda: sg.init({"lambda": 1}, sg.linear_regression(X, Y)), "`lambda`"),
        (lambda: sg.init({"tau": 0}, sg.linear_regression(X, Y)), "positive"),
        (
            lambda: PAPER(
                KEY, sg.init({}, sg.linear_regression(X, Y)), sg.linear_regression(X[:, 1:], Y)
            ),
            "does not fit",
        ),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
