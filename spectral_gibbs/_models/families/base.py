"""The family protocol."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._platform.pytree import Pytree
from ..._platform.vectors import dot, total
from ..._values.checks import check_scalar, is_finite
from ..._values.rounding import whole
from .expansion import Expander, by_autodiff
from .timeline import Timeline

Latents = dict[str, Array]
LineFunction = Callable[[Array], Array]
NoisePrior = tuple[Any, Any]
Power = Array | float  # The `likelihood_weights`: one, or one for each row.

DEFAULT_NOISE_PRIOR = (-1.0, 0.0)


class Intercept(NamedTuple):
    """The intercept's value, and its prior standard deviation."""

    value: Array | float
    scale: Array | float


NO_INTERCEPT = Intercept(0.0, np.inf)


class VarianceTest(NamedTuple):
    """A score test of whether counts vary more than their law allows.

    Attributes:
        law, remedy: The law's name, and what to do if they do.
        variance: Each row's variance under the law.
        excess, variance_of_excess: Each row's score, whose mean is 0 under the law, and its
            variance.
    """

    law: str
    remedy: str
    variance: np.ndarray
    excess: np.ndarray
    variance_of_excess: np.ndarray


class Family(Pytree):
    """A likelihood for the rows, as a function of the linear predictor f.

    A subclass is an immutable dataclass and a pytree: annotate its hyperparameters as attributes.
    Those that hold text, a function or a `bool` are static: `jit` does not trace them. To make
    another so, declare it with `dataclasses.field(metadata={"static": True})`.

    It must define `log_likelihood`, and that is enough if JAX can differentiate it in f. `mean` and
    `sample` serve predictions and `Model.simulate`. A model warns if the methods disagree.

    A family that is a weighted Gaussian regression given latent variables may also define
    `working_response`, with `init` and `update`. The moves are then plain Gibbs draws, and the
    spectral update applies. A family with a σ must be of that kind.

    `latents` is a dict that holds what `init` returned, and `"sigma"` if the family has a σ.
    Its entries are part of `state.position`. Those that `log_likelihood` reads are the family's
    parameters, and `fit` records them. The others that `update` draws are its ω.

    Attributes:
        fixed_weights: Whether the working weights are free of y and of the latent variables.
            If so, the Gram matrix of a tall X is computed only once.
        latent_scale: The typical standard deviation of the working response, in units of σ.
            It multiplies the default scale of τ.

    Examples:
        >>> class Exponential(sg.Family):
        ...     def log_likelihood(self, y, f, latents):
        ...         return -f - y * jax.numpy.exp(-f)
        >>> waits = sg.regression(X, rng.exponential(size=50), family=Exponential())

        The methods' examples use a built-in family.

        >>> binary = sg.logistic_regression(X, y > 0)
        >>> family, f = binary.family, jax.numpy.zeros(50)
    """

    fixed_weights: ClassVar[bool] = False
    latent_scale: ClassVar[float] = 1.0

    # The private members are what the library asks of its own families. Each default suits any.
    _default_slab: ClassVar[float | None] = None  # The slab of the default horseshoe.
    _whole: ClassVar[tuple[str, ...]] = ()  # Which of "y" and the attributes are whole numbers.
    _has_link_scale: ClassVar[bool] = False  # Whether f is a log rate, log odds or a probit.
    _ratio_name: ClassVar[str | None] = None  # What the exponential of a coefficient is called.
    _may_separate: ClassVar[bool] = True  # Whether, with no σ, the likelihood can level off.
    _ignores_level: ClassVar[bool] = False  # Whether a shift of all f changes nothing.
    _hides_intercept: ClassVar[bool] = False  # Whether only the moves see an intercept.
    _has_risk_sets: ClassVar[bool] = False  # Whether it takes `observed`, `strata` and `entry`.
    _counts_successes: ClassVar[bool] = False  # Whether y counts successes in `trials`.
    _has_categories: ClassVar[bool] = False  # Whether y codes `num_categories` ordered ones.
    _has_precisions: ClassVar[bool] = False  # Whether its `weights` are the rows' precisions.
    _augments_powers: ClassVar[bool] = False  # Whether its ω serves any power of its likelihood.
    _prefers_likelihood: ClassVar[bool] = False  # Whether moves given ω are slow on any data.

    def sigma_prior(self) -> NoisePrior | None:
        """Say whether the family has a noise scale σ.

        Returns:
            (a, b) of an inverse gamma prior on σ², or None if σ is 1, as by default.

        Examples:
            >>> model.family.sigma_prior()
            (-1.0, 0.0)
        """
        return None

    def check(self, y: Array) -> None:
        """Check y and the hyperparameters, whenever a model is built or changed.

        Args:
            y: The responses. Under `jit` they, and the hyperparameters, may be tracers.

        Raises:
            ValueError: If any is invalid.

        Examples:
            >>> family.check(binary.y)
        """

    def init(self, y: Array) -> Latents:
        """Give starting values for the family's latent variables.

        Args:
            y: The responses.

        Returns:
            Arrays by name, which become part of a state's position. By default there are none.

        Examples:
            >>> list(family.init(binary.y))
            ['omega']
        """
        return {}

    def update(self, key: Array, y: Array, f: Array, latents: Latents) -> Latents:
        """Update the latent variables, so as to preserve their law given f.

        Whatever `log_likelihood` integrates out must be drawn afresh from its conditional.

        Args:
            key: A JAX random key.
            y: The responses.
            f: The linear predictor of each row.
            latents: The current latent variables, and `"sigma"` if there is one.

        Returns:
            New values of what `init` returned.

        Examples:
            >>> family.update(key, binary.y, f, {})["omega"].shape
            (50,)
        """
        return {}

    def working_response(self, y: Array, latents: Latents) -> tuple[Array, Array]:
        """Give the Gaussian regression that the likelihood is, given the latent variables.

        Args:
            y: The responses.
            latents: The current latent variables.

        Returns:
            z and weights w, such that the likelihood of f is that of z ~ N(f, σ²/w).

        Raises:
            NotImplementedError: If the family has no such augmentation.

        Examples:
            >>> z, weights = family.working_response(binary.y, family.init(binary.y))
        """
        raise NotImplementedError(f"{type(self).__name__} must define `working_response`.")

    def log_likelihood(self, y: Array, f: Array, latents: Latents) -> Array:
        """Compute log p(yᵢ | fᵢ), with the rows' own latent variables integrated out.

        Args:
            y: The responses.
            f: The linear predictor of each row.
            latents: The current latent variables, and `"sigma"` if there is one.

        Returns:
            A value for each row. It may leave terms without f to `log_constant`.

        Raises:
            NotImplementedError: If the subclass does not define it.

        Examples:
            >>> round(float(family.log_likelihood(binary.y, f, {})[0]), 3)
            -0.693
        """
        raise NotImplementedError(f"{type(self).__name__} must define `log_likelihood`.")

    def log_constant(self, y: Array, latents: Latents) -> Array:
        """Compute the terms without f that `log_likelihood` leaves out, to save time.

        Args:
            y: The responses.
            latents: The current latent variables, and `"sigma"` if there is one.

        Returns:
            A value for each row, by default 0.

        Examples:
            >>> family.log_constant(binary.y, {}).shape
            (50,)
        """
        return jnp.zeros_like(y)

    def mean(self, f: Array) -> Array:
        """Compute the expected response, for `Fit.predict`.

        Args:
            f: The linear predictor of each row.

        Returns:
            E[yᵢ | fᵢ] for each row.

        Raises:
            NotImplementedError: If the subclass does not define it.

        Examples:
            >>> float(family.mean(f)[0])
            0.5
        """
        raise NotImplementedError(f"Define `{type(self).__name__}.mean` to predict the response.")

    def sample(self, key: Array, f: Array, latents: Latents) -> Array:
        """Draw new observations, for `Fit.predict`.

        Args:
            key: A JAX random key.
            f: The linear predictor of each row.
            latents: The scalar latent variables, such as `"sigma"`.

        Returns:
            A new y for each row.

        Raises:
            NotImplementedError: If the subclass does not define it.

        Examples:
            >>> family.sample(key, f, {}).shape
            (50,)
        """
        raise NotImplementedError(f"Define `{type(self).__name__}.sample` to predict observations.")

    # What the choice of scan asks.

    @property
    def _is_augmented(self) -> bool:
        """Whether it is a weighted Gaussian regression given its latent variables."""
        return type(self).working_response is not Family.working_response

    @property
    def _is_expandable(self) -> bool:
        """Whether the default scan may differentiate the likelihood."""
        return not self._is_augmented or type(self)._expander is not Family._expander

    # What the readers of data ask.

    def _numeric_options(self) -> list[str]:
        """The names of the attributes that hold numbers."""
        return [x.name for x in dataclasses.fields(self) if x.name not in self._static_fields()]

    def _read(self, given: dict[str, Any]) -> dict[str, Any]:
        """A user's y and options, with whatever is not yet numbers made so."""
        return given

    def _rounded(self, y: Any) -> tuple[Self, Any]:
        """The family and y, without the rounding error that would change their meaning."""
        values = vars(self) | {"y": y}
        changes = {name: whole(values[name]) for name in self._whole if values[name] is not None}
        y = changes.pop("y", y)
        return self._with(**changes) if changes else self, y

    def _caution(self, y: Array, given: dict[str, Any]) -> None:
        """Warn if these valid data call for an option that was not `given`."""

    def _outcomes(self, y: Array) -> dict[str, Any]:
        """The values that the model explains, by the names of their arguments."""
        return {"y": y}

    def _greatest_response(self) -> Any:
        """The y that an infinite f would make certain."""
        return np.inf

    def _absorbs_row_effects(self) -> bool:
        """Whether a random intercept for each single row would pass for the family's own noise."""
        return self.sigma_prior() is not None

    def _timeline(self, y: Any) -> Timeline | None:
        """Who is at risk at which events, or None for a likelihood with no risk sets."""
        return None

    def _risk_components(self, y: Array) -> np.ndarray | None:
        """Codes for the sets of rows whose f may shift together unseen, and −1 for a lone row."""
        return (timeline := self._timeline(y)) and timeline.components()

    # What the moves ask.

    def _starting_latents(self, y: Array) -> Latents:
        """The latent variables at the start, with σ if there is one."""
        return self.init(y) | ({} if self.sigma_prior() is None else {"sigma": jnp.ones(())})

    def _with_intercept(self, position: dict[str, Array]) -> dict[str, Array]:
        """A position as the moves see it, with an intercept where the family hides one."""
        return position

    def _without_intercept(self, position: dict[str, Array]) -> dict[str, Array]:
        """The position that a user sees, from one that `_with_intercept` gave."""
        return position

    def _linked_rows(self, y: Array, power: Array | None) -> Any:
        """For rows that are not independent, what `_total`, `_along` and `_expander` take as y.

        Those then allow for the rows' powers themselves. It is None for independent rows.
        """
        return None

    def _working_response(self, y: Array, latents: Latents, power: Power) -> tuple[Array, Array]:
        """The working response and weights for each row's likelihood raised to a power."""
        z, weights = self.working_response(y, latents)
        return z, power * weights

    def _draw_omega(
        self, key: Array, y: Array, f: Array, latents: Latents, power: Power
    ) -> Latents:
        """Draw what the likelihood integrates out. A user's `update` may move parameters too."""
        return self.update(key, y, f, latents)

    def _move_parameters(
        self, key: Array, y: Array, f: Array, latents: Latents, power: Power, intercept: Intercept
    ) -> Latents:
        """Move a built-in family's parameters, and perhaps the intercept, with ω integrated out."""
        return {}

    def _stretched(self, latents: Latents, factor: Array) -> Latents:
        """The latent variables with any cutpoints multiplied by a factor."""
        return latents

    def _log_prior(self, latents: Latents) -> Array | float:
        """The log prior density of a built-in family's parameters, apart from σ and a level."""
        return 0.0

    def _sample_prior(self, key: Array) -> Latents:
        """Draw a built-in family's parameters from their prior, apart from σ and a level."""
        return {}

    def _total(self, y: Any, f: Array, latents: Latents) -> Array:
        """The log-likelihood of all the rows."""
        return total(self.log_likelihood(y, f, latents))

    def _along(self, y: Any, f: Array, direction: Array, latents: Latents) -> LineFunction:
        """step ↦ the log-likelihood at f + step·direction, up to a constant."""
        start = self.log_likelihood(y, f, latents)  # Differences keep large counts accurate.
        return lambda step: total(self.log_likelihood(y, f + step * direction, latents) - start)

    def _expander(self, key: Array | None, y: Any, f: Array, latents: Latents) -> Expander:
        """A function that expands a likelihood of independent rows, for a move from f.

        A family may draw auxiliary variables to make its rows independent. With no key, it takes
        their means.
        """
        return partial(by_autodiff, lambda f: self.log_likelihood(y, f, latents))

    def _augmentation_inefficiency(self, y: Array, f: Array) -> Array:
        """About how many times the augmentation slows a scan, near this f."""
        return jnp.ones(())

    def _weight_growth(self, y: Array, latents: Latents) -> Array | float:
        """About the slope in f of the log of a row's curvature. It only shapes proposals."""
        return 0.0

    def _information_factor(self, y: Array, latents: Latents) -> Array | float:
        """How the information has changed with latent variables that the likelihood keeps."""
        return 1.0

    # What the reports ask.

    def _prediction(self, f: Array, latents: Latents) -> Array:
        """What `Fit.predict` gives as the response: its mean, or each category's probability."""
        return self.mean(f)

    def _row_shares(self) -> np.ndarray | None:
        """How much each row counts in a variance over the rows. None means all alike."""
        return None

    def _noise_unit(self) -> float:
        """The standard deviation of an average row's noise, in units of σ."""
        return 1.0

    def _variance(self, f: Array, row_shares: Array | None) -> Array:
        """The variance of a part of f, among those whom the rows describe."""
        if row_shares is not None:
            deviations = f - dot(row_shares, f)
            return dot(deviations, deviations, row_shares)
        deviations = f - total(f) / f.size
        return dot(deviations, deviations) / f.size

    def _whole_variance(self, explained: np.ndarray, mean_y: float, draws: Any) -> Any:
        """The variance of which `explained` is a share, for each draw."""
        return explained + self._noise_variance(mean_y, draws)

    def _noise_variance(self, mean_y: float, draws: dict[str, np.ndarray]) -> Any:
        """The noise's variance on the scale of f, for each draw."""
        if self.sigma_prior() is None:
            raise ValueError(
                f"The `family` {type(self).__name__} has no σ, so the variance of its noise is not "
                'known. Compare that of `predict(kind="linear", draws=True)` with your own figure.'
            )
        return draws["sigma"] ** 2

    def _separates(self, y: Array, f: Array) -> Array | None:
        """Whether f classifies each row correctly, or None if the family classifies nothing."""
        return None

    def _variance_test(self, y: np.ndarray, f: np.ndarray) -> VarianceTest | None:
        """The terms of a test for overdispersion, or None if the family sets no variance."""
        return None

    def _doubts(self, y: np.ndarray, draws: dict[str, np.ndarray]) -> Iterator[str]:
        """What the draws of the family's own parameters show to be wrong with the model."""
        return iter(())

    @property
    def _has_mean(self) -> bool:
        """Whether a row's response has a mean that f alone fixes."""
        return type(self).mean is not Family.mean and not self._has_categories

    @property
    def _mean_is_f(self) -> bool:
        """Whether the expected response is f itself."""
        return type(self).mean is identity_mean


class ScaleMixture(Family):
    """A family whose likelihood, raised to any power, is a Gaussian mixed over its precision ω.

    A subclass defines `_draw_omega` and `_working_response`.
    """

    _augments_powers: ClassVar[bool] = True

    def update(self, key: Array, y: Array, f: Array, latents: Latents) -> Latents:
        return self._draw_omega(key, y, f, latents, 1.0)

    def working_response(self, y: Array, latents: Latents) -> tuple[Array, Array]:
        return self._working_response(y, latents, 1.0)


def identity_mean(self: Family, f: Array) -> Array:
    """The `mean` of a family with an identity link."""
    return f


def check_noise_prior(noise_prior: Any) -> None:
    """Raise unless `noise_prior` is a pair (a, b) of an inverse gamma law, proper or not."""
    if not isinstance(noise_prior, tuple) or len(noise_prior) != 2:
        raise ValueError(
            f"`noise_prior` is {noise_prior!r}. Pass a pair (a, b), for σ² ~ InvGamma(a, b)."
        )
    a, b = noise_prior
    check_scalar("noise_prior[0]", a, is_finite, "finite")
    check_scalar("noise_prior[1]", b, lambda b: is_finite(b) & (b >= 0), "finite and at least 0")


def polya_gamma_power(power: Power) -> Power:
    """A power so small that excess/ω would swamp the rest of f's digits counts as 0."""
    return power if isinstance(power, float) else jnp.where(power < 1e-10, 0.0, power)


def polya_gamma_response(excess: Array, omega: Array) -> Array:
    """The working response excess/ω. A row with no trials has no weight, and gets 0."""
    return excess / jnp.where(omega == 0, 1.0, omega)


def weighted(power: Power, terms: Array) -> Array:
    """The rows' terms times their powers. A row with a power of 0 gives 0, even if it overflows."""
    return power * terms if isinstance(power, float) else jnp.where(power == 0, 0.0, power * terms)
