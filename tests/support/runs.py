"""A small run that several test files share, so that it compiles once."""

import jax
import numpy as np
import pandas as pd

import spectral_gibbs as sg
from spectral_gibbs._fit import bar

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(20, 30))).add_prefix("x")
Y = np.where(X.x0 + RNG.normal(size=20) > 0, "yes", "no")
OPTIONS = {"num_chains": 2, "num_warmup": 15, "thin": 2, "tau_update": "metropolis", "sweeps": 0}


def run(num_samples, **options):
    options = {"X": X, "y": Y, "family": "logistic", "progress": False} | OPTIONS | options
    return sg.fit(num_samples=num_samples, **options)


def assert_same(found, wanted):
    jax.tree.map(np.testing.assert_array_equal, found.draws, wanted.draws)
    np.testing.assert_array_equal(found.shrinkage(), wanted.shrinkage())


def after_each_chunk(monkeypatch, action):
    """Call `action(progress)` once the checkpoint has had it."""
    monkeypatch.setattr(bar.Bar, "follow", lambda _, step: action(step))
