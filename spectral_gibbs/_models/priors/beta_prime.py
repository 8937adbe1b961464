"""The beta-prime family, which holds the horseshoe."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from ..._platform.vectors import log, log1p
from ..._values.checks import check_positive
from ...random._basic import open_uniform, split
from ...random._gamma import gamma
from .base import Capped
from .from_density import NODES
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
        self.__post_init__()

    def __post_init__(self) -> None:
        check_positive("a", self.a)
        check_positive("b", self.b)
        super().__post_init__()

    def sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        """λ² is a ratio of gammas. Each is Gamma(a + 1)·U^(1/a), whose log cannot underflow."""
        gamma_key, uniform_key = split(key)
        shapes = jnp.stack([jnp.full(shape, x, float) for x in (self.a, self.b)])
        logs = jnp.log(gamma(gamma_key, shapes + 1))
        logs += jnp.log(open_uniform(uniform_key, shapes.shape)) / shapes
        return jnp.exp(jnp.clip((logs[0] - logs[1]) / 2, NODES[0], NODES[-1]))

    def log_density(self, local_scale: Array) -> Array:
        local = jnp.asarray(local_scale)
        constant = math.log(2) + gammaln(self.a + self.b) - gammaln(self.a) - gammaln(self.b)
        return constant + (2 * self.a - 1) * log(local) - (self.a + self.b) * log1p(local**2)
