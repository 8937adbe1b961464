"""Which data get a Laplace surrogate, and what the rounds on it must satisfy.

See the joint tests too.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import spectral_gibbs as sg
from spectral_gibbs import _platform
from spectral_gibbs._models.tuning.laplace import LaplaceSurrogate
from spectral_gibbs.kernels._core.move import Move
from spectral_gibbs.kernels._scans import laplace_rounds


def counts(transform=np.asarray, n=2000, rate=5.0):
    rng = np.random.default_rng(0)
    X = transform(rng.normal(size=(n, 6)))
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    return X, rng.poisson(rate * np.exp(0.4 * X[:, 0] - 0.3 * X[:, 1]))


def share_moved(move, model, steps=200):
    def step(state, key):
        return move(key, state, model)[0], state.position["beta"][0]

    keys = jax.random.split(jax.random.key(0), steps)
    return np.mean(np.diff(jax.lax.scan(step, sg.init({}, model), keys)[1]) != 0)


def test_only_a_likelihood_close_to_a_fixed_quadratic_gets_a_laplace_surrogate():
    X, y = counts()
    model = sg.poisson_regression(X, y, unshrunk=[1])
    assert share_moved(laplace_rounds.LaplaceRounds(3), model) > 0.9
    for other in (
        sg.poisson_regression(*counts(lambda X: np.exp(3 * X), rate=0.005 / 4)),
        sg.negative_binomial_regression(X, y),
        sg.logistic_regression(X, y > 5),
    ):
        assert other._tuning.laplace is None


def test_an_accelerator_looks_for_no_laplace_surrogate(monkeypatch):
    monkeypatch.setattr(_platform, "on_accelerator", lambda: True)
    assert sg.poisson_regression(*counts(n=2001))._tuning.laplace is None


def test_the_usual_rounds_take_over_from_an_outdated_surrogate():
    X, y = counts()
    model = sg.poisson_regression(X, y)

    class Shift(Move):
        name = "shift"

        def _step(self, key, work, target):
            return work._replace(beta=work.beta + 1)

    move = laplace_rounds.LaplaceBackup(Shift(), 0.2)
    assert 0.1 < share_moved(move, model.replace(prior=sg.Bridge(1.0))) < 0.3
    outdated = model.replace(offset=X[:, 0])
    assert share_moved(move, outdated) == 1
    assert jax.tree.structure(outdated) == jax.tree.structure(model)


@pytest.mark.parametrize("both_orders", [True, False])
def test_the_rounds_are_reversible(both_orders, monkeypatch):
    """From an exact draw, each pair of statistics must have the same law with time reversed."""
    rng, size, gram = np.random.default_rng(0), 50_000, np.array([[9.0, 8.0], [8.0, 9.0]])
    tau, local = rng.lognormal(0, 1, 10 * size), np.abs(rng.standard_cauchy((10 * size, 2)))
    beta = tau[:, None] * local * rng.normal(size=local.shape)
    kept = np.flatnonzero(rng.exponential(size=len(tau)) > np.sum(beta @ gram * beta, 1) / 2)[:size]
    before = {"beta": beta[kept], "tau": tau[kept], "local_scale": local[kept]}

    prior, none = sg.Horseshoe(sg.LogNormal(0.0, 1.0)), jnp.zeros(0)
    model = sg.poisson_regression(np.eye(2), np.ones(2), prior=prior, intercept=False)
    zero, empty = jnp.zeros(2), jnp.zeros((0, 0))
    laplace = LaplaceSurrogate(
        zero, none, jnp.asarray(gram), zero, jnp.zeros((0, 2)), none, empty, True
    )
    model = model._with(_tuning=model._tuning._with(laplace=laplace))
    monkeypatch.setattr(
        laplace_rounds, "log_excess", lambda *_: 0.0
    )  # The surrogate is the likelihood.
    if not both_orders:
        monkeypatch.setattr(laplace_rounds, "open_uniform", lambda _, shape: jnp.full(shape, 0.1))
    tuning = sg.init({}, model).tuning

    def step(each):
        state = sg.GibbsState(each[1], tuning)
        return laplace_rounds.LaplaceRounds(1)(each[0], state, model)[0].position

    after = jax.lax.map(step, (jax.random.split(jax.random.key(0), size), before))
    a, b = (
        np.column_stack(
            [np.tanh(x["beta"]), np.log(x["tau"]), np.log(x["local_scale"]), np.log(x["beta"] ** 2)]
        )
        for x in (before, after)
    )
    i, j = np.triu_indices(a.shape[1], 1)
    flows = a[:, i] * b[:, j] - a[:, j] * b[:, i]
    worst = np.abs(flows.mean(axis=0) / stats.sem(flows)).max()
    assert (worst < 4.5) == both_orders


def test_the_rounds_read_the_same_backwards(monkeypatch):
    """A fault here would be too slight for the test above to see."""

    def writes(digit):
        return lambda key, log, target, **_: 10 * log + digit

    monkeypatch.setattr(laplace_rounds, "split_on_gram", writes(1))
    monkeypatch.setattr(laplace_rounds, "through_gram", lambda *_: writes(2))
    assert laplace_rounds._palindrome(3, None)(jax.random.key(0), 0, None) == 1212121
