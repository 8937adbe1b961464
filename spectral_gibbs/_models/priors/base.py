"""The protocol for priors on the local scales."""

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array

from ..._platform.pytree import Pytree, is_built_in, static
from ..._values.checks import check_positive, check_scalar
from . import from_density
from .global_scale import GlobalPrior, HalfCauchy
from .local_law import LocalScaleLaw
from .slab import Slab


class LocalPrior(Pytree):
    """A shrinkage prior βⱼ ~ N(0, σ²τ²λⱼ²), given by the law of the independent λⱼ.

    A subclass is an immutable dataclass and a pytree: annotate its hyperparameters as attributes.
    It must define `log_density`, or else `sample` and `update`. A subclass that redefines
    `log_density` does not inherit those two, since they belong to the other density.

    Attributes:
        global_prior: The prior on τ. None means a half-Cauchy of scale p₀/(p − p₀)/√n, and of
            twice that for logistic regression.
        expected_nonzero: That p₀, a guess at the number of coefficients that matter.
            None means min(10, p/2).

    Examples:
        >>> class HalfNormal(sg.LocalPrior):
        ...     def log_density(self, local_scale):
        ...         return -(local_scale**2) / 2
        >>> model = model.replace(prior=HalfNormal())
    """

    global_prior: GlobalPrior | None = dataclasses.field(default=None, kw_only=True)
    expected_nonzero: Any = dataclasses.field(default=None, kw_only=True)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()

        def depth(method: str) -> int:
            return next(k for k, owner in enumerate(cls.__mro__) if method in vars(owner))

        replaces_a_density = sum("log_density" in vars(owner) for owner in cls.__mro__) > 2
        for method in ("sample", "update"):
            if replaces_a_density and depth(method) > depth("log_density"):
                setattr(cls, method, getattr(LocalPrior, method))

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

    def __add__(self, other: Any) -> "LocalPrior":
        if isinstance(other, LocalPrior) and hasattr(other, "__radd__"):
            return NotImplemented  # It is a ridge, which makes the sum.
        raise sum_error(self, other)

    def sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        """Draw λ from the prior.

        With `log_density`, the draws only start a chain, and by default come from a fine grid.

        Args:
            key: A JAX random key.
            shape: The shape of the result.

        Returns:
            Independent draws.

        Raises:
            NotImplementedError: If the subclass defines neither this nor `log_density`.

        Examples:
            >>> sg.Horseshoe().sample(key, (8,)).shape
            (8,)
        """
        self._require_density("sample")
        if self._takes_one_column(LocalPrior._densities):
            return from_density.draw_from_density(key, self.log_density, shape)
        return from_density.draw_by_column(key, self.log_density, shape)

    def update(self, key: Array, local_scale: Array, beta: Array, tau: Array) -> Array:
        """Draw λ given the coefficients and τ, or make any move that preserves that law.

        With `log_density`, the default is a few Metropolis steps.

        Args:
            key: A JAX random key.
            local_scale: The current λ.
            beta: The coefficients over σ.
            tau: The global scale.

        Returns:
            The new λ.

        Raises:
            NotImplementedError: If the subclass defines neither this nor `log_density`.

        Examples:
            >>> sg.Horseshoe().update(key, np.ones(8), np.ones(8), 0.1).shape
            (8,)
        """
        self._require_density("update")

        def log_posterior(local: Array) -> Array:
            variance = self._slab().variance(tau, local)
            return self.log_density(local) - (jnp.log(variance) + beta**2 / variance) / 2

        return from_density.walk(key, log_posterior, local_scale)

    def log_density(self, local_scale: Array) -> Array:
        """Compute the prior density of λ. Defining it lets the fastest moves serve the prior.

        Args:
            local_scale: Values of λ. If the density differs by column, there is one for each
                shrunk column, in order.

        Returns:
            The log density of each. The kernels ignore its constant, but `Model.log_prior` takes
            it as it is.

        Raises:
            NotImplementedError: If the subclass does not define it.

        Examples:
            >>> sg.Horseshoe().log_density(np.ones(8)).shape
            (8,)
        """
        raise NotImplementedError

    def marginal_log_density(self, x: Array) -> Array:
        """Compute the prior density of x = β/(στ), with λ integrated out. It is optional.

        If this is defined and `log_density` is not, `update` must be an exact draw.

        Args:
            x: Values of β/(στ).

        Returns:
            The log density of each. The kernels ignore its constant, but `Model.log_prior` takes
            it as it is.

        Raises:
            NotImplementedError: If the subclass does not define it.

        Examples:
            >>> round(float(sg.Bridge(1.0).marginal_log_density(2.0)), 3)
            -2.693
        """
        raise NotImplementedError

    def _defines(self, method: str, beyond: "type[LocalPrior] | None" = None) -> bool:
        """Whether a method is the prior's own, and not that of the class `beyond`."""
        return getattr(type(self), method) is not getattr(beyond or LocalPrior, method)

    def _require_density(self, method: str) -> None:
        if not self._defines("log_density"):
            raise NotImplementedError(
                f"{type(self).__name__} must define `{method}`, or else `log_density`."
            )

    def _is_exchangeable(self) -> bool:
        """Whether every column has the same law, so that it serves any number of them."""

        def draws(own: LocalPrior, local: Array) -> list[Array]:
            key = jax.random.key(0)
            moved = [own.update(key, local, local, local[0])] if own._defines("update") else []
            return [own.sample(key, local.shape), *moved]

        if is_built_in(self):
            return True
        return self._takes_one_column(LocalPrior._densities) and self._takes_one_column(draws)

    def _densities(self, values: Array) -> list[Array]:
        names = filter(self._defines, ("log_density", "marginal_log_density"))
        return [getattr(self, name)(values) for name in names]

    def _takes_one_column(self, methods: "Callable[[LocalPrior, Array], list[Array]]") -> bool:
        """Whether some methods, given one column's value, each return one column's."""
        try:
            results = jax.eval_shape(methods, self, jax.ShapeDtypeStruct((1,), float))
        except (TypeError, ValueError, IndexError):
            return False
        return all(x.size == 1 for x in results)

    def _of_columns(self, members: Array, p: int) -> "LocalPrior":
        """For a prior that differs among its p columns, the prior of some of them."""
        kind = _SomeDensities if self._defines("log_density") else _SomeColumns
        return kind(self, members, p)

    def _local_law(self) -> LocalScaleLaw:
        """The law of λ, in the form that the moves use."""
        return LocalScaleLaw(self)

    def _slab(self) -> Slab:
        return Slab()

    def _terms(self) -> "tuple[LocalPrior, ...]":
        """The priors whose draws add up to β: this one alone, unless it is a sum."""
        return (self,)

    def _resolved(self, n: Any, p: int, latent_scale: float) -> Self:
        """The prior with its default prior on τ filled in, for X of this shape."""
        if self.global_prior is not None:
            return self
        nonzero = min(10, p / 2) if self.expected_nonzero is None else self.expected_nonzero
        check_scalar("expected_nonzero", nonzero, lambda k: k < p, f"below the {p} shrunk columns")
        scale = latent_scale * nonzero / (p - nonzero) / n**0.5
        return self._with(global_prior=HalfCauchy(scale), expected_nonzero=None)


class _SomeColumns(LocalPrior):
    """The prior of some `members` among the columns of a `whole` prior that differs by column."""

    whole: LocalPrior
    members: Array
    num_columns: int = static()

    def sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self.whole.sample(key, (self.num_columns,))[self.members]

    def _is_exchangeable(self) -> bool:
        return False


class _SomeDensities(_SomeColumns):
    """The prior of some columns of a `whole` prior whose density differs by column."""

    def log_density(self, local_scale: Array) -> Array:
        every = jnp.ones(self.num_columns).at[self.members].set(local_scale)
        return self.whole.log_density(every)[self.members]


def sum_error(first: Any, second: Any) -> TypeError:
    """The error for two priors that cannot be added."""
    return TypeError(
        f"A `prior` cannot be the sum of {first!r} and {second!r}. Add one `Ridge()` to one prior "
        "of another kind, as in `Horseshoe() + Ridge()`."
    )


class Capped(LocalPrior):
    """A prior that may have a slab, of a fixed or a sampled scale."""

    slab_scale: Any = dataclasses.field(default=None, kw_only=True)
    slab_df: Any = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.slab_scale is not None:
            check_positive("slab_scale", self.slab_scale)
        if self.slab_df is not None:
            check_positive("slab_df", self.slab_df)
            if self.slab_scale is None:
                raise ValueError("`slab_df` needs a `slab_scale`, such as 2. Add one, or drop it.")

    def _slab(self) -> Slab:
        return Slab(self.slab_scale, self.slab_df)
