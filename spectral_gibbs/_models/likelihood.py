"""The likelihood of all the rows: a family, its y, and the power to which each row is raised."""

from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array

from .._platform.programs import recently_compiled
from .._platform.pytree import Pytree, static
from .._platform.tracing import names_read
from .._platform.vectors import total
from .families.base import Family, Intercept, Latents, LineFunction, Power, weighted
from .families.expansion import Expander, Expansion


class LatentNames(Pytree):
    """The names of a family's latent variables apart from σ, by the part that they play.

    Attributes:
        every: All that its `init` gives.
        parameter_shapes: Those that its likelihood reads, each with its shape.
        omega: Those that it draws and its likelihood integrates out.
        drawn_with_omega: The parameters that move whenever ω is drawn, as a user's `update` may do.
        moved_apart: The parameters that a built-in family moves by a step of their own.
    """

    every: frozenset[str] = static()
    parameter_shapes: tuple[tuple[str, tuple[int, ...]], ...] = static()
    omega: frozenset[str] = static()
    drawn_with_omega: frozenset[str] = static()
    moved_apart: frozenset[str] = static()

    @classmethod
    def of(cls, family: Family, y: Array) -> Self:
        """Trace a family's methods, to see which names each reads or returns."""
        latents = family._starting_latents(y)
        every = frozenset(latents) - {"sigma"}

        def likelihood(latents: Latents) -> tuple[Array, Array]:
            return family.log_likelihood(y, y, latents), family.log_constant(y, latents)

        try:
            read = every & names_read(likelihood, latents)
        except NotImplementedError:
            read = frozenset(name for name in every if not jnp.ndim(latents[name]))
        drawn = frozenset(
            jax.eval_shape(lambda: family._draw_omega(jax.random.key(0), y, y, latents, 1.0))
        )
        has_own_step = type(family)._move_parameters is not Family._move_parameters
        shapes = tuple((name, jnp.shape(latents[name])) for name in sorted(read))
        return cls(every, shapes, drawn - read, drawn & read, read if has_own_step else frozenset())

    @property
    def parameters(self) -> frozenset[str]:
        """The names that the likelihood reads."""
        return frozenset(name for name, _ in self.parameter_shapes)


class Likelihood(Pytree):
    """∏ p(yᵢ | fᵢ)^wᵢ, as a function of the linear predictor f and the family's latent variables.

    Attributes:
        weights: The powers w: one, or one for each row. None means 1.
        linked_rows: For a family whose rows are not independent, its own form of y and w.
        names: Those of the family's latent variables.
    """

    family: Family
    y: Array
    weights: Array | None
    linked_rows: Any
    names: LatentNames

    @property
    def power(self) -> Power:
        """The weights, with 1 in place of None."""
        return 1.0 if self.weights is None else self.weights

    @property
    def count(self) -> Array | float:
        """The number of rows, with each counted by its weight."""
        return self.y.size if self.weights is None else self.y.size * self.weights.mean()

    @property
    def keeps_omega(self) -> bool:
        """Whether the family's ω, if it has any, still applies under the weights."""
        return self.weights is None or self.family._augments_powers or not self.names.omega

    @property
    def omega(self) -> frozenset[str]:
        """The names of the latent variables that are in use, and that the likelihood leaves out."""
        return self.names.omega if self.keeps_omega else frozenset()

    @property
    def is_augmented(self) -> bool:
        """Whether it is that of a weighted Gaussian regression, given the latent variables."""
        return self.family._is_augmented and self.keeps_omega

    @property
    def is_expandable(self) -> bool:
        """Whether the default scan may differentiate it."""
        return self.family._is_expandable or not self.is_augmented

    @property
    def has_fixed_weights(self) -> bool:
        """Whether it is augmented, with working weights that never change."""
        return self.is_augmented and self.family.fixed_weights

    def log_density(self, f: Array, latents: Latents) -> Array:
        """The weighted log-likelihood, with ω integrated out and with every constant."""
        constants = jnp.broadcast_to(self.family.log_constant(self.y, latents), f.shape)
        return self.total(f, latents) + weighted(self.power, constants).sum()

    def total(self, f: Array, latents: Latents) -> Array:
        """The weighted log-likelihood, with ω integrated out, up to terms without f."""
        if jnp.ndim(power := self._outer_power):
            return total(weighted(power, self.family.log_likelihood(self.y, f, latents)))
        return weighted(power, self.family._total(self._rows, f, latents))

    def along(self, f: Array, direction: Array, latents: Latents) -> LineFunction:
        """step ↦ the weighted log-likelihood at f + step·direction, up to a constant."""
        if not jnp.ndim(power := self._outer_power):
            line = self.family._along(self._rows, f, direction, latents)
            return lambda step: weighted(power, line(step))

        def terms(f: Array) -> Array:
            return self.family.log_likelihood(self.y, f, latents)

        start = terms(f)
        return lambda step: total(weighted(power, terms(f + step * direction) - start))

    def expander(self, key: Array | None, f: Array, latents: Latents) -> Expander:
        """A function that expands the rows' terms to second order, for a move from f.

        A family may draw auxiliary variables to make its rows independent. With no key, it takes
        their means.
        """
        expand = self.family._expander(key, self._rows, f, latents)
        return lambda f: Expansion(*(weighted(self._outer_power, x) for x in expand(f)))

    def working_response(self, latents: Latents) -> tuple[Array, Array]:
        """z and W, such that given the latent variables this is the likelihood of N(f, σ²W⁻¹)."""
        if not self.is_augmented:
            cause = "`working_response`"
            cause += " under `likelihood_weights`" if self.family._is_augmented else ""
            raise ValueError(
                f"The family {type(self.family).__name__} has no {cause}, which this kernel needs. "
                "Use `build_kernel()`, or `likelihood_sweep`, `likelihood_block` and `split_tau`."
            )
        return self.family._working_response(self.y, latents, self.power)

    def draw_omega(self, key: Array, f: Array, latents: Latents) -> Latents:
        """New values of ω, and of any parameters that the family draws with it."""
        return (
            self.family._draw_omega(key, self.y, f, latents, self.power) if self.keeps_omega else {}
        )

    def move_parameters(
        self, key: Array, f: Array, latents: Latents, intercept: Intercept
    ) -> Latents:
        """New values of a built-in family's parameters, and perhaps of the intercept."""
        return self.family._move_parameters(key, self.y, f, latents, self.power, intercept)

    @property
    def _rows(self) -> Any:
        return self.y if self.linked_rows is None else self.linked_rows

    @property
    def _outer_power(self) -> Power:
        """The power that is left to apply: linked rows have allowed for theirs."""
        return self.power if self.linked_rows is None else 1.0


@recently_compiled()
def prepare_rows(family: Family, y: Array, weights: Array | None) -> tuple[Any, LatentNames]:
    """What a `Likelihood` holds beside its family, its y and its weights."""
    return family._linked_rows(y, weights), LatentNames.of(family, y)
