"""Find columns with flat priors along which the likelihood rises for ever.

A direction d of their coefficients is such if no entry of Ad is negative and some are positive,
for a matrix A that the family gives. A linear program looks for one.
"""

from weakref import WeakKeyDictionary

import numpy as np
from scipy import optimize

from ..._models.families.cox import Cox
from ..job import Job

_TOLERANCE = 1e-6
_NEW_CONSTRAINTS = 200
_MOST_ROUNDS = 50

_found: WeakKeyDictionary[Job, list[int]] = WeakKeyDictionary()


def separating_columns(job: Job) -> list[int]:
    """Those that separate the outcome singly, or else some that do so together."""
    if job not in _found:
        _found[job] = _search(job)
    return _found[job]


def _search(job: Job) -> list[int]:
    options = job.model_options
    unshrunk = np.array(options["unshrunk"], int)
    flat = unshrunk[np.broadcast_to(np.isinf(options["unshrunk_scale"]), unshrunk.shape)]
    if not len(flat) or not job.family._has_log_scale:
        return []
    U = job.X.standardized(flat)
    has_flat_intercept = options["intercept"] and np.isinf(options["intercept_scale"])
    U = np.column_stack([U / np.abs(U).max(axis=0), np.full(len(U), float(has_flat_intercept))])
    A = _constraints(job, U)
    if not (together := np.flatnonzero(_direction(A)[:-1])).size:
        return []
    singly = [k for k in range(len(flat)) if _direction(A[:, [k, -1]])[0]]
    return flat[singly or together].tolist()


def _constraints(job: Job, U: np.ndarray) -> np.ndarray:
    family, y = job.family, job.model_options["y"]
    if not isinstance(family, Cox):
        return np.vstack([U[y > 0], -U[y < getattr(family, "trials", np.inf)]])

    # An event's f must be the greatest of those at risk. It is enough to compare each row with the
    # event before it, and tied events both ways.
    observed, strata = (np.broadcast_to(x, y.shape) for x in (family.observed, family.strata))
    order = np.lexsort((observed == 0, y, strata))
    U, y, is_event, strata = U[order], y[order], observed[order] > 0, strata[order]
    events = np.maximum.accumulate(np.where(is_event, np.arange(len(y)), -1))
    before = np.append(-1, events[:-1])
    linked = (before >= 0) & (strata[before] == strata)
    tied = linked & is_event & (y[before] == y)
    return np.vstack([U[before[linked]] - U[linked], U[tied] - U[before[tied]]])


def _direction(A: np.ndarray) -> np.ndarray:
    """Zeros if there is none. Only the rows that a trial violates are taken as constraints."""
    gain, active = A.sum(axis=0), A[:0]
    for _ in range(_MOST_ROUNDS):
        trial = optimize.linprog(-gain, -active, np.zeros(len(active)), bounds=(-1, 1)).x
        if trial is None or (slack := A @ trial).max(initial=0) < 1e3 * _TOLERANCE:
            break
        if slack.min() > -_TOLERANCE:
            return np.where(np.abs(trial) > _TOLERANCE, trial, 0.0)
        _, distinct = np.unique(slack, return_index=True)
        active = np.vstack([active, A[distinct[:_NEW_CONSTRAINTS]]])
    return np.zeros_like(gain)
