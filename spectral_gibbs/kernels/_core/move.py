"""Moves are values: each has a name and sizes, and is a kernel."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, ClassVar, dataclass_transform

from jax import Array

from ..._models.model import Model
from ..._models.target import Target
from ..._platform.meshes import per_device
from .costs import Costs
from .run import check_fits, info_of, run
from .state import GibbsInfo, GibbsState
from .work import Work, in_turn

Kernel = Callable[[Array, GibbsState, Model], tuple[GibbsState, Any]]
PlannedMoves = tuple[list["Move"], bool]


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
class Move:
    """A kernel `(rng_key, state, model) -> (state, info)` that prints as a tree.

    A subclass is a frozen dataclass whose fields are its sizes, and defines `_step`. Calling it
    turns the state into a `Work` once, at the price of a product with X, and all its parts share
    that.

    Attributes:
        name: What kind of move it is.
        moves: The moves that it is made of, each a kernel too.
    """

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    name: ClassVar[str]

    # A move that has ω integrated out leaves it outdated. It is drawn again before its next use.
    _uses_latents: ClassVar[bool] = False
    _outdates_latents: ClassVar[bool] = False
    _counts_acceptance: ClassVar[bool] = False  # Whether it makes proposals under its own name.

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, repr=False)(cls)

    @property
    def moves(self) -> tuple["Move", ...]:
        return ()

    def __call__(
        self, rng_key: Array, state: GibbsState, model: Model
    ) -> tuple[GibbsState, GibbsInfo]:
        state, work = self._run(rng_key, state, model)
        return state, info_of(work)

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        """Update the parameters, in their working form."""
        raise NotImplementedError

    def _acceptance_names(self, target: Target) -> tuple[str, ...]:
        """The names under which `_step` counts its Metropolis proposals."""
        others = (rate for move in self.moves for rate in move._acceptance_names(target))
        return *[self.name] * self._counts_acceptance, *others

    def _cost(self, costs: Costs) -> float:
        """Roughly the nanoseconds that it takes, for choosing a scan."""
        return sum(move._cost(costs) for move in self.moves)

    def _matrix_side(self, costs: Costs) -> int:
        """The side of the largest matrix that it decomposes, for estimates of memory."""
        return max((move._matrix_side(costs) for move in self.moves), default=0)

    def _planned(self, model: Model, is_outdated: bool) -> PlannedMoves:
        """The moves to run on this model, given whether ω is outdated;
        and whether it then will be.
        """
        if self._uses_latents and is_outdated:
            return [DrawLatents(), self], self._outdates_latents
        return [self], is_outdated or self._outdates_latents

    def _whole_plan(self, model: Model) -> "Chain":
        """The moves to run, with a draw of ω wherever it is needed, the end included."""
        moves, is_outdated = self._planned(model, False)
        return Chain.of(*moves, DrawLatents() if is_outdated else None)

    def _run(self, key: Array, state: GibbsState, model: Model) -> tuple[GibbsState, Work]:
        check_fits(state, model)
        return per_device(partial(_run, self))(key, state, model)

    def _label(self) -> str:
        sizes = [f"{k}={_brief(v)}" for k, v in self._sizes().items() if v is not None]
        return f"{self.name}({', '.join(sizes)})" if sizes else self.name

    def _sizes(self) -> dict[str, Any]:
        """The fields to print, which are those that are not at their defaults."""
        own = [field for field in dataclasses.fields(self) if field.repr]
        return {f.name: x for f in own if str(x := getattr(self, f.name)) != str(f.default)}

    def _lines(self) -> Iterator[str]:
        yield self._label()
        yield from (f"  {line}" for move in self.moves for line in move._lines())


class Chain(Move):
    """The move behind `chain`: it runs its `parts` in turn."""

    name = "chain"
    parts: tuple[Move, ...] = dataclasses.field(repr=False)

    @classmethod
    def of(cls, *moves: Move | None) -> "Chain":
        return cls(tuple(move for move in moves if move is not None))

    @property
    def moves(self) -> tuple[Move, ...]:
        return self.parts

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return in_turn(*(move._step for move in self.parts))(key, work, target)

    def _planned(self, model: Model, is_outdated: bool) -> PlannedMoves:
        plan = []
        for move in self.parts:
            moves, is_outdated = move._planned(model, is_outdated)
            plan += moves
        return plan, is_outdated


class DrawLatents(Move):
    """The move behind the kernel `latents`: the family's own `update` of ω, given f and σ."""

    name = "latents"

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        new = target.family.update(key, target.y, work.predictor(target), work.latents)
        return work._replace(latents=work.latents | new)

    def _planned(self, model: Model, is_outdated: bool) -> PlannedMoves:
        return [self], False


def _run(move: Move, key: Array, state: GibbsState, model: Model) -> tuple[GibbsState, Work]:
    plan = move._whole_plan(model)
    return run(key, state, model, plan._step, plan._acceptance_names(model._target()))


def _brief(value: Any) -> str:
    return f"{value:.2g}" if isinstance(value, float) else str(value)
