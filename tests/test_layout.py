"""The package's structure."""

import ast
import subprocess
import sys

from pages import ROOT

LAYERS = [
    "_values",
    "_native",
    "random",
    "_design",
    "_collapsed",
    "_coordinates",
    "_survey",
    "_models",
    "_chain",
    "kernels",
    "_scan",
    "_workflow",
    "gwas",
    "_cli",
]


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


def test_the_workflows_jobs_know_only_the_inputs():
    parts, edges = ("inputs", "running", "storing", "reporting", "driver", "result", "fit"), set()
    for part in parts[:4]:
        for path in (ROOT / "spectral_gibbs/_workflow" / part).glob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.level == 2 and node.module:
                    edges.add(node.module.split(".")[0])
    assert edges.intersection(parts) == {"inputs"}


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
