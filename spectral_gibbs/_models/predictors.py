"""The columns of X, sorted into the shrunk and the unshrunk, and the factors of its rows."""

from collections.abc import Iterable
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._linalg.design import Design, pick, renewed_design, spread
from .._platform.machine import check_memory
from .._platform.programs import recently_compiled
from .._platform.pytree import Pytree, static
from .._values.checks import array_module, fails, is_traced
from .factors import Factor
from .groups import Groups
from .names import RANDOM_INTERCEPTS

_LEAST_PIVOT = 1e-7  # Of a column's length. Below it, the column depends on those before it.
_COPIES_OF_UNSHRUNK = 4  # The model's own, and those that its checks and a chain make.


class CollinearError(ValueError):
    """A column with a flat prior is not identified. The one argument is its index or its name."""

    def __str__(self) -> str:
        return (
            f"`unshrunk` has flat priors on collinear columns: column {self.args[0]!r} of X is "
            "constant, or a combination of the intercept and the unshrunk columns before it. "
            "Drop it, or give a finite `unshrunk_scale`."
        )


class StratumError(CollinearError):
    """A column with a flat prior is not identified, because the baseline hazard takes it up."""

    def __str__(self) -> str:
        return (
            f"The `unshrunk` column {self.args[0]!r} of X has no posterior: alone or with those "
            "before it, it is constant within strata, or among the rows at risk at each event. So "
            "the baseline hazard takes up its whole effect. Drop it, or do not stratify by it."
        )


def check_unshrunk_fit(num_rows: int, count: int) -> None:
    """Raise a `MemoryError` if so many unshrunk columns would not fit. They are always dense."""
    check_memory(
        f"`unshrunk`, whose {count:,} columns of {num_rows:,} rows are kept dense,",
        8 * _COPIES_OF_UNSHRUNK * count * (num_rows + count),
        "Leave fewer unshrunk. For a category of many levels, use `random_intercepts`.",
    )


class Predictors(Pytree):
    """All that a model holds which depends on X alone."""

    design: Design  # The shrunk columns.
    sums: Array
    norms: Array  # Their sums of squares.
    unshrunk: Array  # U: the intercept's column first, if there is one.
    unshrunk_indices: tuple[int, ...] = static()
    has_intercept: bool = static()
    hides_intercept: bool = static()  # The moves have one, but a position has none.
    prior_rows: Any  # The number of rows that a default prior on τ goes by.
    shift: Array | None = (
        None  # What `fit` took from each column of the user's X before storing it.
    )
    groups: Groups | None = None
    factors: tuple[Factor, ...] = ()

    @classmethod
    def of(
        cls,
        whole: Design,
        unshrunk: tuple[int, ...],
        intercept: bool,
        family: Any,
        columns: np.ndarray | None = None,
    ) -> Self:
        """Sort a design's columns.

        If the unshrunk `columns` are given, `whole` need not hold them.
        """
        hidden = getattr(family, "_hides_intercept", False)
        shrunk = np.setdiff1d(np.arange(whole.shape[1]), unshrunk) if unshrunk else None
        shrunk, has_intercept = jax.device_put(shrunk), bool(intercept) or hidden
        sums, norms, U = _checked_summary(unshrunk, has_intercept, whole, shrunk, columns)
        design, num_rows = whole._with(chosen=shrunk), np.float64(whole.shape[0])
        return cls(design, sums, norms, U, unshrunk, has_intercept, hidden, num_rows)

    def with_matrix(self, X: Any) -> Self:
        """The predictors for other values of X, which get the standardisation of the first."""
        whole = renewed_design(self.design, X, self.shift)._with(chosen=None)
        shrunk = self.design.chosen
        sums, norms, U = _checked_summary(
            self.unshrunk_indices, self.has_intercept, whole, shrunk, None
        )
        # Columns that were constant within a factor's levels may be so no longer.
        only_intercept = {"nested": None, "nested_unshrunk": (0,) * self.has_intercept}
        factors = tuple(factor._with(**only_intercept) for factor in self.factors)
        return self._with(
            design=whole._with(chosen=shrunk), sums=sums, norms=norms, unshrunk=U, factors=factors
        )

    def structured(
        self,
        groups: np.ndarray | None,
        factors: Iterable[np.ndarray],
        unit: Any = 1.0,
        group_prior: Any = None,
    ) -> Self:
        """Add the code of each column's group, and for each factor the code of each row's level.

        `unit` is the scale of the prior on each factor's standard deviation, in units of σ.
        `group_prior` takes the place of the usual prior on each group's scale.
        """
        found: list[Factor] = []
        for codes in factors:
            first = found[-1].levels.stop if found else 0
            own = self.design, self.norms, self.unshrunk, self.has_intercept
            found.append(Factor.of(codes, first, unit, *own))
        grouped = None if groups is None else Groups.of(groups, self.unshrunk_indices, group_prior)
        return self._with(groups=grouped, factors=tuple(found))

    def prior_scales(self, intercept_scale: Array, unshrunk_scale: Array) -> Array:
        """The prior scale of each column of U. It is computed in NumPy unless they are traced."""
        xp = array_module(intercept_scale, unshrunk_scale)
        others = xp.broadcast_to(unshrunk_scale, (len(self.unshrunk_indices),))
        return xp.append(intercept_scale, others) if self.has_intercept else others

    def split(self, position: dict[str, Array]) -> tuple[Array, Array]:
        """The coefficients of the shrunk columns, and those of U. The intercept must be shown."""
        gamma = position["beta"][np.array(self.unshrunk_indices, int)]
        if self.has_intercept:
            gamma = jnp.append(position["intercept"], gamma)
        return pick(position["beta"], self.design.chosen), gamma

    def join(self, beta: Array, gamma: Array) -> dict[str, Array]:
        """A position's `beta` and `intercept`, from the coefficients of X and of U."""
        beta = spread(beta, self.design.chosen, self.design.storage.shape[1])
        beta = beta.at[np.array(self.unshrunk_indices, int)].set(gamma[int(self.has_intercept) :])
        return {"beta": beta, "intercept": gamma[0]} if self.has_intercept else {"beta": beta}

    def product(self, position: dict[str, Array]) -> Array:
        """intercept + Xβ, over all the columns, and the random intercepts."""
        hidden = {"intercept": jnp.zeros(())} if self.hides_intercept else {}
        beta, gamma = self.split(position | hidden | {"beta": jnp.asarray(position["beta"], float)})
        # With no choice of columns, a sparse product can be differentiated in reverse.
        beta = spread(beta, self.design.chosen, self.design.storage.shape[1])
        fixed = self.design._with(chosen=None).matvec(beta) + self.unshrunk @ gamma
        return fixed + sum(factor.product(position[RANDOM_INTERCEPTS]) for factor in self.factors)

    def check_identified(self, scales: Array, weights: Array | None) -> None:
        """Raise unless the weighted rows determine U's columns whose prior `scales` are inf."""
        xp = array_module(self.unshrunk, scales, weights)
        columns, is_flat = xp.asarray(self.unshrunk), xp.isinf(scales)
        columns = columns if weights is None else xp.sqrt(xp.asarray(weights))[..., None] * columns
        if xp is np:
            columns = columns[:, is_flat]
            self._check_rank(
                np.flatnonzero(is_flat), columns, np.hypot.reduce(columns), CollinearError
            )
        elif is_flat.size:  # A column with a proper prior gives way to one that is like no other.
            columns = jnp.vstack([columns * is_flat, jnp.diag(1.0 - is_flat)])
            sizes = jnp.linalg.norm(columns, axis=0)
            pivots = jnp.diag(jnp.linalg.qr(columns, mode="r")) if is_flat.size > 1 else sizes
            fails(jnp.abs(pivots) > _LEAST_PIVOT * sizes)

    def check_varies_within(self, flat: np.ndarray, components: np.ndarray | None) -> None:
        """Raise unless differences within `components` of rows determine U's `flat` columns."""
        if components is None:
            return
        flat, rows = flat[flat >= self.has_intercept], components >= 0
        columns = np.asarray(self.unshrunk)[rows][:, flat]
        _, firsts, codes = np.unique(components[rows], return_index=True, return_inverse=True)
        differences = columns - columns[firsts[codes]]
        self._check_rank(flat, differences, np.hypot.reduce(columns), StratumError)

    def _check_rank(
        self, flat: np.ndarray, columns: np.ndarray, sizes: np.ndarray, error: type[ValueError]
    ) -> None:
        pivots = np.abs(np.diag(np.linalg.qr(columns, mode="r")))
        if (
            dependent := np.pad(pivots, (0, len(flat) - len(pivots))) <= _LEAST_PIVOT * sizes
        ).any():
            raise error(self.unshrunk_indices[flat[dependent.argmax()] - self.has_intercept])


def _checked_summary(*arguments: Any) -> list[Array]:
    """The shrunk columns' sums and sums of squares, and U. It raises if X is not finite."""
    all_norms, *summary = _summarize(*arguments)
    if not is_traced(all_norms) and not np.isfinite(all_norms).all():
        raise ValueError(
            "`X` has a missing (NaN), infinite or huge value in column "
            f"{np.isfinite(all_norms).argmin()}. Impute it, rescale the column or drop the row."
        )
    return summary


@recently_compiled(num_static=2)
def _summarize(
    unshrunk: tuple[int, ...],
    intercept: bool,
    whole: Design,
    shrunk: Array | None,
    columns: Array | None,
) -> tuple[Array, ...]:
    """Every column's sum of squares; the sums and sums of squares of the shrunk; and U."""
    n = whole.shape[0]
    sums, norms = whole.moments(jnp.ones(n))
    if columns is None:
        columns = lax.map(whole.column, jnp.array(unshrunk)).T if unshrunk else jnp.zeros((n, 0))
    return (
        norms,
        pick(sums, shrunk),
        pick(norms, shrunk),
        jnp.hstack([jnp.ones((n, int(intercept))), columns]),
    )
