"""The model: the data, the family and the prior, with what is computed from them once."""

import functools
import math
import operator
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._platform.meshes import outside_context_mesh
from .._platform.programs import recently_compiled
from .._platform.pytree import Pytree, without_weak_types
from .._values.checks import array_module, check_float64, deferred_checks, require_x64
from .._values.labelled import check_row_order
from ..random._basic import split
from .density import JointDensity
from .families.base import Family
from .likelihood import Likelihood, prepare_rows
from .names import GROUP_SCALE, RANDOM_INTERCEPTS, RANDOM_SCALE, RIDGE_SCALE, SLAB_SCALE
from .predictors import Predictors
from .prior_density import log_prior
from .prior_draws import check_proper, sample_prior
from .priors.global_scale import GlobalPrior, HalfStudentT
from .priors.scale_prior import ScalePrior
from .priors.slab import SlabPrior
from .products import FixedProducts, fixed_products
from .target import Target
from .tuning.pilot import pilot_fit
from .tuning.profile import profile_data, renew_profile
from .values import (
    MODEL_VALUES,
    as_floats,
    check_prior,
    check_takes_weights,
    check_values_agree,
    read_values,
)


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
        likelihood_weights: The powers of the rows' likelihoods, or None if none were given.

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
    likelihood_weights: Array | None
    _predictors: Predictors
    # The rest are derived from those. `_is_valid` has the verdicts on a traced "prior" and "data".
    _rows: Any
    _products: Any
    _tuning: Any
    _is_valid: dict[str, Any]

    def __post_init__(self) -> None:
        """Only `dataclasses.replace` comes here. It must not leave what is derived as it was."""
        given = {name: getattr(self, name) for name in MODEL_VALUES}
        vars(self).update(vars(self.replace(**given)))

    def _with(self, **changes: Any) -> Self:
        model = object.__new__(type(self))
        vars(model).update(vars(self) | changes)
        return model

    def __repr__(self) -> str:
        shape = self._predictors.design.storage.shape
        return f"Model({self.family}, X of shape {shape}, {self.prior})"

    @outside_context_mesh
    def replace(self, **changes: Any) -> "Model":
        """Make a model with other values. It works inside `jit` and `vmap`.

        It costs about one pass over X, and a few for a new X. A tall model that keeps XᵀWX forms
        that again for a new X or `family`, or for new weights that differ by row.

        Args:
            **changes: Any of `X`, `y`, `offset`, `likelihood_weights`, `prior`, `family`,
                `intercept_scale` and `unshrunk_scale`, and the family's own options, such as
                `weights` or `trials`. X keeps its shape and its unshrunk columns. For the model
                that `fit` hands a kernel, it is in the user's units, and is standardised as the
                first X was.

        Returns:
            The new model. This one is unchanged.

        Raises:
            TypeError: If a name is unknown.
            ValueError: If a value is invalid. A traced one is known to be only when a kernel runs,
                which then sets the status `INVALID_MODEL`.

        Examples:
            >>> first_half = model.replace(likelihood_weights=np.arange(50) < 25)
            >>> model.replace(X=2 * X, offset=1.0).offset.shape
            (50,)
        """
        require_x64()
        self._check_precision()
        check_row_order(
            {name: changes.get(name) for name in ("X", "y", "offset", "likelihood_weights")}
        )
        X, predictors = changes.pop("X", None), self._predictors
        predictors = predictors if X is None else predictors.with_matrix(X)
        model = self._with(_predictors=predictors)._read(changes)
        if changes.keys() == {"prior"} and X is None:
            return model
        model, density = model._completed()
        by_row = any(
            jnp.ndim(x.likelihood_weights)
            for x in (self, model)
            if x.likelihood_weights is not None
        )
        renewing = changes.keys() - {*MODEL_VALUES, "noise_prior"} or "family" in changes
        if X is not None or renewing or (by_row and "likelihood_weights" in changes):
            model = model._with(_products=model._new_products())
        pilot = pilot_fit(density, predictors.norms)
        return model._with(_tuning=renew_profile(self._tuning, density, pilot, X is not None))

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
        """Compute log p(yᵢ | position), with ω integrated out and without `likelihood_weights`.

        So it scores the rows that a weight of 0 has left out, too.

        Args:
            position: A state's `position`, or a dict with its coefficients and any `sigma`,
                `dispersion` or `cutpoints`.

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

    @outside_context_mesh
    def log_prior(self, position: dict[str, Array]) -> Array:
        """Compute the prior density of a position's parameters as they stand: of τ, not log τ.

        A proper prior has every constant, and a flat one counts as 1. ω is integrated out, and so
        is a λ that has no density in closed form, as the bridge's has none. A `Fixed` τ counts as
        its value. Parameters of your own, in `extra` or in your family, are not counted.

        Args:
            position: A state's `position`.

        Returns:
            The log density, which JAX can differentiate. It is −inf outside the prior's support.

        Raises:
            KeyError: If `position` lacks one of the model's parameters.
            ValueError: If a prior of your own has neither `log_density` nor `marginal_log_density`.

        Examples:
            >>> jax.grad(model.log_prior)(state.position)["beta"].shape
            (8,)
        """
        position = self._as_moves_see(position)
        return log_prior(self._density(), position, *self._predictors.split(position))

    @outside_context_mesh
    def log_joint(self, position: dict[str, Array]) -> Array:
        """Compute `log_prior` plus the log-likelihood under `likelihood_weights`.

        That is the log density which the kernels sample, with ω integrated out. For a Cox model the
        weights apply within the risk sets too, so that a row of weight 0 is in none.

        Args:
            position: A state's `position`.

        Returns:
            The log density, which JAX can differentiate. It is −inf outside the prior's support.

        Raises:
            KeyError: If `position` lacks one of the model's parameters.
            ValueError: If a prior of your own has neither `log_density` nor `marginal_log_density`.

        Examples:
            >>> parts = model.log_prior(state.position) + model.log_likelihood(state.position).sum()
            >>> bool(np.isclose(model.log_joint(state.position), parts))
            True
        """
        prior, f = self.log_prior(position), self.linear_predictor(position)
        return jnp.where(
            prior == -jnp.inf, prior, prior + self._likelihood().log_density(f, position)
        )

    @outside_context_mesh
    def sample_prior(self, rng_key: Array) -> dict[str, Array]:
        """Draw a position from the prior.

        Any ω in it is drawn given the rest and this model's y. The default scan draws ω afresh
        before it uses it, so it may go on from this position with another y.

        Args:
            rng_key: A JAX random key.

        Returns:
            A dict with all that a state's `position` has, for `simulate` or `init`.

        Raises:
            ValueError: If a prior is improper, as the defaults for the intercept, the unshrunk
                columns and σ are; or if a family of your own has parameters. For a traced model,
                JAX raises that message when the program runs.

        Examples:
            >>> proper = model.replace(intercept_scale=10.0, noise_prior=(2.0, 1.0))
            >>> sorted(proper.sample_prior(key))
            ['beta', 'intercept', 'local_scale', 'sigma', 'tau']
        """
        require_x64()
        zero = check_proper(self._density(), self.intercept_scale, self.unshrunk_scale)
        return _sample_prior(rng_key, self, zero)

    @outside_context_mesh
    def simulate(self, rng_key: Array, position: dict[str, Array]) -> Array:
        """Draw a y from the likelihood at a position. `likelihood_weights` play no part.

        Args:
            rng_key: A JAX random key.
            position: A state's `position`, or a draw of `sample_prior`.

        Returns:
            A response for each row, as floats, for `replace(y=...)`.

        Raises:
            ValueError: For a Cox model, which has no law for the times.
            NotImplementedError: If a family of your own does not define `sample`.

        Examples:
            >>> model.simulate(key, state.position).shape
            (50,)
        """
        return jnp.asarray(
            self.family.sample(rng_key, self.linear_predictor(position), position), float
        )

    def _likelihood(self) -> Likelihood:
        return Likelihood(self.family, self.y, self.likelihood_weights, *self._rows)

    def _density(self) -> JointDensity:
        """The posterior, in the terms that the moves use."""
        self._check_precision()
        predictors, (first, *ridge) = self._predictors, self.prior._terms()
        likelihood, noise = self._likelihood(), self.family.sigma_prior()
        return JointDensity(
            likelihood=likelihood,
            noise_terms=noise and (noise[0] + likelihood.count / 2, noise[1]),
            offset=self.offset,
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
        density, products = self._density(), self._products
        if not density.likelihood.has_fixed_weights:
            products = FixedProducts()
        elif self._has_common_weight:
            products = products.times(self.likelihood_weights)
        beside: dict[str, Any] = {"tuning": self._tuning, "products": products, "model": self}
        return Target(**vars(density), **beside, outside={}, other_term=None)

    @property
    def _has_common_weight(self) -> bool:
        return self.likelihood_weights is not None and not self.likelihood_weights.ndim

    def _new_products(self) -> FixedProducts:
        """The products to keep. They leave out a common weight, so that tempering renews none."""
        model = self._with(likelihood_weights=None) if self._has_common_weight else self
        predictors = self._predictors
        return fixed_products(
            without_weak_types(model)._density(), predictors.sums, predictors.norms
        )

    def _as_moves_see(self, position: dict[str, Any]) -> dict[str, Array]:
        """A position as arrays, with any intercept that the family hides."""
        return self.family._with_intercept({name: jnp.asarray(x) for name, x in position.items()})

    def _names(self) -> frozenset[str]:
        """The names of the model's own entries in a position."""
        shown = self._predictors.has_intercept and not self._predictors.hides_intercept
        optional = ["intercept"] * shown + ["sigma"] * (self.family.sigma_prior() is not None)
        own = {"beta", "tau", "local_scale", *optional, *self._other_shapes()}
        return self._likelihood().names.every | own

    def _other_scale_priors(self) -> dict[str, GlobalPrior]:
        """The priors of the scales beside τ, λ and σ, by their names in a position."""
        first, *ridge = self.prior._terms()
        priors = {RIDGE_SCALE: ridge[0].global_prior} if ridge else {}
        if (slab := first._slab()).df is not None:
            priors[SLAB_SCALE] = SlabPrior(slab.df, slab.scale)
        if self._predictors.groups is not None:
            priors[GROUP_SCALE] = self._predictors.groups.prior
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

    def _read(self, given: dict[str, Any]) -> Self:
        """The model with a user's values in place. Only the prior is checked yet."""
        with deferred_checks() as verdicts:
            values = read_values(self._predictors, given.get("family", self.family), given)
            check_prior(values.get("prior"))
        is_valid = {"prior": _all(verdicts)} if "prior" in values else {}
        return self._with(**values, _is_valid=self._is_valid | is_valid)

    def _completed(self) -> tuple["Model", JointDensity]:
        """Check new values and put them on the device. It returns the model and its density."""
        family, y = self.family._rounded(self.y)
        weights, scales = self.likelihood_weights, (self.intercept_scale, self.unshrunk_scale)
        with deferred_checks() as verdicts:
            check_values_agree(self._predictors, y, self.offset, family, weights, *scales)
        family, y = jax.tree.map(
            lambda x: jax.device_put(x) if isinstance(x, np.ndarray) else x, (family, y)
        )
        offset = self.offset
        if offset.ndim == 0:
            offset = as_floats("offset", array_module(offset).full(y.size, offset))
        derived = {
            "_rows": prepare_rows(family, y, weights),
            "_is_valid": self._is_valid | {"data": _all(verdicts)},
        }
        model = self._with(family=family, y=y, offset=offset, **derived)
        check_takes_weights(model._likelihood())
        return model, without_weak_types(model)._density()

    def _check_precision(self) -> None:
        check_float64("model", (self.y, self._predictors.norms), "Build it again.")


def assemble(predictors: Predictors, *, family: Family, **values: Any) -> Model:
    """Build a model from its columns, its family, and a user's other arguments of `regression`."""
    defaults = dict.fromkeys(("offset", "prior", "likelihood_weights"))
    defaults |= {"unshrunk_scale": math.inf, "family": family}
    model = object.__new__(Model)._with(_predictors=predictors, family=family, _is_valid={})
    model = model._with(_rows=None, _products=None, _tuning=None)._read(defaults | values)
    model, density = model._completed()
    tuning = profile_data(density, pilot_fit(density, predictors.norms))
    return model._with(_products=model._new_products(), _tuning=tuning)


def _all(verdicts: list[Array]) -> Any:
    return functools.reduce(operator.and_, verdicts, np.True_)


@recently_compiled()
def _sample_prior(key: Array, model: Model, zero: Array) -> dict[str, Array]:
    """A position from the prior. Adding `zero` keeps the check that gave it in the program."""
    parameter_key, omega_key = split(key)
    family, predictors = model.family, model._predictors
    position, beta, gamma = sample_prior(parameter_key, model._density(), model._other_shapes())
    position = family._without_intercept(
        family.init(model.y) | position | predictors.join(beta + zero, gamma)
    )
    if not model._likelihood().omega:
        return position
    return position | model._likelihood().draw_omega(
        omega_key, model.linear_predictor(position), position
    )
