"""Priors on the global scale τ."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._platform.pytree import Pytree
from ..._values.checks import check_positive, check_scalar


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
            The log density, up to a constant.

        Raises:
            NotImplementedError: If the subclass does not define it.

        Examples:
            >>> round(float(sg.HalfCauchy(1.0).log_density(1.0)), 3)
            -0.693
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
        return -jnp.log1p((tau / self.scale) ** 2)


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
        return -(self.df + 1) / 2 * jnp.log1p((tau / self.scale) ** 2 / self.df)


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
        check_scalar("loc", self.loc, np.isfinite, "finite")
        check_positive("scale", self.scale)

    def log_density(self, tau: Array) -> Array:
        return -0.5 * ((jnp.log(tau) - self.loc) / self.scale) ** 2 - jnp.log(tau)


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
        return jnp.zeros_like(tau)

    def bounds(self) -> tuple[Any, Any]:
        return 0.0, self.upper


class Fixed(GlobalPrior):
    """Hold the global scale τ at one value, in place of a prior.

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
