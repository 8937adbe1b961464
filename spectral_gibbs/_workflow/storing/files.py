"""Saved fits and checkpoints, which are one kind of file: a job, and then its progress.

A saved fit has one record of progress. A checkpoint has several, each with the chains' states and
the draws since the one before.
"""

import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from ..job import Job, Progress, some_draws
from . import labels, records
from .codec import decode, encode
from .fields import from_fields, map_labels, to_fields

PathLike = str | os.PathLike[str]


class Contents(NamedTuple):
    job: Job
    progress: Progress
    version: int


def writable_path(name: str, path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"`{name}` is {path!r}. Pass the path of a file.")
    path = Path(path).expanduser().resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"`{name}`: there is no folder {path.parent}. Create it first.")
    if path.is_dir():
        raise IsADirectoryError(f"`{name}`: {path} is a folder. Pass the path of a file in it.")
    return path


def write(path: Path, run: str, job: Job, *steps: Progress) -> None:
    """Each step has all the draws up to its own scan."""
    later = [step_record(run, *pair) for pair in zip((None, *steps), steps, strict=False)]
    records.write_new(path, run, [encode(map_labels(labels.pack, to_fields(job))), *later])


def step_record(run: str, before: Progress | None, step: Progress) -> records.Record:
    first, have = (before.scans, before.num_draws) if before else (0, 0)
    new = step._replace(records=some_draws(step.records, have, None))
    return encode(new._asdict() | {"run": run, "first": first})


def read(path: Path) -> Contents:
    """A damaged last record of a checkpoint is passed over, with a warning."""
    found: list[Any] = []
    with path.open("rb") as file:
        reader, is_whole = records.Reader(path, file), True
        try:
            for record in reader:
                found.append(decode(record))
                if len(found) > 2:
                    del found[-2]["chains"]
        except records.Damaged as error:
            if len(found) < 2 or not error.at_end:
                raise
            is_whole = False
    if len(found) < 2:
        raise records.Damaged(path, "it is cut short")
    (fields, *steps), version = found, reader.version
    job = from_fields(map_labels(labels.unpack, fields) if version > 1 else fields, version)
    _check_follow_on(path, job, reader.run, steps)
    parts = [step["records"] for step in steps]
    joined = jax.tree.map(lambda *x: np.concatenate(x, axis=1) if x[1:] else x[0], *parts)
    progress = Progress(steps[-1]["scans"], steps[-1]["chains"], joined)
    if not is_whole:
        warnings.warn(
            f"The last record of the checkpoint {path} is damaged or unfinished, and was passed "
            f"over. The {progress.scans:,} scans before it are sound.",
            stacklevel=3,
        )
    return Contents(job, progress, version)


def _check_follow_on(path: Path, job: Job, run: str | None, steps: list[dict[str, Any]]) -> None:
    scans = 0
    for k, step in enumerate(steps):
        expected = job.draws_after(step["scans"]) - job.draws_after(scans)
        if (
            step.get("run") != run
            or step.get("first", scans) != scans
            or (k > 0 and step["scans"] <= scans)
            or step["records"]["draws"]["tau"].shape != (job.num_chains, expected)
        ):
            cause = "its records do not follow on as one run's do, as if two jobs had written to it"
            raise records.Damaged(path, cause)
        scans = step["scans"]
