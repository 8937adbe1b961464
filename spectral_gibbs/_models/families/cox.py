"""Cox's proportional hazards, with censoring, delayed entry, strata and either kind of ties."""

from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._platform.pytree import static
from ..._platform.vectors import dot, log
from ..._values.checks import (
    array_module,
    check_choice,
    check_rows,
    check_values,
    fails,
    is_finite,
    is_traced,
    warn_caller,
)
from ..._values.labels import factorize
from ..._values.rounding import tied
from ..._values.times import read_survival
from ..._values.vectors import to_labels
from ...random._gamma import gamma
from . import expansion
from .base import Family, Latents, LineFunction
from .risk_sets import RiskSets
from .timeline import Timeline

# Breslow's ties matter if they shrink coefficients by this share, and by so many standard errors
# for a log hazard ratio of 1 for each standard deviation of a column.
_LEAST_ATTENUATION, _LEAST_BIAS = 0.02, 0.5


class Cox(Family):
    """The partial likelihood of times y. `observed` is 1 for an event and 0 for a censored time.

    A row is at risk after its `entry` and up to its time. The likelihood does not change when all
    of f shifts, so the model has no intercept.
    """

    observed: Any = None
    strata: Any = 0.0
    entry: Any = None
    ties: str = static(default="breslow")

    _default_slab: ClassVar[float | None] = 2.0
    _has_link_scale: ClassVar[bool] = True
    _ratio_name: ClassVar[str | None] = "hazard ratio"
    _ignores_level: ClassVar[bool] = True
    _hides_intercept: ClassVar[bool] = True
    _has_risk_sets: ClassVar[bool] = True
    _whole: ClassVar[tuple[str, ...]] = ("observed",)

    def __post_init__(self) -> None:
        check_choice("ties", self.ties, ["breslow", "efron"])

    def check(self, y: Array) -> None:
        check_values("y", y, lambda time: time >= 0, "times from 0 up")
        if self.observed is None:
            raise ValueError(
                "`observed` is needed for a Cox model. Pass 1 for each event and 0 for each "
                "censored time, or True if none is censored."
            )
        check_rows("observed", self.observed, y.size)
        check_rows("strata", self.strata, y.size)
        check_values("strata", self.strata, is_finite, "labels with none missing")
        if self.entry is not None:
            check_rows("entry", self.entry, y.size)
            check_values("entry", self.entry, is_finite, "finite")
            xp = array_module(self.entry, y)
            entry, times = xp.broadcast_to(self.entry, y.shape), xp.asarray(y)
            check_values("entry", entry, lambda x: x < times, "before the row's time, `y`")
        if not is_traced(self.observed) and set(np.unique(self.observed)) in ({1, 2}, {2}):
            raise ValueError(
                "`observed` must be 1 for an event and 0 for a censored time, but is coded 1 and "
                "2. If 2 is the event, as in R, pass `status == 2`."
            )
        wanted = "1 for an event and 0 for a censored time"
        check_values("observed", self.observed, lambda x: (x == 0) | (x == 1), wanted)
        if fails(array_module(self.observed).asarray(self.observed).any()):
            raise ValueError(
                "`observed` has no events, so the times say nothing of the coefficients. Check "
                "that 1 marks an event."
            )

    def log_likelihood(self, y: Array, f: Array, latents: Latents) -> Array:
        """Each row's term of the partial likelihood, plus its martingale residual.

        The residuals sum to 0. With them, a term is about what leaving that row out would lose.
        """
        sets, f = self._linked_rows(y, None), f - f.max()
        rates = sets.rates(risk := jnp.exp(f))
        own = sets.observed * (f - sets.of_own_event(jnp.log(rates)) + 1)
        return own - sets.exposures(sets.deaths / rates) * risk

    def mean(self, f: Array) -> Array:
        return jnp.exp(f)

    def sample(self, key: Array, f: Array, latents: Latents) -> Array:
        raise ValueError(
            "A Cox model has no law for new times, since it leaves censoring and the time after "
            'the last event open. Use `predict` with `kind="survival"`. To simulate times, divide '
            "exponential draws by exp of `Model.linear_predictor`."
        )

    def _read(self, given: dict[str, Any]) -> dict[str, Any]:
        given, _ = read_survival(given)
        if given.get("strata") is None or is_traced(given["strata"]):
            return given
        strata = to_labels("strata", given["strata"])
        codes = factorize(strata.ravel(), "strata")[0].reshape(strata.shape)
        return given | {"strata": np.where(codes < 0, np.nan, codes)}

    def _rounded(self, y: Any) -> tuple[Self, Any]:
        family, y = super()._rounded(y)
        if is_traced((y, self.entry)):
            return family, y
        if self.entry is None:
            return family, tied(np.asarray(y))
        times, entry = np.split(tied(np.append(y, self.entry)), [np.size(y)])
        return family._with(entry=entry.reshape(np.shape(self.entry))), times.reshape(np.shape(y))

    def _outcomes(self, y: Array) -> dict[str, Any]:
        return {"y": y, "observed": self.observed}

    def _absorbs_row_effects(self) -> bool:
        return True

    def _timeline(self, y: Array) -> Timeline:
        return Timeline.of(y, self.observed, self.strata, self.entry)

    def _caution(self, y: Array, given: dict[str, Any]) -> None:
        if given.get("ties") is not None:
            return
        timeline = self._timeline(y)
        share = timeline.attenuation()
        if share > max(_LEAST_ATTENUATION, _LEAST_BIAS / len(timeline.events) ** 0.5):
            warn_caller(
                "So many times in `y` are tied that Breslow's rule, the default, shrinks the "
                f'coefficients by roughly {share:.0%}. Pass `ties="efron"`, or `ties="breslow"` to '
                "keep the rule without this warning."
            )

    def _with_intercept(self, position: dict[str, Array]) -> dict[str, Array]:
        return position | {"intercept": jnp.zeros(())}

    def _without_intercept(self, position: dict[str, Array]) -> dict[str, Array]:
        return {name: value for name, value in position.items() if name != "intercept"}

    def _linked_rows(self, y: Array, power: Array | None) -> RiskSets:
        return RiskSets.of(y, self.observed, self.strata, self.entry, self.ties == "efron", power)

    def _expander(
        self, key: Array | None, sets: RiskSets, f: Array, latents: Latents
    ) -> expansion.Expander:
        """Expand the likelihood given a draw of the baseline hazard, which makes rows Poisson."""
        top = f.max()
        hazard = sets.exposures(draw_jumps(key, sets, f - top))
        return lambda f: expansion.poisson(sets.observed, hazard, f - top)

    def _weight_growth(self, y: Array, latents: Latents) -> float:
        return 1.0

    def _noise_variance(self, mean_y: float, draws: dict[str, np.ndarray]) -> Any:
        return np.pi**2 / 6

    def _total(self, sets: RiskSets, f: Array, latents: Latents) -> Array:
        f = f - f.max()
        total = dot(sets.observed, f) - dot(sets.deaths, log(sets.rates(jnp.exp(f))))
        total = jnp.where(total == jnp.inf, -jnp.inf, total)  # A whole risk set has underflowed.
        return total + sets.constant

    def _along(self, sets: RiskSets, f: Array, direction: Array, latents: Latents) -> LineFunction:
        return lambda step: self._total(sets, f + step * direction, latents)


def draw_jumps(key: Array | None, sets: RiskSets, f: Array) -> Array:
    """Draw the baseline hazard's jump at each sorted place, given f.

    With no key, give their means.
    """
    sizes = sets.deaths if key is None else gamma(key, jnp.where(sets.deaths > 0, sets.deaths, 1.0))
    return jnp.where(sets.deaths > 0, sizes / sets.rates(jnp.exp(f)), 0.0)
