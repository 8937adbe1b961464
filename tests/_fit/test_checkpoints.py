"""A checkpoint loses no run, and costs none."""

import os
import shutil
import subprocess
import sys
import time
import tracemalloc
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from conftest import QUICK_COMPILATION
from pages import ROOT
from runs import X, Y, after_each_chunk, assert_same, run

import spectral_gibbs as sg
from spectral_gibbs._fit.storing import checkpoint, records

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")

TESTS = ROOT / "tests"


@pytest.fixture
def path(tmp_path, monkeypatch):
    """Every chunk is written, however slow the disk is."""
    monkeypatch.setattr(checkpoint, "_FREE_SECONDS", np.inf)
    return tmp_path / "run"


def ends(path):
    with path.open("rb") as file:
        return [file.tell() for _ in records.Reader(path, file)]


@pytest.mark.slow
@pytest.mark.parametrize("chunk_size", [4, 5, 1000])
def test_a_damaged_last_record_costs_only_itself(path, chunk_size):
    whole = run(100, checkpoint=path, chunk_size=chunk_size)
    sound, start = path.read_bytes(), ends(path)[-2]
    for content in (
        sound[:-100],
        sound[: start + 3],
        sound[:-512] + b"?" * 512,
        sound[:start] + bytes(len(sound) - start),
    ):
        path.write_bytes(content)
        with pytest.warns(UserWarning, match="last record"):
            assert max(100 - chunk_size, 0) <= sg.load(path).draws["tau"].shape[1] < 100
        with pytest.warns(UserWarning, match="last record"):
            assert_same(run(100, checkpoint=path), whole)
        assert_same(sg.load(path), whole)


def test_damage_before_the_last_record_is_refused(path):
    run(400, checkpoint=path, chunk_size=200)
    sound, places = path.read_bytes(), ends(path)
    assert len(places) > 3
    for place in (places[-3] + 2, places[-2] - 2):
        path.write_bytes(sound[:place] + bytes([sound[place] ^ 1]) + sound[place + 1 :])
        with pytest.raises(ValueError, match="damaged"):
            sg.load(path)


def test_records_must_be_one_runs_and_follow_on(path):
    other = path.with_name("other")
    for seed, each in enumerate((path, other)):
        run(400, checkpoint=each, chunk_size=200, seed=seed)
    ours, theirs, (*_, earlier, last, _) = path.read_bytes(), other.read_bytes(), ends(path)
    old = shutil.copy(TESTS / "fixtures/version_1_checkpoint.sgf", path.with_name("old"))
    for content in (
        ours[:last] + theirs[ends(other)[-2] :],
        ours[:earlier] + ours[last:],
        ours + ours[last:],
        old.read_bytes() + old.read_bytes()[ends(old)[-2] :],
    ):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="do not follow on"):
            sg.load(path)


def test_it_stays_within_a_small_multiple_of_the_saved_fit(path, monkeypatch):
    sizes = []
    after_each_chunk(monkeypatch, lambda _: sizes.append(path.stat().st_size))
    run(60, checkpoint=path, chunk_size=1).save(path.with_name("saved"))
    assert len(sizes) == 135
    assert max(sizes) < 2 * path.with_name("saved").stat().st_size


@pytest.mark.slow
def test_slow_writes_are_spaced_out(tmp_path, monkeypatch):
    """By a clock on which a chunk takes a second, and a write ten."""
    now, writes = [0.0], []

    def wait(seconds):
        now[0] += seconds

    monkeypatch.setattr(checkpoint, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    monkeypatch.setattr(os, "fsync", lambda _: writes.append(wait(10)))
    after_each_chunk(monkeypatch, lambda _: wait(1))
    fit = run(400, checkpoint=tmp_path / "run", chunk_size=1)
    assert 0.04 < 10 * len(writes) / now[0] < 0.08
    assert_same(sg.load(tmp_path / "run"), fit)


@pytest.mark.parametrize("scans", [30, 75])
def test_one_that_is_moved_away_is_written_again(path, monkeypatch, scans):
    moved = path.with_name("moved")
    after_each_chunk(monkeypatch, lambda step: step.scans == scans and path.rename(moved))
    fit = run(30, checkpoint=path, chunk_size=15)
    assert_same(sg.load(path), fit)
    assert sg.load(moved).draws["tau"].shape[1] == (scans - 15) // 2


@pytest.mark.parametrize("fault", ["full disk", "no folder", "another file"])
def test_one_that_cannot_be_written_costs_no_draws(path, monkeypatch, fault):
    def full_disk(_):
        raise OSError("No space left")

    def strike(step):
        if step.scans == 30 and fault == "full disk":
            monkeypatch.setattr(os, "fsync", full_disk)
        elif step.scans == 30 and fault == "no folder":
            shutil.rmtree(path.parent)
        elif step.scans == 30:
            path.write_text("precious")

    whole = run(30)
    after_each_chunk(monkeypatch, strike)
    with pytest.warns(UserWarning) as caught:
        assert_same(run(30, checkpoint=path, chunk_size=15), whole)
    assert sum("could not be written" in str(each.message) for each in caught) == 1
    assert fault != "another file" or path.read_text() == "precious"


def test_another_chain_method_picks_it_up(path):
    first = run(10, checkpoint=path)
    second = run(12, checkpoint=path, chain_method="sequential")
    np.testing.assert_array_equal(second.draws["beta"][:, :10], first.draws["beta"])


def test_resume_keeps_one_and_picks_it_up(path, monkeypatch):
    first, whole, scans = run(10), run(40), []
    first.resume(20, checkpoint=path, progress=False)
    after_each_chunk(monkeypatch, lambda step: scans.append(step.scans))
    assert_same(first.resume(30, checkpoint=path, progress=False), whole)
    assert min(scans) > 15 + 2 * 30
    assert_same(sg.load(path), whole)
    assert_same(whole.resume(5, progress=False).resume(5, checkpoint=path, progress=False), run(50))
    with pytest.raises(ValueError, match="`seed`"):
        run(10, seed=1).resume(100, checkpoint=path, progress=False)


@pytest.mark.filterwarnings("ignore:The last record")
def test_a_half_finished_one_of_version_1_goes_on(path):
    """That version stored this X as shifted floats, a number for `sweeps`, and other factors."""
    path.write_bytes((TESTS / "fixtures/version_1_checkpoint.sgf").read_bytes()[:-100])
    with np.load(TESTS / "fixtures/version_1_checkpoint.npz") as file:
        old = dict(file)
    frame = pd.DataFrame(old["X"], columns=range(2020, 2024))
    options = {"family": "linear", "weights": old["weights"], "num_chains": 2, "num_warmup": 4}
    options |= {"checkpoint": path, "progress": False}
    with pytest.raises(ValueError, match="`X`"):
        sg.fit(frame + 1e-9, old["y"], **options)
    fits = [sg.fit(frame, old["y"], num_samples=count, **options) for count in (8, 10)]
    np.testing.assert_array_equal(fits[0].draws["beta"][:, :5], old["beta"][:, :5])
    assert_same(fits[1], fits[0].resume(2, progress=False))
    np.testing.assert_allclose(fits[1]._job.X.factor, 1 / old["X"].std(axis=0))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": X + 1e-9}, "`X`"),
        ({"y": Y[::-1]}, "`y`"),
        ({"X": X.rename(columns={"x3": "z"})}, "`X`"),
        ({"standardize": False}, "`standardize`"),
        ({"seed": 1}, "`seed`"),
        ({"sweeps": 1}, "`sweeps`"),
        ({"prior": sg.Horseshoe(slab_scale=3.0)}, "`prior`"),
        ({"num_samples": 3}, "gone past"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused(path, changes, message):
    run(5, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        run(**{"num_samples": 5, "checkpoint": path} | changes)
    assert path.read_bytes() == before


def test_another_kind_of_file_is_not_overwritten(tmp_path):
    (tmp_path / "notes").write_text("precious")
    with pytest.raises(ValueError, match="not a saved fit"):
        run(5, checkpoint=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "precious"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The last record")
def test_a_second_job_is_refused_until_the_first_is_killed(tmp_path, monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", QUICK_COMPILATION)  # The same rounding in both processes.
    path = tmp_path / "run"
    code = f"import runs; runs.run(10**5, checkpoint={str(path)!r}, chunk_size=10)"
    with subprocess.Popen([sys.executable, "-c", code], cwd=TESTS / "support") as child:
        try:
            while not path.exists() or path.stat().st_size < 60_000:
                assert child.poll() is None
                time.sleep(0.01)
            with pytest.raises(ValueError, match="in use by another running job"):
                run(10**5, checkpoint=path)
        finally:
            child.kill()
    saved = sg.load(path).draws["tau"].shape[1]
    assert 0 < saved < 10**5
    assert_same(run(saved + 20, checkpoint=path), run(saved + 20))
    assert list(tmp_path.iterdir()) == [path]


SETTINGS = {"tau": 0.5}
OWN = {"X": X.iloc[:, :3], "y": X.x5, "family": "linear", "num_chains": 1, "num_warmup": 1}
OWN |= {"num_samples": 3, "progress": False}


def held(key, state, model, tau=None):
    tau = jnp.sum(jnp.asarray(SETTINGS["tau"] if tau is None else tau))
    return state._replace(position=state.position | {"tau": tau}), None


def test_a_kernel_is_compared_by_what_it_computes(path, monkeypatch):
    def closure(tau):
        def held_too(key, state, model):
            return held(key, state, model, tau)

        held_too.__name__ = "held"
        return held_too

    sg.fit(**OWN, kernel=partial(held, tau=0.5), checkpoint=path)
    for same in (held, closure(0.5), closure(np.nextafter(0.5, 1).item())):
        sg.fit(**OWN, kernel=same, checkpoint=path)
    monkeypatch.setitem(SETTINGS, "tau", 0.6)
    for other in (held, partial(held, tau=10.0), closure(0.5001), closure(np.array([0.25, 0.25]))):
        with pytest.raises(ValueError, match="other data or options: `kernel`"):
            sg.fit(**OWN, kernel=other, checkpoint=path)
    assert np.all(sg.fit(**OWN, kernel=held).draws["tau"] == 0.6)  # No stale program runs.


def test_so_is_a_prior_and_a_callback_is_said_to_hide_its_work(path, monkeypatch):
    class Tilted(sg.GlobalPrior):
        def log_density(self, tau):
            return -tau / SETTINGS["tau"]

    def through_python(key, state, model):
        one = jnp.ones((), jnp.float32)
        return held(key, state, model, jax.pure_callback(np.ones_like, one, one))

    for _ in range(2):
        sg.fit(**OWN, prior=sg.Ridge(Tilted()), checkpoint=path)
    monkeypatch.setitem(SETTINGS, "tau", 0.6)
    with pytest.raises(ValueError, match="other data or options: `prior`"):
        sg.fit(**OWN, prior=sg.Ridge(Tilted()), checkpoint=path)
    options = OWN | {"kernel": through_python, "checkpoint": path.with_name("other")}
    sg.fit(**options)
    with pytest.warns(UserWarning, match="calls back into Python"):
        sg.fit(**options)


def test_another_processors_rounding_is_no_other_call(path):
    offset = X.x1.to_numpy()
    first = run(5, checkpoint=path, offset=offset)
    second = run(6, checkpoint=path, X=X * (1 + 1e-14), offset=np.nextafter(offset, 9))
    np.testing.assert_array_equal(second.draws["beta"][:, :5], first.draws["beta"])
    with pytest.raises(ValueError, match="`offset`"):
        run(6, checkpoint=path, offset=offset + 1e-8)


def test_going_on_holds_the_draws_once(path):
    options = OWN | {"X": np.random.default_rng(0).normal(size=(20, 1000)), "kernel": held}
    options |= {"checkpoint": path, "chunk_size": 500}
    sg.fit(**options | {"num_samples": 5000})
    tracemalloc.start()
    longer = sg.fit(**options | {"num_samples": 5010})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 1 < peak / longer.draws["beta"].nbytes < 1.6


def test_a_pipe_is_no_checkpoint(path):
    os.mkfifo(path)
    with pytest.raises(ValueError, match="is a pipe or a device"):
        run(5, checkpoint=path)
