"""Moves are values: each has a name and sizes, and is a kernel."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, ClassVar, NamedTuple, dataclass_transform

from jax import Array

from ..._models.families.base import NO_INTERCEPT, Intercept
from ..._models.model import Model
from ..._models.names import FAMILY_LATENTS
from ..._models.target import Target
from ..._platform.meshes import per_device
from ...random._basic import split
from .changes import OMEGA, Names, on_any_model, on_target, union
from .costs import Costs
from .run import check_fits, info_of, run
from .state import GibbsInfo, GibbsState
from .work import Work, in_turn

Kernel = Callable[[Array, GibbsState, Model], tuple[GibbsState, Any]]
PlannedMoves = tuple[list["Move"], bool]


class Setting(NamedTuple):
    """What a kernel is planned for.

    Attributes:
        model, position: Those of the call.
        redraw: The move that draws ω afresh, or nothing for a family that has none.
        has_own_moves: Whether any of our moves runs on this model as it is, and so needs the
            scales within their priors' bounds.
    """

    model: Model
    position: dict[str, Array]
    redraw: tuple["Move", ...]
    has_own_moves: bool


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
class Move:
    """One of our kernels, or a combination of kernels, as a value. It prints as a tree.

    `default_scan`, `chain` and the other combinators return one. Call it as
    `(rng_key, state, model) -> (state, info)`. Its parts then share one product with X.

    Attributes:
        name: What kind of move it is.
        moves: The moves that it is made of, each a kernel too.
        changes: The names in a position that it may change, as a frozen set. For `default_scan` and
            its parts they are those of its model, and otherwise those of any built-in model. If it
            holds a kernel of yours with no `changes` of its own, every name is `in` the set.

    Examples:
        >>> scan = K.default_scan(model, hold="tau")
        >>> isinstance(scan, K.Move), sorted(scan.changes)
        (True, ['beta', 'intercept', 'local_scale', 'sigma'])
    """

    # A subclass is a frozen dataclass whose fields are its sizes, and defines `_step`.
    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    name: ClassVar[str]

    _updates: ClassVar[Names] = frozenset()  # What it changes itself, apart from its parts and ω.
    # A move that has ω integrated out leaves it outdated. It is drawn again before its next use.
    _uses_latents: ClassVar[bool] = False
    _outdates_latents: ClassVar[bool] = False
    _counts_acceptance: ClassVar[bool] = False  # Whether it makes proposals under its own name.
    _needs_bounds: ClassVar[bool] = True  # Whether it reads the priors of its model's scales.
    _is_users: ClassVar[bool] = False  # Whether it runs a user's kernel.

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, repr=False)(cls)

    @property
    def moves(self) -> tuple["Move", ...]:
        return ()

    @property
    def changes(self) -> Names:
        if (known := vars(self).get("_known_changes")) is not None:
            return known
        own = on_any_model(self._updates | OMEGA if self._outdates_latents else self._updates)
        return union(own, *(move.changes for move in self.moves))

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

    def _changes_on(self, target: Target) -> Names:
        """The names that it may change in the position of a target's model."""
        redrawn = RedrawOmega()._changes_on(target) if self._outdates_latents else frozenset()
        parts = (move._changes_on(target) for move in self.moves)
        return union(on_target(self._updates, target), redrawn, *parts)

    def _note_changes(self, target: Target) -> None:
        """Have a newly made move, and its parts, give as their `changes` those for this target."""
        vars(self)["_known_changes"] = self._changes_on(target)
        for move in self.moves:
            move._note_changes(target)

    def _leaves(self) -> Iterator["Move"]:
        """Its parts that are not mere combinations of others, in order."""
        yield self

    def _on_changed_model(self, wrap: Callable[["Move"], "Move"]) -> "Move":
        """The move with each run of our moves, and each kernel of a user's, wrapped apart."""
        return wrap(self)

    def _redraw(self) -> "Move | None":
        """For a move that runs on a changed model, the draw of ω on that model."""
        return None

    def _planned(self, setting: Setting, is_outdated: bool) -> PlannedMoves:
        """The moves to run, given whether ω is outdated; and whether it then will be."""
        if self._uses_latents and is_outdated:
            return [*setting.redraw, self], self._outdates_latents
        return [self], is_outdated or self._outdates_latents

    def _whole_plan(
        self, model: Model, position: dict[str, Array], is_outdated: bool = False
    ) -> "Chain":
        """The moves to run, with a draw of ω wherever it is needed, the end included.

        If some run on a changed model, ω belongs to the last such model, and is drawn on that.
        """
        leaves = list(self._leaves())
        redraws = [RedrawOmega(), *filter(None, (leaf._redraw() for leaf in leaves))]
        redraw = (redraws[-1],) if model._likelihood().omega else ()
        has_own_moves = any(leaf._needs_bounds for leaf in leaves)
        moves, is_outdated = self._planned(
            Setting(model, position, redraw, has_own_moves), is_outdated
        )
        return Chain.of(IntoBounds() if has_own_moves else None, *moves, *redraw * is_outdated)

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

    def _leaves(self) -> Iterator[Move]:
        return (leaf for move in self.parts for leaf in move._leaves())

    def _on_changed_model(self, wrap: Callable[[Move], Move]) -> Move:
        parts: list[Move] = []
        for has_users, run_of_moves in itertools.groupby(self.parts, has_users_kernel):
            own = tuple(run_of_moves)
            parts += [x._on_changed_model(wrap) for x in own] if has_users else [wrap(Chain(own))]
        return parts[0] if len(parts) == 1 else Chain(tuple(parts))

    def _planned(self, setting: Setting, is_outdated: bool) -> PlannedMoves:
        plan = []
        for move in self.parts:
            moves, is_outdated = move._planned(setting, is_outdated)
            plan += moves
        return plan, is_outdated


class RedrawOmega(Move):
    """The one move that a chain puts in by itself: a draw of ω given all else."""

    name = "omega"
    _updates = OMEGA
    _needs_bounds = False

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        new = target.likelihood.draw_omega(key, work.predictor(target), work.latents)
        return work._replace(latents=work.latents | new)

    def _changes_on(self, target: Target) -> Names:
        omega = target.likelihood.omega
        return omega and omega | target.likelihood.names.drawn_with_omega

    def _planned(self, setting: Setting, is_outdated: bool) -> PlannedMoves:
        return [self], False


class DrawLatents(RedrawOmega):
    """The move behind the kernel `latents`: the family's own parameters, and then ω."""

    name = "latents"
    _updates = frozenset(FAMILY_LATENTS)

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        if target.likelihood.names.moved_apart - target.held:
            own_key, key = split(key)
            intercept = (
                Intercept(work.gamma[0], target.unshrunk_scales[0])
                if target.has_intercept
                else NO_INTERCEPT
            )
            new = target.likelihood.move_parameters(
                own_key, work.predictor(target), work.latents, intercept
            )
            gamma = work.gamma.at[0].set(new.pop("intercept")) if "intercept" in new else work.gamma
            work = work._replace(gamma=gamma, latents=work.latents | new)
        return super()._step(key, work, target)

    def _changes_on(self, target: Target) -> Names:
        names = target.likelihood.names
        return target.likelihood.omega | names.drawn_with_omega | (names.moved_apart - target.held)


class IntoBounds(Move):
    """Bring τ and the other scales within their priors' bounds. That sets a `Fixed` τ."""

    name = "into_bounds"

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        for name in ("tau", *target.other_scales):
            work = work.with_scale(name, target.prior_of(name).clip(work.scale(name)))
        return work


def has_users_kernel(move: Move) -> bool:
    """Whether any part of a move is a user's kernel."""
    return any(leaf._is_users for leaf in move._leaves())


def _run(move: Move, key: Array, state: GibbsState, model: Model) -> tuple[GibbsState, Work]:
    plan = move._whole_plan(model, state.position)
    return run(key, state, model, plan._step, plan._acceptance_names(model._target()))


def _brief(value: Any) -> str:
    return f"{value:.2g}" if isinstance(value, float) else str(value)
