"""Make a kernel of moves: from a state to its working form, and back."""

import jax
import jax.numpy as jnp
from jax import Array

from .._checks import check_float64, require_x64
from .._models.model import Model
from .._pytree import select
from .state import GibbsInfo, GibbsState
from .status import Status
from .work import Move, Work, chain

_NOT_LATENT = ("beta", "intercept", "tau", "local_scale")


def run(key: Array, state: GibbsState, model: Model, *moves: Move) -> tuple[GibbsState, GibbsInfo]:
    """Apply moves in turn. If anything comes out non-finite, keep the state as it was."""
    require_x64()
    _check_fits(state, model)
    position = state.position
    target = model._target()
    beta, gamma = model._predictors.split(position)
    work = Work(
        beta,
        gamma,
        tau=target.tau_prior.clip(position["tau"]),
        local=position["local_scale"],
        latents={name: value for name, value in position.items() if name not in _NOT_LATENT},
        fitted=target.design.matvec(beta),
        tuning=state.tuning,
        status=jnp.zeros((), jnp.int32),
        acceptance_rate=jnp.ones(()),
    )
    work = chain(*moves)(key, work, target)

    scales = {"tau": work.tau, "local_scale": work.local}
    moved = GibbsState(
        model._predictors.join(work.beta, work.gamma) | scales | work.latents, work.tuning
    )
    finite = jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(moved)]).all()
    status = work.flag(~finite, Status.NON_FINITE).status
    kept = select(status & int(Status.NON_FINITE) > 0, state, moved)
    return kept, GibbsInfo(status, work.acceptance_rate)


def _check_fits(state: GibbsState, model: Model) -> None:
    if not isinstance(model, Model):
        raise TypeError(f"`model` is a {type(model).__name__}. Call `kernel(key, state, model)`.")
    if not isinstance(state, GibbsState):
        raise TypeError(f"`state` is a {type(state).__name__}. Make one with `init`.")
    own = [state.position.get(name) for name in (*_NOT_LATENT, "sigma")]
    check_float64("state", own, "Pass its position to `init` to start afresh from there.")
    found = state.position["beta"].shape, state.position["local_scale"].shape
    design, has_sigma = model._predictors.design, model.family.sigma_prior() is not None
    wanted = design.storage.shape[1:], design.shape[1:]
    if found != wanted or ("sigma" in state.position) != has_sigma:
        raise ValueError(
            f"`state` does not fit `model`: its beta and local_scale have shapes {found}, and the "
            f"model needs {wanted}, with{'' if has_sigma else 'out'} sigma. Make it with "
            "`init` from this model, and use `jax.vmap` for several chains."
        )
