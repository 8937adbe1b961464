"""The model: the data, the family and the prior, with what is computed from them once."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._platform.meshes import outside_context_mesh
from .._platform.programs import recently_compiled
from .._platform.pytree import Pytree, without_weak_types
from .._values.checks import check_float64, is_traced, require_x64
from .density import JointDensity
from .families.base import Family
from .names import GROUP_SCALE, RANDOM_INTERCEPTS, RANDOM_SCALE, RIDGE_SCALE, SLAB_SCALE
from .predictors import Predictors
from .priors.global_scale import GlobalPrior, HalfCauchy, HalfStudentT
from .priors.scale_prior import ScalePrior
from .priors.slab import SlabPrior
from .products import fixed_products
from .target import Target
from .tuning.pilot import pilot_fit
from .tuning.profile import profile_data
from .values import MODEL_VALUES, as_floats, check_values_agree, read_values


class Model(Pytree):
    """A regression, ready to sample. Build it with `linear_regression` or another such function.

    It is a pytree. Pass it to `jax.jit` as an argument: an array that a function closes over is
    compiled into the program.

    Attributes:
        y: The responses, as floats.
        offset: The known part of the linear predictor f, for each row.
        family: The likelihood, with its options such as `weights`.
        prior: The shrinkage prior in force, with its default prior on τ filled in.
        intercept_scale: The prior standard deviation of the intercept, in units of σ.
        unshrunk_scale: That of the unshrunk coefficients.

    Examples:
        >>> model.y.shape
        (50,)
    """

    y: Array
    offset: Array
    family: Family
    prior: Any
    intercept_scale: Array
    unshrunk_scale: Array
    _predictors: Predictors
    # These three are derived from the rest, and are None only while a model is being built.
    _response: Any = None
    _products: Any = None
    _tuning: Any = None

    def __repr__(self) -> str:
        shape = self._predictors.design.storage.shape
        return f"Model({self.family}, X of shape {shape}, {self.prior})"

    @outside_context_mesh
    def replace(self, **changes: Any) -> "Model":
        """Make a model with other values. It works inside `jit`.

        It costs about one pass over X, unless new `weights` or a new `family` renew the Gram matrix
        of a tall X. The default scan's moves are still those that suited the first data.

        Args:
            **changes: Any of `y`, `offset`, `prior`, `family`, `intercept_scale` and
                `unshrunk_scale`, and the family's own options, such as `weights` or `trials`.

        Returns:
            The new model. This one is unchanged.

        Raises:
            TypeError: If a name is unknown.
            ValueError: If a value is invalid. Traced values are checked only for their shape.

        Examples:
            >>> model.replace(offset=1.0).offset.shape
            (50,)
        """
        require_x64()
        self._check_precision()
        family = changes.get("family", self.family)
        model = self._with(**read_values(self._predictors, family, changes))
        if changes.keys() == {"prior"}:
            return model
        model, density = model._completed()
        if changes.keys() - {*MODEL_VALUES, "noise_prior"} or "family" in changes:
            model = model._with(_products=fixed_products(density))
        return model._with(_tuning=self._tuning.renewed(pilot_fit(density, self._predictors.norms)))

    @outside_context_mesh
    def linear_predictor(self, position: dict[str, Array]) -> Array:
        """Compute f = offset + intercept + Xβ + any random intercepts.

        Args:
            position: A state's `position`, or a dict with the same coefficients.

        Returns:
            f for each row.

        Raises:
            KeyError: If `position` lacks one of those coefficients.

        Examples:
            >>> model.linear_predictor(state.position).shape
            (50,)
        """
        self._check_precision()
        return self.offset + self._predictors.product(position)

    @outside_context_mesh
    def log_likelihood(self, position: dict[str, Array]) -> Array:
        """Compute log p(yᵢ | position), with ω integrated out.

        Args:
            position: A state's `position`, or a dict with its coefficients and any `sigma` or
                `dispersion`.

        Returns:
            The log-likelihood of each row.

        Raises:
            KeyError: If `position` lacks one of those.

        Examples:
            >>> model.log_likelihood(state.position).shape
            (50,)
        """
        terms = self.family.log_likelihood(self.y, self.linear_predictor(position), position)
        return terms + self.family.log_constant(self.y, position)

    def _density(self) -> JointDensity:
        """The posterior, in the terms that the moves use."""
        self._check_precision()
        predictors, (first, *ridge) = self._predictors, self.prior._terms()
        return JointDensity(
            y=self.y,
            response=self._response,
            offset=self.offset,
            family=self.family,
            design=predictors.design,
            unshrunk=predictors.unshrunk,
            unshrunk_scales=predictors.prior_scales(self.intercept_scale, self.unshrunk_scale),
            local_law=first._local_law(),
            slab=first._slab(),
            tau_prior=ScalePrior(first.global_prior),
            ridge_law=ridge[0]._local_law() if ridge else None,
            other_scales={name: ScalePrior(x) for name, x in self._other_scale_priors().items()},
            groups=predictors.groups,
            factors=predictors.factors,
            has_intercept=predictors.has_intercept,
        )

    def _target(self) -> Target:
        """The posterior, with the tuning and the kept products beside it."""
        extras = {"tuning": self._tuning, "products": self._products, "outside": {}, "held": None}
        return Target(**vars(self._density()) | extras)

    def _other_scale_priors(self) -> dict[str, GlobalPrior]:
        """The priors of the scales beside τ, λ and σ, by their names in a position."""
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
        """The shapes of the scales beside τ, λ and σ, and of the random intercepts."""
        groups, factors = self._predictors.groups, self._predictors.factors
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(self._other_scale_priors(), ())
        if groups is not None:
            shapes[GROUP_SCALE] = (groups.number,)
        if factors:
            shapes |= {RANDOM_SCALE: (len(factors),), RANDOM_INTERCEPTS: (factors[-1].levels.stop,)}
        return shapes

    def _completed(self) -> tuple["Model", JointDensity]:
        """Check new values and put them on the device. It returns the model and its density."""
        family, y = self.family._rounded(self.y)
        scales = self.intercept_scale, self.unshrunk_scale
        check_values_agree(self._predictors, y, self.offset, family, *scales)
        family, y = jax.tree.map(
            lambda x: jax.device_put(x) if isinstance(x, np.ndarray) else x, (family, y)
        )
        offset = self.offset
        if offset.ndim == 0:
            offset = as_floats("offset", (jnp if is_traced(offset) else np).full(y.size, offset))
        model = self._with(family=family, y=y, offset=offset, _response=_response(family, y))
        return model, without_weak_types(model)._density()

    def _check_precision(self) -> None:
        check_float64("model", (self.y, self._predictors.norms), "Build it again.")


def assemble(predictors: Predictors, *, family: Family, **values: Any) -> Model:
    """Build a model from its columns, its family, and a user's other arguments of `regression`."""
    defaults = {"offset": None, "prior": None, "unshrunk_scale": math.inf, "family": family}
    model = Model(**read_values(predictors, family, defaults | values), _predictors=predictors)
    model, density = model._completed()
    tuning = profile_data(density, pilot_fit(density, predictors.norms))
    return model._with(_products=fixed_products(density), _tuning=tuning)


@recently_compiled()
def _response(family: Family, y: Array) -> Any:
    return family._response(y)
