"""The Python examples in the docs, and the names that the docs must cover."""

import inspect
import re
from pathlib import Path

import spectral_gibbs as sg
from spectral_gibbs import sklearn as estimators

ROOT = Path(__file__).parents[2]


def blocks(page, language="python"):
    text = (ROOT / page).read_text("utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def run_page(page):
    """Run a page's examples in order, and return their variables."""
    variables = {"__name__": Path(page).stem}
    exec(compile("\n".join(blocks(page)), page, "exec"), variables)
    return variables


def public_names():
    """Every public function and class by its dotted name, with each class's own members."""
    found = {}
    for module in (sg, sg.kernels, sg.random, sg.gwas, estimators):
        prefix = module.__name__.partition(".")[2]
        for name in (x for x in module.__all__ if not inspect.ismodule(getattr(module, x))):
            found[own := f"{prefix}.{name}".lstrip(".")] = thing = getattr(module, name)
            found |= {f"{own}.{x}": getattr(thing, x) for x in _members(thing)}
    return found


def _members(thing):
    """A class's methods and properties, less those that override a public base's or sklearn's."""
    if not inspect.isclass(thing):
        return []
    inherited = {x for base in thing.__mro__[1:] if base.__name__ in sg.__all__ for x in vars(base)}
    return [
        name
        for name, x in vars(thing).items()
        if (inspect.isfunction(x) or isinstance(x, classmethod | property))
        and not name.startswith("_")
        and name not in inherited
    ]
