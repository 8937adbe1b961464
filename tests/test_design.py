"""Every storage of X gives the products of the plain matrix."""

import jax
import numpy as np
import pytest
from scipy import sparse

from spectral_gibbs._collapsed import DataCoordinates, GramCoordinates, Whitened
from spectral_gibbs._design import make_design
from spectral_gibbs.kernels._sweep_loop import Choice, in_blocks, one_by_one

FORMS = {
    "float": lambda X: X * 0.3,
    "int8": lambda X: X.astype(np.int8),
    "sparse": lambda X: sparse.coo_matrix(X * 0.3),
}


def example(shape, form):
    """Uneven densities, so that a sparse Gram matrix needs both its pairs and its panels."""
    rng = np.random.default_rng(0)
    density = rng.choice([0.0, 0.03, 0.6], max(shape))
    mask = rng.random(shape) < (density if shape[1] > shape[0] else density[:, None])
    stored = FORMS[form](rng.integers(-100, 100, shape) * mask)
    p = shape[1]
    center, factor, chosen = (
        rng.normal(size=p),
        rng.uniform(0.01, 0.1, p),
        np.delete(np.arange(p), 2),
    )
    design = make_design(stored)._with(center=center, factor=factor, chosen=chosen)
    plain = stored.toarray() if sparse.issparse(stored) else stored
    return rng, design, ((plain - center) * factor)[:, chosen]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shape", [(101, 1703), (1703, 101), (5, 5)])
def test_products_match_the_plain_matrix(shape, form):
    rng, design, X = example(shape, form)
    u, b = rng.random(X.shape[0]), rng.random(X.shape[1])
    u[400:1300] = b[400:1300] = 0  # A whole panel of the Gram matrix has no weight.

    @jax.jit
    def products(design):
        gram = design.outer_gram(b) if design.wide else design.inner_gram(u)
        return design.matvec(b), design.rmatvec(u), design.squared_norms(), gram

    gram = X * b @ X.T if design.wide else X.T * u @ X
    for found, wanted in zip(products(design), (X @ b, u @ X, (X**2).sum(0), gram), strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-12 * np.abs(wanted).max())


@pytest.mark.parametrize("platform", ["cpu", "default"])
@pytest.mark.parametrize("form", FORMS)
def test_taken_columns_match_the_plain_matrix(form, platform, monkeypatch):
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda *args, **ways: ways[platform](*args))
    rng, design, X = example((30, 601), form)
    taken, u, b = rng.permutation(600)[:40], rng.random(30), rng.random(40)

    @jax.jit
    def products(design, u, b):
        part = design.take(taken)
        return part.matvec(b), part.rmatvec(u), part.squared_norms()

    X = X[:, taken]
    for found, wanted in zip(products(design, u, b), (X @ b, u @ X, (X**2).sum(0)), strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-12 * np.abs(wanted).max())


@pytest.mark.parametrize("way", [one_by_one, in_blocks])
@pytest.mark.parametrize("form", [*FORMS, "gram"])
def test_a_sweep_follows_the_gradient_with_the_unshrunk_integrated_out(form, way):
    """The CPU's loop and the accelerator's blocks, against a plain loop on the dense matrix."""
    rng, design, X = example((30, 601), "float" if form == "gram" else form)
    weights, U, scales = rng.uniform(0.5, 2, 30), rng.normal(size=(30, 2)), np.array([0.5, np.inf])
    weighted = weights[:, None] * U
    inner = np.linalg.inv(U.T @ weighted + np.diag(scales**-2))
    precision = np.diag(weights) - weighted @ inner @ weighted.T
    gram, residual = X.T @ precision @ X, rng.normal(size=30)
    gradient = residual @ precision @ X
    own, threshold, *shifts = rng.normal(size=(4, 600)) / 30
    gains = rng.random((2, 600)) / (1 + np.diag(gram))
    choices = Choice(own, threshold, gains[0], shifts[0], gains[1], shifts[1])

    @jax.jit
    def sweep(design, weights, gram):
        whitened = Whitened.of(design, weights, U, scales)
        coordinates, cursor = GramCoordinates.of(gram), gradient
        if form != "gram":
            coordinates = DataCoordinates.of(whitened)
            cursor = coordinates.start(whitened, residual)
        found = way(coordinates, cursor, jax.tree.map(coordinates.spread, choices))
        return coordinates.curvature, *map(coordinates.pick, found)

    steps, accepted = np.zeros(600), np.zeros(600, int)
    for j in range(600):
        q = gradient[j] - gram[j] @ steps + own[j]
        accepted[j] = (gains[1, j] - gains[0, j]) * q**2 > threshold[j]
        steps[j] = gains[accepted[j], j] * q + shifts[accepted[j]][j]
    results = sweep(design, weights, gram)
    for found, wanted in zip(results, (np.diag(gram), steps, accepted), strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-8)
    assert np.mean(choices.accepts(gradient) != accepted) > 0.05  # The order does matter.


def test_small_integers_and_sparse_matrices_stay_small():
    X = np.random.default_rng(0).random((400, 4000)) < 0.005
    for stored, share in ((X, 0.13), (X.astype(np.uint8), 0.13), (sparse.csr_array(X), 0.2)):
        size = sum(leaf.nbytes for leaf in jax.tree.leaves(make_design(stored)))
        assert size < share * 8 * X.size


def test_duplicate_sparse_entries_are_summed_without_touching_the_input():
    X = sparse.csc_array(([1.0, 2.0, 4.0], [1, 1, 0], [0, 3, 3]), shape=(3, 2))
    np.testing.assert_array_equal(make_design(X).matvec(np.ones(2)), [4, 3, 0])
    assert X.data.tolist() == [1, 2, 4]
