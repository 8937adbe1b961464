"""The mean outcome of the study's own rows, had all or none of them been treated."""

from collections.abc import Iterator

import numpy as np

from ..job import Arrays, Job
from ..reporting import survival
from ..reporting.prediction import collect, per_draw
from ..reporting.rows import in_batches, training_rows

_EFFECT = "_effect"  # Among a batch of draws. No parameter's name starts so.


def means_by_arm(
    job: Job, draws: Arrays, effect: np.ndarray, is_treated: np.ndarray, time: float | None
) -> np.ndarray:
    """Draws of the mean response, or of a Cox model's risk by a `time`, as (arm, chain, draw).

    A row's predictor is the fitted one in its own arm, and differs by the `effect` in the other.
    """
    rows, shares = training_rows(job), job.row_weights / job.row_weights.sum()
    draws, changes = draws | {_EFFECT: effect}, np.array([[0.0], [1.0]]) - is_treated
    family = job.family._with(trials=1.0) if hasattr(job.family, "trials") else job.family

    def each_batch() -> Iterator[np.ndarray]:
        if time is not None:
            from_start = rows._replace(entry=None)
            for some, own in survival.log_hazards(job, from_start, draws, np.array([time]), seed=0):
                moved = own[:, None, :, 0] + some[_EFFECT][:, None, None] * changes
                yield (1 - survival.surviving(moved)) @ shares
            return
        for numbers, some in in_batches(draws, 2 * len(shares)):
            own = rows.predictor(some)
            moved = (own + some[_EFFECT][:, None] * change for change in changes)
            found = [per_draw("response", family, None, 0, numbers, f, {}) for f in moved]
            yield np.stack(found, axis=1) @ shares

    return np.moveaxis(collect(each_batch(), effect.shape, average=False), -1, 0)
