"""The moves against the real likelihood preserve the joint law of parameters and data."""

from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest
from joint import REPLICATES, Joint, name, names, optimised, wrong_prior

import spectral_gibbs as sg
from spectral_gibbs import kernels
from spectral_gibbs._models.tuning import laplace_search
from spectral_gibbs.kernels._coefficients import likelihood_block, likelihood_sweep, slides
from spectral_gibbs.kernels._global_scale import long_steps
from spectral_gibbs.kernels._scans import laplace_rounds

pytestmark = pytest.mark.slow

SLAB = sg.Horseshoe(sg.HalfStudentT(3.0, 0.5), slab_scale=0.7)
SPARSE_SLAB = sg.Horseshoe(sg.LogNormal(-3.5, 0.7), slab_scale=0.4)
LASSO = sg.Bridge(1.0, global_prior=sg.LogNormal(-1.5, 0.5))


class Cauchy(sg.Family):
    """Its likelihood is not concave, and is all that it defines."""

    def log_likelihood(self, y, f, latents):
        return -jnp.log1p((y - f) ** 2)

    def draw_with_numpy(self, rng, f):
        return f + rng.standard_cauchy(f.shape), {}


def lopsided(model):
    """A wrong offset that a Cox model notices too."""
    return model.replace(offset=model.offset + np.linspace(-1.5, 1.5, model.y.size))


SWEEP = partial(kernels.likelihood_sweep, num_batches=2)
BLOCK = partial(kernels.likelihood_block, num_columns=2)


@pytest.mark.parametrize(
    ("kernel", "family", "regime", "prior", "moves"),
    [
        (SWEEP, "poisson", "wide", SLAB, "local_scale"),
        (SWEEP, "logistic", "tall", LASSO, "local_scale"),
        (kernels.coordinate_sweep, "cox", "tall", SLAB, "local_scale"),
        (BLOCK, "negative_binomial", "wide", SLAB, "intercept"),
        (kernels.likelihood_block, "cox", "tall", LASSO, "beta"),
        (partial(kernels.partner_swaps, num_attempts=3), "poisson", "tall", SLAB, "local_scale"),
        (
            partial(kernels.focused_rounds, num_columns=2, num_rounds=2),
            "poisson",
            "wide",
            SLAB,
            "tau",
        ),
    ],
    ids=name,
)
def test_each_move_alone(kernel, family, regime, prior, moves):
    Joint(family, regime, prior).check(kernel, [moves], steps=6, wrong=lopsided)


def test_the_noncentred_move_leaves_out_the_intercept_that_cox_lacks():
    joint = Joint("cox", "tall", sg.Horseshoe(sg.LogNormal(-3.0, 0.7)))
    joint.check(kernels.noncentered_tau, ["tau"], steps=4, wrong=wrong_prior)


@pytest.mark.parametrize(
    ("module", "part", "kernel"),
    [(likelihood_sweep, "_log_weight", SWEEP), (likelihood_block, "heavy_log_density", BLOCK)],
)
def test_a_proposal_left_out_of_the_ratio_is_rejected(module, part, kernel, monkeypatch):
    monkeypatch.setattr(module, part, lambda *_: 0.0)
    with pytest.raises(AssertionError, match="the law changes"):
        Joint("poisson", "wide", SLAB).check(kernel, [], steps=6, wrong=lopsided)


@pytest.mark.parametrize("family", ["logistic", "cox"])
def test_long_steps_of_tau(family):
    kernel = long_steps.LongSteps(0.3)
    prior = sg.Horseshoe(sg.LogNormal(-2.5, 1.2), slab_scale=0.5)
    Joint(family, "flat", prior).check(kernel, ["tau"], steps=3, wrong=wrong_prior)


def sliding(family, prior, monkeypatch):
    """Any mask is valid. The shrunk columns are centred, so that the intercept moves too."""
    monkeypatch.setattr(slides, "NUM_SLIDES", 2)  # Fewer than are called.
    joint = Joint(family, "wide", prior, replicates=3 * REPLICATES)
    joint.with_tuning(quasi_separated=jnp.arange(6) != 2)
    predictors, center = joint.model._predictors, 0.7 * (np.arange(7) != 1)
    centred = predictors._with(design=predictors.design._with(center=jnp.asarray(center)))
    joint.X, joint.model = joint.X - center, joint.model._with(_predictors=centred)

    joint.check(slides.Slides(), ["local_scale"], steps=20, wrong=lopsided)


@pytest.mark.parametrize(
    ("family", "prior"), [("logistic", SLAB), ("poisson", LASSO), ("cox", SLAB)], ids=name
)
def test_slides(family, prior, monkeypatch):
    sliding(family, prior, monkeypatch)


def test_slides_that_ignore_the_probability_of_being_a_candidate_are_rejected(monkeypatch):
    monkeypatch.setattr(slides, "_candidacy_ratio", lambda *_: 1.0)
    with pytest.raises(AssertionError, match="the law changes"):
        sliding("logistic", SLAB, monkeypatch)


def with_surrogate(kernel):
    """Each data set gets its own. With so few rows it is poor, so the ratio has much to correct."""

    def surrogate_kernel(key, state, model):
        laplace, _ = laplace_search._surrogate_and_errors(model._density(), model._tuning.start)
        model = model._with(_tuning=model._tuning._with(laplace=laplace, augmentation_is_slow=True))
        assert "anchored_rounds" in names(kernels.default_scan(model))
        return kernel(key, state, model)

    return surrogate_kernel


on_surrogate = with_surrogate(laplace_rounds.LaplaceRounds(2))


@pytest.mark.parametrize(
    ("path", "family", "prior", "is_sparse"),
    [
        optimised("native", "logistic", SLAB, True),
        ("native", "poisson", LASSO, False),
        ("jax", "cox", SLAB, False),
    ],
    indirect=["path"],
    ids=name,
)
def test_laplace_rounds(path, family, prior, is_sparse):
    joint = Joint(family, "tall", prior, is_sparse)
    joint.check(on_surrogate, ["tau", "beta", "local_scale"], steps=4, wrong=lopsided)


def test_laplace_rounds_that_trust_the_surrogate_are_rejected(monkeypatch):
    monkeypatch.setattr(laplace_rounds, "log_excess", lambda *_: 0.0)
    with pytest.raises(AssertionError, match="the law changes"):
        Joint("poisson", "tall", SLAB).check(on_surrogate, [], wrong=lopsided)


def test_the_default_scan_with_a_laplace_surrogate():
    joint = Joint("logistic", "tall", SLAB, replicates=2000)
    joint.check(
        with_surrogate(sg.build_kernel()), ["tau", "beta", "local_scale"], wrong=wrong_prior
    )


@pytest.mark.parametrize(
    ("path", "family", "regime", "prior", "is_sparse", "replicates"),
    [
        ("native", "poisson", "large wide", SPARSE_SLAB, True, 1000),
        ("native", "cox", "large tall", SPARSE_SLAB, False, 1000),
        ("native", "negative_binomial", "large wide", SPARSE_SLAB, False, 600),
        ("native", "logistic", "tall", LASSO, False, 2000),
        ("native", Cauchy(), "wide", SLAB, False, 2000),
        ("jax", "cox", "tall", LASSO, True, 500),
    ],
    indirect=["path"],
    ids=name,
)
def test_the_default_scan(path, family, regime, prior, is_sparse, replicates):
    joint = Joint(family, regime, prior, is_sparse, replicates=replicates).with_tuning(
        augmentation_is_slow=True
    )
    if regime == "large wide":
        joint.with_tuning(quasi_separated=jnp.arange(joint.X.shape[1] - 1) % 2 == 0)
    found = names(kernels.default_scan(joint.model))
    assert "likelihood_sweep" in found and ("focus" in found) == regime.startswith("large")
    wrong = lopsided if prior is LASSO else wrong_prior  # No bridge has twice its exponent.
    joint.check(sg.build_kernel(), ["tau", "beta", "local_scale"], wrong=wrong)
