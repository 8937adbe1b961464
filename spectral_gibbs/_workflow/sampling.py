"""Drive the chains chunk by chunk, with a progress bar, a checkpoint and room for Ctrl-C."""

import time
import warnings
from collections.abc import Callable
from functools import cache

import jax
import numpy as np
from tqdm import tqdm

from .. import _native, _platform
from .._models.model import Model
from . import chunk, memory
from .chains import choose_layout, runner
from .job import Job, Progress

_CHUNK_SECONDS = 1.0
_CHUNK_NUMBERS = 2**19
_LOCKSTEP_SCANS = 20


def sample(
    job: Job,
    model: Model,
    before: Progress | None,
    num_draws: int,
    *,
    show: bool,
    chunk_size: int | None,
    on_chunk: Callable[[Progress], None] = lambda _: None,
) -> Progress:
    """Go on until each chain has `num_draws` in all, or until Ctrl-C.

    `on_chunk` gets the chains after each chunk, with that chunk's records alone.
    """
    width = len(job.kept) + job.keep_local_scale * model._predictors.design.shape[1] + 6
    memory.check_draws_fit(job.num_chains, num_draws, width)
    capacity = int(np.clip(_CHUNK_NUMBERS // width, 1, 1024))
    program = chunk.Program(
        tuple(sorted(job.kernel_options.items())), job.keep_local_scale, capacity
    )
    numbers = map(np.int64, (job.seed, job.num_warmup, job.thin))
    inputs = chunk.Inputs(model, job.X.center, job.kept, *numbers)
    if chunk_size is None and jax.process_count() > 1:
        chunk_size = _LOCKSTEP_SCANS  # Processes must agree, and their clocks would not.

    scans, total = before.scans if before else 0, job.scans_for(num_draws)
    layout = choose_layout(job, model)
    _mention_slow_path()
    with (
        tqdm(total=total, initial=scans, unit="scan", desc="compiling", disable=not show) as bar,
        runner(program, inputs, layout, job.num_chains) as run,
    ):
        chains = before.chains if before else _start(job.num_chains, inputs)
        _, shapes = run(chains, scans, scans)
        records = jax.tree.map(
            lambda x: np.empty((len(x), num_draws, *x.shape[2:]), x.dtype), shapes
        )
        if before:
            _store(records, before.records, 0)
        bar.unpause()

        # One assignment moves this on, so that an interrupt cannot leave it half changed.
        reached = Progress(scans, chains, records)
        step = chunk_size or 1
        try:
            while reached.scans < total:
                first, have = reached.scans, job.draws_after(reached.scans)
                last = min(first + step, total, job.scans_for(have + capacity))
                bar.set_description("warm-up" if first < job.num_warmup else "sampling", False)
                clock = time.perf_counter()
                chains, new = run(reached.chains, first, last)
                pace = (last - first) / (time.perf_counter() - clock)
                step = chunk_size or int(np.clip(pace * _CHUNK_SECONDS, 1, 16 * step))
                new = _first_draws(new, job.draws_after(last) - have)
                _store(records, new, have)
                reached = Progress(last, chains, records)
                on_chunk(Progress(last, chains, new))
                bar.update(last - first)
        except KeyboardInterrupt:
            bar.set_description("interrupted")
    return reached._replace(records=_first_draws(records, job.draws_after(reached.scans)))


def _mention_slow_path() -> None:
    if not _platform.on_accelerator() and (obstacle := _native.obstacle()):
        _warn_once(
            "spectral_gibbs is running without its native loops, which gives the same posterior "
            f"several times more slowly: {obstacle}"
        )


@cache
def _warn_once(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=5)


def _start(num_chains: int, inputs: chunk.Inputs) -> dict:
    chains = [
        jax.device_get(_platform.jit_for_scans(chunk.start)(np.int64(i), inputs))
        for i in range(num_chains)
    ]
    return jax.tree.map(lambda *each: np.stack(each), *chains)


def _first_draws(records: dict, count: int) -> dict:
    return jax.tree.map(lambda x: x[:, :count], records)


def _store(records: dict, new: dict, at: int) -> None:
    for target, source in zip(jax.tree.leaves(records), jax.tree.leaves(new), strict=True):
        target[:, at : at + source.shape[1]] = source
