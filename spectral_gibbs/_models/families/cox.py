"""Cox's proportional hazards, with right censoring, Breslow's ties and strata."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._checks import check_rows, check_values, is_traced
from ..._vectors import log
from ...random import gamma
from . import expansion
from .base import Family, Latents, Line
from .risk_sets import RiskSets


class Cox(Family):
    """The partial likelihood of times y. `observed` is 1 for an event and 0 for a censored time.

    It does not change when all of f shifts, so the model has no intercept.
    """

    observed: Any = None
    strata: Any = 0.0

    _default_slab: ClassVar[float | None] = 2.0
    _has_log_scale: ClassVar[bool] = True
    _ignores_level: ClassVar[bool] = True

    def check(self, y: Array) -> None:
        check_values("y", y, lambda time: time >= 0, "times from 0 up")
        if self.observed is None:
            raise ValueError(
                "`observed` is needed for a Cox model. Pass 1 for each event and 0 for each "
                "censored time, or True if none is censored."
            )
        check_rows("observed", self.observed, y.size)
        check_rows("strata", self.strata, y.size)
        check_values("strata", self.strata, np.isfinite, "labels with none missing")
        if is_traced(self.observed):
            return
        if set(np.unique(self.observed)) in ({1, 2}, {2}):
            raise ValueError(
                "`observed` must be 1 for an event and 0 for a censored time, but is coded 1 and "
                "2. If 2 is the event, as in R, pass `status == 2`."
            )
        wanted = "1 for an event and 0 for a censored time"
        check_values("observed", self.observed, lambda x: (x == 0) | (x == 1), wanted)
        if not np.any(self.observed):
            raise ValueError(
                "`observed` has no events, so the times say nothing of the coefficients. Check "
                "that 1 marks an event."
            )

    def log_likelihood(self, y: Array, f: Array, latents: Latents) -> Array:
        """Each row's term of the partial likelihood, plus its martingale residual.

        The residuals sum to 0. With them, a term is about what leaving that row out would lose.
        """
        sets, f = self._response(y), f - f.max()
        risk, hazard = jnp.exp(f), draw_hazard(None, sets, f)
        at_risk = jnp.where(sets.observed > 0, sets.at_risk(risk)[sets.place], 1.0)
        return sets.observed * (f - jnp.log(at_risk) + 1) - hazard * risk

    def mean(self, f: Array) -> Array:
        return jnp.exp(f)

    def sample(self, key: Array, f: Array, latents: Latents) -> Array:
        raise ValueError(
            "A Cox model has no law for new times, since it leaves censoring and the time after "
            'the last event open. Use `predict` with `kind="survival"`.'
        )

    def _response(self, y: Array) -> RiskSets:
        return RiskSets.of(y, self.observed, self.strata)

    def _expander(
        self, key: Array | None, sets: RiskSets, f: Array, latents: Latents
    ) -> expansion.Expander:
        """Given a draw of the baseline hazard, the rows are independent and Poisson."""
        top = f.max()
        hazard = draw_hazard(key, sets, f - top)
        return lambda f: expansion.poisson(sets.observed, hazard, f - top)

    def _weight_growth(self, y: Array, latents: Latents) -> float:
        return 1.0

    def _total(self, sets: RiskSets, f: Array, latents: Latents) -> Array:
        f = f - f.max()
        at_risk = jnp.where(sets.deaths > 0, sets.at_risk(jnp.exp(f)), 1.0)
        total = sets.observed @ f - sets.deaths @ log(at_risk)
        return jnp.where(total == jnp.inf, -jnp.inf, total)  # A whole risk set has underflowed.

    def _along(self, sets: RiskSets, f: Array, direction: Array, latents: Latents) -> Line:
        return lambda step: self._total(sets, f + step * direction, latents)


def draw_hazard(key: Array | None, sets: RiskSets, f: Array) -> Array:
    """The cumulative baseline hazard at each row's time, given f. With no key, Breslow's."""
    sizes = sets.deaths if key is None else gamma(key, jnp.maximum(sets.deaths, 1.0))
    return sets.accumulate(sets.jumps(jnp.exp(f), sizes))[sets.place]
