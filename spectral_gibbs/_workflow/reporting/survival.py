"""Survival curves from a Cox model. Each draw of β gets a draw of the baseline hazard."""

from typing import Any

import jax
import numpy as np
from jax import Array

from ..._checks import check_values
from ..._models.families.cox import Cox, draw_hazard
from ..._programs import recently_compiled
from ..job import Arrays, Job
from .prediction import collect
from .rows import Rows, in_batches, training_rows


def curves(
    job: Job, rows: Rows, draws: Arrays, times: Any, *, average: bool, seed: int
) -> np.ndarray:
    """The chance of no event up to and including each time, with (row, time) as the last axes."""
    check_has_curves(job)
    if times is None or np.ndim(times) > 1:
        raise ValueError('`times` must list the times for `kind="survival"`, in the units of y.')
    check_values("times", times := np.atleast_1d(times), lambda t: t >= 0, "times from 0 up")
    if rows.strata is None:
        raise ValueError("`strata` is needed, since the fit had them. Pass one for each new row.")
    fitted, stratum = training_rows(job), rows.strata.astype(int)
    last = _last_rows(fitted, times)

    def batch(numbers: np.ndarray, some: Arrays) -> np.ndarray:
        f = fitted.predictor(some)
        top = f.max(axis=1, keepdims=True)
        hazard = np.asarray(_hazards(job.family, fitted.y, seed, numbers, f - top))
        with np.errstate(divide="ignore", over="ignore"):
            baseline = np.log(np.where(last >= 0, hazard[:, last], 0.0))
            return np.exp(-np.exp(baseline[:, stratum] + (rows.predictor(some) - top)[..., None]))

    batches = in_batches(draws, max(len(fitted.offset), len(rows.offset) * len(times)))
    return collect((batch(*each) for each in batches), draws["tau"].shape, average)


def check_has_curves(job: Job) -> None:
    if not isinstance(job.family, Cox):
        raise ValueError('Survival curves need a fit with `family="cox"`. Use another `kind`.')


def _last_rows(fitted: Rows, times: np.ndarray) -> np.ndarray:
    """For each stratum and time, the row of the fit that left last by then, or else −1."""
    assert fitted.y is not None and fitted.strata is not None
    order = np.lexsort((fitted.y, fitted.strata))
    strata = np.split(order, np.flatnonzero(np.diff(fitted.strata[order])) + 1)
    return np.array(
        [np.append(-1, own)[np.searchsorted(fitted.y[own], times, "right")] for own in strata]
    )


@recently_compiled()
def _hazards(family: Cox, y: Array, seed: Array, numbers: Array, f: Array) -> Array:
    sets, key = family._response(y), jax.random.key(seed)
    return jax.vmap(lambda k, f: draw_hazard(jax.random.fold_in(key, k), sets, f))(numbers, f)
