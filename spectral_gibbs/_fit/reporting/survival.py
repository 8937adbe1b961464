"""Survival curves from a Cox model. Each draw of β gets a draw of the baseline hazard."""

from typing import Any

import jax
import numpy as np
from jax import Array

from ..._models.families.cox import Cox, draw_jumps
from ..._models.families.risk_sets import RiskSets, places_after
from ..._models.families.spans import Spans
from ..._platform.machine import check_memory
from ..._platform.programs import recently_compiled
from ..._values.checks import check_values
from ..._values.numbers import to_numbers
from ..._values.rounding import just_after
from ..._values.vectors import to_vector
from ..job import Arrays, Job
from .levels import with_stand_ins
from .prediction import collect
from .rows import Rows, in_batches, read_times, training_rows

_COPIES = 4  # Of one draw's curves, while they are worked out and summed.


def curves(
    job: Job, rows: Rows, draws: Arrays, times: Any, *, average: bool, seed: int
) -> np.ndarray:
    """The probability of no event after entry and up to each time, with (row,
    time) as the last axes.
    """
    check_has_curves(job)
    times = listed_times(job, times)
    if rows.strata is None:
        raise ValueError("`strata` is needed, since the fit had them. Pass one for each new row.")
    fitted = training_rows(job)
    check_memory(
        f"`times`, with {len(times):,} for each of {len(rows.offset):,} rows,",
        8 * _COPIES * len(times) * len(rows.offset),
        "Ask for fewer times, or fewer rows at a time.",
    )
    if average and rows.levels and len(rows.levels.unseen):
        draws = with_stand_ins(job, draws, seed, is_exponential=False)

    # Rows that share a stratum and an entry share their baseline hazard.
    entry = -np.inf if rows.entry is None else just_after(np.asarray(rows.entry, float))
    kinds = np.stack(np.broadcast_arrays(rows.strata, entry), axis=1)
    kinds, kind = np.unique(kinds, axis=0, return_inverse=True)
    sets, spans = _spans(
        job.family, fitted.y, job.model_options["likelihood_weights"], just_after(times), *kinds.T
    )

    def batch(numbers: np.ndarray, some: Arrays) -> np.ndarray:
        f = fitted.predictor(some)
        top = f.max(axis=1, keepdims=True)
        with np.errstate(divide="ignore", over="ignore"):
            baseline = np.log(np.asarray(_hazards(sets, spans, seed, numbers, f - top)))
            f = rows.predictor(some) - top
            return np.exp(-np.exp(baseline[:, kind.ravel()] + f[..., None]))

    batches = in_batches(draws, max(len(fitted.offset), len(rows.offset) * len(times)))
    return collect((batch(*each) for each in batches), draws["tau"].shape, average)


def listed_times(job: Job, times: Any) -> np.ndarray:
    """Read `times` as a vector in the units of the fit."""
    if times is None or np.ndim(times) > 1:
        raise ValueError('`times` must list the times for `kind="survival"`, in the units of y.')
    times = to_numbers("times", np.atleast_1d(to_vector("times", read_times(job, "times", times))))
    check_values("times", times, lambda t: t >= 0, "times from 0 up")
    return times.astype(float)


def check_has_curves(job: Job) -> None:
    """Raise unless the fit is of survival times."""
    if not job.family._has_risk_sets:
        raise ValueError('Survival curves need a fit with `family="cox"`. Use another `kind`.')


@recently_compiled()
def _spans(
    family: Cox, y: Array, weights: Array | None, times: Array, strata: Array, entry: Array
) -> tuple[RiskSets, Spans]:
    """The fit's risk sets, and the places that lie between each entry and each time."""
    first = places_after(y, family.strata, times[None], strata[:, None])
    last = places_after(y, family.strata, entry, strata)[:, None] - 1
    return family._linked_rows(y, weights), Spans.of(first, last, y.size)


@recently_compiled()
def _hazards(sets: RiskSets, spans: Spans, seed: Array, numbers: Array, f: Array) -> Array:
    def one(draw: tuple[Array, Array]) -> Array:
        number, f = draw
        return spans.totals(draw_jumps(jax.random.fold_in(jax.random.key(seed), number), sets, f))

    return jax.lax.map(one, (numbers, f))
