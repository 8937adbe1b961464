"""What the moves ask about the local scales λ. Each prior gives one of these.

Any density of λ is a half-Cauchy one times a *tilt*. So the horseshoe's proposals and its focus
serve every prior that has a density, with the tilt in their ratios, where its constant cancels.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, Self

import jax.numpy as jnp
from jax import Array

from ..._platform.pytree import Pytree
from ..._platform.vectors import log1p, sum_log1p, total
from ...random._basic import cauchy

if TYPE_CHECKING:
    from .base import LocalPrior

_WIDEST = 1e20


class LocalScaleLaw(Pytree):
    """The law of λ under any prior, from that prior's public methods.

    Attributes:
        cauchy_scale: The scale of the half-Cauchy under the tilt. It is 1 except within a focus.
    """

    prior: "LocalPrior"
    cauchy_scale: Array | float = 1.0

    is_constant: ClassVar[bool] = False  # Whether no λ ever moves.

    @property
    def needs_update(self) -> bool:
        """Whether a scan should draw λ given β. With only a marginal density, moves of τ do."""
        return self.has_density or not self.has_marginal

    @property
    def has_density(self) -> bool:
        return self.prior._defines("log_density")

    @property
    def has_marginal(self) -> bool:
        return self.prior._defines("marginal_log_density")

    @property
    def can_focus(self) -> bool:
        """Whether λ can move within a focus."""
        return self.has_density and self.prior._is_exchangeable()

    def in_focus(self, cauchy_scale: Array) -> Self:
        """The law of λ for the members of a focus."""
        return self._with(cauchy_scale=cauchy_scale)

    def take(self, members: Array, p: int) -> Self:
        """The law for some of its p columns."""
        if not self.prior._is_exchangeable():
            return self._with(prior=self.prior._of_columns(members, p))
        if not jnp.ndim(self.cauchy_scale):
            return self
        return self._with(cauchy_scale=jnp.asarray(self.cauchy_scale)[members])

    def propose(self, key: Array, local: Array, threshold: Array) -> tuple[Array, Array]:
        """Proposals for λ, and their Metropolis–Hastings ratios apart from the likelihood.

        Half come from the half-Cauchy. Half come from one as wide as λ now is, and at least as wide
        as the λ that the data would just notice. Without a density, all come from the prior.
        """
        if not self.has_density:
            return self.prior.sample(key, local.shape), jnp.ones_like(local)
        draws, least = cauchy(key, local.shape), 2 * jnp.clip(threshold, self.cauchy_scale, _WIDEST)
        proposal = draws * jnp.where(draws > 0, jnp.maximum(least, local), -self.cauchy_scale)

        def excess(to: Array, start: Array) -> Array:
            """Twice the proposal's density over the half-Cauchy's."""
            scale = jnp.maximum(least, start)
            return 1 + scale / (scale**2 + to**2) * (self.cauchy_scale + to**2 / self.cauchy_scale)

        odds = excess(local, proposal) / excess(proposal, local)
        return proposal, odds * self._tilt_ratio(proposal, local)

    def log_density(self, local: Array) -> Array:
        """The log density of each λ, up to a constant."""
        return self._log_tilt(local) - log1p((local / self.cauchy_scale) ** 2)

    def shrinking(self, local: Array, among: Array) -> Callable[[Array], Array]:
        """x ↦ the log density of log λ − x, summed `among` some columns, up to a constant."""
        squares, count = jnp.where(among, (local / self.cauchy_scale) ** 2, 0.0), total(1.0 * among)

        def log_density(x: Array) -> Array:
            plain = -sum_log1p(squares, jnp.exp(-2 * x)) - count * x
            return plain + self._log_tilt_among(local * jnp.exp(-x), among)

        return log_density

    def _log_tilt(self, local: Array) -> Array | float:
        return self.prior.log_density(local) + log1p(local**2)

    def _tilt_ratio(self, to: Array, start: Array) -> Array | float:
        return jnp.exp(self._log_tilt(to) - self._log_tilt(start))

    def _log_tilt_among(self, local: Array, among: Array) -> Array | float:
        return total(jnp.where(among, self._log_tilt(local), 0.0))


class HalfCauchyLaw(LocalScaleLaw):
    """The horseshoe's law of λ, which has no tilt."""

    @property
    def needs_update(self) -> bool:
        return False

    def _log_tilt(self, local: Array) -> float:
        return 0.0

    def _tilt_ratio(self, to: Array, start: Array) -> float:
        return 1.0

    def _log_tilt_among(self, local: Array, among: Array) -> float:
        return 0.0


class HeldLaw(LocalScaleLaw):
    """The law of λ that never move: a ridge's, which are 1, or those that a scan must hold."""

    is_constant: ClassVar[bool] = True

    @property
    def has_density(self) -> bool:
        return False

    @property
    def has_marginal(self) -> bool:
        return False

    def propose(self, key: Array, local: Array, threshold: Array) -> tuple[Array, Array]:
        return local, jnp.ones_like(local)

    @property
    def needs_update(self) -> bool:
        return False
