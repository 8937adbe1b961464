"""The package's structure: every module has a layer, and imports point one way."""

import ast
import graphlib
import subprocess
import sys
from collections import Counter

import pytest
from pages import ROOT

import spectral_gibbs as sg

PACKAGE = ROOT / "spectral_gibbs"

# Each may import only from those before it.
LAYERS = ["_values", "_platform", "random", "_linalg", "_models", "kernels", "_data", "_fit"]
FRONTS = ["gwas", "sklearn", "_former_names", "", "_cli", "__main__"]
ORDERS = {
    "": LAYERS + FRONTS,
    "_linalg": ["", "design", "gaussian", "coordinates"],
    "kernels": [
        "_core",
        "_paper",
        "_coefficients",
        "_global_scale",
        "_hierarchy",
        "_coupled",
        "_scans",
        "",
    ],
}


def module_name(path):
    return tuple(
        part for part in path.relative_to(PACKAGE).with_suffix("").parts if part != "__init__"
    )


TREES = {path: ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}
MODULES = set(map(module_name, TREES))


def imports():
    """(user, module, name) for each name that the package imports from itself."""
    for path, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
                assert "spectral_gibbs" not in ast.unparse(node), path
            elif isinstance(node, ast.ImportFrom):
                source = path.relative_to(PACKAGE).parts[: -node.level]
                source += tuple(node.module.split(".") if node.module else ())
                for name in (alias.name for alias in node.names):
                    is_module = (*source, name) in MODULES
                    yield module_name(path), (*source, name) if is_module else source, name


IMPORTS = list(imports())


def upward(folder, order):
    """The imports between a folder's parts that go against an order of them."""
    depth = len(prefix := (folder,) if folder else ())

    def rank(module):
        return order.index(module[depth] if len(module) > depth else "")

    assert {rank(x) for x in MODULES if x[:depth] == prefix} == set(range(len(order)))
    inside = [(a, b) for a, b, _ in IMPORTS if a[:depth] == b[:depth] == prefix]
    return [(user, used) for user, used in inside if rank(used) > rank(user)]


@pytest.mark.parametrize("folder", ORDERS)
def test_every_module_has_a_place_and_imports_point_down(folder):
    assert upward(folder, ORDERS[folder]) == []
    assert upward(folder, ORDERS[folder][::-1])


def test_no_modules_import_one_another_in_a_circle():
    graph = {module: {used for user, used, _ in IMPORTS if user == module} for module in MODULES}
    graph["_models", "priors", "local_law"].remove(("_models", "priors", "base"))  # For types only.
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_running_storing_and_reporting_do_not_know_one_another():
    parts = {("_fit", part) for part in ("running", "storing", "reporting")}
    above = parts | {("_fit", part) for part in ("driver", "result", "entry", "one_call")}
    edges = {(user[:2], used[:2]) for user, used, _ in IMPORTS if user[:2] in parts}
    assert {(user, used) for user, used in edges if used in above} == {(x, x) for x in parts}


def test_the_fronts_use_only_what_the_fit_and_the_data_offer():
    used = {used for user, used, _ in IMPORTS if user[:1] in (("gwas",), ("sklearn",))}
    assert {module for module in used if module[:1] in (("_fit",), ("_data",))} == {
        ("_fit",),
        ("_data",),
    }


def test_the_command_uses_only_public_names():
    public = {(): [*sg.__all__, "__version__"], ("gwas",): ["gwas", *sg.gwas.__all__]}
    used = [(x, name) for user, x, name in IMPORTS if user[:1] == ("_cli",) != x[:1]]
    assert used and all(name in public.get(module, ()) for module, name in used)
    for path in (PACKAGE / "_cli").glob("*.py"):
        for node in (x for x in ast.walk(TREES[path]) if isinstance(x, ast.Attribute)):
            is_private = node.attr.startswith("_") and not node.attr.endswith("__")
            assert not is_private or ast.unparse(node.value) == "self"


def test_no_two_classes_share_a_name():
    classes = (x for tree in TREES.values() for x in tree.body if isinstance(x, ast.ClassDef))
    counts = Counter(node.name.lstrip("_") for node in classes)
    assert {name for name, count in counts.items() if count > 1} == {"Fit"}  # Both are public.


def test_only_one_module_asks_for_the_kind_of_device():
    askers = [x for x, tree in TREES.items() if "on_accelerator" in ast.unparse(tree)]
    assert askers == [PACKAGE / "_platform/__init__.py"]


def test_the_tests_mirror_the_source():
    source, tests = (
        {path.parent.name for path in ROOT.glob(pattern)}
        for pattern in ("spectral_gibbs/*/__init__.py", "tests/*/test_*.py")
    )
    assert source == tests


def test_importing_changes_no_jax_setting():
    code = (
        "import jax; before = dict(jax.config.values); import spectral_gibbs; "
        "assert before.items() <= jax.config.values.items()"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


@pytest.mark.slow
def test_importing_loads_the_lapack_whose_threads_fit_limits():
    """Loaded later, it would escape the limit, and its threads would fight the chains'."""
    code = "import sys, spectral_gibbs; assert 'scipy.linalg.cython_lapack' in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
