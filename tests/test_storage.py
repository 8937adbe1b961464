"""Long runs lose nothing."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from conftest import QUICK_COMPILATION
from scipy import sparse

import spectral_gibbs as sg
from spectral_gibbs._workflow import records, storage

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")

HERE = Path(__file__).parent
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(20, 30))).add_prefix("x")
Y = np.where(X.x0 + RNG.normal(size=20) > 0, "yes", "no")
OPTIONS = {"num_chains": 2, "num_warmup": 15, "thin": 2, "tau_update": "metropolis", "sweeps": 0}


def run(num_samples, **options):
    options = {"X": X, "y": Y, "family": "logistic", "progress": False} | OPTIONS | options
    return sg.fit(num_samples=num_samples, **options)


def assert_same(found, wanted):
    jax.tree.map(np.testing.assert_array_equal, found.draws, wanted.draws)
    np.testing.assert_array_equal(found.shrinkage(), wanted.shrinkage())


def test_resume_is_exact_and_compiles_nothing(tmp_path):
    whole, half, compiled = run(100), run(50), []

    def listener(event, *_, **__):
        compiled.extend([event] * ("backend_compile" in event))

    half.save(tmp_path / "half")
    jax.monitoring.register_event_duration_secs_listener(listener)
    resumed = [each.resume(50, progress=False) for each in (half, sg.load(tmp_path / "half"))]
    assert not compiled
    jax.jit(lambda x: x + 1)(1.0)
    assert compiled
    for each in resumed:
        assert_same(each, whole)
    assert half.draws["tau"].shape == (2, 50)
    assert not np.array_equal(run(100, seed=1).draws["tau"], whole.draws["tau"])


def test_neither_the_bar_nor_the_chunk_size_changes_the_draws(capsys):
    assert_same(run(30, chunk_size=7, progress=True), run(30, chunk_size=1000))
    assert "75/75" in capsys.readouterr().err


def test_a_loaded_fit_is_whole(tmp_path):
    fit = run(20)
    fit.save(str(tmp_path / "fit"))
    loaded = sg.load(tmp_path / "fit")
    assert repr(loaded.summary()) == repr(fit.summary())
    np.testing.assert_array_equal(loaded.log_likelihood(), fit.log_likelihood())
    assert [path.name for path in tmp_path.iterdir()] == ["fit"]


class Ridge(sg.LocalPrior):
    width: float

    def sample(self, key, shape):
        return jax.numpy.full(shape, self.width)

    def update(self, key, local_scale, beta, tau):
        return local_scale


def test_sparse_data_and_a_prior_of_ones_own_survive(tmp_path):
    options = {"X": sparse.csr_array(X.to_numpy() > 1), "prior": Ridge(2.0)}
    run(5, **options).save(tmp_path / "fit")
    assert_same(sg.load(tmp_path / "fit").resume(5, progress=False), run(10, **options))


@pytest.mark.parametrize("name", ["dense", "sparse"])
def test_files_of_version_1_open_and_resume(name):
    fit = sg.load(HERE / "fixtures" / f"version_1_{name}.sgf")
    with np.load(HERE / "fixtures" / f"version_1_{name}.npz") as stored:
        for key, values in fit.draws.items():
            np.testing.assert_array_equal(values, stored[key])
        np.testing.assert_allclose(fit.predict(), stored["predicted"])
        np.testing.assert_allclose(fit.log_likelihood(), stored["log_likelihood"])
    assert fit.resume(5, progress=False).draws["beta"].shape == (2, 15, 4)


def test_any_damage_is_noticed(tmp_path):
    path = tmp_path / "fit"
    run(5).save(path)
    sound = path.read_bytes()
    for place in [*range(12, 40), *range(40, len(sound), 97), len(sound) - 1]:
        flipped = sound[:place] + bytes([sound[place] ^ 4]) + sound[place + 1 :]
        for content in (flipped, sound[:place]):
            path.write_bytes(content)
            with pytest.raises(ValueError, match="damaged"):
                sg.load(path)
    path.write_bytes(sound[:8] + b"\x02" + sound[9:])
    with pytest.raises(ValueError, match=r"version 2.*Upgrade"):
        sg.load(path)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    run(5).save(tmp_path / "fit")
    old = (tmp_path / "fit").read_bytes()

    def full_disk(_):
        raise OSError("No space left")

    monkeypatch.setattr(records.os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        run(6).save(tmp_path / "fit")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [old]


def test_a_checkpoint_only_appends_and_survives_a_torn_end(tmp_path):
    path = tmp_path / "run"
    run(40, checkpoint=path, chunk_size=5)
    short = path.read_bytes()
    run(100, checkpoint=path, chunk_size=5)
    assert path.read_bytes().startswith(short)
    sizes = np.diff([end for _, end in records.read(path)])
    assert sizes[-10:].max() < 1.01 * sizes[5:15].max()
    path.write_bytes(path.read_bytes()[:-1000])
    assert sg.load(path).draws["tau"].shape[1] < 100
    assert_same(run(100, checkpoint=path), run(100))
    assert_same(sg.load(path), run(100))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": X + 1e-9}, "`X`"),
        ({"y": Y[::-1]}, "`y`"),
        ({"seed": 1}, "`seed`"),
        ({"sweeps": 1}, "`sweeps`"),
        ({"prior": sg.Horseshoe(slab_scale=3.0)}, "`prior`"),
        ({"num_samples": 3}, "gone past"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused(tmp_path, changes, message):
    path = tmp_path / "run"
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


def test_the_same_call_picks_up_after_a_kill(tmp_path, monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", QUICK_COMPILATION)  # The same rounding in both processes.
    path = tmp_path / "run"
    code = f"import test_storage as t; t.run(10**5, checkpoint={str(path)!r}, chunk_size=10)"
    with subprocess.Popen([sys.executable, "-c", code], cwd=HERE) as child:
        try:
            while not path.exists() or path.stat().st_size < 60_000:
                assert child.poll() is None
                time.sleep(0.01)
        finally:
            child.kill()
    saved = sg.load(path).draws["tau"].shape[1]
    assert 0 < saved < 10**5
    assert_same(run(saved + 20, checkpoint=path), run(saved + 20))


@pytest.mark.parametrize(("scans", "draws"), [(10, 0), (40, 12)])
def test_ctrl_c_keeps_the_draws_so_far(tmp_path, monkeypatch, scans, draws):
    def interrupt(_, step):
        if step.scans == scans:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(storage.Checkpoint, "add", interrupt)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.warns(sg.SamplingWarning, match=f"interrupted after {draws} of 30"):
        fit = run(30, checkpoint=tmp_path / "run", chunk_size=10)
    signal.signal(signal.SIGINT, handler)
    fit.save(tmp_path / "fit")
    assert_same(sg.load(tmp_path / "fit").resume(30 - draws, progress=False), run(30))
