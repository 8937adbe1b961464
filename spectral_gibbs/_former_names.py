"""Let `pickle` find what earlier releases stored under private names that have since moved.

A pickle names each class by the module that defined it. For a module that is gone, the finder here
supplies one that answers by the class's name: with today's class if that is public or is a move,
and otherwise with a `StandIn`, from which the owner's `__setstate__` takes what it needs.
"""

import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, Self

from ._platform.pytree import _restore
from .kernels._core.state import Adaptation

# Each stands for a module, and for all that were under it.
_FORMER_MODULES = """
    _chain _collapsed _coordinates _design _pytree _scan _survey _workflow gwas._model
    _models.first_look
    kernels._anchored kernels._centered kernels._compose kernels._conditionals kernels._cushion
    kernels._exchange kernels._focus kernels._focused_spectral kernels._group_focus kernels._groups
    kernels._intercepts kernels._laplace kernels._leap kernels._likelihood_sweep kernels._metropolis
    kernels._recipes kernels._rescale kernels._rounds kernels._slide kernels._spectral
    kernels._scan kernels._state kernels._status kernels._structure kernels._sweep kernels._trade
    kernels._uncollapsed
""".split()  # noqa: SIM905


class StandIn(tuple[Any, ...]):
    """Holds the items or the attributes of a pickled object whose private class is gone."""

    def __new__(cls, *items: Any) -> Self:
        return super().__new__(cls, items)


def _successor(name: str) -> Any:
    """What a name in a former module means today."""
    if name.startswith("__"):
        raise AttributeError(name)
    return {"Tuning": Adaptation, "_restore": _restore}.get(name) or getattr(
        sys.modules["spectral_gibbs"], name, StandIn
    )


class _Finder(MetaPathFinder, Loader):
    """Python asks it only about modules that it has not found in the usual way."""

    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if any(f"{fullname}.".startswith(f"spectral_gibbs.{name}.") for name in _FORMER_MODULES):
            return ModuleSpec(fullname, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _successor


sys.meta_path.append(_Finder())
