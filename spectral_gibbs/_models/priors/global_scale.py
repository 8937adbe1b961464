"""Priors on the global scale τ."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from ..._platform.pytree import Pytree
from ..._platform.tracing import refuse_if
from ..._values.checks import check_positive, check_scalar, is_finite
from ...random._basic import cauchy, normal, open_uniform, split
from ...random._gamma import gamma
from ...random._grid import adaptive_grid


class GlobalPrior(Pytree):
    """A prior on τ. Subclass it, and define `log_density` and perhaps `bounds`.

    A subclass is an immutable dataclass and a pytree: annotate its hyperparameters as attributes.

    Examples:
        >>> class LogUniform(sg.GlobalPrior):
        ...     lower: float
        ...     upper: float
        ...
        ...     def log_density(self, tau):
        ...         return -jax.numpy.log(tau)
        ...
        ...     def bounds(self):
        ...         return self.lower, self.upper
        >>> LogUniform(1e-4, 1.0).bounds()
        (0.0001, 1.0)
    """

    def log_density(self, tau: Array) -> Array:
        """Compute the prior density of τ itself, not of its log.

        Args:
            tau: A value within the bounds.

        Returns:
            The log density. The kernels ignore its constant, but `Model.log_prior` takes it as it
            is, so include that if a hyper-prior or a marginal likelihood depends on it.

        Raises:
            NotImplementedError: If the subclass does not define it.

        Examples:
            >>> round(float(sg.HalfCauchy(1.0).log_density(1.0)), 3)
            -1.145
        """
        raise NotImplementedError(f"{type(self).__name__} must define `log_density`.")

    def bounds(self) -> tuple[Any, Any]:
        """Give the prior's support.

        Returns:
            The least and the greatest τ, by default 0 and infinity.

        Examples:
            >>> sg.Uniform(2.0).bounds()
            (0.0, 2.0)
        """
        return 0.0, math.inf

    def _sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        """Draw from the prior. For a user's own, a grid inverts the CDF."""
        lower, upper = (jnp.log(1.0 * end) for end in self.bounds())

        def log_density(x: Array) -> Array:
            return self.log_density(jnp.clip(jnp.exp(x), *self.bounds())) + x

        grid = adaptive_grid(log_density, jnp.clip(0.0, lower, upper), lower=lower, upper=upper)
        message = (
            f"The `global_prior` {type(self).__name__} is improper, or too rough for a grid, so "
            "nothing can be drawn from it. Give it `bounds`, or use one such as `HalfCauchy(0.1)`."
        )
        is_improper = ~grid.converged | (
            jnp.abs(grid.quantile(jnp.array([1e-3, 0.999]))).max() > 200
        )
        return jnp.exp(grid.sample(key, shape)) + refuse_if(is_improper, message)


class HalfCauchy(GlobalPrior):
    """A half-Cauchy prior on the global scale: τ = `scale`·|C|, for a standard Cauchy C.

    Args:
        scale: The prior's median.

    Raises:
        ValueError: If `scale` is not positive and finite.

    Examples:
        >>> prior = sg.Horseshoe(sg.HalfCauchy(0.1))
    """

    scale: Any = 1.0

    def __post_init__(self) -> None:
        check_positive("scale", self.scale)

    def log_density(self, tau: Array) -> Array:
        return jnp.log(2 / math.pi / self.scale) - jnp.log1p((tau / self.scale) ** 2)

    def _sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self.scale * jnp.abs(cauchy(key, shape))


class HalfStudentT(GlobalPrior):
    """A half-t prior on the global scale: τ = `scale`·|T|, for a Student's T.

    Args:
        df: The degrees of freedom. More give a lighter tail.
        scale: The scale of T.

    Raises:
        ValueError: If either is not positive and finite.

    Examples:
        >>> prior = sg.Horseshoe(sg.HalfStudentT(3.0, 0.1))
    """

    df: Any
    scale: Any = 1.0

    def __post_init__(self) -> None:
        check_positive("df", self.df)
        check_positive("scale", self.scale)

    def log_density(self, tau: Array) -> Array:
        constant = gammaln((self.df + 1) / 2) - gammaln(self.df / 2)
        constant += jnp.log(2 / self.scale / (math.pi * self.df) ** 0.5)
        return constant - (self.df + 1) / 2 * jnp.log1p((tau / self.scale) ** 2 / self.df)

    def _sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        normal_key, gamma_key = split(key)
        precision = gamma(gamma_key, jnp.full(shape, self.df / 2)) / (self.df / 2)
        return self.scale * jnp.abs(normal(normal_key, shape)) / jnp.sqrt(precision)


class LogNormal(GlobalPrior):
    """A log-normal prior on the global scale: log τ ~ N(`loc`, `scale`²).

    Args:
        loc: The mean of log τ.
        scale: Its standard deviation.

    Raises:
        ValueError: If `loc` is not finite, or `scale` is not positive and finite.

    Examples:
        >>> prior = sg.Horseshoe(sg.LogNormal(-3.0, 1.0))
    """

    loc: Any = 0.0
    scale: Any = 1.0

    def __post_init__(self) -> None:
        check_scalar("loc", self.loc, is_finite, "finite")
        check_positive("scale", self.scale)

    def log_density(self, tau: Array) -> Array:
        constant = -jnp.log(math.sqrt(2 * math.pi) * self.scale)
        return constant - 0.5 * ((jnp.log(tau) - self.loc) / self.scale) ** 2 - jnp.log(tau)

    def _sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        return jnp.exp(self.loc + self.scale * normal(key, shape))


class Uniform(GlobalPrior):
    """A uniform prior on the global scale τ, from 0 to `upper`.

    Args:
        upper: The greatest τ.

    Raises:
        ValueError: If `upper` is not positive and finite.

    Examples:
        >>> prior = sg.Horseshoe(sg.Uniform(1.0))
    """

    upper: Any = 1.0

    def __post_init__(self) -> None:
        check_positive("upper", self.upper)

    def log_density(self, tau: Array) -> Array:
        return jnp.zeros_like(tau) - jnp.log(1.0 * self.upper)

    def _sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self.upper * open_uniform(key, shape)

    def bounds(self) -> tuple[Any, Any]:
        return 0.0, self.upper


class Fixed(GlobalPrior):
    """Hold the global scale τ at one value, in place of a prior.

    Our kernels set a state's τ to that value. If a kernel of yours is to move τ, give τ its real
    prior, and use `kernels.default_scan(model, hold="tau")`.

    Args:
        value: That τ.

    Raises:
        ValueError: If `value` is not positive and finite.

    Examples:
        >>> prior = sg.Horseshoe(sg.Fixed(0.05))
    """

    value: Any

    def __post_init__(self) -> None:
        check_positive("value", self.value)

    def bounds(self) -> tuple[Any, Any]:
        return self.value, self.value

    def _sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        return jnp.full(shape, self.value, float)
