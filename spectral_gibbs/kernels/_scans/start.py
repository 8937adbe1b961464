"""Where a chain starts."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._models.families.base import LineFunction
from ..._models.families.expansion import Expansion
from ..._models.likelihood import Likelihood
from ..._models.model import Model
from ..._models.names import (
    CUTPOINTS,
    EVERY_NAME,
    OTHER_SCALES,
    RANDOM_INTERCEPTS,
    RANDOM_SCALE,
    RIDGE_SCALE,
    SLAB_SCALE,
)
from ..._models.target import Target
from ..._platform.meshes import outside_context_mesh, per_device
from ..._platform.programs import recently_compiled
from ..._values.checks import array_module, check_names, check_values, is_positive, require_x64
from ...random._basic import fold_in, normal, open_uniform, split
from .._coefficients.likelihood_sweep import surrogate_sweep
from .._core import Adaptation, Chain, DrawLatents, GibbsState, Work, in_turn, looped, run
from .._global_scale.split_tau import SplitTau
from .._hierarchy.random_intercepts import LikelihoodIntercepts
from .accelerator import sweeps_likelihood

_APPROACH_ROUNDS = 60
_MOST_HALVINGS = 30

# The greatest prior sd of Xβ at the start, on a link's scale. From β = 0, moves of τ are the
# quickest way to a wider fit. They would saturate the slab everywhere, where steps are tiny.
_WIDEST_FIT = 8.0


@outside_context_mesh
def init(
    position: Mapping[str, Any],
    model: Model,
    rng_key: Array | None = None,
    *,
    extra: Mapping[str, Any] | None = None,
) -> GibbsState:
    """A state that starts from the given values, which may be none.

    Otherwise the shrunk coefficients start at 0, λ comes from its prior, and τ is random: between
    the values at which the data would just notice one coefficient, and most of them. σ and the
    unshrunk coefficients start at their own best fit. For a model whose scan works on the real
    likelihood, such as one of counts, some approximate sweeps then bring all of these near the
    data, unless `beta` is given.

    Args:
        position: Starting values, by their names in a state's position. One number fills an array.
        model: The `Model` whose posterior is to be sampled.
        rng_key: A JAX random key, for what is not given. None means `jax.random.key(0)`.
        extra: Starting values for parameters of your own, by name, of any shape. They join the
            position, where our moves leave them alone. An array of integers or of booleans keeps
            its type, and all else becomes float64.

    Returns:
        A `GibbsState`.

    Raises:
        TypeError: If `position` is not a dict, or has a name that the model lacks.
        ValueError: If a value has the wrong shape, is not finite, or is a scale that is not
            positive; or if `extra` has a name that the library uses.

    Examples:
        >>> state = sg.init({"tau": 0.1}, model, key)
        >>> sorted(state.position)
        ['beta', 'intercept', 'local_scale', 'sigma', 'tau']
    """
    require_x64()
    if not isinstance(position, Mapping):
        raise TypeError(f"`position` is a {type(position).__name__}. Pass a dict; it may be empty.")
    key = jax.random.key(0) if rng_key is None else rng_key
    density = per_device(lambda key: open_uniform(fold_in(key, 3)))(key)
    return start_at(position, model, key, density, read_extra(extra, model._names()))


def read_extra(extra: Any, taken: Collection[str] = ()) -> dict[str, Any]:
    """Check a user's `extra`, and copy its values. No name may be built in, or `taken`."""
    if not isinstance(extra := {} if extra is None else extra, Mapping):
        raise TypeError(f'`extra` is a {type(extra).__name__}. Pass a dict, like {{"slope": 0.0}}.')
    found = {}
    for name, value in extra.items():
        if (
            not isinstance(name, str)
            or name.startswith("_")
            or name in {*EVERY_NAME, *taken, "chain", "draw"}
        ):
            raise ValueError(
                f"`extra` has the name {name!r}, which is not free. Choose other text."
            )
        check_values(f"extra[{name!r}]", value, np.isfinite, "finite numbers")
        array = array_module(value).array(value)
        is_weak = isinstance(value, int) or getattr(value, "weak_type", False)  # As 0 is, for 0.0.
        is_whole = array.dtype.kind == "b" or (array.dtype.kind in "iu" and not is_weak)
        found[name] = array if is_whole else array.astype(float)
    return found


def start_at(
    position: Mapping[str, Any],
    model: Model,
    key: Array,
    density: Array,
    extra: Mapping[str, Any] | None = None,
) -> GibbsState:
    """A starting state. `density` places τ, from 0 for a sparse model to 1 for a dense."""
    start = _default_position("beta" not in position, key, density, model)
    start |= {name: jnp.asarray(value) for name, value in (extra or {}).items()}
    check_names("`position`, beside any `extra`,", position, start)
    for name, value in position.items():
        if np.shape(value) not in ((), start[name].shape):
            raise ValueError(
                f"`position[{name!r}]` has shape {np.shape(value)}. Pass one number, or an array "
                f"of shape {start[name].shape}."
            )
        check_values(f"position[{name!r}]", value, np.isfinite, "finite")
        if name in ("tau", "local_scale", "sigma", "dispersion", *OTHER_SCALES):
            check_values(f"position[{name!r}]", value, is_positive, "positive")
        if name == CUTPOINTS and start[name].size > 1:
            gaps = array_module(value).diff(
                array_module(value).broadcast_to(value, start[name].shape)
            )
            check_values("diff(position['cutpoints'])", gaps, is_positive, "positive")
        start[name] = jnp.zeros_like(start[name]) + jnp.asarray(value, start[name].dtype)
    return GibbsState(start, jax.device_put(_untuned()))


def _untuned() -> Adaptation:
    return Adaptation(np.log(0.5), np.int32(0))  # type: ignore[arg-type]


@recently_compiled(num_static=1)
def _default_position(approach: bool, key: Array, density: Array, model: Model) -> dict[str, Array]:
    """A random position. With `approach`, rough rounds bring it near a real likelihood's data."""
    scales_key, approach_key = split(key)
    target = model._target()
    p = target.design.shape[1]
    latents = target.family._starting_latents(target.y)
    if target.has_sigma:
        X, z = target.regression(latents)
        spread = jnp.linalg.norm(X.whiten(z)) / target.likelihood.count**0.5
        latents = latents | {"sigma": jnp.where((spread > 0) & (spread < jnp.inf), spread, 1.0)}

    position = model._predictors.join(jnp.zeros(p), target.tuning.start) | latents
    position = target.family._without_intercept(position)
    position |= _starting_scales(scales_key, density, model)
    position = {name: jnp.array(x, jnp.result_type(x)) for name, x in position.items()}  # Not weak.
    if not (approach and sweeps_likelihood(target)):
        return position
    others = Chain.of(LikelihoodIntercepts() if target.factors else None, DrawLatents())
    rounds = looped(_APPROACH_ROUNDS, in_turn(_rough_round, others._step))
    state = GibbsState(position, _untuned())
    return run(approach_key, state, model, rounds, others._acceptance_names(target))[0].position


def _starting_scales(key: Array, density: Array, model: Model) -> dict[str, Array]:
    """Random values of λ, τ and the other scales, and random intercepts of 0."""
    target, shapes = model._target(), {"tau": ()} | model._other_shapes()
    (n, p), information = target.design.shape, target.tuning.information.sum()
    detectable = lax.rsqrt(jnp.where(information > 0, information, 1))
    # A sum's ridge starts high in every chain. Among very many columns, a τ that took all of the
    # fit at first would leave the ridge near 0 for hundreds of scans.
    span = min(n, p) if target.local_law.is_constant else p**0.5 if target.ridge_law else p
    middles: dict[str, Any] = {
        "tau": detectable * span ** (density / 2),
        RIDGE_SCALE: detectable * min(n, p) ** 0.5 / (2 + 2 * density),
        SLAB_SCALE: target.slab.scale,
        RANDOM_SCALE: target.factors[0].unit if target.factors else None,
    }
    local_key, *keys = split(key, len(shapes) + 1)
    found = {"local_scale": target.local_law.prior.sample(local_key, (p,))}
    for key, (name, shape) in zip(keys, shapes.items(), strict=True):
        if name == RANDOM_INTERCEPTS:
            found[name] = jnp.zeros(shape)
        else:
            value = middles.get(name, 1.0) * jnp.exp(normal(key, shape) / 2)
            value = jnp.minimum(value, _widest_tau(model)) if name == "tau" else value
            found[name] = target.prior_of(name).clip(value)
    return found


def _widest_tau(model: Model) -> Array | float:
    """The greatest starting τ that does not saturate a slab in nearly every column."""
    target = model._target()
    if not target.may_separate or target.slab.scale is None:
        return jnp.inf
    # A horseshoe's p variances add up to about pτc under a slab c, or to (pτ)² if that is less.
    most = _WIDEST_FIT * jnp.maximum(_WIDEST_FIT / target.slab.scale, 1.0)
    return most * target.y.size / model._predictors.norms.sum()


class _Tempered(Likelihood):
    """A likelihood that counts for a further `share` of itself along any line."""

    share: Array

    def along(self, f: Array, direction: Array, latents: dict[str, Array]) -> LineFunction:
        along = super().along(f, direction, latents)
        return lambda step: self.share * along(step)


def _rough_round(key: Array, work: Work, target: Target) -> Work:
    """A round with no correction, on a likelihood tempered by the overdispersion that is left.

    Otherwise large counts would at once be fitted by many wrong columns, and the chain would stay.
    """
    f = work.predictor(target)
    here = target.likelihood.expander(None, f, work.latents)(f)
    weights = target.likelihood.power
    power = jnp.fmin(
        1.5
        * here.as_regression()[1].sum()
        / (here.slope @ (here.slope / jnp.maximum(weights, 1e-100))),
        1.0,
    )
    sweep = partial(_rough_sweep, here=Expansion(*(power * x for x in here)))
    tuning = target.tuning._with(information=power * target.tuning.information)
    tempered = target._with(
        likelihood=_Tempered(**vars(target.likelihood), share=power), tuning=tuning
    )
    return in_turn(sweep, SplitTau()._step)(key, work, tempered)


def _rough_sweep(key: Array, work: Work, target: Target, here: Expansion) -> Work:
    """A sweep on the surrogate with no correction, cut short if the likelihood falls too far.

    Exact moves of this kind are rejected when they start far off, since the way back is unlikely.
    """
    f = work.predictor(target)
    end = surrogate_sweep(key, work, target, here, jnp.zeros(())).end
    along = target.likelihood.along(f, end.predictor(target) - f, work.latents)
    floor = along(jnp.zeros(())) - 5 - min(target.design.shape) ** 0.5
    least = 0.5**_MOST_HALVINGS
    share = lax.while_loop(
        lambda t: ~(along(t) > floor) & (t > least), lambda t: t / 2, jnp.ones(())
    )

    def between(name: str) -> Array:
        old, new = getattr(work, name), getattr(end, name)
        return jnp.where(share > least, old + share * (new - old), old)

    return end._replace(beta=between("beta"), gamma=between("gamma"), fitted=between("fitted"))
