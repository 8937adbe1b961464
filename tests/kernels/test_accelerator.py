"""An accelerator's scan, run on the CPU: it is exact, and it converges on hard data."""

import jax
import numpy as np
import pytest
from joint import Joint, name, names, wrong_prior

import spectral_gibbs as sg
from bench import workloads
from spectral_gibbs import _platform, kernels
from spectral_gibbs._linalg.coordinates.coordinates import Block
from spectral_gibbs.kernels._coefficients import shared_sweep

pytestmark = pytest.mark.slow

SLAB = sg.Horseshoe(sg.HalfStudentT(3.0, 0.5), slab_scale=0.7)
SPARSE_SLAB = sg.Horseshoe(sg.LogNormal(-3.5, 0.7), slab_scale=0.4)
LASSO = sg.Bridge(1.0, global_prior=sg.LogNormal(-1.5, 0.5))
KEY = jax.random.key(0)


@pytest.fixture
def small_blocks(on_accelerator, monkeypatch):
    """Small problems then have several blocks, of which the last is filled up or overlaps."""
    small = _platform.ACCELERATOR._replace(sweep_block=48, kept_sweep_block=48, alignment=2)
    monkeypatch.setattr(_platform, "ACCELERATOR", small)


def lopsided(model):
    return model.replace(offset=model.offset + np.linspace(-1.5, 1.5, model.y.size))


@pytest.mark.parametrize(
    ("family", "regime", "prior"),
    [("poisson", "wide", SLAB), ("cox", "tall", LASSO), ("student_t", "wide", SLAB)],
    ids=name,
)
def test_the_shared_sweep(family, regime, prior, small_blocks):
    is_given_omega = family == "student_t"
    move = shared_sweep.SharedSweepGivenOmega() if is_given_omega else shared_sweep.SharedSweep()
    Joint(family, regime, prior).check(move, ["beta", "local_scale"], steps=6, wrong=lopsided)


def test_a_shared_sweep_that_leaves_out_its_proposal_is_rejected(small_blocks, monkeypatch):
    monkeypatch.setattr(shared_sweep, "log_weights", lambda *_: 0.0)
    with pytest.raises(AssertionError, match="the law changes"):
        Joint("poisson", "wide", SLAB).check(shared_sweep.SharedSweep(), [], steps=6)


@pytest.mark.optimised
@pytest.mark.parametrize(
    ("family", "regime", "is_ill_conditioned", "wanted"),
    [
        ("linear", "large wide", True, {"coordinate_sweep", "partner_swaps", "spectral_tau"}),
        ("linear", "large tall", False, {"gram_rounds"}),
        ("negative_binomial", "large wide", True, {"shared_sweep", "likelihood_block"}),
        ("logistic", "few rows", False, {"shared_sweep", "focus", "long_steps"}),
    ],
)
def test_the_default_scan(family, regime, is_ill_conditioned, wanted, small_blocks):
    joint = Joint(family, regime, SPARSE_SLAB, replicates=200)
    joint.with_tuning(is_ill_conditioned=is_ill_conditioned)
    if family == "logistic":
        joint.with_tuning(augmentation_is_slow=False)
    assert wanted <= names(kernels.default_scan(joint.model))
    joint.check(sg.build_kernel(), ["tau", "beta", "local_scale"], wrong=wrong_prior)


@pytest.mark.optimised
def test_the_default_scan_of_a_sum_with_groups_and_a_factor(small_blocks):
    prior = SPARSE_SLAB + sg.Ridge(sg.LogNormal(-3.5, 0.5))
    joint = Joint("logistic", "large wide", prior, True, {}, 150, 3, (6,))
    moves = ["tau", "beta", *joint.model._other_shapes()]
    joint.check(sg.build_kernel(), moves, wrong=wrong_prior)


@pytest.mark.parametrize("held", ["beta", "local_scale", "omega", "intercept"])
def test_what_is_held_stays(held, small_blocks):
    model = Joint("logistic", "large wide", SPARSE_SLAB).model
    state = sg.init({"beta": 0.01}, model, KEY)
    moved, info = jax.jit(kernels.default_scan(model, hold=held))(KEY, state, model)
    same = {k for k, x in state.position.items() if np.array_equal(x, moved.position[k])}
    assert same == {held} and info.status == 0


@pytest.mark.parametrize("family", ["linear", "poisson"])
def test_a_fixed_point_that_runs_out_sets_a_status(family, small_blocks, monkeypatch):
    def circular(block):
        """Each step depends on itself, so that none is ever final."""
        return lambda step: block.slope - 1e3 * jax.numpy.sign(step)

    model = Joint(family, "large wide", SLAB).model
    state, scan = sg.init({"beta": 0.0}, model, KEY), sg.build_kernel()
    assert jax.jit(scan)(KEY, state, model)[1].status == 0
    monkeypatch.setattr(Block, "slopes_met", circular)
    jax.clear_caches()
    moved, info = jax.jit(scan)(KEY, state, model)
    assert info.status & sg.Status.NON_FINITE
    np.testing.assert_array_equal(moved.position["beta"], state.position["beta"])


def test_a_model_that_was_built_for_an_accelerator_runs_on_a_cpu(small_blocks, monkeypatch):
    """Its kept blocks are of the columns in another order than a CPU's would be."""
    model = Joint("linear", "large wide", SLAB).model
    state = sg.init({}, model, KEY)
    there = kernels.coordinate_sweep(KEY, state, model)[0].position["beta"]
    monkeypatch.setattr(_platform, "on_accelerator", lambda: False)
    jax.clear_caches()
    here = kernels.coordinate_sweep(KEY, state, model)[0].position["beta"]
    assert model._products.order is not None
    np.testing.assert_allclose(here, there, atol=1e-8)


def separable():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 1)) + rng.normal(size=(40, 200))
    return workloads.Workload(X, 1.0 * (X[:, 0] > X[:, 1]), "logistic", slab=2.0)


def collinear_counts():
    X = workloads.spectra(150, 40).X
    f = X[:, 10] - X[:, 25]
    y = np.random.default_rng(0).poisson(10 * np.exp((f - f.mean()) / f.std() / 2))
    return workloads.Workload(X, 1.0 * y, "poisson", slab=2.0)


@pytest.mark.optimised
@pytest.mark.filterwarnings("error::spectral_gibbs.SamplingWarning")
@pytest.mark.parametrize(
    "make",
    [separable, lambda: workloads.spectra(60, 120), collinear_counts],
    ids=["separable", "spectra", "collinear counts"],
)
def test_hard_data_converge_to_the_cpus_posterior(make, monkeypatch):
    """The native loops stand in for the fixed points, which they equal."""
    from bench.gpu.__main__ import MOST_Z, largest_effects, watched, z_score

    options = {"num_chains": 2, "num_warmup": 300, "chain_method": "sequential"}
    wanted = make().fit(**options)
    monkeypatch.setattr(_platform, "on_accelerator", lambda: True)
    jax.clear_caches()
    found = make().fit(**options)
    jax.clear_caches()
    ours, theirs = (watched(fit, largest_effects(wanted)) for fit in (found, wanted))
    assert max(map(z_score, ours, theirs)) < MOST_Z < z_score(ours[0] + ours[0].std(), theirs[0])
