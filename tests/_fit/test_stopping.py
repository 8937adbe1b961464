"""A run goes on until it has converged, and keeps its draws however it ends."""

import signal
import sys

import arviz
import numpy as np
import pytest
from runs import after_each_chunk, assert_same, run

import spectral_gibbs as sg
from spectral_gibbs._fit import driver
from spectral_gibbs._fit.reporting import diagnostics
from spectral_gibbs._platform import machine

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")


@pytest.mark.slow
@pytest.mark.filterwarnings("error::spectral_gibbs.SamplingWarning")
def test_min_ess_goes_on_until_the_summary_shows_it(tmp_path, capsys):
    fit = run(100, min_ess=150, progress=True)
    table, count = fit.summary(), fit.draws["tau"].shape[1]
    assert table.ess_bulk.min() >= 150 and table.r_hat.max() < 1.01
    assert arviz.ess(fit.draws["tau"][:, :100]) < 150
    assert "ESS" in capsys.readouterr().err
    with pytest.warns(sg.SamplingWarning, match="min_ess"):
        short = run(130, checkpoint=tmp_path / "run")
    for _ in range(2):
        assert_same(run(100, min_ess=150, chunk_size=333, checkpoint=tmp_path / "run"), fit)
    assert short.resume(1, min_ess=150, progress=False).summary().ess_bulk.min() >= 150
    assert run(count, min_ess=150).draws["tau"].shape[1] == count


@pytest.mark.parametrize("options", [{"min_ess": 1e6, "num_samples": 10}, {"num_samples": 1000}])
def test_max_seconds_stops_it(monkeypatch, options):
    """By a clock on which a scan takes a second."""
    now, real = [0], driver.time.monotonic()
    clock = type("Clock", (), {"monotonic": lambda: real + now[0]})
    monkeypatch.setattr(driver, "time", clock)
    after_each_chunk(monkeypatch, lambda step: now.__setitem__(0, step.scans))
    with pytest.warns(sg.SamplingWarning, match="reached `max_seconds`"):
        fit = run(max_seconds=300, chunk_size=10, **options)
    count = fit.draws["tau"].shape[1]
    assert 300 <= 15 + 2 * count + 1 <= 311
    assert_same(fit, run(count))


def test_it_stops_before_memory_runs_out(monkeypatch):
    after_each_chunk(monkeypatch, lambda _: monkeypatch.setattr(machine, "host_bytes", lambda: 2e5))
    with pytest.warns(sg.SamplingWarning, match="before memory ran out"):
        fit = run(10, min_ess=1e6)
    assert 1e5 < sum(values.nbytes for values in fit.draws.values()) < 2e5


@pytest.mark.parametrize(("scans", "draws"), [(10, 0), (40, 12)])
def test_ctrl_c_keeps_the_draws_so_far(tmp_path, monkeypatch, scans, draws):
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with monkeypatch.context() as patch:
        after_each_chunk(patch, lambda s: s.scans == scans and signal.raise_signal(signal.SIGINT))
        with pytest.warns(sg.SamplingWarning, match=f"interrupted after {draws} of 30"):
            fit = run(30, checkpoint=tmp_path / "run", chunk_size=10)
    signal.signal(signal.SIGINT, handler)
    for each in (fit, sg.load(tmp_path / "run")):
        assert_same(each.resume(30 - draws, progress=False), run(30))


def test_an_error_on_the_way_keeps_them_too(monkeypatch):
    def fail(step):
        if step.scans == 35:
            raise MemoryError

    whole = run(10)
    after_each_chunk(monkeypatch, fail)
    with pytest.warns(sg.SamplingWarning, match="MemoryError.* after 10 of 30"):
        assert_same(run(30, chunk_size=5), whole)


@pytest.mark.parametrize("fault", ["import", "interrupt"])
def test_nothing_after_the_last_scan_costs_the_draws(monkeypatch, fault):
    def interrupt(_):
        raise KeyboardInterrupt

    whole = run(30)
    if fault == "import":
        monkeypatch.setitem(sys.modules, "arviz", None)
    else:
        monkeypatch.setattr(diagnostics.Worst, "of", interrupt)
    with pytest.warns(sg.SamplingWarning, match="convergence was not checked"):
        fit = run(30)
    np.testing.assert_array_equal(fit.draws["beta"], whole.draws["beta"])
