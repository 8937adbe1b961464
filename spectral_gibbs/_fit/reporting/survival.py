"""Survival curves from a Cox model. Each draw of β gets a draw of the baseline hazard."""

from collections.abc import Callable, Iterator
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
_GRID_TIMES, _MOST_GRID_STRATA = 201, 20

# From a batch of draws and their numbers, to log cumulative hazards at f = 0 as (draw, kind, time).
Baseline = Callable[[np.ndarray, Arrays], np.ndarray]


def curves(
    job: Job, rows: Rows, draws: Arrays, times: Any, *, average: bool, seed: int
) -> np.ndarray:
    """The probability of no event from entry up to each time. The last axes are (row, time)."""
    check_has_curves(job)
    times = listed_times(job, times)
    if rows.strata is None:
        raise ValueError("`strata` is needed, since the fit had them. Pass one for each new row.")
    check_memory(
        f"`times`, with {len(times):,} for each of {len(rows.offset):,} rows,",
        8 * _COPIES * len(times) * len(rows.offset),
        "Ask for fewer times, or fewer rows at a time.",
    )
    if average and rows.levels and len(rows.levels.unseen):
        draws = with_stand_ins(job, draws, seed, is_exponential=False)
    batches = (surviving(found) for _, found in log_hazards(job, rows, draws, times, seed))
    return collect(batches, draws["tau"].shape, average)


def surviving(log_hazard: np.ndarray) -> np.ndarray:
    """The probability of no event, under the log of a cumulative hazard."""
    with np.errstate(over="ignore"):
        return np.exp(-np.exp(log_hazard))


def log_hazards(
    job: Job, rows: Rows, draws: Arrays, times: np.ndarray, seed: int
) -> Iterator[tuple[Arrays, np.ndarray]]:
    """Batches of draws, each with the rows' log cumulative hazards as (draw, row, time)."""
    # Rows that share a stratum and an entry share their baseline hazard.
    entry = -np.inf if rows.entry is None else just_after(np.asarray(rows.entry, float))
    assert rows.strata is not None
    kinds = np.stack(np.broadcast_arrays(rows.strata, entry), axis=1)
    kinds, kind = np.unique(kinds, axis=0, return_inverse=True)
    baseline = (_from_grid if job.withheld else _from_rows)(
        job, times, kinds[:, 0], kinds[:, 1], seed
    )
    for numbers, some in in_batches(draws, max(job.X.shape[0], len(rows.offset) * len(times))):
        yield some, baseline(numbers, some)[:, kind.ravel()] + rows.predictor(some)[..., None]


def baseline_on_grid(job: Job, draws: Arrays) -> tuple[np.ndarray, np.ndarray] | tuple[None, None]:
    """Evenly spaced times, and draws of each stratum's log cumulative hazard at those.

    The times end at a round number, which is no row's. Many strata get none: each has few rows.
    """
    if (count := len(job.strata or [0])) > _MOST_GRID_STRATA:
        return None, None
    last = job.model_options["y"].max() or 1.0
    unit = 10.0 ** (np.floor(np.log10(last)) - 1)
    times = np.linspace(0, unit * (last // unit + 1), _GRID_TIMES)
    baseline = _from_rows(job, times, np.arange(count) * 1.0, np.full(count, -np.inf), seed=0)
    batches = in_batches(draws, max(job.X.shape[0], count * len(times)))
    return times, np.concatenate([baseline(*batch) for batch in batches])


def _from_rows(
    job: Job, times: np.ndarray, strata: np.ndarray, entry: np.ndarray, seed: int
) -> Baseline:
    """Draw the baseline hazard's jumps, given the fit's rows."""
    fitted, weights = training_rows(job), job.model_options["likelihood_weights"]
    sets, spans = _spans(job.family, fitted.y, weights, just_after(times), strata, entry)

    def baseline(numbers: np.ndarray, some: Arrays) -> np.ndarray:
        f = fitted.predictor(some)
        top = f.max(axis=1, keepdims=True)
        with np.errstate(divide="ignore"):
            return (
                np.log(np.asarray(_hazards(sets, spans, seed, numbers, f - top))) - top[..., None]
            )

    return baseline


def _from_grid(
    job: Job, times: np.ndarray, strata: np.ndarray, entry: np.ndarray, seed: int
) -> Baseline:
    """Interpolate the baseline hazard that was saved in place of the rows."""
    grid, saved = job.row_summary.times, job.row_summary.log_hazards
    if grid is None or saved is None:
        job.check_has_rows(f"A survival curve among over {_MOST_GRID_STRATA} strata")
    assert grid is not None and saved is not None
    ends = np.column_stack([entry, np.tile(times, (len(entry), 1))])
    places = np.interp(ends, grid, np.arange(len(grid)))
    below, stratum = np.minimum(places.astype(int), len(grid) - 2), strata.astype(int)[:, None]

    def baseline(numbers: np.ndarray, _: Arrays) -> np.ndarray:
        top = np.nan_to_num(saved[numbers].max(axis=(1, 2), keepdims=True), neginf=0.0)
        hazards = np.exp(saved[numbers] - top)
        low, high = (hazards[:, stratum, below + k] for k in (0, 1))
        found = low + (places - below) * (high - low)
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(found[..., 1:] - found[..., :1], 0.0)) + top

    return baseline


def listed_times(job: Job, times: Any) -> np.ndarray:
    """Read `times` as a vector in the units of the fit."""
    if times is None or np.ndim(times) > 1:
        raise ValueError('`times` must list the times for `kind="survival"`, in the units of y.')
    times = to_numbers("times", np.atleast_1d(to_vector("times", read_times(job, "times", times))))
    check_values("times", times, lambda t: t >= 0, "times from 0 up")
    return times.astype(float)


def last_time(job: Job) -> float:
    """The end of the fit's follow-up, or of the times that were saved in place of its rows."""
    if (times := job.row_summary.times) is not None:
        return times[-1]
    job.check_has_rows("A survival curve")
    return job.model_options["y"].max()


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
