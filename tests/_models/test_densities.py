"""`log_prior`, `log_joint`, `sample_prior` and `simulate`, against SciPy and NumPy."""

import itertools

import densities
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from joint import Joint, name, wrong_prior
from scipy import integrate, stats

import spectral_gibbs as sg

KEY = jax.random.key(0)
RIDGE = sg.Ridge(sg.HalfStudentT(4.0, 0.3))
SLAB = sg.Horseshoe(sg.HalfCauchy(0.3), 0.8, slab_df=5.0)
CASES = [
    ("linear", SLAB + RIDGE, {"num_groups": 2, "num_levels": (3, 2)}),
    ("student_t", sg.Bridge(0.6, global_prior=sg.LogNormal(-1.5, 0.5)), {"num_groups": 2}),
    ("logistic", sg.BetaPrime(1.5, 0.7, sg.Uniform(0.7), 2.0), {"is_sparse": True}),
    ("probit", sg.Horseshoe(sg.Fixed(0.2)), {}),
    ("ordinal", SLAB, {"num_levels": (3,)}),
    ("negative_binomial", RIDGE, {}),
    ("poisson", SLAB, {}),
    ("cox", SLAB, {"num_levels": (3,)}),
]
WEIGHTS = np.array([0.0, 2.0, 0.3, 1.0, 0.0, 1.7, 1.0, 3.0])


def first(position):
    return {name: jnp.asarray(x[0]) for name, x in position.items()}


@pytest.mark.parametrize(("family", "prior", "options"), CASES, ids=name)
def test_the_densities_have_every_constant_and_a_gradient(family, prior, options):
    joint = Joint(family, "tall", prior, replicates=6, **options)
    position, (y, *_) = joint.simulate()
    model, wanted = joint.model.replace(y=y), densities.log_prior(joint, position)

    @jax.jit
    def both(model, weights):
        model = model.replace(likelihood_weights=weights)
        return jax.vmap(lambda x: (model.log_prior(x), model.log_joint(x)))(position)

    for weights in (0.4, WEIGHTS):
        of_prior, of_joint = both(model, weights)
        np.testing.assert_allclose(of_prior, wanted, rtol=1e-9)
        of_rows = densities.weighted_log_likelihood(joint, position, y, weights)
        np.testing.assert_allclose(of_joint - of_prior, of_rows, rtol=1e-7)
    assert np.abs(both(wrong_prior(model), WEIGHTS)[0] - wanted).max() > 0.01

    model, point = model.replace(likelihood_weights=WEIGHTS), first(position)
    value_and_slopes = jax.jit(jax.value_and_grad(model.log_joint))
    step = {k: 1e-7 * x * joint.rng.normal(size=x.shape) for k, x in point.items()}
    ends = [value_and_slopes({k: x + s * step[k] for k, x in point.items()})[0] for s in (1, -1)]
    slope = sum(np.sum(x * step[k]) for k, x in value_and_slopes(point)[1].items())
    np.testing.assert_allclose((ends[0] - ends[1]) / 2, slope, rtol=1e-5)
    assert value_and_slopes(point | {"tau": -point["tau"]})[0] == -np.inf or family == "probit"


@pytest.mark.parametrize(("family", "prior", "options"), CASES, ids=name)
def test_draws_of_parameters_and_data_have_numpys_law(family, prior, options):
    joint = Joint(family, "tall", prior, replicates=5000, **options)

    def draw(key, model):
        position = model.sample_prior(key)
        if family == "cox":
            return position, model.y
        return position, model.simulate(jax.random.fold_in(key, 1), position)

    def least_p(model):
        keys = jax.random.split(KEY, joint.replicates)
        position, y = jax.device_get(draws(keys, model))
        assert position.keys() == wanted.keys()
        position.pop("omega", None)
        ours = joint.statistics(position, y) | {"y": y[:, 0]}
        pairs = [(x, theirs[k]) for k, x in ours.items() if np.ptp(x) > 1e-9]
        return min(stats.ks_2samp(a.round(9), b.round(9), method="asymp").pvalue for a, b in pairs)

    draws, (wanted, y) = jax.jit(jax.vmap(draw, (0, None))), joint.simulate()
    y = np.ones_like(y) if family == "cox" else y
    theirs = joint.statistics(wanted, y) | {"y": y[:, 0]}
    assert least_p(joint.model) > 1e-5 > least_p(wrong_prior(joint.model))


@pytest.mark.parametrize(("exponent", "ridge"), [(0.3, 0.01), (0.5, 1.0), (1.0, 8.0), (1.0, 1e-4)])
def test_a_bridge_plus_a_ridge_has_the_density_of_their_convolution(exponent, ridge):
    prior = sg.Bridge(exponent, global_prior=sg.Fixed(1.0)) + sg.Ridge(sg.Fixed(ridge))
    model = sg.poisson_regression(np.ones((3, 1)), np.ones(3), prior=prior, intercept=False)
    start = sg.init({"beta": 0.0}, model).position
    found = jax.jit(jax.value_and_grad(lambda b: model.log_prior(start | {"beta": b[None]})))

    def exact(beta):
        def integrand(x):
            return stats.gennorm.pdf(x, exponent) * stats.norm.pdf(beta, x, ridge)

        ends = np.unique([0, *(beta + ridge * np.array([-40, -12, -4, 0, 4, 12, 40]))])
        return np.log(
            sum(integrate.quad(integrand, *x, epsabs=0)[0] for x in itertools.pairwise(ends))
        )

    for beta in (0.0, -0.02, 1.3, 90.0):
        value, slope = found(beta)
        assert abs(value - exact(beta)) < 1e-6 < abs(value - stats.gennorm.logpdf(beta, 0.9))
    np.testing.assert_allclose(slope, (exact(90.001) - exact(89.999)) / 0.002, rtol=1e-3)


X = np.random.default_rng(0).normal(size=(12, 3))
PROPER = {"intercept_scale": 1.0, "unshrunk_scale": 1.0, "noise_prior": (2.0, 1.0)}


@pytest.mark.parametrize("option", PROPER)
def test_an_improper_prior_is_refused_with_its_option(option):
    others = {name: x for name, x in PROPER.items() if name != option}
    model = sg.linear_regression(X, X[:, 0] ** 2, unshrunk=[1], **others)
    assert np.isfinite(jax.grad(model.log_prior)(sg.init({}, model).position)["sigma"])
    with pytest.raises(ValueError, match=f"proper prior.*`{option}`"):
        jax.jit(lambda key: model.sample_prior(key))(KEY)
    with pytest.raises(Exception, match=f"proper prior.*`{option}`"):
        jax.block_until_ready(jax.jit(sg.Model.sample_prior)(model, KEY))


class LogUniform(sg.GlobalPrior):
    upper: float

    def log_density(self, tau):
        return -jnp.log(tau)

    def bounds(self):
        return 1e-3, self.upper


class ByColumn(sg.LocalPrior):
    scale: jax.Array

    def log_density(self, local_scale):
        return -(jnp.log(local_scale / self.scale) ** 2) / 2 - jnp.log(local_scale)


def test_a_users_priors_are_drawn_from_their_densities():
    prior = ByColumn(jnp.array([10.0, 0.1, 1.0]), global_prior=LogUniform(2.0))
    model = sg.poisson_regression(X, np.ones(12), prior=prior, intercept=False)
    draws = jax.vmap(model.sample_prior)(jax.random.split(KEY, 1500))
    logs = np.log(draws["local_scale"] / prior.scale).ravel()
    assert stats.kstest(logs, "norm").pvalue > 1e-4 > stats.kstest(logs + 0.15, "norm").pvalue
    assert stats.kstest(draws["tau"], stats.loguniform(1e-3, 2).cdf).pvalue > 1e-4
    with pytest.raises(Exception, match="LogUniform is improper"):
        jax.block_until_ready(
            model.replace(prior=sg.Horseshoe(LogUniform(np.inf))).sample_prior(KEY)
        )


def test_what_cannot_exist_is_refused_by_name():
    class Shifted(sg.Family):
        def init(self, y):
            return {"shift": jnp.zeros(())}

        def log_likelihood(self, y, f, latents):
            return -((y - f - latents["shift"]) ** 2) / 2

    class OnlyDraws(sg.LocalPrior):
        sample, update = sg.Ridge.sample, sg.Ridge.update

    cox = sg.cox_regression(X, np.arange(12.0), observed=True)
    with pytest.raises(ValueError, match=r"no law for new times.*linear_predictor"):
        cox.simulate(KEY, cox.sample_prior(KEY))
    with pytest.raises(ValueError, match="parameter 'shift'"):
        sg.regression(X, X[:, 0] ** 2, family=Shifted(), intercept=False).sample_prior(KEY)
    with pytest.raises(ValueError, match="OnlyDraws has no density"):
        cox.replace(prior=OnlyDraws()).log_prior(cox.sample_prior(KEY))
