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
        (lambda: {"kernel": adds}, r"position\['theta'\].*family's `init`"),
    ],
)
def test_a_bad_kernel_is_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sg.fit(X, Y, family="linear", progress=False, **options())
