"""The chain's state, and where it starts."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._checks import check_names, check_values, is_positive, require_x64
from .._models.model import Model
from ..random._basic import normal, split


class Tuning(NamedTuple):
    """What the Metropolis update has learnt. The other updates pass it on unchanged."""

    log_scale: Array
    steps: Array


class GibbsState(NamedTuple):
    """The state of a chain. It holds nothing that is computed from the model.

    Attributes:
        position: `beta` (every column of X), `tau`, `local_scale` (the shrunk columns, in order)
            and, where the model has them, `intercept`, `sigma`, `omega` and `dispersion`.
        tuning: Private to the Metropolis update.
    """

    position: dict[str, Array]
    tuning: Tuning


class GibbsInfo(NamedTuple):
    """What happened in a step.

    Attributes:
        status: 0, or a sum of `Status` codes.
        acceptance_rate: The Metropolis proposal's chance of acceptance; 1 for a direct draw.
    """

    status: Array
    acceptance_rate: Array


def init(position: Mapping[str, Any], model: Model, rng_key: Array | None = None) -> GibbsState:
    """A state that starts from the given values, which may be none.

    Otherwise the shrunk coefficients start at 0, λ comes from its prior, and τ is random, near
    the value at which the data would just notice one coefficient. ω starts at its mean for f = 0,
    and σ and the unshrunk coefficients at their least-squares fit.
    """
    require_x64()
    if not isinstance(position, Mapping):
        raise TypeError(f"`position` is a {type(position).__name__}. Pass a dict; it may be empty.")
    start = _default_position(jax.random.key(0) if rng_key is None else rng_key, model)
    check_names("`position`", position, start)
    for name, value in position.items():
        if np.shape(value) not in ((), start[name].shape):
            raise ValueError(
                f"`position[{name!r}]` has shape {np.shape(value)}. Pass one number, or an array "
                f"of shape {start[name].shape}."
            )
        check_values(f"position[{name!r}]", value, np.isfinite, "finite")
        if name in ("tau", "local_scale", "sigma", "dispersion"):
            check_values(f"position[{name!r}]", value, is_positive, "positive")
        start[name] = jnp.zeros_like(start[name]) + jnp.asarray(value, start[name].dtype)
    return GibbsState(start, jax.device_put(Tuning(np.log(0.5), np.int32(0))))  # type: ignore[arg-type]


@jax.jit
def _default_position(key: Array, model: Model) -> dict[str, Array]:
    tau_key, local_key = split(key)
    target = model._target()
    n, p = target.design.shape
    latents = target.family._starting_latents(target.y)
    X, z = target.regression(latents)
    gamma = X.unshrunk(z, jnp.zeros(len(X.inverse_root)))
    if target.has_sigma:
        spread = jnp.linalg.norm(X.whiten(z)) / n**0.5
        latents = latents | {"sigma": jnp.where(spread > 0, spread, 1.0)}

    information = target.information.sum()
    tau = jnp.exp(normal(tau_key)) / jnp.sqrt(jnp.where(information > 0, information, 1))
    scales = {"tau": target.tau_prior.clip(tau), "local_scale": model.prior.sample(local_key, (p,))}
    position = model._predictors.join(jnp.zeros(p), gamma) | scales | latents
    return {name: value.astype(value.dtype) for name, value in position.items()}  # No weak types.
