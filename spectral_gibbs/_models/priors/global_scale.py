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
        """The log density of τ (not of log τ) within the bounds, up to a constant."""
        raise NotImplementedError(f"{type(self).__name__} must define `log_density`.")

    def bounds(self) -> tuple[Any, Any]:
        """The least and the greatest τ."""
        return 0.0, math.inf


class HalfCauchy(GlobalPrior):
    """τ = `scale`·|C|, for a standard Cauchy C."""

    scale: Any = 1.0

    def __post_init__(self) -> None:
        check_positive("scale", self.scale)

    def log_density(self, tau: Array) -> Array:
        return -jnp.log1p((tau / self.scale) ** 2)


class HalfStudentT(GlobalPrior):
    """τ = `scale`·|T|, for a Student's T with `df` degrees of freedom."""

    df: Any
    scale: Any = 1.0

    def __post_init__(self) -> None:
        check_positive("df", self.df)
        check_positive("scale", self.scale)

    def log_density(self, tau: Array) -> Array:
        return -(self.df + 1) / 2 * jnp.log1p((tau / self.scale) ** 2 / self.df)


class LogNormal(GlobalPrior):
    """log τ ~ N(`loc`, `scale`²)."""

    loc: Any = 0.0
    scale: Any = 1.0

    def __post_init__(self) -> None:
        check_scalar("loc", self.loc, np.isfinite, "finite")
        check_positive("scale", self.scale)

    def log_density(self, tau: Array) -> Array:
        return -0.5 * ((jnp.log(tau) - self.loc) / self.scale) ** 2 - jnp.log(tau)


class Uniform(GlobalPrior):
    """τ is uniform on (0, `upper`)."""

    upper: Any = 1.0

    def __post_init__(self) -> None:
        check_positive("upper", self.upper)

    def log_density(self, tau: Array) -> Array:
        return jnp.zeros_like(tau)

    def bounds(self) -> tuple[Any, Any]:
        return 0.0, self.upper


class Fixed(GlobalPrior):
    """τ equals `value`."""

    value: Any

    def __post_init__(self) -> None:
        check_positive("value", self.value)

    def bounds(self) -> tuple[Any, Any]:
        return self.value, self.value
