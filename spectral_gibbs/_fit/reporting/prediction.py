"""Quantities with one value for each row and each draw."""

from collections.abc import Iterable, Iterator
from numbers import Real

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._models.families.base import Family
from ..._models.names import RANDOM_INTERCEPTS
from ..._platform.machine import check_memory
from ..._platform.programs import recently_compiled
from ..job import Arrays, Job
from .levels import mean_intercept, with_stand_ins
from .posterior import Posterior
from .rows import Rows, in_batches, training_rows

_IN_PREDICTOR = ("beta", RANDOM_INTERCEPTS)
KINDS = ("response", "linear", "observation", "survival")


def evaluate(
    kind: str, job: Job, rows: Rows, draws: Arrays, *, average: bool, seed: int = 0
) -> np.ndarray:
    """A "response", the "linear" predictor, an "observation" or the "log_likelihood"."""
    if average and rows.levels and len(rows.levels.unseen):
        draws = with_stand_ins(job, draws, seed, is_exponential=_is_exponential(rows))
    found = collect(each_batch(kind, job, rows, draws, seed), draws["tau"].shape, average)
    return as_given(job, found) if kind == "observation" else found


def each_batch(kind: str, job: Job, rows: Rows, draws: Arrays, seed: int) -> Iterator[np.ndarray]:
    """The values that `evaluate` collects, as (draw, row), for a few draws at a time."""
    is_relative = kind == "response" and job.family._ignores_level  # To the mean row of the fit.
    if is_relative:
        offset = rows.offset - job.row_summary.mean_offset
        rows = rows._replace(shift=rows.shift - job.X.mean, offset=offset)
    for numbers, some in in_batches(draws, len(rows.offset) * len(job.categories or [1])):
        latents = {name: values for name, values in some.items() if name not in _IN_PREDICTOR}
        f = rows.predictor(some)
        if is_relative and rows.levels:
            f -= mean_intercept(job, some, rows.left_out)[:, None]
        yield np.asarray(per_draw(kind, rows.family, rows.y, seed, numbers, f, latents))


def as_given(job: Job, y: np.ndarray) -> np.ndarray:
    """Responses with an ordinal y's own numbers in place of its codes, if it had numbers."""
    if job.categories and all(isinstance(x, Real) for x in job.categories):
        return np.array(job.categories, float)[y.astype(int)]
    return y


def _is_exponential(rows: Rows) -> bool:
    """Whether the expected response is in proportion to exp f, as it is under a log link."""
    if rows.family._has_categories:
        return False
    low, high = (np.asarray(rows.family.mean(jnp.full(len(rows.offset), f))) for f in (0.0, 5.0))
    return bool(np.allclose(high, np.exp(5.0) * low))


def for_own_rows(kind: str, posterior: Posterior, purpose: str) -> np.ndarray:
    """Every draw's values for the rows of the fit."""
    job, draws = posterior.job, posterior.whole_draws(purpose)
    return evaluate(kind, job, training_rows(job), draws, average=False)


def collect(batches: Iterable[np.ndarray], shape: tuple[int, int], average: bool) -> np.ndarray:
    """The mean over the draws, or all of them with `shape` as their first two axes."""
    count, done = shape[0] * shape[1], 0
    if average:
        return np.asarray(sum(batch.sum(axis=0) for batch in batches)) / count
    for batch in batches:
        if not done:
            check_memory(
                f"A result of {count:,} draws for {batch[0].size:,} values",
                8 * count * batch[0].size,
                "Ask for the means, for fewer rows at a time, or fit with a greater `thin`.",
            )
            result = np.empty((count, *batch.shape[1:]))
        result[done : done + len(batch)] = batch
        done += len(batch)
    return result.reshape(*shape, *result.shape[1:])


@recently_compiled(num_static=1)
def per_draw(
    kind: str, family: Family, y: Array, seed: Array, numbers: Array, f: Array, latents: Arrays
) -> Array:
    """Apply a family's method to each of a batch of draws of f."""

    def one(number: Array, f: Array, latents: Arrays) -> Array:
        if kind == "log_likelihood":
            return family.log_likelihood(y, f, latents) + family.log_constant(y, latents)
        if kind == "observation":
            return family.sample(jax.random.fold_in(jax.random.key(seed), number), f, latents)
        return family._prediction(f, latents) if kind == "response" else f

    return jax.vmap(one)(numbers, f, latents)
