"""Ordered categories, by proportional odds."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._platform.pytree import static
from ..._platform.vectors import binomial_total, softplus
from ..._values.checks import check_integer, check_positive, check_values, is_count, is_traced
from ..._values.labels import codes_among, factorize
from ..._values.rounding import whole
from ..._values.vectors import declared_order, to_vector
from ...random._polya_gamma import polya_gamma
from ..names import CUTPOINTS
from . import expansion
from .base import (
    Intercept,
    Latents,
    LineFunction,
    Power,
    ScaleMixture,
    polya_gamma_power,
    polya_gamma_response,
)
from .cutpoints import CutpointPosterior

MOST_CATEGORIES = 100

_BEYOND = 1e30  # The cutpoint above the last category, and minus that below the first.
_LEVEL = "_level"  # Among the moves' latents: what to add to the cutpoints to centre them.


class Ordinal(ScaleMixture):
    """P(yᵢ ≤ k) = logistic(cₖ − fᵢ), for the codes k from 0 to `num_categories` − 1.

    The gaps between the cutpoints c are exponential, of mean `cutpoint_spacing`. Minus their mean
    has an intercept's prior, and the moves see it as one, so that it is drawn along with β.

    A category's probability is logistic(cₖ − f) · logistic(f − cₖ₋₁) · (1 − exp(cₖ₋₁ − cₖ)). So two
    Pólya–Gamma variables for each row make it Gaussian in f.
    """

    num_categories: Any = static(default=None)
    cutpoint_spacing: Any = 2.0

    latent_scale: ClassVar[float] = 2.0
    _default_slab: ClassVar[float | None] = 2.0
    _has_link_scale: ClassVar[bool] = True
    _ratio_name: ClassVar[str | None] = "odds ratio"
    _hides_intercept: ClassVar[bool] = True
    _has_categories: ClassVar[bool] = True
    _whole: ClassVar[tuple[str, ...]] = ("y",)

    def check(self, y: Array) -> None:
        check_integer("num_categories", self.num_categories, 2)
        if self.num_categories > MOST_CATEGORIES:
            raise ValueError(
                f"`y` has {self.num_categories:,} categories, and ordinal regression takes at most "
                f"{MOST_CATEGORIES}. Merge some, or use another family."
            )
        check_positive("cutpoint_spacing", self.cutpoint_spacing)
        wanted = f"codes from 0 to {self.num_categories - 1}, one less than `num_categories`"
        check_values("y", y, lambda y: is_count(y) & (y < self.num_categories), wanted)

    def init(self, y: Array) -> Latents:
        counts = jnp.bincount(y.astype(int), length=self.num_categories) + 0.5
        cutpoints = jax.scipy.special.logit(jnp.cumsum(counts)[:-1] / counts.sum())
        return {CUTPOINTS: cutpoints - cutpoints.mean(), "omega": self._has_ends(y) / 4}

    def log_likelihood(self, y: Array, f: Array, latents: Latents) -> Array:
        lower, upper = self._ends(y, latents)
        return -softplus(lower - f) - softplus(f - upper)

    def log_constant(self, y: Array, latents: Latents) -> Array:
        gaps = jnp.maximum(jnp.diff(latents[CUTPOINTS]), 0.0)
        return jnp.pad(jnp.log(-jnp.expm1(-gaps)), 1)[y.astype(int)]

    def mean(self, f: Array) -> Array:
        raise ValueError(
            "An ordinal y has no mean. `Fit.predict` gives each category's probability."
        )

    def sample(self, key: Array, f: Array, latents: Latents) -> Array:
        scores = f + jax.random.logistic(key, f.shape)
        return 1.0 * jnp.sum(scores[..., None] > latents[CUTPOINTS], axis=-1)

    def _prediction(self, f: Array, latents: Latents) -> Array:
        codes = jnp.arange(float(self.num_categories))
        terms = self.log_likelihood(codes, f[:, None], latents) + self.log_constant(codes, latents)
        return jnp.exp(terms)

    def _read(self, given: dict[str, Any]) -> dict[str, Any]:
        """An ordered category becomes its codes, and a new model learns their number from y."""
        if "y" in given and not is_traced(given["y"]) and (order := declared_order(given["y"])):
            codes = codes_among("`y`", *factorize(to_vector("y", given["y"])), tuple(order))
            given = (
                {"num_categories": len(order)} | given | {"y": np.where(codes < 0, np.nan, codes)}
            )
        if self.num_categories is not None or given.get("num_categories") is not None:
            return given
        if is_traced(given.get("y")) or "y" not in given:
            raise ValueError("`num_categories` is needed, since y cannot be looked at. Pass it.")
        y = whole(to_vector("y", given["y"]))
        check_values("y", y, is_count, "codes from 0 up, or an ordered category")
        if y.min() > 0 or y.max() == 0:
            raise ValueError(
                f"`y` runs from {y.min():g} to {y.max():g}, but must code its categories from 0 "
                "up. Subtract the first code; or if some have no rows, pass `num_categories`."
            )
        return given | {"num_categories": int(y.max()) + 1}

    def _has_ends(self, y: Array) -> Array:
        """For each row, whether there is a cutpoint below its category, and one above."""
        return 1.0 * jnp.stack([y > 0, y < self.num_categories - 1], axis=1)

    def _ends(self, y: Array, latents: Latents) -> tuple[Array, Array]:
        """The cutpoints below and above each row's category."""
        cutpoints, codes = latents[CUTPOINTS] + latents.get(_LEVEL, 0.0), y.astype(int)
        return jnp.append(-_BEYOND, cutpoints)[codes], jnp.append(cutpoints, _BEYOND)[codes]

    def _with_intercept(self, position: dict[str, Array]) -> dict[str, Array]:
        level = -position[CUTPOINTS].mean()
        return position | {"intercept": level, _LEVEL: level}

    def _without_intercept(self, position: dict[str, Array]) -> dict[str, Array]:
        found = dict(position)
        shift = found.pop("intercept") - found.pop(_LEVEL, 0.0)
        return found | {CUTPOINTS: found[CUTPOINTS] - shift}

    def _draw_omega(
        self, key: Array, y: Array, f: Array, latents: Latents, power: Power
    ) -> Latents:
        has_ends, ends = self._has_ends(y), jnp.stack(self._ends(y, latents), axis=1)
        shapes = jnp.asarray(polya_gamma_power(power))[..., None] * has_ends
        return {"omega": polya_gamma(key, shapes, has_ends * (f[:, None] - ends))}

    def _working_response(self, y: Array, latents: Latents, power: Power) -> tuple[Array, Array]:
        (lower, upper), (has_lower, has_upper) = self._ends(y, latents), self._has_ends(y).T
        of_lower, of_upper = has_lower * latents["omega"][:, 0], has_upper * latents["omega"][:, 1]
        excess = polya_gamma_power(power) * (has_lower - has_upper) / 2
        weights = of_lower + of_upper
        return polya_gamma_response(excess + of_lower * lower + of_upper * upper, weights), weights

    def _move_parameters(
        self, key: Array, y: Array, f: Array, latents: Latents, power: Power, intercept: Intercept
    ) -> Latents:
        posterior = CutpointPosterior(
            y.astype(int), f - intercept.value, power, self.cutpoint_spacing, intercept.scale
        )
        old = self._without_intercept(latents | {"intercept": jnp.asarray(intercept.value)})
        return self._with_intercept({CUTPOINTS: posterior.move(key, old[CUTPOINTS])})

    def _stretched(self, latents: Latents, factor: Array) -> Latents:
        return latents | {name: factor * latents[name] for name in (CUTPOINTS, _LEVEL)}

    def _log_prior(self, latents: Latents) -> Array:
        """The map from the cutpoints to their mean and their gaps has a Jacobian of 1."""
        gaps = jnp.diff(latents[CUTPOINTS])
        return jax.scipy.stats.expon.logpdf(gaps, scale=self.cutpoint_spacing).sum()

    def _sample_prior(self, key: Array) -> Latents:
        gaps = self.cutpoint_spacing * jax.random.exponential(key, (self.num_categories - 2,))
        cutpoints = jnp.append(0.0, jnp.cumsum(gaps))
        return {CUTPOINTS: cutpoints - cutpoints.mean()}

    def _total(self, y: Array, f: Array, latents: Latents) -> Array:
        return self._along(y, f, f, latents)(jnp.zeros(()))

    def _along(self, y: Array, f: Array, direction: Array, latents: Latents) -> LineFunction:
        lower, upper = self._ends(y, latents)
        logits, directions = jnp.append(f - lower, upper - f), jnp.append(direction, -direction)
        ones = jnp.ones_like(logits)
        return lambda step: binomial_total(ones, jnp.ones(()), logits, directions, step)

    def _expander(
        self, key: Array | None, y: Array, f: Array, latents: Latents
    ) -> expansion.Expander:
        (lower, upper), one, zero = self._ends(y, latents), jnp.ones(()), jnp.zeros(())

        def expand(f: Array) -> expansion.Expansion:
            parts = (
                expansion.binomial(one, zero, f - lower),
                expansion.binomial(zero, one, f - upper),
            )
            return jax.tree.map(jnp.add, *parts)

        return expand

    def _augmentation_inefficiency(self, y: Array, f: Array) -> Array:
        """The mean of ω over the information, at the starting cutpoints."""
        latents = self.init(y)
        size = jnp.maximum(jnp.abs(f - jnp.stack(self._ends(y, latents))), 1e-6)
        information = self._expander(None, y, f, latents)(f).curvature
        return jnp.sum(jnp.tanh(size / 2) / (2 * size)) / information.sum()

    def _greatest_response(self) -> Any:
        return self.num_categories - 1

    def _absorbs_row_effects(self) -> bool:
        return True

    def _noise_variance(self, mean_y: float, draws: dict[str, np.ndarray]) -> Any:
        return np.pi**2 / 3
