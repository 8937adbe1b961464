"""Every storage of X gives the products of the plain matrix."""

import jax
import numpy as np
import pytest
from jax.sharding import Mesh
from matrices import FORMS, assert_all_close, example
from scipy import sparse

from spectral_gibbs._linalg.design.build import make_design


@pytest.mark.slow
@pytest.mark.parametrize("form", ["float", "gaps", "sparse"])
@pytest.mark.parametrize("shape", [(101, 1703), (1703, 101), (5, 5)])
def test_products_match_the_plain_matrix(shape, form, path):
    rng, design, X = example(shape, form, density=0.1)
    u, b = rng.random(X.shape[0]), rng.random(X.shape[1])
    u[400:1300] = b[400:1300] = 0  # A whole panel of the Gram matrix has no weight.
    taken = rng.permutation(len(b))[:40]

    @jax.jit
    def products(design):
        gram, part = (
            design.outer_gram(b) if design.wide else design.inner_gram(u),
            design.take(taken),
        )
        whole = design.matvec(b), design.rmatvec(u), design.moments(u)[1], gram
        of_part = part.matvec(b[taken]), part.inner_gram(u), part.squares_about(b[taken], u)
        return *whole, *of_part

    gram, part = X * b @ X.T if design.wide else X.T * u @ X, X[:, taken]
    wanted = X @ b, u @ X, u @ X**2, gram, part @ b[taken], part.T * u @ part
    assert_all_close(products(design), (*wanted, u @ (part - b[taken]) ** 2))


@pytest.mark.parametrize("form", FORMS)
def test_several_vectors_are_multiplied_as_each_would_be(form, path):
    rng, design, X = example((37, 50), form, density=0.3)
    taken = rng.permutation(X.shape[1])[:30]
    stacks = [rng.normal(size=(k, 30)) * (rng.random((k, 30)) < 0.4) for k in (1, 4, 5, 6)]
    found = jax.jit(lambda design: [design.take(taken).matvec(b) for b in stacks])(design)
    assert_all_close(found, [b @ X[:, taken].T for b in stacks])


@pytest.mark.parametrize(
    ("values", "dtype"),
    [
        ([0.0, 1, 2], np.int8),
        ([0.0, 1, 200], np.uint8),
        ([-1, 0, 999], np.int16),
        ([0, 1, 70_000], np.float64),
        ([0, 1, 1 + 1e-12], np.float64),
        ([0, 1, np.nan], np.float64),
    ],
)
def test_small_whole_numbers_are_stored_small(values, dtype):
    X = np.ones((3000, 800), np.asarray(values).dtype)
    X[-3:, -1] = values
    stored = make_design(X).storage.columns
    assert stored.dtype == dtype
    np.testing.assert_array_equal(stored.T, X)


def test_a_large_dense_matrix_of_zeros_is_stored_as_sparse():
    X, beta = 0.7 * (np.random.default_rng(0).random((400, 4000)) < 0.02), np.arange(4000.0)
    design = make_design(X)
    assert design.storage.num_entries < X.size / 10
    np.testing.assert_allclose(design.matvec(beta), X @ beta)


def test_sparse_matrices_stay_small():
    X = sparse.csr_array(np.random.default_rng(0).random((400, 4000)) < 0.05, dtype=float)
    assert sum(leaf.nbytes for leaf in jax.tree.leaves(make_design(X))) < 11 * X.nnz


def test_duplicate_sparse_entries_are_summed_without_touching_the_input():
    X = sparse.csc_array(([1.0, 2.0, 4.0], [1, 1, 0], [0, 3, 3]), shape=(3, 2))
    np.testing.assert_array_equal(make_design(X).matvec(np.ones(2)), [4, 3, 0])
    assert X.data.tolist() == [1, 2, 4]


@pytest.mark.parametrize("store", [sparse.csc_array, sparse.csr_array])
def test_a_sparse_matrix_with_an_index_outside_it_is_refused(store):
    X = store(np.eye(3))
    X.indices[1] = 7
    with pytest.raises(ValueError, match="`X` is not a valid sparse"):
        make_design(X)


@pytest.mark.parametrize("shape", [(5, 3), (3, 5)])
def test_a_mesh_of_this_processs_devices_gives_the_plain_products(shape):
    X = np.random.default_rng(0).normal(size=shape)
    design = make_design(X, Mesh(jax.devices(), ("all",)))
    np.testing.assert_allclose(design.matvec(np.ones(shape[1])), X.sum(axis=1))
    np.testing.assert_allclose(design.rmatvec(np.ones(shape[0])), X.sum(axis=0))
