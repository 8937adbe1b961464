"""A move leaves `Work.fitted` equal to Xβ, whatever view of the model it has worked through."""

import jax
import numpy as np
import pytest

import spectral_gibbs as sg
from spectral_gibbs.kernels._coefficients.collapsed_block import CollapsedBlockSweeps
from spectral_gibbs.kernels._coefficients.sweep import Sweep
from spectral_gibbs.kernels._core.focus import Focus
from spectral_gibbs.kernels._core.move import Move
from spectral_gibbs.kernels._global_scale.split_tau import SplitTau
from spectral_gibbs.kernels._hierarchy.group_focus import GroupFocus
from spectral_gibbs.kernels._paper.spectral_tau import SpectralTau

RNG = np.random.default_rng(0)
X = RNG.normal(size=(12, 20))


class Forgetful(Move):
    name = "forgetful"

    def _step(self, key, work, target):
        return work._replace(beta=2 * work.beta)


@pytest.mark.parametrize(
    "move",
    [
        CollapsedBlockSweeps(6, 4),
        GroupFocus(Sweep(), 6, 2),
        Focus(SplitTau(), 6),
        SpectralTau("tridiagonal"),
        Forgetful(),
    ],
    ids=lambda move: move.name,
)
def test_the_fit_follows_the_coefficients(move):
    prior = sg.Horseshoe() + sg.Ridge()
    model = sg.linear_regression(
        X, X[:, 0] + X[:, 1] ** 2, prior=prior, scale_groups=np.arange(20) % 2
    )
    state, work = jax.jit(move._run)(jax.random.key(0), sg.init({"beta": 0.1}, model), model)
    assert work.status == 0 and np.any(state.position["beta"] != 0.1)
    assert np.allclose(work.fitted, X @ state.position["beta"]) == (move.name != "forgetful")
