"""Run a job to its goal, with a bar and a checkpoint. Once there are draws, nothing loses them."""

import dataclasses
import itertools
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jax.experimental import multihost_utils

from .._models.model import Model
from .._values.checks import warn_caller
from .bar import Bar
from .control import RunControl
from .fingerprint import Fingerprint
from .job import Job, Progress, build_model
from .reporting import advice
from .reporting.diagnostics import STRICT_R_HAT
from .reporting.posterior import Posterior
from .running import memory, sampling
from .storing.checkpoint import Checkpoint, locked

_GROWTH, _LEAST_GROWTH = 1.25, 50  # Of the number of draws, from one check to the next.
_MEMORY_SHARE = 0.7  # Of what is free, that a longer copy of the draws may take.

Advice = Callable[[Model, Posterior, float | None], Iterator[str]]  # The last is `min_ess`.


class Run(NamedTuple):
    """A run's draws, and how it ended.

    Attributes:
        model: The model that they are from, or None if it has not been built since a load.
        warning: The text of the run's one `SamplingWarning`, which is empty if there was none.
        is_interrupted: Whether Ctrl-C stopped it.
    """

    posterior: Posterior
    model: Model | None = None
    warning: str = ""
    is_interrupted: bool = False


def headed(heading: str, problems: Advice = advice.problems) -> Advice:
    """The advice for one of a call's several runs. It starts by saying which."""

    def advise(model: Model, posterior: Posterior, min_ess: float | None) -> Iterator[str]:
        for k, message in enumerate(problems(model, posterior, min_ess)):
            yield message if k else f"{heading}: {message}"

    return advise


def drive(
    job: Job, model: Model, before: Progress | None, control: RunControl, advise: Advice
) -> Run:
    """Take a job's chains from where they were `before` to their goal, and warn of any fault."""
    memory.check_draws_fit(job, control.num_draws)
    if job.users_code:
        job = dataclasses.replace(job, fingerprint=Fingerprint.of(job.scan, model, job.extra))
    sampler, notes, room, is_interrupted = None, [], None, False
    posterior: Posterior | None = None
    try:
        with ExitStack() as stack:
            file = None
            if control.checkpoint is not None:
                stack.enter_context(locked(control.checkpoint))
                file = Checkpoint(control.checkpoint, job)
                before, room = file.recover(before, partial(_next_goal, control))
                if file.job is not job:
                    job, mesh = file.job, getattr(model._predictors.design.storage, "mesh", None)
                    model = build_model(job.X, job.model_options, mesh)
            bar = stack.enter_context(Bar(job, before, control))
            chains = sampling.compiled(job, model, before, control.chunk_size, room)
            sampler, first_scan = stack.enter_context(chains), before.scans if before else 0
            del before, room, chains  # Their draws must go once the sampler has a longer copy.
            bar.unpause()
            if file:
                file.follow(sampler.reached)
                stack.callback(lambda: file.follow(sampler.reached, is_last=True))
            posterior, shortfall = _pursue(job, sampler, control, bar, file)
            notes += [_stopped(shortfall, sampler.reached, control)] if shortfall else []
    except (KeyboardInterrupt, Exception) as error:
        if sampler is None or not _must_keep(error, sampler.reached.scans > first_scan):
            raise
        is_interrupted = isinstance(error, KeyboardInterrupt)
        cause = "was interrupted" if is_interrupted else f"met {error!r}"
        notes.append(_stopped(cause, sampler.reached, control))
    assert sampler is not None
    posterior = posterior or Posterior(job, sampler.reached)
    try:
        notes.extend(advise(model, posterior, control.min_ess))
    except (KeyboardInterrupt, Exception) as error:
        notes.append(f"The draws are kept, but their convergence was not checked: {error!r}.")
    if warning := "\n".join(notes):
        warn_caller(warning, advice.SamplingWarning)
    return Run(posterior, model, warning, is_interrupted)


def _must_keep(error: BaseException, has_moved: bool) -> bool:
    """An error that costs nothing is raised, and so is a warning that the user made one."""
    return isinstance(error, KeyboardInterrupt) or (has_moved and not isinstance(error, Warning))


def _pursue(
    job: Job, sampler: sampling.Sampler, control: RunControl, bar: Bar, file: Checkpoint | None
) -> tuple[Posterior, str]:
    """Run to the goal. It returns the draws, and what happened if they end short of it."""
    have = sampler.reached.num_draws
    for wanted in itertools.dropwhile(lambda count: count < have, _milestones(control.num_draws)):
        is_new = wanted > max(control.num_draws, sampler.room)
        if is_new and _in_any_process(not _has_room(job, wanted)):
            return Posterior(job, sampler.reached), "stopped before memory ran out"
        bar.total = job.scans_for(wanted)
        for reached in sampler.chunks(wanted, control.deadline):
            if file:
                file.follow(reached)
            bar.follow(reached)
            if reached.num_draws < wanted and _is_late(control):
                break
        posterior = Posterior(job, sampler.reached)
        if sampler.reached.num_draws == wanted:
            if not control.min_ess or _has_converged(posterior, control.min_ess, bar):
                return posterior, ""
            if advice.no_posterior(posterior):
                return posterior, "stopped, as it cannot converge,"
        if _is_late(control):
            break
    return posterior, "reached `max_seconds`"


def _milestones(count: int) -> Iterator[int]:
    """The numbers of draws at which convergence is checked.

    The seed thus fixes where a run ends.
    """
    while True:
        yield count
        count = max(math.ceil(_GROWTH * count), count + _LEAST_GROWTH)


def _next_goal(control: RunControl, num_draws: int) -> int:
    """The number of draws that a run which has so many goes on to."""
    if not control.min_ess:
        return control.num_draws
    return next(count for count in _milestones(control.num_draws) if count >= num_draws)


def _has_converged(posterior: Posterior, min_ess: float, bar: Bar) -> bool:
    bar.show(worst := posterior.worst)
    if worst is not None and worst.meets(STRICT_R_HAT, min_ess):
        bar.show(worst := posterior.worst_listed)
    return worst is not None and worst.meets(STRICT_R_HAT, min_ess)


def _has_room(job: Job, num_draws: int) -> bool:
    try:
        memory.check_draws_fit(job, num_draws, _MEMORY_SHARE)
    except MemoryError:
        return False
    return True


def _is_late(control: RunControl) -> bool:
    return control.deadline < math.inf and _in_any_process(time.monotonic() >= control.deadline)


def _in_any_process(flag: bool) -> bool:
    several = jax.process_count() > 1
    return bool(multihost_utils.process_allgather(np.array(flag)).any()) if several else flag


def _stopped(cause: str, reached: Progress, control: RunControl) -> str:
    of = f" of {control.num_draws}" if reached.num_draws < control.num_draws else ""
    return (
        f"Sampling {cause} after {reached.num_draws}{of} draws a chain. They are kept, and "
        "`resume` goes on from there."
    )
