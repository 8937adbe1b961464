"""Saved fits and checkpoints, which are one kind of file: a job, and then its progress.

A saved fit has one record of progress. A checkpoint has several, each with the chains' states and
the draws since the one before.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import jax
import numpy as np

from ..._data import BlockDiagonal
from ..._platform import machine
from ..._values.checks import warn_caller
from ..job import Arrays, Job, Progress, some_draws
from ..snapshots import Snapshots, thinned
from . import labels, migrations, records, schema
from .codec import decode, encode
from .records import ArrayOnDisk, Damaged, Record


def write(path: Path, run: str, job: Job, *steps: Progress) -> None:
    """Write a job and some steps of its progress. Each step has all the draws up to its scan."""
    later = [step_record(run, *pair) for pair in zip((None, *steps), steps, strict=False)]
    records.write_new(path, run, [_job_record(job), *later])


def step_record(run: str, before: Progress | None, step: Progress) -> Record:
    """The record of a step, with only the draws since the step before."""
    first, have = (before.scans, before.num_draws) if before else (0, 0)
    snapshots = {k: x for k, x in step.snapshots.items() if k >= have}
    new = step._replace(records=some_draws(step.records, have, None), snapshots=snapshots)
    return encode(schema.progress_to_fields(new) | {"run": run, "first": first})


def _job_record(job: Job) -> Record:
    return encode(schema.map_labels(labels.pack, schema.job_to_fields(job)))


def read(path: Path) -> tuple[Job, Progress]:
    """Read a saved fit, or a checkpoint as far as it has got."""
    with path.open("rb") as file:
        saved = SavedRun(path, file)
        job = saved.job()
        return job, saved.progress(job)[0]


def version_of(path: Path) -> int:
    """The format version of a saved fit or a checkpoint."""
    return records.Reader.open(path).version


class SavedRun:
    """An open file, whose job and progress are read separately.

    A damaged last record of a checkpoint is passed over, with a warning.
    """

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path, self._reader = path, records.Reader(path, file)
        self.version, self._is_whole = self._reader.version, True
        self._records: list[Record] = []
        try:
            for record in self._reader:
                self._records.append(record)
        except Damaged as error:
            self._pass_over(error, num_sound=len(self._records))
        if len(self._records) < 2:
            raise Damaged(path, "it is cut short")

    def job(self) -> Job:
        content, arrays = self._records[0]
        return self._job_of(Record(content, [array.read() for array in arrays]))

    def job_to_compare(self, other: Job) -> Job:
        """The job, with no second copy in memory of what it shares with `other`.

        The values of a block-diagonal X stay on the disk, since they are compared a block at a
        time.
        """
        large = [array for array in _job_record(other).arrays if array.ndim]
        shared = {repr(records.describe(array)): array for array in large}
        is_blocks = isinstance(other.X, BlockDiagonal)

        def fetch(array: ArrayOnDisk) -> Any:
            stays = is_blocks and array.holds_blocks
            if repr(array.entry) not in shared and not stays:
                return array.read()
            array.verify()
            return shared.get(repr(array.entry), array)

        content, arrays = self._records[0]
        return self._job_of(Record(content, list(map(fetch, arrays))))

    def progress(self, job: Job, room: Callable[[int], int] = int) -> tuple[Progress, Arrays]:
        """How far the run got, and the arrays that its draws are the first part of.

        Args:
            job: The file's own, or one with the same numbers of chains and scans.
            room: From the number of draws that each chain has, the number to make room for.
        """
        steps = list(self._steps(job))
        arrays = self._empty(steps[0].records, room(job.draws_after(steps[-1].scans)))
        count = 0
        snapshots: Snapshots = {}
        for k, step in enumerate(steps):
            stop = job.draws_after(step.scans)
            try:
                jax.tree.map(ArrayOnDisk.read_into, step.records, some_draws(arrays, count, stop))
                jax.tree.map(ArrayOnDisk.verify, step.chains)
                more = jax.tree.map(ArrayOnDisk.read, step.snapshots)
            except Damaged as error:
                self._pass_over(error, num_sound=1 + k)
                break
            count, last, snapshots = stop, step, thinned(snapshots | more, job.most_snapshots)
        if not self._is_whole:
            warn_caller(
                f"The last record of the checkpoint {self._path} is damaged or unfinished, and was "
                f"passed over. The {last.scans:,} scans before it are sound.",
                UserWarning,
            )
        chains = jax.tree.map(ArrayOnDisk.read, last.chains)
        return Progress(last.scans, chains, some_draws(arrays, 0, count), snapshots), arrays

    def _job_of(self, record: Record) -> Job:
        fields = migrations.job_fields(decode(record), self.version)
        return schema.job_from_fields(schema.map_labels(labels.unpack, fields))

    def _steps(self, job: Job) -> Iterator[Progress]:
        """The records of progress, with their arrays unread. Each must start at the last's end."""
        scans = 0
        for k, fields in enumerate(map(decode, self._records[1:])):
            run, first = fields.pop("run", None), fields.pop("first", scans)
            step = schema.progress_from_fields(migrations.progress_fields(fields, self.version))
            shape = job.num_chains, job.draws_after(step.scans) - job.draws_after(scans)
            follows = (run, first) == (self._reader.run, scans) and (k == 0 or step.scans > scans)
            if not follows or step.records["draws"]["tau"].shape != shape:
                cause = (
                    "its records do not follow on as one run's do, as if two jobs had written to it"
                )
                raise Damaged(self._path, cause)
            yield step
            scans = step.scans

    def _empty(self, like: Arrays, num_draws: int) -> Arrays:
        def shape(array: ArrayOnDisk) -> tuple[int, ...]:
            return array.shape[0], num_draws, *array.shape[2:]

        needed = sum(np.prod(shape(x)) * x.dtype.itemsize for x in jax.tree.leaves(like))
        machine.check_memory(f"Reading the draws of {self._path}", needed)
        return jax.tree.map(lambda x: np.empty(shape(x), x.dtype), like)

    def _pass_over(self, error: Damaged, num_sound: int) -> None:
        """Raise the error, unless it is in the last record, after the job and a sound step."""
        if num_sound < 2 or not error.at_end:
            raise error
        self._is_whole = False
