"""The ridge, alone or as a floor under another prior."""

from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from .base import LocalPrior, sum_error
from .global_scale import GlobalPrior, HalfStudentT
from .local_law import HeldLaw, LocalScaleLaw


class Ridge(LocalPrior):
    """The ridge prior βⱼ ~ N(0, σ²τ²): every column has a small effect, and none stands out.

    Add it to another prior, as in `Horseshoe() + Ridge()`, for a few large effects on a floor of
    many tiny ones. Each βⱼ is then the sum of a draw from each, and the ridge's scale is called
    `tau_ridge`. The sum has the two priors as its attributes `sparse` and `ridge`.

    Args:
        global_prior: The prior on its scale. None means a half-t with 3 degrees of freedom, of
            scale 1/√p, and of twice that for logistic regression.

    Raises:
        ValueError: If `expected_nonzero` is given, which has no meaning here.

    Examples:
        >>> model = sg.linear_regression(X, y, prior=sg.Horseshoe() + sg.Ridge())
    """

    global_prior: GlobalPrior | None = None

    def __post_init__(self) -> None:
        if self.expected_nonzero is not None:
            raise ValueError("`expected_nonzero` cannot apply to a `Ridge`. Give `global_prior`.")
        super().__post_init__()

    def __add__(self, other: Any) -> "Sum":
        return Sum(other, self)

    __radd__ = __add__

    def sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        return jnp.ones(shape)

    def update(self, key: Array, local_scale: Array, beta: Array, tau: Array) -> Array:
        return jnp.ones_like(local_scale)

    def _local_law(self) -> LocalScaleLaw:
        return HeldLaw(self)

    def _resolved(self, n: Any, p: int, latent_scale: float) -> Self:
        default = HalfStudentT(3.0, latent_scale / p**0.5)
        return self._with(global_prior=self.global_prior or default)


class Sum(LocalPrior):
    """A prior plus a ridge. Each of the two has its own global scale."""

    sparse: LocalPrior
    ridge: Ridge

    def __post_init__(self) -> None:
        if not isinstance(self.sparse, LocalPrior) or isinstance(self.sparse, Ridge | Sum):
            raise sum_error(self.sparse, self.ridge)

    def __repr__(self) -> str:
        return f"{self.sparse} + {self.ridge}"

    def _terms(self) -> tuple[LocalPrior, ...]:
        return self.sparse, self.ridge

    def _resolved(self, n: Any, p: int, latent_scale: float) -> Self:
        sparse, ridge = (term._resolved(n, p, latent_scale) for term in self._terms())
        return self._with(sparse=sparse, ridge=ridge)
