"""Read and check the values that a user gives a model, to build it or to replace them."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._platform.pytree import Pytree, is_built_in
from .._values.checks import (
    array_module,
    check_names,
    check_rows,
    check_scalar,
    check_values,
    fails,
    is_finite,
    is_traced,
)
from .._values.labelled import check_row_order, scales_by_label
from .._values.numbers import to_numbers
from .._values.vectors import to_vector
from .families.base import Family
from .likelihood import Likelihood
from .predictors import Predictors
from .priors.base import LocalPrior
from .priors.horseshoe import Horseshoe

MODEL_VALUES = (
    "y",
    "offset",
    "prior",
    "family",
    "intercept_scale",
    "unshrunk_scale",
    "likelihood_weights",
)
_A_SCALE = "positive, or inf for a flat prior"


def read_values(predictors: Predictors, family: Any, given: dict[str, Any]) -> dict[str, Any]:
    """A model's attributes, as far as a user's arguments give them.

    The family takes its options.
    """
    if not isinstance(family, Family):
        raise TypeError(f"`family` is {family!r}. Pass an instance of a `Family` subclass.")
    options = [field.name for field in dataclasses.fields(family)]
    check_names("`Model.replace`", given, ["X", *MODEL_VALUES, *options])
    check_row_order({name: x for name, x in given.items() if name != "unshrunk_scale"})
    values, numeric = dict(family._read(given)), family._numeric_options()
    own = {name: values.pop(name) for name in options if name in values}
    own = {name: _family_option(name, x) if name in numeric else x for name, x in own.items()}
    family = family._with(**own) if own else family
    if "prior" in values:
        size = predictors.prior_rows, predictors.design.shape[1]
        values["prior"] = resolve_prior(values["prior"], family, *size)
    if "unshrunk_scale" in values:
        scales, places = values["unshrunk_scale"], predictors.unshrunk_indices
        values["unshrunk_scale"] = scales_by_label(scales, places, are_positions=True)
    if values.get("offset", 0.0) is None:
        values["offset"] = 0.0
    as_given = (
        "prior",
        "family",
        *["likelihood_weights"] * (values.get("likelihood_weights") is None),
    )
    numbers = {name: as_floats(name, x) for name, x in values.items() if name not in as_given}
    return values | numbers | {"family": family}


def as_floats(name: str, value: Any) -> Array:
    """A float64 copy of the argument `name`, with NaN for what is missing."""
    if is_traced(value):
        return jnp.asarray(value).astype(jnp.float64)
    if (values := to_vector(name, value)).dtype.kind == "O":
        values = to_numbers(name, values)
    check_values(name, values, lambda values: np.ones_like(values, bool), "numeric")
    return jax.device_put(np.array(values, np.float64))


def _family_option(name: str, value: Any) -> Any:
    """Convert one of a family's options to the form that the family holds."""
    if name.endswith("_prior") and np.iterable(value):
        return tuple(as_floats(name, part) for part in value)
    return None if value is None else as_floats(name, value)


def resolve_prior(prior: Any, family: Family, n: Any, p: int) -> LocalPrior:
    """Fill in a prior's defaults, which depend on the family and on the shape of X."""
    if prior is None:
        prior = Horseshoe(slab_scale=family._default_slab)
    if not isinstance(prior, LocalPrior):
        raise TypeError(
            f"`prior` is {prior!r}, not a shrinkage prior. Pass one such as `Horseshoe()`, "
            "`Bridge(1.0)` or `Horseshoe(global_prior=HalfCauchy(0.1))`."
        )
    return prior._resolved(n, p, family.latent_scale)


def check_prior(prior: Any) -> None:
    """Check a prior's hyperparameters again. Traced ones went unchecked when it was made."""
    if isinstance(prior, Pytree) and is_traced(prior):
        if is_built_in(prior):
            prior._with()
        for part in vars(prior).values():
            check_prior(part)


def check_values_agree(
    predictors: Predictors,
    y: Array,
    offset: Array,
    family: Family,
    weights: Array | None,
    *scales: Array,
) -> None:
    """Raise unless a model's values are valid, suit one another, and leave a proper posterior.

    Checks of traced values are deferred. The `scales` are its `intercept_scale` and its
    `unshrunk_scale`.
    """
    (intercept_scale, unshrunk_scale), n = scales, predictors.design.shape[0]
    if y.shape != (n,):
        raise ValueError(
            f"`y` has shape {y.shape}, but X has {n} rows. Pass one value for each row."
        )
    check_values("y", y, is_finite, "finite")
    check_rows("offset", offset, n)
    check_values("offset", offset, is_finite, "finite")
    if is_traced(columns := (predictors.norms, predictors.unshrunk)):
        fails(is_finite(sum(x.sum() for x in columns)))
    if weights is not None:
        check_likelihood_weights(weights, n)
    family.check(y)
    _check_family(predictors, family, intercept_scale)
    check_intercept_scale(intercept_scale)
    check_values("unshrunk_scale", unshrunk_scale, lambda s: s > 0, _A_SCALE)
    if unshrunk_scale.shape not in ((), (count := len(predictors.unshrunk_indices),)):
        raise ValueError(
            f"`unshrunk_scale` has shape {unshrunk_scale.shape}. Pass one number, or one for each "
            f"of the {count} unshrunk columns."
        )
    _check_flat(predictors, y, family, weights, predictors.prior_scales(*scales))


def check_likelihood_weights(weights: Any, n: int) -> None:
    """Raise unless `likelihood_weights` is one number from 0 up, or one for each of n rows."""
    check_rows("likelihood_weights", weights, n)
    check_values(
        "likelihood_weights", weights, lambda w: is_finite(w) & (w >= 0), "finite and at least 0"
    )


def check_takes_weights(likelihood: Likelihood) -> None:
    """Raise if a user's family has an `update` that the rows' weights would make wrong."""
    family = likelihood.family
    needs_omega = not likelihood.keeps_omega and family.sigma_prior() is not None
    if likelihood.weights is not None and (likelihood.names.drawn_with_omega or needs_omega):
        raise ValueError(
            f"`likelihood_weights` cannot apply to the `family` {type(family).__name__}, whose "
            "`update` knows nothing of them. Define only `init` and `log_likelihood`, and move its "
            "parameters by a kernel of your own on `Model.log_joint`."
        )


def check_intercept_scale(scale: Any) -> None:
    """Raise unless `intercept_scale` is one positive number."""
    check_scalar("intercept_scale", scale, lambda s: s > 0, _A_SCALE)


def _check_family(predictors: Predictors, family: Family, intercept_scale: Array) -> None:
    if family.sigma_prior() is not None and not family._is_augmented:
        raise TypeError(
            f"`family` {type(family).__name__} has a `sigma_prior` but no `working_response`. "
            "Define that too, or make the scale a latent variable of its own, with `init` and "
            "`update`."
        )
    if family._hides_intercept != predictors.hides_intercept:
        raise ValueError("`family` cannot change to or from Cox or ordinal. Build a new model.")
    if family._ignores_level:
        wanted = "left out, since a Cox model has no intercept"
        check_scalar("intercept_scale", intercept_scale, lambda s: s == np.inf, wanted)


def _check_flat(
    predictors: Predictors, y: Array, family: Family, weights: Array | None, scales: Array
) -> None:
    """Raise unless the data determine σ, and the columns of U whose prior `scales` are infinite."""
    xp = array_module(scales, weights, family.sigma_prior())
    num_flat, count = (
        xp.isinf(scales).sum(),
        y.size * (1 if weights is None else xp.asarray(weights).mean()),
    )
    if fails((count > 0) | (num_flat == family._ignores_level)):
        raise ValueError(
            "`likelihood_weights` are all 0, which leaves a flat prior with no posterior. Give a "
            "finite `intercept_scale` and `unshrunk_scale`."
        )
    if family._ignores_level:  # Its hidden intercept needs no rows.
        weights = None if weights is None else xp.where(count > 0, weights, 1.0)
    predictors.check_identified(scales, weights)
    if not is_traced((scales, predictors.unshrunk, family, y, weights)) and num_flat > 1:
        predictors.check_varies_within(np.flatnonzero(np.isinf(scales)), family._risk_components(y))
    noise_prior = family.sigma_prior()
    if noise_prior is not None and fails(xp.asarray(noise_prior[0]) + (count - num_flat) / 2 > 0):
        raise ValueError(
            f"`noise_prior` leaves σ without a proper posterior: {count:g} rows are too few for "
            f"{num_flat} flat coefficients. Pass a proper prior, such as (1, 1)."
        )
