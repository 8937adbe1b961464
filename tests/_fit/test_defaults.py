"""With no prior given, ordinary data get sensible answers."""

import numpy as np
import pytest
from reference import mean_z_scores

import spectral_gibbs as sg
from bench import workloads
from bench.baseline import Baseline

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")

SHORT = {"num_chains": 1, "num_warmup": 40, "num_samples": 40, "progress": False}


def test_sigma_is_recovered_with_far_more_columns_than_rows():
    data = workloads.graded_linear()
    assert 0.5 < np.median(sg.fit(data.X, data.y, family="linear", **SHORT).draws["sigma"]) < 2


def test_sigma_is_recovered_from_precise_data():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 20))
    y = X[:, :4].sum(axis=1) / 2 + 1e-4 * rng.normal(size=200)
    assert 0.5e-4 < np.median(sg.fit(X, y, family="linear", **SHORT).draws["sigma"]) < 2e-4


@pytest.mark.slow
def test_the_default_slab_bounds_separable_data():
    X = np.random.default_rng(0).normal(size=(40, 200))
    beta = sg.fit(X, X[:, 0] > 0, family="logistic", **SHORT).draws["beta"]
    assert np.abs(beta).max() < 12
    assert np.median(beta[..., 0]) > 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "n", "p", "slab"),
    [("linear", 15, 25, None), ("logistic", 60, 12, None), ("logistic", 15, 25, 2.0)],
)
def test_the_benchmarks_baseline_samples_the_same_posterior(family, n, p, slab):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p))
    y = X[:, 0] + rng.normal(size=n)
    data = workloads.Workload(X, y if family == "linear" else 1.0 * (y > 0), family, slab)
    baseline, found = Baseline(data), []
    chain = baseline.start(0)
    for i in range(5000):
        baseline.scan(chain, adapt=i < 500)
        found.append([np.log(chain.tau), np.tanh(chain.beta[0])])
    found = np.array(found)[None, 500:]

    def z_scores(prior):
        options = SHORT | {"num_warmup": 200, "num_samples": 2000, "sweeps": 0}
        draws = sg.fit(data.standardized(), data.y, family=family, prior=prior, **options).draws
        ours = np.stack([np.log(draws["tau"]), np.tanh(draws["beta"][..., 0])], axis=-1)
        error = ours.mean(axis=(0, 1)) / mean_z_scores(ours, 0.0)
        return np.abs(mean_z_scores(found, ours.mean(axis=(0, 1)), error))

    assert z_scores(sg.Horseshoe(slab_scale=slab)).max() < 4.5
    assert z_scores(sg.Horseshoe(slab_scale=slab, expected_nonzero=0.01)).max() > 4.5
