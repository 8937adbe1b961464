"""A user's prior: its constant never matters, and methods that disagree are reported."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from joint import Joint, wrong_prior

import spectral_gibbs as sg
from spectral_gibbs._fit.running import sampling

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X = np.random.default_rng(0).normal(size=(10, 3))


class Student(sg.LocalPrior):
    constant: float = 0.0

    def sample(self, key, shape):
        return (sg.random.gamma(key, jnp.full(shape, 1.5)) / 1.5) ** -0.5

    def update(self, key, local_scale, beta, tau):
        rate = 1.5 + (beta / tau) ** 2 / 2
        return (sg.random.gamma(key, jnp.full(beta.shape, 2.0)) / rate) ** -0.5

    def log_density(self, local_scale):
        return self.constant - 4 * jnp.log(local_scale) - 1.5 / local_scale**2

    def draw_with_numpy(self, rng, shape):
        return rng.gamma(1.5, 1 / 1.5, shape) ** -0.5


class Bounded(sg.Horseshoe):
    """A half-Cauchy, cut off at 2."""

    def log_density(self, local_scale):
        return jnp.where(local_scale < 2, super().log_density(local_scale), -jnp.inf)

    def draw_with_numpy(self, rng, shape):
        return np.tan(rng.uniform(0, np.arctan(2), shape))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "regime", "prior", "options"),
    [
        ("linear", "large wide", Student(-5.0, global_prior=sg.LogNormal(-3.0, 0.7)), {}),
        ("poisson", "wide", Student(7.0, global_prior=sg.LogNormal(-2.0, 0.5)), {}),
        ("linear", "wide", Bounded(sg.HalfCauchy(0.3), 1.0), {"sweeps": 0}),
        ("logistic", "large wide", Bounded(sg.LogNormal(-2.5, 0.7), 0.4), {}),
    ],
)
def test_a_density_up_to_a_constant_is_enough(family, regime, prior, options):
    joint = Joint(family, regime, prior, replicates=1000 if "large" in regime else 4000)
    joint.check(sg.build_kernel(**options), ["tau", "beta", "local_scale"], wrong=wrong_prior)


def test_the_horseshoes_update_would_not_do_for_another_density():
    class Inherits(Bounded):
        update = sg.Horseshoe.update

    with pytest.warns(UserWarning, match="`update` does not preserve"):
        joint = Joint("linear", "wide", Inherits(sg.HalfCauchy(0.3)))
    with pytest.raises(AssertionError, match="the law changes"):
        joint.check(sg.kernels.local_scales, [])


class NoJacobian(Student):
    sample, update = Student.sample, Student.update

    def log_density(self, local_scale):
        return super().log_density(local_scale) + 3 * jnp.log(local_scale)


class ForgetsTau(Student):
    def update(self, key, local_scale, beta, tau):
        return super().update(key, local_scale, beta, 1.0)


class IgnoresBeta(Student):
    def update(self, key, local_scale, beta, tau):
        return self.sample(key, beta.shape)


class Halved(sg.Horseshoe):
    def sample(self, key, shape):
        return super().sample(key, shape) / 2


class OtherMarginal(sg.Bridge):
    def marginal_log_density(self, x):
        return -(x**2)


@pytest.mark.parametrize(
    ("prior", "method"),
    [
        (NoJacobian(), "`sample` does not draw from `log_density`"),
        (Halved(), "`sample` does not draw from `log_density`"),
        (ForgetsTau(), "`update` does not preserve"),
        (IgnoresBeta(), "`update` does not preserve"),
        (OtherMarginal(), "`marginal_log_density` is not"),
    ],
)
def test_methods_that_disagree_are_reported_before_the_run(prior, method, monkeypatch):
    monkeypatch.setattr(sampling, "compiled", lambda *_: pytest.fail("It started."))
    with pytest.raises(UserWarning, match=method):
        sg.fit(X, X[:, 0], family="linear", prior=prior)


def test_a_prior_with_a_law_for_each_column_is_not_moved_between_columns():
    class Widths(sg.LocalPrior):
        widths: jax.Array

        def sample(self, key, shape):
            return self.widths * jnp.ones(shape)

        def update(self, key, local_scale, beta, tau):
            return local_scale

    widths, twins = np.array([1.0, 2.0, 3.0]), X + 5 * X[:, [0]]
    model = sg.linear_regression(twins, X[:, 1], prior=Widths(widths))
    state, step = sg.init({}, model), jax.jit(sg.build_kernel())
    for key in jax.random.split(jax.random.key(0), 7):
        state, _ = step(key, state, model)
        np.testing.assert_array_equal(state.position["local_scale"], widths)
