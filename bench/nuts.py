"""The benchmark's posterior in NumPyro."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from numpyro.infer import NUTS, init_to_median
from numpyro.infer.util import potential_energy
from scipy import sparse

from .workloads import Workload


def build(workload: Workload, warmup: int) -> tuple[Callable[..., Any], Callable[[Any], Any]]:
    """`start(seed, position)` and `step(state)`, which also gives log τ, β and whether it diverged."""
    X = workload.standardized()
    n, p = X.shape
    linear = workload.family == "linear"
    data = jax.device_put((*X.tocoo().coords, X.tocoo().data) if sparse.issparse(X) else X)

    def product(data: Any, beta: jax.Array) -> jax.Array:
        if not isinstance(data, tuple):
            return data @ beta
        rows, columns, values = data
        f = jnp.zeros(n).at[rows].add(values * beta[columns])
        return f - f.mean()

    def coefficients(tau: jax.Array, local: jax.Array, unit: jax.Array, sigma: Any) -> jax.Array:
        sd = tau * local
        return (
            sigma * unit * (sd if workload.slab is None else sd / jnp.hypot(1, sd / workload.slab))
        )

    def model(data: Any) -> None:
        tau = numpyro.sample("tau", dist.HalfCauchy(workload.tau_scale))
        local = numpyro.sample("local", dist.HalfCauchy(jnp.ones(p)))
        unit = numpyro.sample("unit", dist.Normal(jnp.zeros(p)))
        intercept = numpyro.sample("intercept", dist.Normal().mask(False))
        sigma = 1.0
        if linear:  # Flat in σ².
            sigma = numpyro.sample("sigma", dist.LogNormal().mask(False))
            numpyro.factor("noise_prior", jnp.log(sigma))
        f = intercept + product(data, coefficients(tau, local, unit, sigma))
        numpyro.sample(
            "y", dist.Normal(f, sigma) if linear else dist.BernoulliLogits(f), obs=workload.y
        )

    kernel = NUTS(model, target_accept_prob=0.95, init_strategy=init_to_median)

    @jax.jit
    def step(state: Any, data: Any) -> tuple[Any, tuple[jax.Array, ...]]:
        state = kernel.sample(state, (data,), {})
        z = state.z
        sigma = jnp.exp(z["sigma"]) if linear else 1.0
        beta = coefficients(jnp.exp(z["tau"]), jnp.exp(z["local"]), z["unit"], sigma)
        return state, (z["tau"], beta, state.diverging)

    def start(seed: int, position: dict[str, Any] | None) -> Any:
        state = kernel.init(jax.random.key(seed), warmup, model_args=(data,))
        if position is None:
            return state
        tau, local, sigma = position["tau"], position["local_scale"], position.get("sigma", 1.0)
        values = {
            "tau": jnp.log(tau),
            "local": jnp.log(local),
            "sigma": jnp.log(sigma),
            "unit": position["beta"] / coefficients(tau, local, jnp.ones(p), sigma),
            "intercept": jnp.asarray(position["intercept"]),
        }
        z = {name: values[name] for name in state.z}
        energy, slope = jax.value_and_grad(partial(potential_energy, model, (data,), {}))(z)
        return state._replace(z=z, z_grad=slope, potential_energy=energy)

    return start, lambda state: step(state, data)
