"""The joint law is preserved with sums, groups, factors and a sampled slab too."""

from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest
from joint import Joint, name, names, wrong_prior

import spectral_gibbs as sg
from spectral_gibbs import kernels
from spectral_gibbs._models.groups import Groups
from spectral_gibbs.kernels._coefficients import collapsed_block
from spectral_gibbs.kernels._coefficients.slides import Slides
from spectral_gibbs.kernels._coefficients.sweep import Sweep
from spectral_gibbs.kernels._global_scale import long_steps
from spectral_gibbs.kernels._hierarchy import centered, group_focus, group_scales, random_intercepts
from spectral_gibbs.kernels._paper import noise

pytestmark = pytest.mark.slow

RIDGE = sg.Ridge(sg.LogNormal(-1.2, 0.6))
HORSESHOE = sg.Horseshoe(sg.HalfCauchy(0.3))
SLAB = sg.Horseshoe(sg.HalfStudentT(3.0, 0.7), 0.8, slab_df=5.0)
BRIDGE = sg.Bridge(0.5, global_prior=sg.LogNormal(-2.5, 0.8))
BETA_PRIME = sg.BetaPrime(1.0, 0.7, sg.LogNormal(-1.0, 0.7), 0.9, slab_df=6.0)
SPARSE = sg.Horseshoe(sg.LogNormal(-4.0, 0.7))
SPARSE_SLAB = sg.Horseshoe(sg.LogNormal(-3.5, 0.7), 0.3, slab_df=8.0)
FLOOR = sg.Ridge(sg.LogNormal(-4.0, 0.6))
EVERYTHING = {"num_groups": 2, "num_levels": (2,)}


@pytest.mark.parametrize(
    ("family", "regime", "prior", "is_sparse", "groups", "levels", "wanted"),
    [
        ("linear", "large wide", SPARSE_SLAB + FLOOR, False, 4, (9, 3), "group_focus"),
        ("logistic", "large wide", SPARSE_SLAB + FLOOR, True, 0, (20,), "focus"),
        ("student_t", "large tall", SPARSE, True, 3, (), "group_focus"),
        ("linear", "large tall", SPARSE + FLOOR, False, 60, (), "gram_rounds"),
        ("poisson", "large wide", SPARSE_SLAB, False, 3, (), "group_focus"),
        ("cox", "large wide", SPARSE_SLAB + FLOOR, False, 0, (8,), "focus"),
    ],
    ids=name,
)
def test_the_default_scan(family, regime, prior, is_sparse, groups, levels, wanted):
    joint = Joint(family, regime, prior, is_sparse, {}, 600, groups, levels)
    joint.with_tuning(augmentation_is_slow=False, is_ill_conditioned=False)
    assert wanted in names(kernels.default_scan(joint.model))
    moves = ["tau", "beta", "local_scale", *joint.model._other_shapes()]
    joint.check(sg.build_kernel(), moves, wrong=wrong_prior)


@pytest.mark.parametrize(
    ("family", "regime", "prior", "options"),
    [
        ("linear", "wide", SLAB + RIDGE, {}),
        ("student_t", "tall", BRIDGE + RIDGE, {"tau_update": "metropolis"}),
        ("linear", "tall", BETA_PRIME + RIDGE, {"sweeps": 2}),
        ("logistic", "wide", SLAB, {"tau_update": "uncollapsed"}),
        ("linear", "wide", RIDGE, {}),
    ],
    ids=name,
)
@pytest.mark.optimised
def test_the_papers_scans(family, regime, prior, options):
    joint = Joint(family, regime, prior, replicates=3000, **EVERYTHING)
    moves = ["tau", "beta", *joint.model._other_shapes()]
    joint.check(sg.build_kernel(**{"sweeps": 0} | options), moves, wrong=wrong_prior)


FIXED = sg.Horseshoe(sg.Fixed(0.2), 0.7) + RIDGE
IN_FOCUS = partial(kernels.focused_rounds, num_columns=2, num_rounds=2)
FEW_SWAPS = partial(kernels.partner_swaps, num_attempts=9)
ON_TWO = partial(kernels.focused_spectral_tau, num_columns=2)


def wrong_groups(model):
    groups = model._predictors.groups
    codes = np.insert(1 - np.asarray(groups.codes), 1, 0)
    return model._with(_predictors=model._predictors._with(groups=Groups.of(codes, (1,))))


@pytest.mark.parametrize(
    ("kernel", "family", "prior", "moved", "wrong"),
    [
        (kernels.split_tau, "logistic", BRIDGE + RIDGE, "tau_ridge", wrong_prior),
        (kernels.traded_tau, "linear", SLAB + RIDGE, "random_scale", None),
        (kernels.noise_scale, "linear", SLAB + RIDGE, "sigma", wrong_groups),
        (kernels.local_scales, "linear", SLAB + RIDGE, "local_scale", wrong_groups),
        (IN_FOCUS, "student_t", FIXED, "sigma", wrong_prior),
        (ON_TWO, "linear", SLAB + RIDGE, "tau_ridge", wrong_prior),
        (collapsed_block.CollapsedBlockSweeps(3, 2), "linear", SLAB + RIDGE, "beta", wrong_groups),
        (kernels.partner_swaps, "linear", SLAB + RIDGE, "beta", wrong_groups),
        (FEW_SWAPS, "poisson", SLAB + RIDGE, None, wrong_groups),
        (kernels.likelihood_block, "logistic", SLAB + RIDGE, "beta", wrong_groups),
        (long_steps.LongSteps(0.5), "logistic", SLAB + RIDGE, "tau", wrong_prior),
        (Slides(), "logistic", SLAB + RIDGE, None, None),
        (centered.CenteredScale("slab_scale"), "linear", SLAB + RIDGE, "slab_scale", wrong_prior),
        (centered.CenteredScale("tau_ridge"), "linear", SLAB + RIDGE, "tau_ridge", wrong_prior),
        (centered.TradedGroups(), "linear", SLAB + RIDGE, "group_scale", wrong_prior),
        (group_scales.GroupScales(2), "logistic", BETA_PRIME + RIDGE, "group_scale", wrong_groups),
        (group_scales.GroupScales(1), "linear", BRIDGE, "group_scale", wrong_groups),
    ],
    ids=lambda x: name(x) or getattr(x, "name", None),
)
def test_each_move_alone(kernel, family, prior, moved, wrong):
    joint = Joint(family, "wide", prior, replicates=2500, **EVERYTHING)
    joint.with_tuning(quasi_separated=jnp.ones(6, bool))
    joint.check(kernel, [moved] if moved else [], steps=3, wrong=wrong)


@pytest.mark.parametrize(
    ("kernel", "family", "moved"),
    [
        (random_intercepts.GibbsIntercepts(), "student_t", "random_intercepts"),
        (random_intercepts.LikelihoodIntercepts(), "logistic", "random_intercepts"),
        (random_intercepts.LikelihoodIntercepts(), "cox", "random_intercepts"),
        (random_intercepts.RandomScales(), "linear", "random_scale"),
        (random_intercepts.NestedColumns(), "linear", "random_intercepts"),
    ],
    ids=lambda x: getattr(x, "name", None),
)
def test_each_move_of_the_levels(kernel, family, moved):
    def wrong(model):
        factors = [x._with(codes=jnp.roll(x.codes, 1)) for x in model._predictors.factors]
        return model._with(_predictors=model._predictors._with(factors=tuple(factors)))

    joint = Joint(family, "tall", SLAB, num_levels=(3, 2))
    first = joint.model._predictors.factors[0]
    assert (first.nested.tolist(), first.nested_unshrunk) == ([0, 2], (0, 1))
    joint.check(kernel, [moved], steps=4, wrong=wrong)


@pytest.mark.parametrize("fault", [None, "no tie", "no blur"])
def test_a_focus_for_the_groups(fault, monkeypatch):
    """It must allow for the slab's hold on the bystanders, and for how it was chosen."""
    if fault == "no tie":
        sums = Groups.sums
        monkeypatch.setattr(Groups, "sums", lambda own, x: sums(own, x) * (x.size == 2))
    if fault == "no blur":
        monkeypatch.setattr(group_focus, "normal", lambda key, shape: jnp.zeros(shape))
    prior = sg.Horseshoe(sg.LogNormal(-1.0, 0.5), 0.2) + sg.Ridge(sg.LogNormal(-3.0, 0.3))
    joint = Joint("linear", "wide", prior, num_groups=2)
    check = partial(joint.check, group_focus.GroupFocus(Sweep(), 2, 2), ["group_scale"], steps=5)
    if fault is None:
        return check(wrong=wrong_groups)
    with pytest.raises(AssertionError, match="the law changes"):
        check()


def test_a_sigma_that_ignores_the_other_terms_is_rejected(monkeypatch):
    monkeypatch.setattr(noise, "held_values", lambda *_: jnp.zeros(0))
    joint = Joint("linear", "wide", HORSESHOE + RIDGE, num_levels=(2,))
    with pytest.raises(AssertionError, match="the law changes"):
        joint.check(kernels.coefficients, [])
