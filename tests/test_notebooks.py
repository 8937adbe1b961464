"""The notebooks and the demo run, as a user would run them."""

import subprocess
import sys

import nbformat
import pytest
from conftest import QUICK_COMPILATION
from nbclient import NotebookClient
from pages import ROOT

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_draws(path, monkeypatch):
    monkeypatch.setenv("SMALL_NOTEBOOKS", "1")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("XLA_FLAGS", QUICK_COMPILATION)
    monkeypatch.delenv("MPLBACKEND")
    notebook = NotebookClient(nbformat.read(path, as_version=4), timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_the_demo_finds_the_truth():
    command = [sys.executable, "-m", "spectral_gibbs"]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    rows = {line.split()[0]: line.split()[1:] for line in printed.splitlines() if line}
    for name in ("sigma", "beta[0]", "beta[5]"):
        truth, median, *_, r_hat, ess, _ = map(float, rows[name])
        assert abs(truth - median) < 0.3
        assert r_hat < 1.05 < 100 < ess
