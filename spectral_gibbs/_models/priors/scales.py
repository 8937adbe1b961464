"""What the moves ask about the local scales λ. Each prior gives one of these."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

import jax.numpy as jnp
from jax import Array

from ..._pytree import Pytree
from ..._vectors import sum_log1p
from ...random._basic import cauchy, split

if TYPE_CHECKING:
    from .base import LocalPrior

_WIDEST = 1e20


class Scales(Pytree):
    """The answers for any prior, from its public methods.

    Attributes:
        can_focus: Whether there is a `stretched` form, so that λ can move within a focus.
        needs_update: Whether a scan should draw λ given β, since offers alone may mix poorly.
    """

    prior: "LocalPrior"

    can_focus: ClassVar[bool] = False
    needs_update: ClassVar[bool] = True

    @property
    def has_density(self) -> bool:
        return self.prior._defines("log_density")

    @property
    def has_marginal(self) -> bool:
        return self.prior._defines("marginal_log_density")

    def stretched(self, stretch: Array) -> "Scales":
        """The law of λ for the members of a focus."""
        raise NotImplementedError

    def take(self, members: Array) -> "Scales":
        return self

    def offer(self, key: Array, local: Array, noticeable: Array) -> tuple[Array, Array]:
        """Proposals for λ, and their Metropolis–Hastings ratios apart from the likelihood.

        Half come from the prior. Half come from a half-Cauchy as wide as λ now is, and at least as
        wide as the λ that the data would just notice. Without a density, all come from the prior.
        """
        if not self.has_density:
            return self.prior.sample(key, local.shape), jnp.ones_like(local)
        plain, wide = self._draw_pair(key, local.shape)
        least = 2 * jnp.clip(noticeable, self._width(), _WIDEST)
        proposal = jnp.where(wide > 0, jnp.maximum(least, local) * wide, plain)

        def excess(to: Array, start: Array) -> Array:
            """Twice the proposal's density over the prior's."""
            scale = jnp.maximum(least, start)
            return 1 + scale / (scale**2 + to**2) * self._rarity(to)

        return proposal, excess(local, proposal) / excess(proposal, local)

    def shrinking(self, local: Array, among: Array) -> Callable[[Array], Array]:
        """x ↦ the log density of log λ − x, summed `among` some columns, up to a constant."""
        share = 1.0 * among  # A mask of zeros leaves XLA a plain sum to vectorise.
        return lambda x: share @ (self.prior.log_density(local * jnp.exp(-x)) - x)

    def _width(self) -> Array | float:
        return 1.0

    def _rarity(self, local: Array) -> Array:
        """2/π over the density."""
        return 2 / math.pi * jnp.exp(-self.prior.log_density(local))

    def _draw_pair(self, key: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """Standard Cauchy draws come second. Where one is negative, the first is from the prior."""
        prior_key, cauchy_key = split(key)
        return self.prior.sample(prior_key, shape), cauchy(cauchy_key, shape)


class HalfCauchyScales(Scales):
    """λⱼ is half-Cauchy of scale `stretch`, which makes every answer plain arithmetic."""

    stretch: Array | float = 1.0

    can_focus: ClassVar[bool] = True
    needs_update: ClassVar[bool] = False

    def stretched(self, stretch: Array) -> Scales:
        return self._with(stretch=stretch)

    def take(self, members: Array) -> Scales:
        return (
            self._with(stretch=jnp.asarray(self.stretch)[members])
            if jnp.ndim(self.stretch)
            else self
        )

    def shrinking(self, local: Array, among: Array) -> Callable[[Array], Array]:
        squares, count = jnp.where(among, (local / self.stretch) ** 2, 0.0), among.sum()
        return lambda x: -sum_log1p(squares, jnp.exp(-2 * x)) - count * x

    def _width(self) -> Array | float:
        return self.stretch

    def _rarity(self, local: Array) -> Array:
        return self.stretch + local**2 / self.stretch

    def _draw_pair(self, key: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
        draws = cauchy(key, shape)
        return -self.stretch * draws, draws
