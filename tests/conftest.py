import gc
import os
import shutil
from importlib.metadata import version

import pytest

# Most tests compile for longer than they run, so XLA is asked for quick code rather than fast code.
# Those marked `optimised` get LLVM's passes back, and the demo runs with the usual settings.
_flags = "--xla_cpu_parallel_codegen_split_count=1 --xla_disable_hlo_passes=tree_reduction_rewriter"
if version("jaxlib").startswith("0.10."):
    _flags += " --xla_cpu_use_fusion_emitters=false"
QUICK_COMPILATION = f"{_flags} --xla_backend_optimization_level=0"  # For another process.

_usual = os.environ.get("XLA_FLAGS", "")
os.environ["XLA_FLAGS"] = f"{_usual} {_flags}"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
gc.set_threshold(100_000, 20, 20)  # Tracing makes many objects, and few of them are in cycles.

import jax  # noqa: E402

jax.config.update("jax_enable_x64", True)
jax.jit(abs)(1.0)  # XLA reads its flags now.
os.environ["XLA_FLAGS"] = _usual


def pytest_configure(config):
    """ArviZ's first import of a day writes a file, and workers that do so at once would collide."""
    if not hasattr(config, "workerinput") and config.getoption("numprocesses", None):
        from spectral_gibbs._fit.reporting.diagnostics import import_arviz

        import_arviz()


@pytest.hookimpl(tryfirst=True)  # Before the fixtures, of every scope.
def pytest_runtest_setup(item):
    jax.config.update("jax_disable_most_optimizations", not item.get_closest_marker("optimised"))


@pytest.fixture
def use_path(monkeypatch):
    """A function that switches to the "native" loops or to their "jax" twins."""
    from spectral_gibbs._platform.native import library

    usual = os.environ.get(library.SWITCH, "")

    def switch(path):
        wanted = "0" if path == "jax" else usual
        if os.environ.get(library.SWITCH, "") != wanted:
            monkeypatch.setenv(library.SWITCH, wanted)
            jax.clear_caches()
        if path == "native" and library.obstacle():
            assert not shutil.which("c++"), library.obstacle()
            pytest.skip("There is no C++ compiler.")

    yield switch
    if os.environ.get(library.SWITCH, "") != usual:
        jax.clear_caches()


@pytest.fixture(params=["native", "jax"])
def path(request, use_path):
    use_path(request.param)
    return request.param


@pytest.fixture
def on_accelerator(monkeypatch, use_path):
    """Take an accelerator's path, on the CPU."""
    use_path("jax")
    monkeypatch.setattr("spectral_gibbs._platform.on_accelerator", lambda: True)
    jax.clear_caches()
    yield
    jax.clear_caches()
