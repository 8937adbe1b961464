"""Run a step as a kernel: from a state to its working form, and back."""

from collections.abc import Iterable

import jax
import jax.numpy as jnp
from jax import Array

from ..._models.model import Model
from ..._models.names import RANDOM_INTERCEPTS
from ..._platform.pytree import select
from ..._platform.vectors import are_finite
from ..._values.checks import check_float64, require_x64
from .state import GibbsInfo, GibbsState
from .status import Status
from .work import Acceptance, Step, Work

_NOT_LATENT = ("beta", "intercept", "tau", "local_scale")


_UNDONE = int(Status.NON_FINITE | Status.INVALID_MODEL | Status.INVALID_UPDATE)


def run(
    key: Array, state: GibbsState, model: Model, step: Step, rates: Iterable[str]
) -> tuple[GibbsState, Work]:
    """Take a step from a state, and give the new one in both forms. One that fails is undone."""
    start = to_work(state, model, jnp.zeros((), jnp.int32), dict.fromkeys(rates, jnp.zeros(2)))
    work = step(key, flag_invalid(start, model), model._target())
    moved = to_state(work, model)
    is_spoilt = ~are_finite(*jax.tree.leaves(moved))
    work = work.flag(is_spoilt, Status.NON_FINITE)
    kept = state, start._replace(status=work.status, acceptance=work.acceptance)
    return select(work.status & _UNDONE > 0, kept, (moved, work))


def flag_invalid(work: Work, model: Model) -> Work:
    """Set a status if the model has traced values that failed their checks."""
    return work.flag(~(model._is_valid["prior"] & model._is_valid["data"]), Status.INVALID_MODEL)


def info_of(work: Work) -> GibbsInfo:
    """A kernel's info. Its acceptance rate is the mean over the moves that made proposals."""
    probabilities, counts = jnp.array([(0.0, 0.0), *work.acceptance.values()]).T
    used = jnp.sum(counts > 0)
    rates = probabilities / jnp.where(counts > 0, counts, 1.0)
    return GibbsInfo(work.status, jnp.where(used > 0, rates.sum() / used, 1.0))


def to_work(
    state: GibbsState,
    model: Model,
    status: Array,
    acceptance: Acceptance,
    fitted: Array | None = None,
) -> Work:
    """A state in its working form. That costs a product with X, unless Xβ is given as `fitted`."""
    position, predictors = model._as_moves_see(state.position), model._predictors
    beta, gamma = predictors.split(position)
    own = *_NOT_LATENT, *model._other_shapes()
    return Work(
        beta,
        gamma,
        tau=position["tau"],
        local=position["local_scale"],
        latents={name: value for name, value in position.items() if name not in own},
        other_scales={name: position[name] for name in model._other_scale_priors()},
        random_intercepts=position[RANDOM_INTERCEPTS] if predictors.factors else jnp.zeros(0),
        fitted=predictors.design.matvec(beta) if fitted is None else fitted,
        adaptation=state.tuning,
        status=status,
        acceptance=acceptance,
    )


def to_state(work: Work, model: Model) -> GibbsState:
    """The state that a working form stands for."""
    scales = {"tau": work.tau, "local_scale": work.local} | work.other_scales
    coefficients = model._predictors.join(work.beta, work.gamma)
    effects = {RANDOM_INTERCEPTS: work.random_intercepts} if work.random_intercepts.size else {}
    position = model.family._without_intercept(coefficients | effects | scales | work.latents)
    return GibbsState(position, work.adaptation)


def check_model(model: Model) -> None:
    """Raise unless JAX is in 64-bit mode and `model` is a `Model`."""
    require_x64()
    if not isinstance(model, Model):
        raise TypeError(
            f"`model` is a {type(model).__name__}. Build one with `linear_regression` or a "
            "sibling, and call `kernel(key, state, model)`."
        )


def check_fits(state: GibbsState, model: Model) -> None:
    """Raise unless a state has just the entries, of just the shapes, that a model needs."""
    check_model(model)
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
    shapes = model._other_shapes() | dict(model._likelihood().names.parameter_shapes)
    for name, shape in shapes.items():
        if name not in state.position or jnp.shape(state.position[name]) != shape:
            raise ValueError(
                f"`state` does not fit `model`, which needs a `position[{name!r}]` of shape "
                f"{shape}. Make it with `init` from this model, and pass that the values to keep."
            )
