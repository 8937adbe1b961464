"""Every scan, and every update by itself, preserves the joint law of parameters and data."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from joint import Joint, name, names, optimised, wrong_prior
from scipy import stats

import spectral_gibbs as sg
from spectral_gibbs import kernels
from spectral_gibbs._linalg.coordinates.swaps import Partners
from spectral_gibbs.kernels._coefficients import collapsed_block, likelihood_sweep
from spectral_gibbs.kernels._core import focus
from spectral_gibbs.kernels._global_scale.traded_tau import SplitSigma

pytestmark = pytest.mark.slow


class LogUniform(sg.GlobalPrior):
    lower: float
    upper: float

    def log_density(self, tau):
        return -jnp.log(tau)

    def bounds(self):
        return self.lower, self.upper

    def draw_with_numpy(self, rng, size):
        return np.exp(rng.uniform(np.log(self.lower), np.log(self.upper), size))


CAUCHY = sg.Horseshoe(sg.HalfCauchy(0.3))
PAPER = sg.Horseshoe(sg.Uniform(1.0))
SLAB = sg.Horseshoe(sg.HalfStudentT(3.0, 0.7), slab_scale=1.0)
BOUNDED_SLAB = sg.Horseshoe(LogUniform(0.05, 2.0), slab_scale=0.8)
FIXED = sg.Horseshoe(sg.Fixed(0.4))
LASSO = sg.Bridge(1.0, global_prior=sg.LogNormal(-1.5, 0.5))
BRIDGE = sg.Bridge(0.5, global_prior=sg.LogNormal(-2.5, 0.8))

METROPOLIS = {"tau_update": "metropolis"}
UNCOLLAPSED = {"tau_update": "uncollapsed"}
TRIDIAGONAL = {"decomposition": "tridiagonal"}


@pytest.mark.parametrize("options", [{}, METROPOLIS, UNCOLLAPSED], ids=name)
@pytest.mark.parametrize("regime", ["wide", "tall"])
@pytest.mark.parametrize(("family", "prior"), [("linear", CAUCHY), ("logistic", PAPER)], ids=name)
@pytest.mark.optimised
def test_the_papers_scans(family, prior, regime, options):
    kernel = sg.build_kernel(sweeps=0, **options)
    Joint(family, regime, prior).check(kernel, ["tau", "beta", "local_scale"])


@pytest.mark.parametrize(
    ("family", "regime", "prior", "is_sparse", "options"),
    [
        ("linear", "wide", SLAB, False, TRIDIAGONAL),
        ("linear", "tall", BRIDGE, True, TRIDIAGONAL),
        ("logistic", "wide", BOUNDED_SLAB, True, {}),
        ("logistic", "tall", CAUCHY, False, {}),
        ("negative_binomial", "wide", LASSO, False, {}),
        ("negative_binomial", "tall", BOUNDED_SLAB, False, UNCOLLAPSED),
        ("student_t", "wide", SLAB, False, METROPOLIS),
        ("student_t", "tall", SLAB, False, {}),
    ],
    ids=name,
)
@pytest.mark.optimised
def test_scans_with_cheap_moves(family, regime, prior, is_sparse, options):
    kernel = sg.build_kernel(sweeps=2, **options)
    Joint(family, regime, prior, is_sparse).check(kernel, ["tau", "beta", "local_scale"])


@pytest.mark.parametrize(
    ("family", "prior", "is_sparse"),
    [
        ("logistic", CAUCHY, True),
        ("linear", SLAB, False),
        ("student_t", sg.Horseshoe(sg.Fixed(0.4), slab_scale=0.7), False),
    ],
    ids=name,
)
def test_rounds_on_two_of_six_columns(family, prior, is_sparse):
    kernel = partial(kernels.focused_rounds, num_columns=2, num_rounds=2)
    Joint(family, "wide", prior, is_sparse).check(kernel, ["beta", "local_scale"], steps=6)


def test_a_focus_that_ignores_how_it_was_chosen_is_rejected(monkeypatch):
    choose = focus.choose
    monkeypatch.setattr(focus, "choose", lambda *args: (choose(*args)[0], jnp.ones(2)))
    with pytest.raises(AssertionError, match="the law changes"):
        test_rounds_on_two_of_six_columns("linear", CAUCHY, False)


def test_each_place_in_a_focus_holds_a_stretched_half_cauchy():
    """The joint test's focus is too small to show a bias from the order of its members."""
    rng, size, p = np.random.default_rng(0), 4000, 200
    local, selection_weights = (
        np.abs(rng.standard_cauchy((size, p))),
        jnp.asarray(rng.lognormal(0, 3, p)),
    )
    keys = jax.random.split(jax.random.key(0), size)
    choose = jax.vmap(lambda key, local: focus.choose(key, local, selection_weights, 20))
    members, stretch = jax.device_get(jax.jit(choose)(keys, local))
    chosen = np.take_along_axis(local, members, axis=1)

    def least_p_value(scales):
        return stats.ks_1samp(scales, stats.halfcauchy.cdf, axis=0).pvalue.min()

    assert least_p_value(chosen / stretch) > 1e-5
    by_rank = np.argsort(
        -np.take(np.asarray(selection_weights), members) * chosen**2 / rng.random(chosen.shape)
    )
    assert least_p_value(np.take_along_axis(chosen / stretch, by_rank, axis=1)) < 1e-5


SPARSE = sg.Horseshoe(sg.LogNormal(-4.0, 0.7))
SPARSE_SLAB = sg.Horseshoe(sg.LogNormal(-3.5, 0.7), slab_scale=0.4)
SPARSE_BRIDGE = sg.Bridge(0.5, global_prior=sg.LogNormal(-5.5, 0.5))


@pytest.mark.parametrize(
    ("path", "family", "regime", "prior", "is_sparse"),
    [
        ("native", "linear", "large wide", SPARSE_SLAB, False),
        ("native", "logistic", "large wide", SPARSE_SLAB, True),
        ("native", "student_t", "large tall", SPARSE, True),
        ("native", "linear", "large tall", SPARSE_SLAB, False),
        ("native", "linear", "large wide", SPARSE_BRIDGE, True),
        ("native", "student_t", "large wide", sg.Horseshoe(sg.Fixed(0.03), 0.4), False),
        ("jax", "student_t", "large wide", SPARSE_SLAB, True),
        ("jax", "logistic", "large wide", SPARSE_SLAB, False),
    ],
    indirect=["path"],
    ids=name,
)
def test_the_default_scan_where_it_has_a_focus_and_swaps(path, family, regime, prior, is_sparse):
    joint = Joint(family, regime, prior, is_sparse, replicates=1500 if path == "native" else 300)
    joint.with_tuning(
        augmentation_is_slow=False, quasi_separated=jnp.arange(joint.X.shape[1] - 1) % 2 == 0
    )
    found = names(kernels.default_scan(joint.model))
    assert (
        {"focus", "partner_swaps"} <= found
        or "gram_rounds" in found
        or isinstance(prior, sg.Bridge)
    )
    assert joint.model._tuning.partners.starts[-1] > 50
    joint.check(sg.build_kernel(), ["beta", "local_scale"], wrong=wrong_prior)


@pytest.mark.parametrize("is_low_rank", [False, True])
def test_the_default_scan_for_ill_conditioned_data(is_low_rank):
    joint = Joint("linear", "large wide", SPARSE_SLAB, replicates=300)
    joint.with_tuning(is_ill_conditioned=True, is_low_rank=is_low_rank)
    found = names(kernels.default_scan(joint.model))
    joints = {"cushioned_sweeps", "focused_spectral_tau"} if is_low_rank else {"spectral_tau"}
    assert joints <= found
    joint.check(sg.build_kernel(), ["beta", "local_scale"], wrong=wrong_prior)


block_sweeps = collapsed_block.CollapsedBlockSweeps(3, 2)


@pytest.mark.parametrize(
    ("path", "family", "prior", "is_sparse"),
    [("native", "linear", SLAB, False), ("jax", "logistic", LASSO, True)],
    indirect=["path"],
    ids=name,
)
def test_sweeps_with_a_collapsed_block(path, family, prior, is_sparse):
    Joint(family, "wide", prior, is_sparse).check(block_sweeps, ["beta", "local_scale"])


def test_sweeping_columns_that_were_chosen_by_their_scales_is_rejected(monkeypatch):
    def by_rank(key, looseness, num_swept, size):
        order = jnp.argsort(looseness)
        return order[:num_swept], order[-size:]

    monkeypatch.setattr(collapsed_block, "_choose", by_rank)
    with pytest.raises(AssertionError, match="the law changes"):
        Joint("linear", "wide", SLAB).check(lambda *args: block_sweeps(*args), ["beta"])


def test_an_integer_sweeps_with_a_focus():
    joint = Joint("logistic", "large wide", SPARSE_SLAB, replicates=500)
    joint.check(sg.build_kernel(sweeps=1), ["tau", "beta", "local_scale"], wrong=wrong_prior)


@pytest.mark.parametrize("regime", ["wide", "tall"])
def test_the_default_scan_on_small_data(regime):
    joint = Joint("student_t", regime, SLAB, replicates=2000)
    joint.check(sg.build_kernel(), ["tau", "beta", "local_scale"])


def test_swaps_are_exact_and_would_not_be_with_one_sided_partners(path):
    def quasi_separated(model):
        starts, columns = model._tuning.partners
        owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        downhill = np.minimum(columns[: len(owners)], np.maximum(owners - 1, 0))
        downhill = np.where(downhill == owners, 1, downhill)
        partners = Partners(starts, columns.at[: len(owners)].set(downhill.astype("i4")))
        return model._with(_tuning=model._tuning._with(partners=partners))

    joint = Joint("linear", "large wide", SPARSE_SLAB, replicates=1500 if path == "native" else 500)
    joint.check(kernels.partner_swaps, ["intercept"], wrong=quasi_separated)


@pytest.mark.parametrize(
    ("family", "regime", "prior"),
    [("linear", "wide", SLAB), ("logistic", "tall", PAPER), ("student_t", "wide", BRIDGE)],
    ids=name,
)
@pytest.mark.optimised
def test_the_spectral_update_on_two_columns(family, regime, prior):
    kernel = partial(kernels.focused_spectral_tau, num_columns=2)
    Joint(family, regime, prior).check(kernel, ["tau", "beta"], steps=3, wrong=wrong_prior)


def test_sigma_moves_with_the_small_coefficients_when_tau_is_fixed():
    kernel = SplitSigma()
    Joint("linear", "wide", sg.Horseshoe(sg.Fixed(0.1), 0.7)).check(kernel, ["sigma"], steps=5)


def test_a_fixed_tau_and_a_fixed_dispersion():
    prior = sg.Horseshoe(sg.Fixed(0.4), slab_scale=0.7)
    joint = Joint("negative_binomial", "wide", prior, options={"dispersion": 0.7})
    joint.check(sg.build_kernel(sweeps=1), ["beta", "omega"])


@pytest.mark.parametrize(
    ("kernel", "family", "regime", "prior", "moves", "wrong"),
    [
        optimised(kernels.spectral_tau, "logistic", "wide", SLAB, "tau", wrong_prior),
        (kernels.metropolis_tau, "linear", "tall", SLAB, "tau", wrong_prior),
        optimised(kernels.uncollapsed_tau, "linear", "wide", SLAB, "tau", wrong_prior),
        (kernels.coefficients, "linear", "wide", FIXED, "beta", None),
        (kernels.local_scales, "linear", "wide", BRIDGE, "local_scale", wrong_prior),
        (kernels.latents, "negative_binomial", "tall", LASSO, "dispersion", None),
        (kernels.noise_scale, "student_t", "wide", SLAB, "sigma", None),
        (kernels.coordinate_sweep, "linear", "wide", CAUCHY, "local_scale", None),
        (kernels.coordinate_sweep, "logistic", "tall", SLAB, "local_scale", None),
        (kernels.coordinate_sweep, "student_t", "wide", BRIDGE, "local_scale", None),
        (kernels.noncentered_tau, "logistic", "wide", CAUCHY, "tau", wrong_prior),
        (kernels.noncentered_tau, "linear", "tall", SLAB, "tau", wrong_prior),
        (kernels.split_tau, "linear", "wide", CAUCHY, "tau", wrong_prior),
        (kernels.split_tau, "logistic", "wide", SLAB, "tau", wrong_prior),
        (kernels.split_tau, "student_t", "tall", BRIDGE, "tau", wrong_prior),
        (kernels.traded_tau, "student_t", "wide", SLAB, "tau", wrong_prior),
    ],
    ids=name,
)
def test_each_update_alone(kernel, family, regime, prior, moves, wrong):
    direct = kernel in (kernels.spectral_tau, kernels.uncollapsed_tau, kernels.latents)
    Joint(family, regime, prior).check(kernel, [moves], steps=2 if direct else 5, wrong=wrong)


@pytest.mark.parametrize("keeps_latents", [True, False])
def test_a_chain_redraws_the_latents_that_a_move_has_outdated(keeps_latents, monkeypatch):
    if not keeps_latents:
        monkeypatch.setattr(likelihood_sweep.LikelihoodSweep, "_outdates_latents", False)

    def foreign(key, state, model):
        return kernels.local_scales(key, state, model)[0], None

    inner = kernels.chain(
        kernels.coordinate_sweep, kernels.sometimes(kernels.likelihood_sweep, 0.8)
    )
    kernel = kernels.chain(foreign, kernels.split_tau, kernels.repeat(inner, 3))
    joint = Joint("logistic", "wide", CAUCHY)
    if keeps_latents:
        joint.check(kernel, ["tau", "beta", "omega", "local_scale"])
    else:
        with pytest.raises(AssertionError, match="the law changes"):
            joint.check(kernel, [])
