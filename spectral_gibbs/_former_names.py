"""Let `pickle` find what earlier releases stored under private names that have since moved.

A pickle names each class by the module that defined it. For a module that is gone, the finder here
supplies one that answers by the class's name: with today's class if that is public or is a move,
and otherwise with a `StandIn`, from which the owner's `__setstate__` takes what it needs.
"""

import dataclasses
import sys
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, Self

from ._data import _Label
from ._fit import Summary
from ._platform.pytree import _restore, descendants
from .kernels._core import Adaptation, Move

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


# The moves that have other names now, and the fields that have.
_MOVES = {"AnchoredRounds": "LaplaceRounds", "Safeguard": "LaplaceBackup", "Leap": "LongSteps"}
_MOVES |= {"CushionedSweeps": "CollapsedBlockSweeps", "Exchanges": "LikelihoodSwaps"}
_MOVES |= {"Levels": "GibbsIntercepts", "LevelsAgainstLikelihood": "LikelihoodIntercepts"}
_MOVES |= {"Foreign": "UserKernel", "Latents": "DrawLatents", "SigmaWithSmall": "SplitSigma"}
_FIELDS = {"memory": "noise_correlation", "cushion": "block_size"}
_FIELDS["least_chance"] = "least_probability"

# The other private objects that a user's pickle can hold as themselves.
_OTHERS = {"Tuning": Adaptation, "_restore": _restore, "_Label": _Label, "Summary": Summary}


def _successor(module: str, name: str) -> Any:
    """What a name in a former module means today."""
    for move in (x for x in descendants(Move) if x.__name__ == _MOVES.get(name, name)):
        is_changed = {field.name for field in dataclasses.fields(move)} & set(_FIELDS.values())
        return _with_former_fields(move) if is_changed else move
    package = sys.modules["spectral_gibbs"]
    public = [package.gwas] if ".gwas." in module else [package, package.kernels]
    known = {x: getattr(each, x) for each in public for x in each.__all__} | _OTHERS
    if name not in known and not name.lstrip("_")[:1].isupper():
        raise AttributeError(name)
    return known.get(name, StandIn)


def _with_former_fields(move: type[Move]) -> type:
    """A class whose instance turns into this move as it is unpickled, with its fields renamed."""

    class Former:
        name = move.name

        def __setstate__(self, state: dict[str, Any]) -> None:
            vars(self).update({_FIELDS.get(name, name): x for name, x in state.items()})
            object.__setattr__(self, "__class__", move)

    return Former


class _Finder(MetaPathFinder, Loader):
    """Python asks it only about modules that it has not found in the usual way."""

    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if any(f"{fullname}.".startswith(f"spectral_gibbs.{name}.") for name in _FORMER_MODULES):
            return ModuleSpec(fullname, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_successor, module.__name__)


sys.meta_path.append(_Finder())
