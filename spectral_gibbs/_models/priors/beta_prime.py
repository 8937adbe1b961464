"""The beta-prime family, which holds the horseshoe."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from ..._platform.vectors import log, log1p
from ..._values.checks import check_positive
from .base import Capped
from .global_scale import GlobalPrior


class BetaPrime(Capped):
    """The prior βⱼ ~ N(0, σ²τ²λⱼ²) with λⱼ² ~ BetaPrime(a, b). The horseshoe is a = b = ½.

    Args:
        a: A smaller one puts more coefficients near 0.
        b: A smaller one gives the large coefficients heavier tails.
        global_prior: The prior on τ. None means a half-Cauchy set by `expected_nonzero`.
        slab_scale: A c that keeps every coefficient's prior within N(0, σ²c²), or None for no slab.
        slab_df: A d with which c is sampled: c² ~ InverseGamma(d/2, d·`slab_scale`²/2).
        expected_nonzero: A guess at how many coefficients matter. None means min(10, p/2).

    Raises:
        ValueError: If a number is not positive, `slab_df` comes without `slab_scale`, or both
            `global_prior` and `expected_nonzero` are given.

    Examples:
        >>> model = sg.linear_regression(X, y, prior=sg.BetaPrime(1.0, 0.5))
    """

    a: Any
    b: Any

    def __init__(
        self,
        a: Any,
        b: Any,
        global_prior: GlobalPrior | None = None,
        slab_scale: Any = None,
        *,
        slab_df: Any = None,
        expected_nonzero: Any = None,
    ) -> None:
        vars(self).update(a=a, b=b, global_prior=global_prior, expected_nonzero=expected_nonzero)
        vars(self).update(slab_scale=slab_scale, slab_df=slab_df)
        check_positive("a", a)
        check_positive("b", b)
        self.__post_init__()

    def log_density(self, local_scale: Array) -> Array:
        local = jnp.asarray(local_scale)
        return (2 * self.a - 1) * log(local) - (self.a + self.b) * log1p(local**2)
