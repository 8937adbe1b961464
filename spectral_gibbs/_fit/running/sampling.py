"""Take the chains forward chunk by chunk, and collect their draws."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple, Self

import jax
import numpy as np

from ..._models.model import Model
from ..._platform.settings import for_other_threads
from ...kernels._core import Costs, Move
from ..job import NUM_STARTS, Arrays, Job, Progress, some_draws
from ..snapshots import thinned
from . import chunk, memory
from .chains import Runner, choose_layout, runner
from .recording import MEASURED

_CHUNK_SECONDS = 1.0
_LOCKSTEP_SCANS = 20


class Plan(NamedTuple):
    """What a kernel will do on a model."""

    side: int  # Of the largest matrix that it decomposes.
    rates: list[str]  # The names of its Metropolis moves.

    @classmethod
    def of(cls, kernel: Move, inputs: chunk.Inputs) -> Self:
        """Trace a kernel's plan, without running it."""
        found = []

        def look(model: Model, position: Arrays) -> None:
            plan, target = kernel._whole_plan(model, position), model._target()
            names = list(plan._acceptance_names(target))
            found.append(cls(plan._matrix_side(Costs.of(target)), names))

        jax.eval_shape(look, inputs.model, _shapes_at_start(inputs)["position"])
        return found[0]

    def completed(self, chains: Arrays, job: Job) -> Arrays:
        """The chains with counters for this kernel's moves, and with moments if they are needed."""
        earlier, zeros = chains["acceptance"], np.zeros((job.num_chains, 2))
        chains = chains | {"acceptance": {name: earlier.get(name, zeros) for name in self.rates}}
        if job.keep is None or chains["moments"]:
            return chains
        blank = {k: np.zeros_like(x) for k, x in chains["position"].items() if k in MEASURED}
        count = np.zeros(job.num_chains, np.int64)
        return chains | {"moments": {"count": count, "means": blank, "squares": blank}}


class Sampler:
    """Compiled chains. `reached` is always whole, so that an interrupt may come at any time."""

    def __init__(
        self,
        job: Job,
        run: Runner,
        reached: Progress,
        capacity: int,
        chunk_size: int | None,
        records: Arrays,
    ) -> None:
        """`records` begin with the draws of `reached`, and any room after those may be filled."""
        self.reached, self._job, self._run, self._capacity = reached, job, run, capacity
        self._chunk_size, self._pace = chunk_size, 0.0
        self._records = records

    @property
    def room(self) -> int:
        """How many draws each chain can have with no more memory."""
        return self._records["draws"]["tau"].shape[1]

    def chunks(self, num_draws: int, deadline: float) -> Iterator[Progress]:
        """Go on until each chain has `num_draws` in all. No chunk runs far past the deadline."""
        job, total = self._job, self._job.scans_for(num_draws)
        if self.reached.scans >= total:
            return
        if self.room < num_draws:
            self._records = jax.tree.map(
                lambda x: np.empty((len(x), num_draws, *x.shape[2:]), x.dtype), self._records
            )
            _store(self._records, self.reached.records, 0)
        records = self._records
        while (first := self.reached.scans) < total:
            have = self.reached.num_draws
            if_full = job.scans_for(have + self._capacity)
            last = min(first + self._next_size(deadline), total, if_full)
            clock = time.monotonic()
            chains, new = self._run(self.reached.chains, first, last)
            self._pace = (last - first) / max(time.monotonic() - clock, 1e-6)
            count, snapshots = job.draws_after(last), self.reached.snapshots
            if (taken := new.pop("snapshot")) is not None:
                more = {k: taken[:, k - have].copy() for k in range(have, count)}
                snapshots = thinned(snapshots | more, job.most_snapshots)
            _store(records, some_draws(new, 0, count - have), have)
            self.reached = Progress(last, chains, some_draws(records, 0, count), snapshots)
            yield self.reached

    def _next_size(self, deadline: float) -> int:
        if jax.process_count() > 1:  # They must agree on the chunks, and their clocks would not.
            return self._chunk_size or _LOCKSTEP_SCANS
        size = self._chunk_size or self._pace * _CHUNK_SECONDS
        if deadline < math.inf:
            size = min(size, self._pace * (deadline - time.monotonic()))
        return max(int(size), 1)


@contextmanager
def compiled(
    job: Job, model: Model, before: Progress | None, chunk_size: int | None, room: Arrays | None
) -> Iterator[Sampler]:
    """A sampler whose chains stand where they did `before`, or else at their starts.

    `room`, if given, is a set of arrays that begin with the draws so far, for it to go on filling.
    """
    takes_snapshots = job.most_snapshots > 0
    width = memory.draw_width(job) + takes_snapshots * job.X.shape[1] // 4
    capacity = int(np.clip(memory.CHUNK_NUMBERS // width, 1, 1024))
    kept = job.keep_local_scale, takes_snapshots
    program = chunk.Program(job.scan, *kept, capacity, job.fingerprint)
    numbers = map(np.int64, (job.seed, job.num_warmup, job.thin))
    columns = job.X.center, job.X.factor, job.kept
    if job.kernel is None:  # Only a user's kernel could replace the data.
        model = model._with(_tuning=model._tuning.settled())
    inputs = chunk.Inputs(model, *columns, job.row_shares, job.extra, job.coupled_scan, *numbers)
    plan = Plan.of(job.scan, inputs)
    layout = choose_layout(job, model, plan.side)
    with runner(program, inputs, layout, job.num_chains) as run:
        if before is None:
            before = _start(job, inputs, run, plan, layout.batch)
        else:
            before = before._replace(chains=plan.completed(before.chains, job))
            before = _with_new_records(before, run(before.chains, before.scans, before.scans)[1])
        if room is None or any(room[k].keys() != x.keys() for k, x in before.records.items()):
            room = before.records
        sampler = Sampler(job, run, before, capacity, chunk_size, room)
        del before, room  # Their draws must go once the sampler has a longer copy.
        yield sampler


def _start(job: Job, inputs: chunk.Inputs, run: Runner, plan: Plan, batch: int) -> Progress:
    """The chains at their starts, of which a `batch` may be found at once.

    The start and the scan compile side by side, unless devices must agree on an order.
    """
    num_chains, indices = job.num_chains, np.arange(job.num_chains, dtype=np.int64)

    @for_other_threads
    def start_all() -> Arrays:
        if 1 < len(distinct := indices[:NUM_STARTS]) <= batch:
            starts = jax.device_get(chunk.start_together(distinct, inputs))
        else:
            each = [jax.device_get(chunk.start(i, inputs)) for i in distinct]
            starts = jax.tree.map(lambda *leaves: np.stack(leaves), *each)
        return jax.tree.map(lambda x: x[indices % NUM_STARTS], starts) | {"index": indices}

    blank = jax.tree.map(
        lambda x: np.zeros((num_chains, *x.shape), x.dtype), _shapes_at_start(inputs)
    )
    with ThreadPoolExecutor(1) as pool:
        chains = pool.submit(start_all)
        if jax.device_count() > 1:
            chains.result()
        _, records = run(plan.completed(blank, job), 0, 0)
        del records["snapshot"]
        return Progress(0, plan.completed(chains.result(), job), some_draws(records, 0, 0), {})


def _shapes_at_start(inputs: chunk.Inputs) -> Arrays:
    return jax.eval_shape(lambda inputs: chunk.start(np.int64(0), inputs), inputs)


def _with_new_records(before: Progress, records: Arrays) -> Progress:
    """The progress with NaN for the variances and parameters that an earlier release left out."""

    def unknown(like: np.ndarray) -> np.ndarray:
        return np.full((len(like), before.num_draws, *like.shape[2:]), np.nan)

    found = {
        kind: {name: own[name] if name in own else unknown(x) for name, x in records[kind].items()}
        for kind, own in before.records.items()
    }
    return before._replace(records=found)


def _store(records: Arrays, new: Arrays, at: int) -> None:
    for target, source in zip(jax.tree.leaves(records), jax.tree.leaves(new), strict=True):
        target[:, at : at + source.shape[1]] = source
