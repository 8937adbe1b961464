"""Find columns with flat priors along which the likelihood rises for ever.

A direction d of their coefficients is such if no entry of Ad is negative and some are positive,
for a matrix A that the family gives. A linear program looks for one.
"""

from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import jax
import numpy as np
from scipy import optimize

from ..job import Job

_TOLERANCE = 1e-6
_NEW_CONSTRAINTS = 200
_MOST_ROUNDS = 50

_found: WeakKeyDictionary[Job, list[int]] = WeakKeyDictionary()


def separating_columns(job: Job) -> list[int]:
    """The unshrunk columns that separate the outcome singly, or else some that do together."""
    if job not in _found:
        _found[job] = _search(job)
    return _found[job]


def _search(job: Job) -> list[int]:
    options = job.model_options
    unshrunk = np.array(options["unshrunk"], int)
    flat = unshrunk[np.broadcast_to(np.isinf(options["unshrunk_scale"]), unshrunk.shape)]
    if not len(flat) or not job.family._has_link_scale:
        return []
    U = job.X.standardized(flat)
    has_flat_intercept = options["intercept"] and np.isinf(options["intercept_scale"])
    U = np.column_stack([U / np.abs(U).max(axis=0), np.full(len(U), float(has_flat_intercept))])
    if not (together := np.flatnonzero(_direction(_cone(job, U))[:-1])).size:
        return []
    singly = [k for k in range(len(flat)) if _direction(_cone(job, U[:, [k, -1]]))[0]]
    return flat[singly or together].tolist()


class _Cone(NamedTuple):
    """A positive combination of all of A's rows, and the rows that a direction strains most."""

    gain: np.ndarray
    strained: Callable[[np.ndarray], np.ndarray]


def _cone(job: Job, U: np.ndarray) -> _Cone:
    family, y = job.family, job.model_options["y"]
    is_used = job.row_weights > 0
    if not is_used.all():
        family = jax.tree.map(lambda x: x[is_used] if np.shape(x) == y.shape else x, family)
        y, U = y[is_used], U[is_used]
    if (timeline := family._timeline(y)) is None:
        A = np.vstack([U[y > 0], -U[y < family._greatest_response()]])
        return _Cone(A.sum(axis=0), lambda _: A)

    # An event's f must be the greatest of those at risk, so A has a row for each such pair.
    means = timeline.over_risk_sets(U) / timeline.over_risk_sets(np.ones((len(U), 1)))
    gain = np.sum(U[timeline.events] - means, axis=0)
    return _Cone(gain, lambda direction: U[timeline.lowest_event(U @ direction)] - U)


def _direction(cone: _Cone) -> np.ndarray:
    """A direction in the cone, or zeros. Only the rows that a trial violates become constraints."""
    active = np.zeros((0, len(cone.gain)))
    for _ in range(_MOST_ROUNDS):
        trial = optimize.linprog(-cone.gain, -active, np.zeros(len(active)), bounds=(-1, 1)).x
        if trial is None or cone.gain @ trial < 1e3 * _TOLERANCE:
            break
        slack = (A := cone.strained(trial)) @ trial
        if slack.min() > -_TOLERANCE:
            return np.where(np.abs(trial) > _TOLERANCE, trial, 0.0)
        _, distinct = np.unique(slack, return_index=True)
        active = np.vstack([active, A[distinct[:_NEW_CONSTRAINTS]]])
    return np.zeros_like(cone.gain)
