"""The working form of a state, which the moves inside a kernel pass from one to the next."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._checks import require_x64
from .._collapsed import prior_variance
from .._models.model import Model
from .._pytree import select
from ._state import GibbsInfo, GibbsState, Tuning
from ._status import Status

_NOT_LATENT = ("beta", "intercept", "tau", "local_scale")


class Work(NamedTuple):
    beta: Array  # Of the shrunk columns X.
    gamma: Array  # Of the intercept and the unshrunk columns U.
    tau: Array
    local: Array
    latents: dict[str, Array]  # The family's variables, and σ.
    fitted: Array  # Xβ.
    tuning: Tuning
    status: Array
    acceptance_rate: Array
    background: Array | None = None  # Within a focus: Xβ/στ for the columns outside it.

    @property
    def sigma(self) -> Array:
        return self.latents.get("sigma", jnp.ones(()))

    @property
    def fitted_outside(self) -> Array | float:
        """Xβ for the columns outside the focus, if there is one."""
        return 0.0 if self.background is None else self.sigma * self.tau * self.background

    def with_sigma(self, sigma: Array) -> "Work":
        return (
            self._replace(latents=self.latents | {"sigma": sigma})
            if "sigma" in self.latents
            else self
        )

    def predictor(self, model: Model) -> Array:
        return (
            model.offset + model._unshrunk_columns @ self.gamma + self.fitted + self.fitted_outside
        )

    def variance(self, model: Model) -> Array:
        return prior_variance(self.tau, self.local, model._slab)

    def flag(self, failed: Array, code: Status) -> "Work":
        return self._replace(status=self.status | jnp.where(failed, int(code), 0).astype(jnp.int32))

    def undo_if(self, failed: Array, before: "Work", code: Status) -> "Work":
        return select(failed, before._replace(status=self.status), self).flag(failed, code)


Move = Callable[[Array, Work, Model], Work]


def chain(*moves: Move) -> Move:
    def in_turn(key: Array, work: Work, model: Model) -> Work:
        keys = jax.random.split(key, len(moves)) if len(moves) > 1 else [key]
        for move, move_key in zip(moves, keys, strict=True):
            work = move(move_key, work, model)
        return work

    return in_turn


def repeat(
    key: Array, work: Work, model: Model, count: int, moves: Callable[[Array], Move]
) -> Work:
    def once(i: Array, work: Work) -> Work:
        return moves(i)(jax.random.fold_in(key, i), work, model)

    return lax.fori_loop(0, count, once, work)


def run(key: Array, state: GibbsState, model: Model, *moves: Move) -> tuple[GibbsState, GibbsInfo]:
    """Apply moves in turn. If anything comes out non-finite, keep the state as it was."""
    require_x64()
    _check_fits(state, model)
    position = state.position
    beta, gamma = model._split(position)
    work = Work(
        beta,
        gamma,
        tau=jnp.clip(position["tau"], *model.prior.global_prior.bounds()),
        local=position["local_scale"],
        latents={name: value for name, value in position.items() if name not in _NOT_LATENT},
        fitted=model._design.matvec(beta),
        tuning=state.tuning,
        status=jnp.zeros((), jnp.int32),
        acceptance_rate=jnp.ones(()),
    )
    work = chain(*moves)(key, work, model)

    scales = {"tau": work.tau, "local_scale": work.local}
    moved = GibbsState(model._join(work.beta, work.gamma) | scales | work.latents, work.tuning)
    finite = jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(moved)]).all()
    status = work.flag(~finite, Status.NON_FINITE).status
    kept = select(status & int(Status.NON_FINITE) > 0, state, moved)
    return kept, GibbsInfo(status, work.acceptance_rate)


def _check_fits(state: GibbsState, model: Model) -> None:
    if not isinstance(model, Model):
        raise TypeError(f"`model` is a {type(model).__name__}. Call `kernel(key, state, model)`.")
    if not isinstance(state, GibbsState):
        raise TypeError(f"`state` is a {type(state).__name__}. Make one with `init`.")
    found = state.position["beta"].shape, state.position["local_scale"].shape
    wanted = model._design.storage.shape[1:], model._design.shape[1:]
    if found != wanted or ("sigma" in state.position) != model._has_sigma:
        raise ValueError(
            f"`state` does not fit `model`: its beta and local_scale have shapes {found}, and the "
            f"model needs {wanted}, with{'' if model._has_sigma else 'out'} sigma. Make it with "
            "`init` from this model, and use `jax.vmap` for several chains."
        )
