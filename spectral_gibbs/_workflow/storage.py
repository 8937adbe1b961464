"""Saved fits and checkpoints, which are one kind of file: a job, and then its progress.

The job and the first progress record are written together and atomically. A checkpoint appends
more, each with the chains' states and only the new draws. A torn last one is what a kill leaves,
and is passed over.
"""

import os
from pathlib import Path
from typing import Any

import jax
import numpy as np

from . import records
from .codec import decode, encode
from .job import Job, Progress
from .matrix import Matrix

PathLike = str | os.PathLike[str]


def writable_path(name: str, path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"`{name}` is {path!r}. Pass the path of a file.")
    path = Path(path).expanduser().resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"`{name}`: there is no folder {path.parent}. Create it first.")
    if path.is_dir():
        raise IsADirectoryError(f"`{name}`: {path} is a folder. Pass the path of a file in it.")
    return path


def _fields(job: Job) -> dict[str, Any]:
    return vars(job) | {"X": vars(job.X)}


def write(path: Path, job: Job, progress: Progress) -> None:
    records.write_new(path, [encode(_fields(job)), encode(progress._asdict())])


def read(path: Path) -> tuple[Job, Progress, int]:
    """The job, its progress, and the length of the file's sound part."""
    found, end = [], 0
    try:
        for record, end in records.read(path):  # noqa: B007
            found.append(decode(record))
            if len(found) > 2:
                del found[-2]["chains"]
    except records.Unfinished:
        if len(found) < 2:
            raise
    if len(found) < 2:
        raise records.damaged(path, "it is cut short")
    fields, *steps = found
    joined = jax.tree.map(lambda *x: np.concatenate(x, axis=1), *(s["records"] for s in steps))
    job = Job(**fields | {"X": Matrix(**fields["X"])})
    return job, Progress(**steps[-1] | {"records": joined}), end


class Checkpoint:
    """A file that follows a run."""

    def __init__(self, path: Path, job: Job) -> None:
        self._path, self._job = path, job
        self._begun = path.exists() and path.stat().st_size > 0
        encode(job.model_options | {"event": job.event})  # Refuse now what cannot be stored.

    def recover(self, num_samples: int) -> Progress | None:
        """What an earlier run left, if anything."""
        if not self._begun:
            return None
        path, job = self._path, self._job
        stored, progress, end = read(path)
        wanted, found = _fingerprints(job), _fingerprints(stored)
        if changed := [f"`{name}`" for name in wanted if wanted[name] != found.get(name)]:
            raise ValueError(
                f"`checkpoint` {path} was made with other data or options: {', '.join(changed)}. "
                "Repeat the original call, or choose another path."
            )
        if progress.scans > job.scans_for(num_samples):
            raise ValueError(
                f"`checkpoint` {path} has gone past `num_samples`, to "
                f"{job.draws_after(progress.scans)} draws. Ask for more, or read it with `load`."
            )
        os.truncate(path, end)
        return progress

    def add(self, step: Progress) -> None:
        if self._begun:
            records.append(self._path, encode(step._asdict()))
        else:
            write(self._path, self._job, step)
            self._begun = True


def _fingerprints(job: Job) -> dict[str, Any]:
    fields = _fields(job)
    fields |= fields.pop("model_options") | fields.pop("kernel_options")
    encoded = {name: encode(value) for name, value in fields.items()}
    return {
        name: (content, list(map(records.describe, arrays)))
        for name, (content, arrays) in encoded.items()
    }
