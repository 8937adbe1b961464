"""What the data profile finds, and the scan that is chosen from it."""

import jax
import numpy as np
import pytest
from joint import names
from scipy import sparse

import spectral_gibbs as sg
from bench import workloads
from spectral_gibbs.kernels._scans.start import start_at

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")


def pairs(model):
    starts, columns = map(np.asarray, model._tuning.partners)
    owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    return set(zip(owners.tolist(), columns.tolist(), strict=False))


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_partners_are_neighbours_or_copies_of_what_y_favours(store):
    rng = np.random.default_rng(0)
    X = 1.0 * (rng.random((400, 3000)) < 0.3)
    X[:, 2900], X[:, 513], X[:, 7] = 1 - X[:, 40], X[:, 510], 0
    model = sg.linear_regression(store(X), 2 * X[:, 40] + rng.normal(size=400), unshrunk=[0])
    assert pairs(model) == {(39, 2899), (2899, 39), (509, 512), (512, 509)}


def test_an_effect_jumps_between_duplicates():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 400))
    X[:, 399] = -X[:, 0]
    y = 5 * X[:, 0] + rng.normal(size=300)
    beta = sg.fit(X, y, family="linear", num_chains=1, num_warmup=50, progress=False).draws["beta"]
    first = np.abs(beta[0, :, 0]) > np.abs(beta[0, :, 399])
    assert 0.4 < first.mean() < 0.6
    assert np.mean(first[1:] != first[:-1]) > 0.3


def test_only_collinear_and_precise_data_get_a_collapsed_block_or_the_whole_decomposition():
    def extras(X, y):
        moves = sg.kernels.default_scan(sg.linear_regression(X, y)).moves
        found = set().union(*(names(move) for move in moves if move.name != "if_needed"))
        return "cushioned_sweeps" in found, "spectral_tau" in found

    rng, spectra, plain = np.random.default_rng(0), workloads.spectra(), workloads.graded_linear()
    factors = rng.normal(size=(300, 80))
    many = factors @ rng.normal(size=(80, 700)) + 0.05 * rng.normal(size=(300, 700))
    assert extras(many, factors[:, 0] + 0.03 * rng.normal(size=300)) == (False, True)
    assert extras(spectra.X, spectra.y) == (True, False)
    assert extras(spectra.X, rng.permutation(spectra.y)) == (False, False)
    assert extras(plain.X, plain.y) == (False, False)


class Laplace(sg.LocalPrior):
    def sample(self, key, shape):
        return (2 * jax.random.exponential(key, shape)) ** 0.5

    def update(self, key, local_scale, beta, tau):
        return sg.Bridge(1.0).update(key, local_scale, beta, tau)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "prior", "shape"),
    [
        ("linear", Laplace(), (30_000, 20_000)),
        ("logistic", None, (20_000, 30_000)),
        ("negative_binomial", sg.Bridge(), (30_000, 20_000)),
        ("student_t", sg.Horseshoe(sg.Fixed(0.01)), (20_000, 30_000)),
    ],
)
def test_with_n_and_p_both_large_a_scan_has_no_large_matrix(family, prior, shape):
    rng, key = np.random.default_rng(0), jax.random.key(0)
    places = tuple(rng.integers(side, size=120_000) for side in shape)
    X = sparse.coo_array((rng.random(120_000), places), shape)
    model = getattr(sg, f"{family}_regression")(X, rng.random(shape[0]) < 0.3, prior=prior)
    state = sg.init({}, model, key)
    step = jax.jit(sg.build_kernel()).lower(key, state, model).compile()
    assert step.memory_analysis().temp_size_in_bytes < 5e7
    assert sum(leaf.nbytes for leaf in jax.tree.leaves(jax.device_put(model))) < 1e7
    moved, info = step(key, state, model)
    assert info.status == 0
    assert np.mean(moved.position["beta"] != 0) > 0.9


def test_a_horseshoe_with_other_methods_is_not_taken_for_the_plain_one():
    class Narrow(sg.Horseshoe):
        def log_density(self, local_scale):
            return super().log_density(2 * local_scale)

    class Renamed(sg.Horseshoe):
        pass

    assert not Renamed()._local_law().needs_update
    assert Narrow()._local_law().needs_update


@pytest.mark.slow
def test_a_start_on_separable_data_does_not_saturate_the_slab():
    """From far above its posterior, τ would climb to where it can barely move."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 2000))
    model = sg.logistic_regression(X, X[:, :30].sum(axis=1) > 0)
    keys = jax.random.split(jax.random.key(0), 12)

    @jax.jit
    def highest_tau(position):
        def one(key):
            state = start_at(position, model, key, 1.0)
            return sg.kernels.repeat(sg.build_kernel(), 3)(key, state, model)[0].position["tau"]

        return jax.lax.map(one, keys).max()

    saturated = model.prior.slab_scale / 4
    assert highest_tau({}) < saturated < highest_tau({"tau": 2 / 200**0.5})


@pytest.mark.slow
def test_tau_mixes_where_the_data_see_every_coefficient():
    """Moves within a focus alone would give it an ESS of about 2."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 80))
    y = rng.poisson(np.exp(6 + X @ rng.standard_t(3, 80) / 20))
    options = {"num_chains": 1, "num_warmup": 50, "num_samples": 300, "progress": False}
    fit = sg.fit(X, y, family="poisson", **options)
    assert "focus" in names(sg.kernels.default_scan(fit._run.model))
    assert fit.summary().ess_bulk["tau"] > 30
