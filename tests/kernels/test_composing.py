"""Scans as values: taking them apart, combining kernels, and running one's own through `fit`."""

import pickle
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import spectral_gibbs as sg
from spectral_gibbs import kernels as K

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")

KEY, RNG = jax.random.key(0), np.random.default_rng(0)
X = RNG.normal(size=(100, 200))
Y = X[:, 0] + RNG.normal(size=100)


def program(kernel, model):
    def step(key, state, model):
        return kernel(key, state, model)

    return jax.jit(step).lower(KEY, jax.eval_shape(lambda: sg.init({}, model)), model).as_text()


@pytest.mark.slow
@pytest.mark.parametrize("family", ["linear", "logistic", "poisson"])
def test_a_scan_that_is_put_together_again_is_the_same_program(family):
    model = getattr(sg, f"{family}_regression")(X, Y > 0)
    scan = K.default_scan(model)
    assert K.chain(*scan.moves) == scan and len(str(scan).splitlines()) < 16
    nested = K.chain(K.chain(scan.moves[0]), K.chain(*scan.moves[1:]))
    assert program(nested, model) == program(sg.build_kernel(), model)
    assert program(K.chain(*scan.moves[1:]), model) != program(scan, model)


def test_our_kernels_share_one_product_with_x_and_a_foreign_one_pays_for_its_own(use_path):
    use_path("native")
    model = sg.linear_regression(X, Y)
    ours = [K.traded_tau, partial(K.partner_swaps, num_attempts=3), K.coordinate_sweep]
    assert program(K.chain(*ours), model).count("spectral_gibbs_matvec") == 1
    mixed = K.chain(
        ours[0],
        lambda key, state, model: (
            state._replace(position=state.position | {"beta": -state.position["beta"]}),
            None,
        ),
        ours[2],
    )
    assert program(mixed, model).count("spectral_gibbs_matvec") == 2
    assert str(K.repeat(K.chain(*ours[:2]), 4)).split("\n") == [
        "repeat(times=4)",
        "  traded_tau",
        "  partner_swaps(num_attempts=3)",
    ]


def count(key, state, model):
    position = state.position | {"intercept": state.position["intercept"] + 1}
    return state._replace(position=position), sg.GibbsInfo(2, 0.25)


def test_repeat_and_sometimes_run_as_often_as_they_say():
    model = sg.linear_regression(X, Y)
    state = sg.init({"intercept": 0.0}, model)

    def run(kernel):
        moved, info = jax.jit(kernel)(KEY, state, model)
        return moved.position["intercept"], *info

    assert run(K.chain(K.repeat(K.repeat(count, 3), 4), count)) == (13, 2, 0.25)
    assert run(K.sometimes(count, 0.0)) == (0, 0, 1)
    assert abs(run(K.repeat(K.sometimes(count, 0.3), 10_000))[0] - 3000) < 4.5 * 2100**0.5


def test_acceptance_rates_are_the_shares_of_steps_that_move():
    model = sg.poisson_regression(X[:, :30], RNG.poisson(np.exp(2 * X[:, 0] - 2)))
    kernel, state = partial(K.likelihood_sweep, num_batches=1), sg.init({}, model)

    def step(state, key):
        moved, info = kernel(key, state, model)
        has_moved = moved.position["intercept"] != state.position["intercept"]
        return moved, (has_moved, info.acceptance_rate)

    moved, rates = jax.lax.scan(step, state, jax.random.split(KEY, 3000))[1]
    assert 0.2 < moved.mean() < 0.95
    assert abs(moved.mean() - rates.mean()) < 4.5 * (moved - rates).std() / 3000**0.5
    found = K.acceptance_rates(
        K.chain(kernel, K.sometimes(count, 0)), KEY, state, model, num_steps=3000
    )
    assert np.isnan(float(found.pop("count"))) and list(found) == ["likelihood_sweep"]
    assert abs(found["likelihood_sweep"] - moved.mean()) < 0.1


def flip(key, state, model):
    return K.noise_scale(key, state, model)[0], None


def test_fit_runs_stores_and_resumes_a_kernel_of_ones_own(tmp_path):
    kernel = K.chain(K.split_tau, K.coordinate_sweep, flip)
    options = {"family": "linear", "num_chains": 2, "num_warmup": 5, "progress": False}
    run = partial(sg.fit, X, Y, checkpoint=tmp_path / "run", **options)
    half, whole = run(kernel=kernel, num_samples=10), run(kernel=kernel, num_samples=20)
    np.testing.assert_array_equal(half.resume(10, progress=False).draws["tau"], whole.draws["tau"])
    assert 0 < whole.acceptance_rates()["coordinate_sweep"] < 1
    with pytest.raises(ValueError, match="other data or options: `kernel`"):
        run(num_samples=30)

    half.save(tmp_path / "half")
    for stored in (sg.load(tmp_path / "half"), pickle.loads(pickle.dumps(half))):
        with pytest.raises(ValueError, match=r"(?s)resume\(..., kernel=...\).*flip"):
            stored.resume(10)
        resumed = stored.resume(10, kernel=kernel, progress=False)
        np.testing.assert_array_equal(resumed.draws["beta"], whole.draws["beta"])
        np.testing.assert_array_equal(resumed.acceptance_rates(), whole.acceptance_rates())


def adds(key, state, model):
    return state._replace(position=state.position | {"theta": jnp.zeros(())}), None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda: {"kernel": "default"}, "`kernel` is 'default', not a kernel"),
        (lambda: {"kernel": K.chain()}, "`kernels` is empty"),
        (lambda: {"kernel": K.chain([flip])}, r"`kernels\[0\]`"),
        (lambda: {"kernel": K.repeat(flip, 0)}, "`times`"),
        (lambda: {"kernel": K.sometimes(flip, 2)}, "`probability`"),
        (lambda: {"kernel": flip, "sweeps": 0}, "`sweeps` cannot apply to your own `kernel`"),
        (lambda: {"kernel": lambda key, state, model: state}, "must return a pair"),
        (lambda: {"kernel": adds}, r"position\['theta'\].*`extra`"),
    ],
)
def test_a_bad_kernel_is_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sg.fit(X, Y, family="linear", progress=False, **options())


def declared(*names):
    def decorate(function):
        function.changes = names
        return function

    return decorate


def setting(name, value):
    """A user's kernel that sets one entry. It is jitted, so every array that it returns is new."""

    @jax.jit
    def set_entry(key, state, model):
        return state._replace(position=state.position | {name: value(state.position[name])}), None

    return lambda *arguments: set_entry(*arguments)


def test_a_kernel_that_says_what_it_changes_costs_no_product_and_is_held_to_it(use_path):
    use_path("native")
    model, double_tau = sg.linear_regression(X, Y), setting("tau", lambda x: 2 * x)

    def products(mine):
        return program(K.chain(K.traded_tau, mine, K.traded_tau), model).count(
            "spectral_gibbs_matvec"
        )

    assert products(double_tau) > products(declared("tau")(double_tau)) == 1
    state = sg.init({}, model)
    moved, info = K.chain(declared("sigma")(double_tau))(KEY, state, model)
    assert (
        info.status == sg.Status.INVALID_UPDATE and moved.position["tau"] == state.position["tau"]
    )
    with pytest.raises(ValueError, match=r"has 'tao'.*Did you mean 'tau'"):
        K.chain(declared("tao")(double_tau))(KEY, state, model)


def test_changes_names_what_may_move():
    assert K.local_scales.changes == {"local_scale"} and "omega" in K.split_tau.changes
    slope = declared("slope")(setting("slope", jnp.cos))
    assert K.repeat(K.chain(K.noise_scale, slope), 2).changes == {"sigma", "slope"}
    assert "anything" in K.chain(K.noise_scale, flip).changes
    binary = sg.logistic_regression(X, Y > 0)
    state = sg.init({}, binary, extra={"slope": 0, "labels": np.arange(3)})
    assert K.default_scan(binary).changes == state.position.keys() - {"slope", "labels"}
    moved = K.chain(slope)(KEY, state, binary)[0].position
    assert [name for name, x in moved.items() if np.any(x != state.position[name])] == ["slope"]
    assert moved["slope"] == 1.0 and moved["labels"].dtype.kind == "i"


def test_a_chain_redraws_omega_and_nothing_else():
    model = sg.negative_binomial_regression(X[:, :3], RNG.poisson(2, 100))
    state = sg.init({"beta": 0.0}, model)
    for kernel, wanted in [(setting("tau", abs), {"omega"}), (K.latents, {"omega", "dispersion"})]:
        moved = K.chain(kernel)(KEY, state, model)[0].position
        assert {name for name, x in moved.items() if np.any(x != state.position[name])} == wanted


def test_a_move_of_a_fixed_tau_or_to_a_fraction_does_not_pass_unseen():
    model = sg.linear_regression(X, Y, prior=sg.Horseshoe(sg.Fixed(0.1)))
    state, halve = (
        sg.init({}, model, extra={"count": np.array([3])}),
        partial(setting, value=lambda x: x / 2),
    )
    assert (
        K.chain(K.noise_scale, halve("tau"))(KEY, state, model)[1].status
        == sg.Status.INVALID_UPDATE
    )
    assert K.chain(halve("tau"))(KEY, state, model)[0].position["tau"] == 0.05
    with pytest.raises(ValueError, match=r"`Fixed`.*hold"):
        K.chain(K.noise_scale, declared("tau")(halve("tau")))(KEY, state, model)
    with pytest.warns(sg.InputWarning, match=r"position\['count'\].*starts as int64"):
        assert K.chain(halve("count"))(KEY, state, model)[1].status == sg.Status.INVALID_UPDATE


def shifted(position, model):
    return model.replace(offset=position["shift"])


def test_with_model_sees_the_current_position_and_owns_omega():
    model = sg.logistic_regression(X[:, :3], Y > 0)
    state = sg.init({"beta": 0.0, "intercept": 0.0}, model, extra={"shift": 0.0})
    far = declared("shift")(setting("shift", lambda x: x + 50))
    inside, outside = (
        K.with_model(K.chain(far, K.latents), shifted),
        K.chain(K.with_model(K.local_scales, shifted), far),
    )
    for kernel in (inside, outside):  # The mean of PG(1, f) is about 1/2f.
        assert abs(jax.jit(kernel)(KEY, state, model)[0].position["omega"].mean() - 0.01) < 0.001
    assert K.chain(far, K.latents)(KEY, state, model)[0].position["omega"].mean() > 0.2
    assert str(inside).split() == [
        "chain",
        "with_model(shifted)",
        "<lambda>",
        "with_model(shifted)",
        "latents",
    ]


def test_with_model_refuses_a_change_that_our_moves_would_ignore():
    model = sg.linear_regression(X, Y)
    state = sg.init({}, model)

    def by_sigma(position, model):
        return model.replace(offset=position["sigma"])

    def at_tau(position, model):
        return model.replace(prior=sg.Horseshoe(sg.Fixed(position["tau"])))

    with pytest.raises(ValueError, match=r"reads `position\['sigma'\]`.*hold='sigma'"):
        K.with_model(sg.build_kernel(), jax.jit(by_sigma))(KEY, state, model)
    for kernel, change in [
        (K.default_scan(model, hold="sigma"), jax.jit(by_sigma)),
        (sg.build_kernel(), at_tau),
    ]:
        assert jax.eval_shape(K.with_model(kernel, change), KEY, state, model)[1].status.shape == ()
    with pytest.raises(TypeError, match="`change` returned a dict"):
        K.with_model(K.noise_scale, lambda position, model: position)(KEY, state, model)


@pytest.mark.parametrize("extra", [{"sigma": 1.0}, {"a": np.nan}, {"a": "text"}, [1.0], {3: 1.0}])
def test_a_bad_extra_is_refused(extra):
    with pytest.raises((TypeError, ValueError), match="`extra"):
        sg.fit(X, Y, family="linear", kernel=flip, extra=extra)


def test_fit_records_extra_and_takes_a_new_x_in_the_users_units(tmp_path):
    raw, extra = 1e3 + 7 * X[:, :4], {"grid": np.zeros((2, 3)), "flag": np.array([True])}
    add = K.chain(setting("grid", lambda x: x + 1), setting("flag", jnp.logical_not))
    same_x = K.with_model(K.coefficients, lambda position, model: model.replace(X=jnp.asarray(raw)))
    options = {
        "family": "linear",
        "num_chains": 1,
        "num_warmup": 2,
        "progress": False,
        "extra": extra,
    }
    fit = sg.fit(raw, Y, kernel=(kernel := K.chain(same_x, add)), num_samples=9, **options)
    plain = sg.fit(
        raw,
        Y,
        kernel=K.chain(K.with_model(K.coefficients, lambda _, model: model), add),
        num_samples=10,
        **options,
    )
    fit.save(tmp_path / "fit")
    fit = sg.load(tmp_path / "fit").resume(1, kernel=kernel, progress=False)
    np.testing.assert_allclose(fit.draws["beta"], plain.draws["beta"], rtol=1e-8)
    np.testing.assert_array_equal(fit.draws["grid"][0, :, 1, 2], np.arange(3, 13))
    assert {"grid[1, 2]", "flag[0]"} <= set(fit.summary().index)
    assert fit.to_arviz().posterior["grid"].shape == (1, 10, 2, 3) and fit.predict().shape == (100,)
