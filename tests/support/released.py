"""The calls from which the release of format 3 made the fixtures named `version_3_*`."""

import jax
import numpy as np
import pandas as pd

import spectral_gibbs as sg

RNG, N = np.random.default_rng(3), 36
SHORT = {"num_chains": 2, "num_warmup": 6, "num_samples": 10, "progress": False}

FRAME = pd.DataFrame(RNG.normal(size=(N, 4)).round(3)).add_prefix("x")
FRAME["ward"] = pd.Categorical(np.array(["a", "b", "c"])[np.arange(N) % 3])
FRAME["week"] = pd.Timestamp("2024-03-01") + pd.to_timedelta(7 * (np.arange(N) % 4), "D")
Y = (FRAME.x0 + np.arange(N) % 4 + RNG.normal(size=N)).round(3)
NUMBERS = FRAME.iloc[:, :4]


def held_tau(key, state, model):
    """A kernel of a user's own."""
    state = state._replace(position=state.position | {"tau": jax.numpy.asarray(0.5)})
    return sg.kernels.coefficients(key, state, model)


CALLS = {
    "weighted": {
        "X": FRAME,
        "y": Y,
        "family": "linear",
        "weights": 100.0 + 50 * (np.arange(N) % 5),
        "random_intercepts": "week",
        "scale_groups": {"x0": 1, "x1": 1, "x2": 2, "x3": 2, "ward": 2},
    },
    "cox": {
        "X": NUMBERS,
        "y": np.exp(-Y),
        "family": "cox",
        "observed": np.arange(N) % 6 > 0,
        "strata": FRAME.ward,
        "keep": ["x0"],
    },
    "kernel": {"X": NUMBERS, "y": Y, "family": "linear", "kernel": held_tau},
}

WIDE = np.sin(np.arange(12 * 50.0).reshape(12, 50) ** 2).round(2)
