"""The model: data, prior, and what can be computed from them once."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._checks import (
    check_names,
    check_rows,
    check_scalar,
    check_values,
    is_traced,
    require_x64,
)
from .._collapsed import Regression, Whitened
from .._design import Design
from .._pytree import Pytree, static
from .families.base import Family
from .priors.base import LocalPrior
from .priors.global_scale import HalfCauchy
from .priors.horseshoe import Horseshoe

REPLACEABLE = ("y", "offset", "prior", "family", "intercept_scale", "unshrunk_scale")


class CollinearError(ValueError):
    """Its one argument is the column at fault, by index or by name."""

    def __str__(self) -> str:
        return (
            f"`unshrunk` has flat priors on collinear columns: column {self.args[0]!r} of X is "
            "constant, or a combination of the intercept and the unshrunk columns before it. "
            "Drop it, or give a finite `unshrunk_scale`."
        )


class Model(Pytree):
    """A regression, ready to sample. Build it with `linear_regression` or one of its siblings.

    It is a pytree. Pass it to `jax.jit` as an argument: an array that a function closes over is
    compiled into the program.

    Attributes:
        y, offset, family, intercept_scale, unshrunk_scale: As given.
        prior: The prior in force, with its default prior on τ filled in.
    """

    y: Array
    offset: Array
    family: Family
    prior: Any
    intercept_scale: Array
    unshrunk_scale: Array
    _design: Design  # The shrunk columns.
    _norms: Array  # Their sums of squares.
    _gram: Array | None  # XᵀWX, if X is tall and W is fixed.
    _unshrunk_columns: Array  # U: the intercept's column first, if there is one.
    _unshrunk: tuple[int, ...] = static()
    _intercept: bool = static()

    def __repr__(self) -> str:
        return f"Model({self.family}, X of shape {self._design.storage.shape}, {self.prior})"

    def replace(self, **changes: Any) -> "Model":
        """A model with other values, which works inside `jit` and leaves nothing stale.

        It takes `y`, `offset`, `prior`, `family`, `intercept_scale`, `unshrunk_scale`, and the
        family's own options, such as `weights`, `trials` or `noise_prior`. Work that depends on
        X alone is kept. Only new `weights`, or a new `family`, renew the Gram matrix of a tall X.
        """
        require_x64()
        family = changes.get("family", self.family)
        if not isinstance(family, Family):
            raise TypeError(f"`family` is {family!r}. Pass an instance of a `Family` subclass.")
        options = [field.name for field in dataclasses.fields(family)]
        check_names("`Model.replace`", changes, [*REPLACEABLE, *options])
        renew_gram = "family" in changes or any(
            name in options and name != "noise_prior" for name in changes
        )

        n, p = self._design.shape
        own = {name: _option(name, changes.pop(name)) for name in options if name in changes}
        family = family._with(**own) if own else family
        if "prior" in changes:
            changes["prior"] = _resolve(changes["prior"], family, n, p)
        if "offset" in changes and changes["offset"] is None:
            changes["offset"] = 0.0
        for name in changes.keys() - {"prior", "family"}:
            changes[name] = _floats(name, changes[name])
        model = self._with(**changes | {"family": family})
        model._check()
        if model.offset.ndim == 0:
            model = model._with(offset=jnp.broadcast_to(model.offset, (n,)))
        if renew_gram:
            cached = family.fixed_weights and not self._design.wide
            model = model._with(_gram=_weighted_gram(model) if cached else None)
        return model

    def linear_predictor(self, position: dict[str, Array]) -> Array:
        """f = offset + intercept + Xβ, at a state's position."""
        beta, gamma = self._split(position)
        return self.offset + self._unshrunk_columns @ gamma + self._design.matvec(beta)

    def log_likelihood(self, position: dict[str, Array]) -> Array:
        """log p(yᵢ | position) for each row, with ω integrated out."""
        terms = self.family.log_likelihood(self.y, self.linear_predictor(position), position)
        return terms + self.family.log_constant(self.y, position)

    @property
    def _slab(self) -> Array | None:
        return self.prior.slab_scale if isinstance(self.prior, Horseshoe) else None

    @property
    def _has_sigma(self) -> bool:
        return self.family.sigma_prior() is not None

    def _unshrunk_scales(self) -> Array:
        """The prior scale of each column of U."""
        others = jnp.broadcast_to(self.unshrunk_scale, (len(self._unshrunk),))
        return jnp.append(self.intercept_scale, others) if self._intercept else others

    def _split(self, position: dict[str, Array]) -> tuple[Array, Array]:
        """The coefficients of the shrunk columns, and those of U."""
        gamma = position["beta"][np.array(self._unshrunk, int)]
        if self._intercept:
            gamma = jnp.append(position["intercept"], gamma)
        return self._design.pick(position["beta"]), gamma

    def _join(self, beta: Array, gamma: Array) -> dict[str, Array]:
        """The inverse of `_split`."""
        others = gamma[1:] if self._intercept else gamma
        beta = self._design.spread(beta).at[np.array(self._unshrunk, int)].set(others)
        return {"beta": beta, "intercept": gamma[0]} if self._intercept else {"beta": beta}

    def _starting_response(self) -> tuple[Array, Array]:
        """The working response and weights at the family's starting values."""
        latents = self.family.init(self.y) | ({"sigma": jnp.ones(())} if self._has_sigma else {})
        z, weights = self.family.working_response(self.y, latents)
        return z, jnp.broadcast_to(weights, z.shape)

    def _starting_regression(self) -> Regression:
        return self._regression(*self._starting_response())

    def _regression(self, z: Array, weights: Array) -> Regression:
        weights = jnp.broadcast_to(weights, z.shape)
        X = Whitened.of(self._design, weights, self._unshrunk_columns, self._unshrunk_scales())
        return Regression(X, z - self.offset)

    def _check(self) -> None:
        n = self._design.shape[0]
        if self.y.shape != (n,):
            raise ValueError(
                f"`y` has shape {self.y.shape}, but X has {n} rows. Pass one value for each row."
            )
        check_values("y", self.y, np.isfinite, "finite")
        check_rows("offset", self.offset, n)
        check_values("offset", self.offset, np.isfinite, "finite")
        self.family.check(self.y)
        wanted = "positive, or inf for a flat prior"
        check_scalar("intercept_scale", self.intercept_scale, lambda s: s > 0, wanted)
        check_values("unshrunk_scale", self.unshrunk_scale, lambda s: s > 0, wanted)
        if self.unshrunk_scale.shape not in ((), (len(self._unshrunk),)):
            raise ValueError(
                f"`unshrunk_scale` has shape {self.unshrunk_scale.shape}. Pass one number, or one "
                f"for each of the {len(self._unshrunk)} unshrunk columns."
            )
        scales = self._unshrunk_scales()
        if not is_traced((scales, self._unshrunk_columns, self.family)):
            self._check_flat(np.flatnonzero(np.isinf(scales)))

    def _check_flat(self, flat: np.ndarray) -> None:
        """The posterior is improper unless the data determine the coefficients with flat priors."""
        columns = np.asarray(self._unshrunk_columns)[:, flat]
        n = len(columns)
        pivots = np.abs(np.diag(np.linalg.qr(columns, mode="r")))
        dependent = np.pad(pivots, (0, len(flat) - len(pivots))) <= 1e-7 * np.hypot.reduce(columns)
        if dependent.any():
            column = self._unshrunk[flat[dependent.argmax()] - self._intercept]
            raise CollinearError(column)
        noise_prior = self.family.sigma_prior()
        if noise_prior is not None and float(noise_prior[0]) + (n - len(flat)) / 2 <= 0:
            raise ValueError(
                f"`noise_prior` leaves σ without a proper posterior: {n} rows are too few for "
                f"{len(flat)} flat coefficients. Pass a proper prior, such as (1, 1)."
            )


@jax.jit
def _weighted_gram(model: Model) -> Array:
    return model._design.inner_gram(model._starting_response()[1])


def _floats(name: str, value: Any) -> Array:
    """A float64 copy."""
    if is_traced(value):
        return jnp.asarray(value).astype(jnp.float64)
    check_values(name, value, lambda values: np.ones_like(values, bool), "numeric")
    return jax.device_put(np.array(value, np.float64))


def _option(name: str, value: Any) -> Any:
    """One of a family's options, in the form that the family holds."""
    if name.endswith("_prior") and np.iterable(value):
        return tuple(_floats(name, part) for part in value)
    return None if value is None else _floats(name, value)


def _resolve(prior: Any, family: Family, n: int, p: int) -> LocalPrior:
    """Fill in the defaults, which depend on the family and on the shape of X."""
    if prior is None:
        prior = Horseshoe(slab_scale=family._default_slab)
    if not isinstance(prior, LocalPrior):
        raise TypeError(
            f"`prior` is {prior!r}, not a shrinkage prior. Pass one such as `Horseshoe()`, "
            "`Bridge(1.0)` or `Horseshoe(global_prior=HalfCauchy(0.1))`."
        )
    if prior.global_prior is not None:
        return prior
    nonzero = min(10, p / 2) if prior.expected_nonzero is None else prior.expected_nonzero
    check_scalar("expected_nonzero", nonzero, lambda k: k < p, f"below the {p} shrunk columns")
    scale = family.latent_scale * nonzero / (p - nonzero) / n**0.5
    return prior._with(global_prior=HalfCauchy(scale), expected_nonzero=None)
