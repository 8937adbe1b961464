"""Awkward designs in every storage, each with its plain matrix."""

import numpy as np
from scipy import sparse

from spectral_gibbs._linalg.design.build import adopt, make_design
from spectral_gibbs._linalg.design.host import GAP

FORMS = {
    "float": lambda X: X * 0.3,
    "int8": lambda X: X.astype(np.int8),
    "uint8": lambda X: (2 * np.abs(X)).astype(np.uint8),
    "int16": lambda X: (300 * X).astype(np.int16),
    "uint16": lambda X: (600 * np.abs(X)).astype(np.uint16),
    "sparse": lambda X: sparse.coo_matrix(X * 0.3),
    "sparse float32": lambda X: sparse.csr_array(X / 4),
    "sparse int8": sparse.csc_array,
    "gaps": lambda X: np.where(X > 70, GAP, X).astype(np.int8),
}


def example(shape, form, density=0.6):
    """Some columns are empty, some nearly so, and the third is left out."""
    rng, p = np.random.default_rng(0), shape[1]
    mask = rng.random(shape) < rng.choice([0.0, 0.03, density, density], p)
    stored = FORMS[form](rng.integers(-100, 100, shape) * mask)
    plain = stored.toarray() if sparse.issparse(stored) else stored.astype(float)
    design = make_design(stored)
    if form == "gaps":
        fill = rng.uniform(-50, 50, p)
        design, plain = adopt(stored, fill), np.where(stored == GAP, fill, plain)
    size = max(np.abs(plain).max(), 1)
    center, factor = size * rng.normal(size=p) / 10, rng.uniform(1, 3, p) / size
    chosen = np.flatnonzero(np.arange(p) != 2)
    design = design._with(center=center, factor=factor, chosen=chosen)
    return rng, design, ((plain - center) * factor)[:, chosen]


def assert_all_close(found, wanted, tolerance=1e-12):
    for a, b in zip(found, wanted, strict=True):
        np.testing.assert_allclose(a, b, rtol=0, atol=tolerance * max(np.abs(b).max(), 1))
