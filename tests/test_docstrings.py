"""Every public callable is described in full, and every example gives what it shows."""

import doctest
import inspect
import re

import pytest
from pages import ROOT, public_names

import spectral_gibbs as sg
from spectral_gibbs._platform.pytree import descendants
from spectral_gibbs.kernels._core.move import Move

PUBLIC = public_names()
CALLABLES = {name: x for name, x in PUBLIC.items() if callable(x)}
OWNERS = [name for name in CALLABLES if name.rpartition(".")[0] not in PUBLIC]
MOVES = [x for x in descendants(Move) if x.__module__.startswith("spectral_gibbs.")]
PLUMBING = {"chain", "repeat", "sometimes", "build_kernel", "with_model", "hold", "if_needed"}
PLUMBING |= {"omega", "into_bounds", "within_bounds"}


def is_slow(name):
    """Whether its examples compile a whole fit."""
    return "fit(" in PUBLIC[name].__doc__


def run(text, variables):
    """The numbers of failed and of tried statements, and the variables afterwards."""
    test = doctest.DocTestParser().get_doctest(text, variables, "example", None, None)
    return *doctest.DocTestRunner(verbose=False).run(test, clear_globs=False), test.globs


@pytest.mark.filterwarnings("error::spectral_gibbs.SamplingWarning")
@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * is_slow(x)) for x in OWNERS]
)
def test_the_examples_run(name, tmp_path, monkeypatch):
    """A method's example goes on from that of its class."""
    monkeypatch.chdir(tmp_path)
    failed_before, _, variables = run(sg.__doc__, {"__name__": "example"})
    failed, tried, variables = run(PUBLIC[name].__doc__, variables)
    assert tried > 0 == failed_before + failed
    assert "info" not in variables or variables["info"].status == 0
    for method in (x for own, x in CALLABLES.items() if own.startswith(f"{name}.")):
        assert run(method.__doc__, variables)[0] == 0


def test_a_wrong_example_fails():
    assert run(">>> 1 + 1\n3", {})[:2] == (1, 1)


def omissions(thing):
    text = inspect.getdoc(thing) or ""
    wanted = ["Examples:"]
    if not inspect.isclass(thing):
        signature = inspect.signature(thing)
        wanted += ["Returns:"] * (signature.return_annotation is not None)
        wanted += [rf"\b{name}\b[\w, ]*:" for name in signature.parameters if name != "self"]
    return [pattern for pattern in wanted if not re.search(pattern, text)]


def test_every_public_callable_has_its_arguments_its_result_and_an_example():
    assert {name: omissions(x) for name, x in CALLABLES.items() if omissions(x)} == {}
    assert omissions(run) == [
        "Examples:",
        "Returns:",
        r"\btext\b[\w, ]*:",
        r"\bvariables\b[\w, ]*:",
    ]


def test_every_move_is_explained_in_its_docstring_and_in_the_docs():
    names = {x.name for x in MOVES if isinstance(getattr(x, "name", None), str)}
    page = (ROOT / "docs/moves.md").read_text("utf-8")
    assert len(names) > 30 and [name for name in names if f"`{name}`" not in page] == []
    for name in names - PLUMBING:
        public = getattr(sg.kernels, name, None)
        for owner in [public] if public else [x for x in MOVES if getattr(x, "name", "") == name]:
            for label in ("Updates", "Holds", "Exact because", "Cost", "Source"):
                assert f"- {label}:" in owner.__doc__, name
