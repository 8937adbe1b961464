"""A file that follows a run. Whatever happens to it, the run goes on."""

import contextlib
import dataclasses
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import jax
import numpy as np

from ..._platform.files import remove_abandoned_drafts
from ..._platform.locks import LockedError, lock_file
from ..._values.checks import warn_caller
from ..job import Arrays, Job, Progress
from ..snapshots import Snapshots
from . import files, records
from .codec import encode
from .compare import differences

# Writing may take so many seconds, and this share of the run's time.
_FREE_SECONDS, _TIME_SHARE = 1.0, 0.05

# Outdated states pile up, so the file is written afresh once that would shrink it by this factor.
_MOST_GROWTH = 1.4


class OtherRunError(ValueError):
    """A checkpoint was made by another call."""


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other jobs from a checkpoint during a block, by a hidden file beside it."""
    with contextlib.ExitStack() as stack:
        try:
            obstacle = stack.enter_context(lock_file(path.with_name(f".{path.name}.lock")))
        except LockedError:
            raise ValueError(
                f"`checkpoint` {path} is in use by another running job. Give each job a path of "
                "its own, or wait for that one to end."
            ) from None
        if obstacle:
            warn_caller(
                f"`checkpoint` {path} cannot be locked ({obstacle}). See that no other job uses "
                "it.",
                UserWarning,
            )
        yield


class Checkpoint:
    """The file that follows one job. Use it while its path is `locked`."""

    def __init__(self, path: Path, job: Job) -> None:
        encode(job.model_options)  # Refuse now what cannot be stored.
        self.job, self._path, self._run = job, path, records.new_run()
        self._before: Progress | None = None  # The last step that is, or would be, in the file.
        self._stamp: tuple[int, int] | None = None  # Of the file as we left it, if we may append.
        self._inherited: tuple[int, int] | None = None  # Of the file that `recover` read.
        self._fixed_bytes = 0  # What a fresh file takes, apart from the draws.
        self._has_warned = False
        self._began, self._seconds = time.monotonic(), 0.0

    def recover(
        self, known: Progress | None, room: Callable[[int], int]
    ) -> tuple[Progress | None, Arrays | None]:
        """Read what an earlier call left, and check that it was the same call.

        `job` takes on the file's standardisation and priors, since its draws belong to those.

        Args:
            known: The progress of the fit that is being resumed, if any.
            room: From the number of draws in the file, the number that the run goes on to.

        Returns:
            The file's progress, unless what is `known` goes further. With the file's comes a set
            of arrays that hold its draws and have room for the rest, so that none is copied.
        """
        path = self._path
        remove_abandoned_drafts(path)
        self._inherited = self._stamp_now()
        if not path.exists() or not path.stat().st_size:
            return known, None
        with path.open("rb") as file:
            saved = files.SavedRun(path, file)
            self._take_on(saved.job_to_compare(self.job), saved.version)
            progress, arrays = saved.progress(self.job, lambda count: max(room(count), count))
        if progress.scans > self.job.scans_for(room(progress.num_draws)):
            raise ValueError(
                f"`checkpoint` {path} has gone past `num_samples`, to {progress.num_draws} draws. "
                "Ask for more, or read it with `load`."
            )
        if known and not _agree(known, progress):
            warn_caller(
                f"`checkpoint` {path} has the same data and options as the fit that is resumed, "
                "but other draws, as it would if they were made on different kinds of processor. "
                "The run goes on from whichever has got further.",
                UserWarning,
            )
        return (known, None) if known and known.scans > progress.scans else (progress, arrays)

    def _take_on(self, stored: Job, version: int) -> None:
        """Refuse a job that is not this one, and adopt what an earlier release chose otherwise."""
        path, job = self._path, self.job
        if changed := [f"`{name}`" for name in differences(job, stored, version)]:
            raise OtherRunError(
                f"`checkpoint` {path} was made with other data or options: {', '.join(changed)}. "
                "Repeat the original call, or choose another path. `load` and `resume` take it on "
                "as it is."
            )
        if job.fingerprint and (reason := job.fingerprint.blind_spot(stored.fingerprint)):
            warn_caller(
                f"`checkpoint` {path} goes on, but what your `{'` and `'.join(job.users_code)}` "
                f"computes could not be compared in full with what it did then, as {reason}. If "
                "you have changed it, choose another path."
            )
        if not np.allclose(job.X.factor, stored.X.factor, rtol=1e-9, atol=0):
            X = dataclasses.replace(job.X, factor=stored.X.factor, unit=stored.X.unit)
            self.job = dataclasses.replace(self.job, X=X)
        unit = stored.model_options["random_scale_unit"]
        if not np.isclose(job.model_options["random_scale_unit"], unit, rtol=1e-9, atol=0):
            options = job.model_options | {"random_scale_unit": unit}
            self.job = dataclasses.replace(self.job, model_options=options)
            warn_caller(
                f"`checkpoint` {path} goes on under the prior that it was begun with, in which the "
                "size of the random intercepts depends on the scale of `weights`. To be free of "
                "that, start afresh with another path."
            )

    def follow(self, step: Progress, *, is_last: bool = False) -> None:
        """Write the step if there is time. The first is written only along with the second."""
        if self._before is None:
            self._before = step
        clock = time.monotonic()
        has_time = self._seconds <= _FREE_SECONDS + _TIME_SHARE * (clock - self._began)
        is_gone = is_last and self._stamp is not None and self._stamp != self._stamp_now()
        if (step.scans > self._before.scans and (has_time or is_last)) or is_gone:
            try:
                self._write(self._before, step)
                self._before = step
            except (OSError, MemoryError) as error:
                self._warn(error)
            self._seconds += time.monotonic() - clock

    def _write(self, before: Progress, step: Progress) -> None:
        """Two steps always stay, so that the last may be lost."""
        stamp, self._stamp, left = self._stamp_now(), None, self._stamp
        needed = self._fixed_bytes + _num_bytes(step.records, step.snapshots)
        if stamp and stamp == left and stamp[1] + _num_bytes(step.chains) <= _MOST_GROWTH * needed:
            records.append(self._path, files.step_record(self._run, before, step))
        elif stamp in (None, self._inherited) or self._holds_this_run():
            steps = [before, step] if step.scans > before.scans else [step]
            files.write(self._path, self._run, self.job, *steps)
            self._fixed_bytes = self._path.stat().st_size - _num_bytes(step.records, step.snapshots)
        else:
            raise FileExistsError("another file has taken its place")
        self._stamp = self._stamp_now()

    def _stamp_now(self) -> tuple[int, int] | None:
        with contextlib.suppress(OSError):
            status = self._path.stat()
            return status.st_ino, status.st_size
        return None

    def _holds_this_run(self) -> bool:
        with contextlib.suppress(ValueError), self._path.open("rb") as file:
            return records.Reader(self._path, file).run == self._run
        return False

    def _warn(self, error: Exception) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"`checkpoint` {self._path} could not be written ({error}). The run goes on, and "
                "will try again. `save` the fit when it ends.",
                stacklevel=1,
            )


def _num_bytes(*arrays: Arrays | Snapshots) -> int:
    return sum(leaf.nbytes for leaf in jax.tree.leaves(arrays))


def _agree(a: Progress, b: Progress) -> bool:
    count = min(a.num_draws, b.num_draws)
    return np.array_equal(*(each.records["draws"]["tau"][:, :count] for each in (a, b)))
