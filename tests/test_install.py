"""The native library's builds, and life without it."""

import os
import platform
import shutil
import subprocess
import sys
import zipfile

import pytest
from conftest import QUICK_COMPILATION
from pages import ROOT

from spectral_gibbs._native import library, recipe

FIT_TWICE = """
import sys, warnings, numpy as np, spectral_gibbs as sg
sys.path[:] = [path for path in sys.path if path != {root!r}]
X = np.random.default_rng(0).normal(size=(30, 4))
y = 3 * X[:, 0] + X[::-1, 1]
warnings.simplefilter("always")
for _ in range(2):
    fit = sg.fit(X, y, family="linear", num_chains=1, sweeps=1, progress=False)
assert fit.select() == [0]
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="There is only one build.")
@pytest.mark.parametrize("level", ["1", "3"])
def test_the_builds_for_older_processors_pass_too(level, use_path):
    use_path("native")
    chosen = "nan or plain or generators or vector or (loops_over_x and (int or shape9))"
    command = [sys.executable, "-m", "pytest", "-q", "tests/test_native.py", "-k", chosen]
    subprocess.run(command, cwd=ROOT, env=os.environ | {library.SWITCH: level}, check=True)


def test_with_no_compiler_the_install_works_and_fit_says_so_once(tmp_path):
    for name in ("README.md", "pyproject.toml", "setup.py"):
        shutil.copy(ROOT / name, tmp_path)
    ignore = shutil.ignore_patterns("*.so", "__pycache__")
    shutil.copytree(ROOT / "spectral_gibbs", tmp_path / "spectral_gibbs", ignore=ignore)
    missing = {"CC": "/no/compiler", "CXX": "/no/compiler", "XLA_FLAGS": QUICK_COMPILATION}
    options = {"env": os.environ | missing, "check": True, "capture_output": True, "text": True}
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, **options)
    (wheel,) = tmp_path.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    program = FIT_TWICE.format(root=str(ROOT))
    said = subprocess.run([sys.executable, "-c", program], cwd=tmp_path / "site", **options).stderr
    assert said.count("without its native loops") == 1
    assert "C++17 compiler" in said


@pytest.mark.parametrize(
    ("owner", "name", "value", "message"),
    [
        (recipe, "digest", lambda: "other", "other sources"),
        (library.jaxlib, "__version__", "0.9.2", "Upgrade JAX"),
    ],
)
def test_a_mismatched_library_is_not_registered(owner, name, value, message, monkeypatch, use_path):
    use_path("native")
    monkeypatch.setattr(owner, name, value)
    monkeypatch.setattr(library, "_register", lambda _: pytest.fail("It was registered."))
    assert message in library._load()
