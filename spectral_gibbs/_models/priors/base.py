"""The protocol for priors on the local scales."""

import dataclasses
from typing import Any

from jax import Array

from ..._checks import check_positive
from ..._pytree import Pytree
from .global_scale import GlobalPrior
from .scales import Scales
from .slab import Slab


class LocalPrior(Pytree):
    """A shrinkage prior βⱼ ~ N(0, σ²τ²λⱼ²), given by the law of the independent λⱼ.

    A subclass is an immutable dataclass and a pytree: annotate its hyperparameters as attributes.
    It must define `sample` and `update`. Either of the two densities makes τ mix faster.

    Attributes:
        global_prior: The prior on τ. None means a half-Cauchy of scale p₀/(p − p₀)/√n, and of
            twice that for logistic regression.
        expected_nonzero: That p₀, a guess at the number of coefficients that matter.
            None means min(10, p/2).
    """

    global_prior: GlobalPrior | None = dataclasses.field(default=None, kw_only=True)
    expected_nonzero: Any = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.global_prior, GlobalPrior | None):
            raise TypeError(
                f"`global_prior` is {self.global_prior!r}, which is not a prior on τ. Pass one "
                "such as `HalfCauchy(0.1)`, `Fixed(0.1)` or your own subclass of `GlobalPrior`."
            )
        if self.expected_nonzero is not None:
            check_positive("expected_nonzero", self.expected_nonzero)
            if self.global_prior is not None:
                raise ValueError(
                    "`expected_nonzero` and `global_prior` both set the prior on τ. Give only one."
                )

    def sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        """Independent draws of λ from the prior."""
        raise NotImplementedError(f"{type(self).__name__} must define `sample`.")

    def update(self, key: Array, local_scale: Array, beta: Array, tau: Array) -> Array:
        """A draw of λ given τ and `beta`, which is β/σ, or any move that preserves that law."""
        raise NotImplementedError(f"{type(self).__name__} must define `update`.")

    def log_density(self, local_scale: Array) -> Array:
        """Optional: the normalised log density of each λ."""
        raise NotImplementedError

    def marginal_log_density(self, x: Array) -> Array:
        """Optional: the log density of each x = β/(στ) without λ, up to a constant.

        If this is defined and `log_density` is not, `update` must be an exact draw.
        """
        raise NotImplementedError

    def _defines(self, method: str, beyond: "type[LocalPrior] | None" = None) -> bool:
        """Whether a method is the prior's own, and not that of the class `beyond`."""
        return getattr(type(self), method) is not getattr(beyond or LocalPrior, method)

    def _scales(self) -> Scales:
        return Scales(self)

    def _slab(self) -> Slab:
        return Slab()
