"""The native library's builds, and life without it."""

import ctypes
import os
import platform
import re
import shutil
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import jax
import pytest
from conftest import QUICK_COMPILATION
from pages import ROOT

from spectral_gibbs import _platform, random
from spectral_gibbs._platform.native import known_answers, library, recipe
from spectral_gibbs._platform.settings import for_other_threads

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


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="There is only one build.")
@pytest.mark.parametrize("level", ["1", "3"])
def test_the_builds_for_older_processors_pass_too(level, use_path):
    use_path("native")
    chosen = "nan or plain or generators or vector or (loops_over_x and (int or shape9))"
    command = [sys.executable, "-m", "pytest", "-q", "tests/_platform/test_native.py", "-k", chosen]
    subprocess.run(command, cwd=ROOT, env=os.environ | {library.SWITCH: level}, check=True)


@pytest.mark.slow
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


def test_every_primitive_has_a_known_answer():
    names = re.findall(r"^SG_PRIMITIVE\((\w+)\)", (recipe.SOURCES / "library.cc").read_text(), re.M)
    assert set(names) == {name.split()[0] for name in known_answers.ANSWERS}


def build(folder, before=(), after=(), level=1):
    """With a user's flags `before` the recipe's, where setuptools puts them. Quick, not fast."""
    path, source = folder / "level1.so", recipe.SOURCES / "library.cc"
    flags = [*before, *recipe.arguments(level), "-O0", *after, "-shared", "-fPIC"]
    subprocess.run(["c++", *flags, source, "-o", path], check=True, capture_output=True)
    return path


@pytest.mark.slow
def test_a_library_that_is_built_wrong_is_named_and_not_used(tmp_path, monkeypatch, use_path):
    use_path("native")
    (tmp_path / "wrong.h").write_text(
        "#include <cmath>\nnamespace std { inline double rough(double x) { return sqrtf(x); } }\n"
        "#define sqrt rough\n"
    )
    build(tmp_path, after=["-include", tmp_path / "wrong.h"])
    monkeypatch.setattr(library, "__file__", str(tmp_path / "library.py"))
    monkeypatch.setattr(library, "_outcome", [])
    with pytest.warns(RuntimeWarning, match="compiled wrongly.* jumps") as caught:
        lowered = jax.jit(random.gamma.__wrapped__).lower(jax.random.key(0), [1.0] * 11)
    assert "@spectral_gibbs_" not in lowered.as_text() and caught[0].filename == __file__


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="These are faults of x86 builds.")
def test_a_users_flags_and_an_old_compilers_fault_do_no_harm(tmp_path, use_path):
    use_path("native")
    flags = ["-Ofast", "-ffast-math", "-march=skylake-avx512", "-mavx2", "-mbmi2"]
    command = ["c++", *flags, *recipe.arguments(1), "-dM", "-E", "-xc++", os.devnull]
    macros = subprocess.check_output(command, text=True)
    assert "__SSE2__" in macros and not re.search("__AVX|__BMI|__SSE3|__FAST_MATH", macros)

    if ctypes.CDLL(str(recipe.SOURCES.with_name("level1.so"))).spectral_gibbs_level() < 3:
        pytest.skip("This processor has no AVX2.")
    (tmp_path / "old.h").write_text(
        "#include <immintrin.h>\n#define _mm_loadu_si32(p) "
        "_mm_set_epi32(*(const int*)(p), 0, 0, 0)\n"
    )
    path = build(tmp_path, [*flags, "-include", tmp_path / "old.h"], level=3)
    assert known_answers.faults(ctypes.CDLL(str(path))) == []
    assert sys.float_info.min / 2 > 0  # Loading it has left subnormal numbers alone.


def test_the_default_device_decides_the_scan_in_every_thread(monkeypatch):
    cpu = jax.devices("cpu")[0]
    gpus = [SimpleNamespace(platform="gpu")]
    monkeypatch.setattr(jax, "local_devices", lambda backend=None: [cpu] if backend else gpus)
    assert _platform.on_accelerator()
    for device in (cpu, "cpu"):
        with jax.default_device(device), ThreadPoolExecutor(1) as pool:
            assert not _platform.on_accelerator()
            assert not pool.submit(for_other_threads(_platform.on_accelerator)).result()
