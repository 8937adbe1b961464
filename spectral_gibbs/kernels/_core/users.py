"""A user's kernel as a move. It gets a whole state, and what it returns is checked."""

import dataclasses
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..._models.names import EVERY_NAME
from ..._models.target import Target
from ..._platform.pytree import is_built_in
from ..._values.checks import suggestion, warn_caller
from .changes import ANYTHING, OMEGA, PRIOR_SCALES, Anything, Names, union
from .move import Kernel, Move, PlannedMoves, RedrawOmega, Setting
from .run import to_state, to_work
from .state import GibbsState
from .status import Status
from .work import Work


class UserKernel(Move):
    """A user's kernel as a move. It may use ω or ignore it, and its info may be anything.

    Its `changes`, if it has that attribute, says which entries of the position it may change.
    """

    _counts_acceptance = True
    _needs_bounds = False
    _is_users = True
    function: Kernel = dataclasses.field(repr=False)

    @property
    def name(self) -> str:  # type: ignore[override]
        return name_of(self.function)

    @property
    def changes(self) -> Names:
        declared = self._declared()
        return union(declared, OMEGA) if (declared & EVERY_NAME) - PRIOR_SCALES else declared

    def _declared(self) -> Names:
        function: Any = self.function
        while not hasattr(function, "changes") and isinstance(function, partial):
            function = function.func
        if (names := getattr(function, "changes", None)) is None or isinstance(names, Anything):
            return ANYTHING
        return frozenset([names] if isinstance(names, str) else names)

    def _changes_on(self, target: Target) -> Names:
        return self.changes

    def _planned(self, setting: Setting, is_outdated: bool) -> PlannedMoves:
        declared, model = self._declared(), setting.model
        self._check_declared(setting)
        # A user's family, or a changed model, may read the user's own parameters.
        is_plain = setting.redraw == (RedrawOmega(),) and is_built_in(model.family)
        outdates = bool(
            declared - PRIOR_SCALES if not is_plain else (declared & EVERY_NAME) - PRIOR_SCALES
        )
        own = model._likelihood().names.drawn_with_omega
        if declared is ANYTHING and own and setting.redraw == (RedrawOmega(),):
            warn_caller(
                f"After the kernel {self.name}, ω is drawn again by your family's `update`, which "
                f"also moves {min(own)!r}. That is right only if {self.name} samples this very "
                "model. If so, give it a `changes` attribute to say what it moves; and if it "
                "changes the model, use `with_model`."
            )
        checks = [WithinBounds()] * (setting.has_own_moves and bool(declared & PRIOR_SCALES))
        return [*setting.redraw * is_outdated, self, *checks], outdates

    def _check_declared(self, setting: Setting) -> None:
        declared, target = self._declared(), setting.model._target()
        for name in sorted(declared - EVERY_NAME - setting.position.keys(), key=str):
            raise ValueError(
                f"The `changes` of the kernel {self.name} has {name!r}, which is not in the "
                f"position.{suggestion(name, setting.position)} Give `init` your own as `extra`."
            )
        if declared == {"tau"} and target.tau_prior.is_fixed and setting.has_own_moves:
            raise ValueError(
                f"The kernel {self.name} moves τ, but the model's is `Fixed`, so our moves would "
                'put it back. Give τ its real prior, and use `default_scan(model, hold="tau")`.'
            )

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        before, declared = to_state(work, target.model), self._declared()
        state, info = self._checked(
            self.function(key, before._replace(position=dict(before.position)), target.model),
            before,
        )
        work = work._replace(
            status=work.status | jnp.asarray(getattr(info, "status", 0), jnp.int32)
        )
        position = dict(before.position)
        for name, new in state.position.items():
            if new is not (old := position[name]):
                position[name] = jnp.asarray(new, old.dtype) if name in declared else old
                if name not in declared or self._is_cut(name, new, old):
                    work = work.flag(jnp.any(position[name] != new), Status.INVALID_UPDATE)
        tuning = jax.tree.map(
            lambda new, old: jnp.asarray(new, old.dtype), state.tuning, before.tuning
        )
        fitted = work.fitted if position["beta"] is before.position["beta"] else None
        work = to_work(
            GibbsState(position, tuning), target.model, work.status, work.acceptance, fitted
        )
        rate = getattr(info, "acceptance_rate", None)
        return work if rate is None else work.with_proposals(self.name, jnp.mean(rate))

    def _is_cut(self, name: str, new: Any, old: Array) -> bool:
        """Whether a real value is to be stored as an integer. It warns if so."""
        is_real, was_real = (jnp.issubdtype(jnp.result_type(x), jnp.floating) for x in (new, old))
        if is_real and not was_real:
            warn_caller(
                f"The kernel {self.name} gives `position[{name!r}]` real values, but it starts as "
                f"{old.dtype}. Any that is not whole will undo the scan. Start it as a float, such "
                "as 0.0."
            )
        return is_real and not was_real

    def _checked(self, result: Any, before: GibbsState) -> tuple[GibbsState, Any]:
        """The state and the info that the kernel returned, if the state has the same entries."""
        if not (isinstance(result, tuple) and len(result) == 2 and type(result[0]) is GibbsState):
            raise TypeError(
                f"The kernel {self.name} must return a pair: a `GibbsState`, and its info or None. "
                "Make the state with `state._replace(position=...)`."
            )
        state, info = result
        found, wanted = ({k: jnp.shape(x) for k, x in s.position.items()} for s in (state, before))
        for name, _ in found.items() ^ wanted.items():
            raise ValueError(
                f"The kernel {self.name} adds, drops or reshapes `position[{name!r}]`. Give your "
                "own parameter a starting value in `extra` or in your family's `init`, and keep "
                "its shape."
            )
        return state, info


class WithinBounds(Move):
    """Set a status if a scale has left its prior's bounds, where our moves would put it back."""

    name = "within_bounds"

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        for name in ("tau", *target.other_scales):
            value = work.scale(name)
            work = work.flag(
                jnp.any(target.prior_of(name).clip(value) != value), Status.INVALID_UPDATE
            )
        return work


def name_of(function: Any) -> str:
    """What to call a user's function, or a `partial` of one, in print."""
    function = getattr(function, "func", function)
    return getattr(function, "__name__", type(function).__name__)
