"""Families that users write: their checks, their static attributes and their parameters."""

import dataclasses
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import log_ndtr, ndtr, ndtri

import spectral_gibbs as sg
from spectral_gibbs import kernels as K

KEY, RNG = jax.random.key(0), np.random.default_rng(0)
X = RNG.normal(size=(40, 3))
Y = X[:, 0] + RNG.normal(size=40)


class Probit(sg.Family):
    fault: str = ""
    fixed_weights = True

    def init(self, y):
        return {"utility": y - 0.5}

    def update(self, key, y, f, latents):
        sign, cut = 2 * y - 1, 0.0 if self.fault == "update" else f
        return {"utility": f - sign * ndtri(jax.random.uniform(key, f.shape) * ndtr(sign * cut))}

    def working_response(self, y, latents):
        return latents["utility"], 1.2 if self.fault == "weights" else 1.0

    def log_likelihood(self, y, f, latents):
        return log_ndtr((2 * y - 1) * f)

    def mean(self, f):
        return jax.nn.sigmoid(f) if self.fault == "mean" else ndtr(f)

    def sample(self, key, f, latents):
        return jax.random.normal(key, f.shape) < (-f if self.fault == "sample" else f)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("update", "`update`"),
        ("weights", "`working_response`"),
        ("sample", "`sample` does not"),
        ("mean", "`mean`"),
    ],
)
def test_methods_that_disagree_draw_a_warning(fault, message):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sg.regression(X, Y > 0, family=Probit())
    with pytest.warns(sg.InputWarning, match=f"Probit disagree.*{message}"):
        sg.regression(X, Y > 0, family=Probit(), fault=fault)


def test_the_built_in_families_pass_the_same_check():
    codes = np.digitize(Y, [-1, 0, 1])
    outcomes = {
        "linear": Y,
        "student_t": Y,
        "logistic": Y > 0,
        "probit": Y > 0,
        "negative_binomial": codes,
        "poisson": codes,
    }
    for name, y in outcomes.items():
        theirs = type("Theirs", (type(getattr(sg, f"{name}_regression")(X, y).family),), {})
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            sg.regression(X, y, family=theirs())


class Steps(sg.Family):
    """Each of `count` runs of rows has a level of its own."""

    count: int = dataclasses.field(default=2, metadata={"static": True})
    link: object = jnp.sinh
    is_heavy: bool = False

    def init(self, y):
        return {"levels": jnp.zeros(self.count)}

    def update(self, key, y, f, latents):
        return {"levels": (y - self.link(f)).reshape(self.count, -1).mean(axis=1)}

    def log_likelihood(self, y, f, latents):
        residual = y - self.link(f) - jnp.repeat(latents["levels"], y.size // self.count)
        return -jnp.log1p(residual**2) if self.is_heavy else -(residual**2) / 2


@pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")
def test_static_attributes_steer_the_code_and_an_array_parameter_is_recorded():
    options = {"num_chains": 1, "num_warmup": 0, "num_samples": 8, "progress": False}
    fit = sg.fit(
        X, Y, family=Steps(is_heavy=True), count=4, kernel=K.latents, intercept=False, **options
    )
    residuals = Y - np.sinh(fit.predict(kind="linear")) - np.repeat(fit.draws["levels"][0, 0], 10)
    np.testing.assert_allclose(fit.log_likelihood()[0, 0], -np.log1p(residuals**2), atol=1e-9)
    assert "levels[3]" in fit.summary().index


def test_weights_serve_a_family_unless_its_update_would_be_wrong():
    model = sg.regression(X, Y > 0, family=Probit(), likelihood_weights=0.5)
    assert (
        "likelihood_sweep" in str(K.default_scan(model))
        and "utility" not in K.default_scan(model).changes
    )
    with pytest.raises(ValueError, match="no `working_response` under `likelihood_weights`"):
        K.spectral_tau(KEY, sg.init({"beta": 0.0}, model), model)
    with pytest.raises(ValueError, match="`likelihood_weights` cannot apply to the `family` Steps"):
        sg.regression(X, Y, family=Steps(), likelihood_weights=0.5)
