"""The model: data, prior, and what can be computed from them once."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._linalg.coordinates.coordinates import block_grams
from .._linalg.design.sharded import is_sharded
from .._linalg.gaussian.whitened import Moments
from .._platform.meshes import outside_context_mesh
from .._platform.programs import recently_compiled
from .._platform.pytree import Pytree, without_weak_types
from .._values.checks import (
    check_float64,
    check_names,
    check_rows,
    check_scalar,
    check_values,
    is_traced,
    require_x64,
)
from .._values.labelled import check_row_order, scales_by_label
from .._values.numbers import to_numbers
from .._values.vectors import to_vector
from .families.base import Family
from .names import GROUP_SCALE, RANDOM_INTERCEPTS, RANDOM_SCALE, RIDGE_SCALE, SLAB_SCALE
from .predictors import Predictors
from .priors.base import LocalPrior
from .priors.global_scale import GlobalPrior, HalfCauchy, HalfStudentT
from .priors.horseshoe import Horseshoe
from .priors.scale_prior import ScalePrior
from .priors.slab import SlabPrior
from .target import Target
from .tuning.likelihood_profile import whole_survey
from .tuning.pilot import PilotFit, pilot_fit
from .tuning.profile import DataProfile, Hints

REPLACEABLE = ("y", "offset", "prior", "family", "intercept_scale", "unshrunk_scale")

# A Gram matrix is kept up to the first side, and up to the second if it is small beside X.
_SMALL_GRAM, _LARGEST_GRAM = 512, 8192
_A_SCALE = "positive, or inf for a flat prior"


class Model(Pytree):
    """A regression, ready to sample. Build it with `linear_regression` or one of its siblings.

    It is a pytree. Pass it to `jax.jit` as an argument: an array that a function closes over is
    compiled into the program.

    Attributes:
        y, offset, family, intercept_scale, unshrunk_scale: As given.
        prior: The prior in force, with its default prior on τ filled in.

    Examples:
        >>> shifted = model.replace(offset=np.ones(50))
        >>> shifted.log_likelihood(state.position).shape
        (50,)
    """

    y: Array
    offset: Array
    family: Family
    prior: Any
    intercept_scale: Array
    unshrunk_scale: Array
    _predictors: Predictors
    _survey: DataProfile
    _response: Any
    _look: PilotFit
    _moments: Moments | None
    _gram: Array | None
    _blocks: Array | None

    def __repr__(self) -> str:
        shape = self._predictors.design.storage.shape
        return f"Model({self.family}, X of shape {shape}, {self.prior})"

    @outside_context_mesh
    def replace(self, **changes: Any) -> "Model":
        """A model with other values, which works inside `jit` and leaves nothing stale.

        It takes `y`, `offset`, `prior`, `family`, `intercept_scale`, `unshrunk_scale`, and the
        family's own options, such as `weights`, `trials` or `noise_prior`. It costs about
        one pass over X, unless new `weights` or a new `family` renew the Gram matrix of a tall X.
        """
        require_x64()
        self._check_precision()
        family = changes.get("family", self.family)
        if not isinstance(family, Family):
            raise TypeError(f"`family` is {family!r}. Pass an instance of a `Family` subclass.")
        options = [field.name for field in dataclasses.fields(family)]
        check_names("`Model.replace`", changes, [*REPLACEABLE, *options])
        renew_gram = "family" in changes or any(
            name in options and name != "noise_prior" for name in changes
        )

        n, p = self._predictors.design.shape
        check_row_order({k: x for k, x in changes.items() if k != "unshrunk_scale"})
        changes, numeric = family._read(changes), family._numeric_options()
        own = {name: changes.pop(name) for name in options if name in changes}
        own = {name: _option(name, x) if name in numeric else x for name, x in own.items()}
        family = family._with(**own) if own else family
        if "prior" in changes:
            changes["prior"] = resolve_prior(changes["prior"], family, n, p)
        if "unshrunk_scale" in changes:
            given, places = changes["unshrunk_scale"], self._predictors.unshrunk_indices
            changes["unshrunk_scale"] = scales_by_label(given, places, are_positions=True)
        if "offset" in changes and changes["offset"] is None:
            changes["offset"] = 0.0
        for name in changes.keys() - {"prior", "family"}:
            changes[name] = _floats(name, changes[name])
        model = self._with(**changes)
        if changes.keys() == {"prior"} and not own:
            return model
        family, y = family._rounded(model.y)
        model = model._with(family=family, y=y)
        model._check()
        family, y = jax.tree.map(_on_device, (family, y))
        model = model._with(family=family, y=y)
        if model.offset.ndim == 0:
            model = model._with(offset=_floats("offset", _full(n, model.offset)))
        if renew_gram:
            cached = family.fixed_weights and family._is_augmented
            moments, gram, blocks = _fixed_products(model._bare()) if cached else [None] * 3
            model = model._with(_moments=moments, _gram=gram, _blocks=blocks)
        response, look, hints = _look_at(model._bare())
        model = model._with(_response=response, _look=look)
        if model._survey is None:
            return model._with(_survey=whole_survey(model._target(), look.gamma, hints))
        return model._with(_survey=model._survey.outdated())

    @outside_context_mesh
    def linear_predictor(self, position: dict[str, Array]) -> Array:
        """f = offset + intercept + Xβ + any random intercepts, at a state's position."""
        self._check_precision()
        return self.offset + self._predictors.product(position)

    @outside_context_mesh
    def log_likelihood(self, position: dict[str, Array]) -> Array:
        """log p(yᵢ | position) for each row, with ω integrated out."""
        terms = self.family.log_likelihood(self.y, self.linear_predictor(position), position)
        return terms + self.family.log_constant(self.y, position)

    def _target(self) -> Target:
        self._check_precision()
        predictors = self._predictors
        look = self._look or PilotFit(*jnp.ones(3))  # A stand-in, while that is being taken.
        first, *ridge = self.prior._terms()
        return Target(
            y=self.y,
            response=self._response,
            offset=self.offset,
            family=self.family,
            design=predictors.design,
            unshrunk=predictors.unshrunk,
            unshrunk_scales=self._unshrunk_scales(jnp),
            scales=first._local_law(),
            slab=first._slab(),
            tau_prior=ScalePrior(first.global_prior),
            other=(ridge[0]._local_law(), ridge[0]._slab()) if ridge else None,
            other_scales={
                name: ScalePrior(prior) for name, prior in self._other_scale_priors().items()
            },
            groups=predictors.groups,
            factors=predictors.factors,
            row_weight=look.weight,
            information=predictors.norms * look.weight,
            selection_weights=look.selection_weights,
            survey=self._survey,
            fixed_moments=self._moments,
            fixed_gram=self._gram,
            fixed_blocks=self._blocks,
            has_intercept=predictors.has_intercept,
        )

    def _other_scale_priors(self) -> dict[str, GlobalPrior]:
        """Of the scales beyond τ, λ and σ."""
        first, *ridge = self.prior._terms()
        priors = {RIDGE_SCALE: ridge[0].global_prior} if ridge else {}
        if (slab := first._slab()).df is not None:
            priors[SLAB_SCALE] = SlabPrior(slab.df, slab.scale)
        if self._predictors.groups is not None:
            priors[GROUP_SCALE] = HalfCauchy(1.0)
        if self._predictors.factors:
            priors[RANDOM_SCALE] = HalfStudentT(3.0, self._predictors.factors[0].unit)
        return priors

    def _other_shapes(self) -> dict[str, tuple[int, ...]]:
        """Of those scales, and of the random intercepts."""
        groups, factors = self._predictors.groups, self._predictors.factors
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(self._other_scale_priors(), ())
        if groups is not None:
            shapes[GROUP_SCALE] = (groups.number,)
        if factors:
            shapes |= {RANDOM_SCALE: (len(factors),), RANDOM_INTERCEPTS: (factors[-1].levels.stop,)}
        return shapes

    def _bare(self) -> "Model":
        """Without what is derived, so that deriving it compiles only once."""
        derived = "_survey", "_response", "_look", "_moments", "_gram", "_blocks"
        return without_weak_types(self._with(**dict.fromkeys(derived)))

    def _unshrunk_scales(self, xp: Any) -> Array:
        """The prior scale of each column of U."""
        others = xp.broadcast_to(self.unshrunk_scale, (len(self._predictors.unshrunk_indices),))
        return xp.append(self.intercept_scale, others) if self._predictors.has_intercept else others

    def _check_precision(self) -> None:
        check_float64("model", (self.y, self._predictors.norms), "Build it again.")

    def _check(self) -> None:
        n = self._predictors.design.shape[0]
        if self.y.shape != (n,):
            raise ValueError(
                f"`y` has shape {self.y.shape}, but X has {n} rows. Pass one value for each row."
            )
        check_values("y", self.y, np.isfinite, "finite")
        check_rows("offset", self.offset, n)
        check_values("offset", self.offset, np.isfinite, "finite")
        self.family.check(self.y)
        self._check_family()
        check_intercept_scale(self.intercept_scale)
        check_values("unshrunk_scale", self.unshrunk_scale, lambda s: s > 0, _A_SCALE)
        count = len(self._predictors.unshrunk_indices)
        if self.unshrunk_scale.shape not in ((), (count,)):
            raise ValueError(
                f"`unshrunk_scale` has shape {self.unshrunk_scale.shape}. Pass one number, or one "
                f"for each of the {count} unshrunk columns."
            )
        needed = self.intercept_scale, self.unshrunk_scale, self._predictors.unshrunk, self.family
        if not is_traced(needed):
            self._check_flat(np.flatnonzero(np.isinf(self._unshrunk_scales(np))), n)

    def _check_family(self) -> None:
        family, name = self.family, type(self.family).__name__
        if family.sigma_prior() is not None and not family._is_augmented:
            raise TypeError(
                f"`family` {name} has a `sigma_prior` but no `working_response`. Define that too, "
                "or make the scale a latent variable of its own, with `init` and `update`."
            )
        if family._ignores_level != self._predictors.hides_intercept:
            raise ValueError("`family` cannot change to or from Cox's. Build a new model.")
        if family._ignores_level:
            wanted = "left out, since a Cox model has no intercept"
            check_scalar("intercept_scale", self.intercept_scale, np.isinf, wanted)

    def _check_flat(self, flat: np.ndarray, n: int) -> None:
        self._predictors.check_identified(flat)
        if len(flat) > 1 and not is_traced(self.y):
            self._predictors.check_varies_within(flat, self.family._risk_components(self.y))
        noise_prior = self.family.sigma_prior()
        if noise_prior is not None and float(noise_prior[0]) + (n - len(flat)) / 2 <= 0:
            raise ValueError(
                f"`noise_prior` leaves σ without a proper posterior: {n} rows are too few for "
                f"{len(flat)} flat coefficients. Pass a proper prior, such as (1, 1)."
            )


def check_intercept_scale(scale: Any) -> None:
    check_scalar("intercept_scale", scale, lambda s: s > 0, _A_SCALE)


@recently_compiled()
def _fixed_products(model: Model) -> tuple[Moments, Array | None, Array | None]:
    target = model._target()
    design, p, weights = target.design, target.design.shape[1], target.fixed_weights()
    pays = p <= _SMALL_GRAM or (p <= _LARGEST_GRAM and 2 * p**2 <= design.storage.num_entries)
    if pays and not design.wide:
        return target.moments(weights), target.gram(weights), None
    return (
        target.moments(weights),
        None,
        None if is_sharded(design) else block_grams(design, weights),
    )


@recently_compiled()
def _look_at(model: Model) -> tuple[Any, PilotFit, Hints]:
    response = model.family._response(model.y)
    return response, *pilot_fit(model._with(_response=response)._target(), model._predictors.norms)


def _full(n: int, value: Array) -> Any:
    return (jnp if is_traced(value) else np).full(n, value)


def _on_device(leaf: Any) -> Any:
    return jax.device_put(leaf) if isinstance(leaf, np.ndarray) else leaf


def _floats(name: str, value: Any) -> Array:
    """A float64 copy, with NaN for what is missing."""
    if is_traced(value):
        return jnp.asarray(value).astype(jnp.float64)
    if (values := to_vector(name, value)).dtype.kind == "O":
        values = to_numbers(name, values)
    check_values(name, values, lambda values: np.ones_like(values, bool), "numeric")
    return jax.device_put(np.array(values, np.float64))


def _option(name: str, value: Any) -> Any:
    """One of a family's options, in the form that the family holds."""
    if name.endswith("_prior") and np.iterable(value):
        return tuple(_floats(name, part) for part in value)
    return None if value is None else _floats(name, value)


def resolve_prior(prior: Any, family: Family, n: Any, p: int) -> LocalPrior:
    """Fill in the defaults, which depend on the family and on the shape of X."""
    if prior is None:
        prior = Horseshoe(slab_scale=family._default_slab)
    if not isinstance(prior, LocalPrior):
        raise TypeError(
            f"`prior` is {prior!r}, not a shrinkage prior. Pass one such as `Horseshoe()`, "
            "`Bridge(1.0)` or `Horseshoe(global_prior=HalfCauchy(0.1))`."
        )
    return prior._resolved(n, p, family.latent_scale)
