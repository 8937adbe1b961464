"""Run moves on a view of the model: one that a user's function changes, or with parts held."""

import dataclasses
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from ..._models.model import Model
from ..._models.names import CUTPOINTS
from ..._models.target import Target
from ..._platform.tracing import names_read
from .changes import Names
from .combinators import Wrapper
from .costs import Costs
from .move import Move, PlannedMoves, RedrawOmega, Setting, has_users_kernel
from .run import check_fits, flag_invalid, to_state, to_work
from .state import GibbsState
from .users import WithinBounds, name_of
from .work import Work

Change = Callable[[dict[str, Array], Model], Model]


class WithModel(Wrapper):
    """The move behind `with_model`: it runs its moves on `change(position, model)`.

    Its moves are all ours, or are one kernel of a user's. So none but the last changes what
    `change` reads.
    """

    name = "with_model"
    _needs_bounds = False
    change: Change = dataclasses.field(repr=False)
    rates: tuple[str, ...] = dataclasses.field(default=(), repr=False)  # Once it is planned.
    side: int = dataclasses.field(default=0, repr=False)  # Likewise, that of its largest matrix.

    @property
    def _is_users(self) -> bool:  # type: ignore[override]
        return has_users_kernel(self.body)

    def _label(self) -> str:
        return f"{self.name}({name_of(self.change)})"

    def _redraw(self) -> Move:
        inner = [leaf._redraw() for leaf in self.body._leaves()]
        return WithModel(next(filter(None, inner[::-1]), RedrawOmega()), self.change)

    def _acceptance_names(self, target: Target) -> tuple[str, ...]:
        return self.rates

    def _matrix_side(self, costs: Costs) -> int:
        return self.side

    def _planned(self, setting: Setting, is_outdated: bool) -> PlannedMoves:
        """Plan the body on the changed model. If it has to do with ω, it begins by drawing that."""
        found = []

        def look(position: dict[str, Array]) -> Model:
            model = self._changed(GibbsState(position, None), setting.model)  # type: ignore[arg-type]
            target, plan = model._target(), self.body._whole_plan(model, position)
            has_omega = _has_to_do_with_omega(plan)
            plan = self.body._whole_plan(model, position, True) if has_omega else plan
            planned = WithModel(
                plan,
                self.change,
                plan._acceptance_names(target),
                plan._matrix_side(Costs.of(target)),
            )
            found.append(
                (
                    planned,
                    has_omega,
                    frozenset() if self._is_users else self.body._changes_on(target),
                )
            )
            return model

        read = names_read(look, setting.position)
        ((planned, has_omega, moved),) = found
        for name in sorted(read & moved):
            raise ValueError(
                f"`change` reads `position[{name!r}]`, which a kernel inside `with_model` moves "
                "as if the model did not depend on it. Use "
                f"`default_scan(model, hold={name!r})`, and move it by a kernel of your own."
            )
        checks = [WithinBounds()] * setting.has_own_moves
        return [planned, *checks], self._is_users or (is_outdated and not has_omega)

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        outer, state = target.model, to_state(work, target.model)
        model = self._changed(state, outer)
        has_same_X = model._predictors is outer._predictors
        work = to_work(
            state, model, work.status, work.acceptance, work.fitted if has_same_X else None
        )
        work = self.body._step(key, flag_invalid(work, model), model._target())
        return to_work(
            to_state(work, model),
            outer,
            work.status,
            work.acceptance,
            work.fitted if has_same_X else None,
        )

    def _changed(self, state: GibbsState, model: Model) -> Model:
        changed = self.change(dict(state.position), model)
        if not isinstance(changed, Model):
            raise TypeError(
                f"`change` returned a {type(changed).__name__}. It must take `(position, model)` "
                "and return a `Model`, as `model.replace(...)` does."
            )
        check_fits(state, changed)
        return changed


def _has_to_do_with_omega(move: Move) -> bool:
    is_so = move._uses_latents or move._outdates_latents or isinstance(move, RedrawOmega)
    return is_so or move._is_users or any(map(_has_to_do_with_omega, move.moves))


class Hold(Wrapper):
    """Run other moves with some `names` of the position held, which they would otherwise move.

    A scale counts as fixed, λ and σ as known, and the intercept as part of the offset.
    """

    name = "hold"
    names: tuple[str, ...]

    @property
    def changes(self) -> Names:
        return super().changes - set(self.names)

    def _label(self) -> str:
        return f"{self.name}({', '.join(self.names)})"

    def _changes_on(self, target: Target) -> Names:
        return self.body._changes_on(target.holding(frozenset(self.names)))

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        target = target.holding(frozenset(self.names))
        if not (target.has_intercept and target.held & {"intercept", CUTPOINTS}):
            return self.body._step(key, work, target)
        intercept, others = jnp.split(work.gamma, [1])
        end = self.body._step(
            key, work._replace(gamma=others), target.given_intercept(intercept[0])
        )
        return end._replace(gamma=jnp.append(intercept, end.gamma))
