"""A run goes on until it has converged, and keeps its draws however it ends."""

import signal
import sys

import arviz
import numpy as np
import pytest
from runs import after_each_chunk, assert_same, run

import spectral_gibbs as sg
from spectral_gibbs._fit import driver
from spectral_gibbs._fit.job import NUM_STARTS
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


def autoregressions(rng, starts, memory, num_warmup, num_draws=20):
    """256 chains whose stationary law is a standard normal, from the starts of `fit`'s pattern."""
    x, draws = np.resize(starts, 256), []
    for _ in range(num_warmup + num_draws):
        draws.append(x := memory * x + (1 - memory**2) ** 0.5 * rng.normal(size=256))
    return np.transpose(draws[num_warmup:])


@pytest.mark.parametrize("memory", [0.5, 0.95])
def test_many_short_chains_get_an_honest_r_hat_and_ess(memory):
    rng = np.random.default_rng(0)
    starts = np.linspace(-4, 4, NUM_STARTS)
    runs = [autoregressions(rng, starts, memory, 200) for _ in range(20)]
    lags = np.abs(np.subtract.outer(*[np.arange(20)] * 2))
    exact = 256 / np.mean(memory**lags)
    assert np.mean(list(map(diagnostics.ess, runs))) == pytest.approx(exact, rel=0.1)
    assert max(map(diagnostics.r_hat, runs)) < diagnostics.MOST_R_HAT < min(map(arviz.rhat, runs))
    assert diagnostics.r_hat(autoregressions(rng, starts, 0.95, 10)) > 1.2


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.filterwarnings("error::spectral_gibbs.SamplingWarning")
def test_many_short_chains_stop_soon_if_they_have_forgotten_their_starts_and_warn_if_not():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 40))
    y = X[:, :3] @ [2, -1, 1] + rng.normal(size=30)
    options = {"family": "linear", "num_chains": 64, "num_samples": 20, "progress": False}
    options |= {"sweeps": 0, "chain_method": "sequential", "chunk_size": 500}
    with pytest.warns(sg.SamplingWarning, match="have not converged"):
        sg.fit(X, y, num_warmup=0, **options)
    fit = sg.fit(X, y, num_warmup=100, min_ess=200, **options)
    assert fit.draws["tau"].shape[1] < 250 and arviz.rhat(fit.draws["tau"]) > 1.03
