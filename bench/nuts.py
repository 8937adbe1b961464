"""The benchmark's posterior in NumPyro."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.flatten_util import ravel_pytree
from numpyro.infer import NUTS, init_to_median
from numpyro.infer.util import potential_energy
from scipy import sparse

from .workloads import Workload


def partial_likelihood(workload: Workload, f: jax.Array) -> jax.Array:
    """For times with no ties."""
    order = np.argsort(-workload.y)
    f = f[order] - jax.lax.stop_gradient(f.max())
    return workload.options["observed"][order] @ (f - jnp.log(jnp.cumsum(jnp.exp(f))))


def build(workload: Workload, warmup: int, starts: list[Any]) -> tuple[Callable, Callable]:
    """`start(seed, position)` and `step(state)`, which gives log scales, β and divergence too.

    Given positions from the posterior, their variances set the mass matrix, and warm-up adapts only
    the step size. That spares NUTS a long warm-up, which is not timed in any case.
    """
    X = workload.standardized()
    n, p = X.shape
    linear, cox = workload.family == "linear", workload.family == "cox"
    positive = {"linear": ["sigma"], "negative_binomial": ["dispersion"]}.get(workload.family, [])
    data = jax.device_put((*X.tocoo().coords, X.tocoo().data) if sparse.issparse(X) else X)

    def product(data: Any, beta: jax.Array) -> jax.Array:
        if not isinstance(data, tuple):
            return data @ beta
        rows, columns, values = data
        f = jnp.zeros(n).at[rows].add(values * beta[columns])
        return f - f.mean()

    groups, levels = map(workload.options.get, ("scale_groups", "random_intercepts"))
    other_scales = {"tau_ridge": dist.StudentT(3.0, 0.0, p**-0.5)} if workload.ridge else {}
    if groups is not None:
        other_scales["group_scale"] = dist.Cauchy(jnp.zeros(groups.max() + 1))
    if levels is not None:
        other_scales["random_scale"] = dist.StudentT(3.0, jnp.zeros(1))

    def prior_sd(values: dict[str, Any]) -> jax.Array:
        stretch = 1.0 if groups is None else values["group_scale"][groups]
        sd = values["tau"] * stretch * values["local_scale"]
        sd = sd if workload.slab is None else sd / jnp.hypot(1, sd / workload.slab)
        sd = jnp.hypot(sd, stretch * values["tau_ridge"]) if workload.ridge else sd
        return values.get("sigma", 1.0) * sd

    def model(data: Any) -> None:
        laws = {"tau": dist.StudentT(workload.tau_df, 0.0, workload.tau_scale)} | other_scales
        scales = {k: numpyro.sample(k, dist.FoldedDistribution(law)) for k, law in laws.items()}
        scales["local_scale"] = numpyro.sample("local_scale", dist.HalfCauchy(jnp.ones(p)))
        unit = numpyro.sample("unit", dist.Normal(jnp.zeros(p)))
        intercept = 0.0 if cox else numpyro.sample("intercept", dist.Normal().mask(False))
        sigma = 1.0
        if linear:  # Flat in σ².
            sigma = numpyro.sample("sigma", dist.LogNormal().mask(False))
            numpyro.factor("noise_prior", jnp.log(sigma))
        f = intercept + product(data, unit * prior_sd(scales | {"sigma": sigma}))
        if levels is not None:
            effects = numpyro.sample("effects", dist.Normal(jnp.zeros(levels.max() + 1)))
            f += sigma * scales["random_scale"] * effects[levels]
        if cox:
            numpyro.factor("y", partial_likelihood(workload, f))
        elif workload.family == "negative_binomial":
            size = numpyro.sample("dispersion", dist.Gamma(1.0, 0.1))
            numpyro.sample(
                "y", dist.NegativeBinomialLogits(size, f - jnp.log(size)), obs=workload.y
            )
        else:
            law = dist.Normal(f, sigma) if linear else dist.BernoulliLogits(f)
            numpyro.sample("y", law, obs=workload.y)

    def unconstrained(position: dict[str, Any]) -> dict[str, jax.Array]:
        found = {
            name: jnp.log(position[name])
            for name in ("tau", "local_scale", *positive, *other_scales)
        }
        found["unit"] = position["beta"] / prior_sd(position)
        if levels is not None:
            sd = position.get("sigma", 1.0) * position["random_scale"]
            found["effects"] = position["random_intercepts"] / sd
        return found | ({} if cox else {"intercept": jnp.asarray(position["intercept"])})

    mass: dict[str, Any] = {}
    if starts[0] is not None:
        pooled = jax.vmap(unconstrained)(jax.tree.map(lambda *x: jnp.concatenate(x), *starts))
        variances, _ = ravel_pytree(jax.tree.map(lambda x: x.var(axis=0), pooled))
        mass = {"inverse_mass_matrix": variances, "adapt_mass_matrix": False, "step_size": 0.02}
    kernel = NUTS(model, target_accept_prob=0.95, init_strategy=init_to_median, **mass)

    @jax.jit
    def step(state: Any, data: Any) -> tuple[Any, tuple[jax.Array, ...]]:
        state = kernel.sample(state, (data,), {})
        beta = state.z["unit"] * prior_sd(jax.tree.map(jnp.exp, state.z))
        return state, (
            jnp.hstack([state.z[name] for name in ("tau", *other_scales)]),
            beta,
            state.diverging,
        )

    def start(seed: int, position: dict[str, Any] | None) -> Any:
        state = kernel.init(jax.random.key(seed), warmup, model_args=(data,))
        if position is None:
            return state
        z = unconstrained(position)
        energy, slope = jax.value_and_grad(partial(potential_energy, model, (data,), {}))(z)
        return state._replace(z=z, z_grad=slope, potential_energy=energy)

    return start, lambda state: step(state, data)
