"""What a run keeps of each draw."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from ..._models.model import Model
from ..._models.names import RANDOM_INTERCEPTS
from ...kernels._core import Work, split_terms
from ...kernels._coupled import UNRECORDED
from ..job import Arrays

MEASURED = ("beta", "intercept", RANDOM_INTERCEPTS)  # What has running moments.


def whole_draw(position: Arrays, model: Model, center: Array, factor: Array) -> Arrays:
    """The position in the units of the user's X, less λ, each row's ω and `UNRECORDED`."""
    of_rows = {x for x in model._likelihood().names.omega if position[x].shape[:1] == model.y.shape}
    left_out = {"local_scale", *of_rows, *UNRECORDED}
    draw = {name: x for name, x in position.items() if name not in left_out}
    draw = model.family._with_intercept(draw | {"beta": position["beta"] * factor + 0.0})  # No −0.
    if "intercept" in draw:
        draw["intercept"] -= center @ draw["beta"]
    return model.family._without_intercept(draw)


def with_draw(moments: Arrays, draw: Arrays, is_kept: Array) -> Arrays:
    """Welford's update of the count, the means and the sums of squared deviations."""
    count, means = moments["count"] + is_kept, moments["means"]
    gaps = {name: is_kept * (draw[name] - mean) for name, mean in means.items()}
    share = 1 / jnp.maximum(count, 1)
    means = jax.tree.map(lambda mean, gap: mean + share * gap, means, gaps)
    squares = jax.tree.map(lambda x, gap: x + (1 - share) * gap**2, moments["squares"], gaps)
    return {"count": count, "means": means, "squares": squares}


def variances(key: Array, work: Work, model: Model, row_shares: Array | None) -> Arrays:
    """The variances over the rows of Xβ, of any parts of it, and of each factor's part."""
    target, first = model._target(), int(model._predictors.has_intercept)
    fits = [term.fitted for term in split_terms(key, work, target).values()]
    parts = dict(zip(("sparse", "ridge"), fits, strict=True)) if target.ridge_law else {}
    unshrunk = target.unshrunk[:, first:] @ work.gamma[first:]
    if model._predictors.unshrunk_indices:
        parts = (parts or {"shrunk": work.fitted}) | {"unshrunk": unshrunk}
    variance = partial(target.family._variance, row_shares=row_shares)
    found = {name: variance(x) for name, x in (parts | {"total": work.fitted + unshrunk}).items()}
    if target.factors:
        of_factors = [variance(each.product(work.random_intercepts)) for each in target.factors]
        found[RANDOM_INTERCEPTS] = jnp.array(of_factors)
    return found


def shrinkage(work: Work, model: Model) -> Array:
    """Each column's shrinkage factor 1/(1 + vⱼsⱼ) at this draw."""
    target = model._target()
    if target.uses_likelihood:
        factor = target.family._information_factor(target.y, work.latents)
        weight = target.tuning.row_weight * factor
    else:
        weight = jnp.mean(target.likelihood.working_response(work.latents)[1])
    return 1 / (1 + work.prior(target).variance * weight * model._predictors.norms)


def separation(work: Work, model: Model) -> Arrays:
    """Whether the draw classifies every row correctly, where nothing bounds the coefficients."""
    target = model._target()
    is_bounded = target.slab.scale is not None or target.local_law.is_constant
    separates = None if is_bounded else model.family._separates(model.y, work.predictor(target))
    if separates is None:
        return {}
    return {"separated": jnp.all(separates | (target.likelihood.power == 0))}
