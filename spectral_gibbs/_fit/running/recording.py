"""What a run keeps of each draw."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from ..._models.families.logistic import Logistic
from ..._models.model import Model
from ..._models.names import OTHER_SCALES, RANDOM_INTERCEPTS
from ...kernels._core.terms import drawn_apart
from ...kernels._core.work import Work
from ..job import Arrays

MEASURED = ("beta", "intercept", RANDOM_INTERCEPTS)  # What has running moments.


def whole_draw(position: Arrays, center: Array, factor: Array) -> Arrays:
    """The scales and the coefficients, in the units of the user's X."""
    own = (*OTHER_SCALES, RANDOM_INTERCEPTS)
    draw = {name: x for name, x in position.items() if x.ndim == 0 or name in own}
    draw["beta"] = position["beta"] * factor + 0.0  # No negative zeros.
    if "intercept" in draw:
        draw["intercept"] -= center @ draw["beta"]
    return draw


def with_draw(moments: Arrays, draw: Arrays, is_kept: Array) -> Arrays:
    """Welford's update of the count, the means and the sums of squared deviations."""
    count, means = moments["count"] + is_kept, moments["means"]
    gaps = {name: is_kept * (draw[name] - mean) for name, mean in means.items()}
    share = 1 / jnp.maximum(count, 1)
    return {
        "count": count,
        "means": jax.tree.map(lambda mean, gap: mean + share * gap, means, gaps),
        "squares": jax.tree.map(lambda x, gap: x + (1 - share) * gap**2, moments["squares"], gaps),
    }


def variances(key: Array, work: Work, model: Model, row_shares: Array | None) -> Arrays:
    """Over the rows: of Xβ, of its parts if it has several, and of each factor's intercepts."""
    target, first = model._target(), int(model._predictors.has_intercept)
    apart, parts = drawn_apart(key, work, target), {}
    if target.other is not None:
        parts = {"sparse": apart.fitted, "ridge": apart.turned().fitted}
    unshrunk = target.unshrunk[:, first:] @ work.gamma[first:]
    if model._predictors.unshrunk_indices:
        parts = (parts or {"shrunk": work.fitted}) | {"unshrunk": unshrunk}
    variance = partial(target.family._variance, row_shares=row_shares)
    found = {name: variance(x) for name, x in (parts | {"total": work.fitted + unshrunk}).items()}
    if target.factors:
        found[RANDOM_INTERCEPTS] = jnp.array(
            [variance(each.product(work.effects)) for each in target.factors]
        )
    return found


def shrinkage(work: Work, model: Model) -> Array:
    target = model._target()
    if target.uses_likelihood:
        weight = target.row_weight * target.family._information_factor(target.y, work.latents)
    else:
        weight = jnp.mean(target.family.working_response(target.y, work.latents)[1])
    return 1 / (1 + work.variance(target) * weight * model._predictors.norms)


def separation(work: Work, model: Model) -> Arrays:
    """Whether the draw classifies every row correctly, where nothing bounds the coefficients."""
    target = model._target()
    is_bounded = target.slab.scale is not None or target.scales.is_constant
    if not isinstance(model.family, Logistic) or is_bounded:
        return {}
    likelier = jnp.where(work.predictor(target) > 0, model.family.trials, 0.0)
    return {"separated": jnp.all(model.y == likelier)}
