"""A fit keeps within what the machine, the scheduler and the user allow."""

import gc
import os
import subprocess
import sys
import weakref

import jax
import numpy as np
import pandas as pd
import pytest
from runs import after_each_chunk, run
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

import spectral_gibbs as sg
from spectral_gibbs._data.frames import Encoding
from spectral_gibbs._data.tables import read_table
from spectral_gibbs._platform import machine, programs

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")

# For each version of control groups: the process's groups, the mounts, and the files under them.
SLURM = {
    2: (
        "0::/slurm/job/step",
        ["/ {}/all rw - cgroup2 cgroup2 rw"],
        {
            "all/slurm/job/step/memory.max": "max",
            "all/slurm/job/step/cpu.max": "max 100000",
            "all/slurm/job/memory.max": "9000000",
            "all/slurm/job/memory.current": "5000000",
            "all/slurm/job/memory.stat": "anon 3000000\nactive_file 500000\ninactive_file 1500000",
            "all/slurm/cpu.max": "250000 100000",
        },
    ),
    1: (
        "5:memory:/box/job/step\n3:cpu,cpuacct:/job\n0::/",
        [
            "/box {}/memory rw shared:1 - cgroup cgroup rw,memory",
            "/ {}/cpu rw - cgroup cgroup rw,cpu,cpuacct",
        ],
        {
            "memory/job/step/memory.limit_in_bytes": "9223372036854771712",
            "memory/job/memory.limit_in_bytes": "9000000",
            "memory/job/memory.usage_in_bytes": "5000000",
            "memory/job/memory.stat": "inactive_file 0\ntotal_inactive_file 2000000",
            "cpu/cpu.cfs_quota_us": "-1",
            "cpu/cpu.cfs_period_us": "100000",
            "cpu/job/cpu.cfs_quota_us": "300000",
            "cpu/job/cpu.cfs_period_us": "100000",
        },
    ),
}


@pytest.mark.parametrize("version", [1, 2])
def test_the_limits_of_an_enclosing_control_group_count(tmp_path, monkeypatch, version):
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert machine.num_cores() == 64 and machine.host_bytes() > 1e8
    groups, mounts, files = SLURM[version]
    mounts = "\n".join("30 23 0:26 " + line.format(tmp_path) for line in mounts)
    for name, text in (files | {"cgroup": groups, "mountinfo": mounts}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert (machine.num_cores(), machine.host_bytes()) == (3, 6_000_000)


@pytest.mark.parametrize(("limit", "wanted"), [(1, 1), (6, 4)])
def test_a_limit_on_blas_threads_is_lowered_but_never_raised(monkeypatch, limit, wanted):
    def limits():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    seen = set()
    monkeypatch.setattr(machine, "num_cores", lambda: 8)
    after_each_chunk(monkeypatch, lambda _: seen.update(limits()))
    with threadpool_limits(limit, "blas"):
        run(1)
        assert (seen, limits()) == ({wanted}, {limit})


FORK = """
import multiprocessing, jax, numpy as np
{early}
def work(_):
    import spectral_gibbs as sg
    try:
        sg.fit(np.eye(3), [0, 1], family="linear")
    except (RuntimeError, ValueError) as error:
        return str(error)
for _ in range(2):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        print(pool.apply_async(work, (0,)).get(100))
    jax.numpy.ones(1)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Others do not fork by default.")
@pytest.mark.parametrize("early", ["import spectral_gibbs", ""])
def test_a_fork_is_refused_once_jax_has_been_used(early):
    command = [sys.executable, "-W", "ignore", "-c", FORK.format(early=early)]
    before, after = subprocess.check_output(command, text=True).splitlines()
    assert "`y` has shape" in before
    assert '"spawn"' in after


@pytest.fixture
def compilations():
    found = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: found.extend([event] * ("backend_compile" in event))
    )
    return found


def test_only_recent_programs_are_kept_and_the_users_own_stay(compilations):
    constants = []

    def function(x):
        constants.append(weakref.ref(table := np.arange(x.size, dtype=float)))
        return x + table

    ours, theirs = programs.recently_compiled()(function), jax.jit(lambda x: x + 1)
    theirs(np.ones(1))
    for size in range(100, 130):
        ours(np.ones(size))
    gc.collect()
    assert sum(each() is not None for each in constants) <= programs.NUM_KEPT
    compilations.clear()
    theirs(np.ones(1)), ours(np.ones(130 - programs.NUM_KEPT))
    assert not compilations
    ours(np.ones(100))
    assert compilations


@pytest.mark.slow
def test_sparse_folds_share_their_programs(compilations):
    rng = np.random.default_rng(0)
    X, y = rng.random((300, 40)) < 0.2, rng.normal(size=300)
    folds = [np.arange(300) % 3 != k for k in range(3)]
    assert len({X[rows].sum() for rows in folds}) == 3
    for k, rows in enumerate(folds):
        compilations.clear()
        sg.fit(sparse.csr_array(X[rows]), y[rows], family="linear", num_samples=1, progress=False)
        assert bool(compilations) == (k == 0)


def test_large_allocations_are_refused_before_they_are_made(monkeypatch, tmp_path):
    found, rows = run(200), np.zeros((2000, 30))
    found.save(tmp_path / "fit")
    site = pd.Categorical.from_codes(np.arange(4000) % 400 - 1, range(399))
    frame, y = pd.DataFrame({"x": np.arange(4000.0), "site": site}), np.sin(np.arange(4000))
    monkeypatch.setattr(machine, "host_bytes", lambda: 1e5)
    monkeypatch.setattr(machine, "_TRIFLE", 0)
    for use, message in (
        (lambda: found.predict(rows[:200], draws=True), "400 draws for 200 values"),
        (lambda: sg.load(tmp_path / "fit"), "Reading the draws"),
        (lambda: sg.fit(frame, y, family="linear", missing="mean"), "missing categories"),
        (
            lambda: sg.fit(frame[site.notna()], y[site.notna()], family="linear", unshrunk="site"),
            "`unshrunk`",
        ),
    ):
        with pytest.raises(MemoryError, match=message):
            use()


def test_reading_a_category_is_linear_in_its_levels():
    class Name(str):
        comparisons = 0
        __hash__ = str.__hash__

        def __eq__(self, other):
            Name.comparisons += 1
            return str.__eq__(self, other)

    levels = pd.Index([Name(k) for k in range(1000)], dtype=object)
    frame = pd.DataFrame({"person": pd.Categorical.from_codes(np.arange(1000), levels)})
    Name.comparisons = 0
    read_table(frame, Encoding(None, None, True, {}))
    assert Name.comparisons < 20 * 1000
