"""The package's structure."""

import ast
import subprocess
import sys

import jax
import numpy as np
import pytest
from pages import ROOT
from scipy import sparse

import spectral_gibbs as sg

LAYERS = ["random", "_design", "_collapsed", "_models", "kernels", "_workflow"]


def test_imports_point_one_way():
    edges = set()
    for layer in LAYERS:
        for path in (ROOT / "spectral_gibbs" / layer).rglob("*.py"):
            depth = len(path.relative_to(ROOT / "spectral_gibbs").parts)
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.level == depth and node.module:
                    edges.add((layer, node.module.split(".")[0]))
    edges = {(user, used) for user, used in edges if used in LAYERS}
    assert ("kernels", "_models") in edges
    assert all(LAYERS.index(user) > LAYERS.index(used) for user, used in edges)


def test_importing_changes_no_jax_setting():
    code = (
        "import jax; before = dict(jax.config.values); import spectral_gibbs; "
        "assert before.items() <= jax.config.values.items()"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_importing_loads_the_lapack_whose_threads_fit_limits():
    """Loaded later, it would escape the limit, and its threads would fight the chains'."""
    code = "import sys, spectral_gibbs; assert 'scipy.linalg.cython_lapack' in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_a_cpu_sweep_compiles_into_one_function(store):
    X = np.random.default_rng(0).normal(size=(50, 300))
    model = sg.linear_regression(store(X), X[:, 0])
    lowered = jax.jit(sg.kernels.coordinate_sweep).lower(
        jax.random.key(0), sg.init({}, model), model
    )
    lines = lowered.compile().as_text().splitlines()
    assert any("xla_cpu_small_call" in line and "f64[300,10]" in line for line in lines)
