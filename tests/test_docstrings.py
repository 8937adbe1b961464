"""Every public function has an example, and every example gives what it shows."""

import doctest
import inspect

import pytest

import spectral_gibbs as sg

PUBLIC = {
    f"{module.__name__}.{name}": thing
    for module in (sg, sg.kernels, sg.random, sg.gwas)
    for name in module.__all__
    if callable(thing := getattr(module, name))
}


def run(text, variables):
    """The numbers of failed and of tried statements, and the variables afterwards."""
    test = doctest.DocTestParser().get_doctest(text, variables, "example", None, None)
    return *doctest.DocTestRunner(verbose=False).run(test, clear_globs=False), test.globs


@pytest.mark.filterwarnings("error::spectral_gibbs.SamplingWarning")
@pytest.mark.parametrize(
    "name", [k for k, x in PUBLIC.items() if not inspect.isclass(x) or ">>>" in x.__doc__]
)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed_before, _, variables = run(sg.__doc__, {"__name__": "example"})
    failed, tried, variables = run(PUBLIC[name].__doc__, variables)
    assert tried > 0 == failed_before + failed
    assert "info" not in variables or variables["info"].status == 0


def test_a_wrong_example_fails():
    assert run(">>> 1 + 1\n3", {})[:2] == (1, 1)
