"""How far a call is to run, and how it is to keep track."""

import math
import time
from pathlib import Path
from typing import Any, NamedTuple, Self

import jax

from .._platform.files import is_stream, output_path
from .._values.checks import check_flag, check_integer, check_positive, check_scalar
from .reporting.diagnostics import import_arviz


class RunControl(NamedTuple):
    """How far to run, and how to keep track. The draws up to any point depend on none of it."""

    num_draws: int
    min_ess: float | None
    deadline: float
    checkpoint: Path | None
    show: bool
    chunk_size: int | None

    @classmethod
    def of(
        cls,
        num_samples: int,
        min_ess: Any,
        max_seconds: Any,
        checkpoint: Any,
        progress: bool,
        chunk_size: int | None = None,
    ) -> Self:
        """Check a user's values, and start the clock."""
        check_integer("num_samples", num_samples, 1)
        check_integer("chunk_size", 1 if chunk_size is None else chunk_size, 1)
        check_flag("progress", progress)
        deadline = math.inf
        if max_seconds is not None:
            check_scalar("max_seconds", max_seconds, lambda x: x > 0, "a positive number")
            deadline = time.monotonic() + max_seconds
        if min_ess is not None:
            check_positive("min_ess", min_ess)
            import_arviz()  # If that fails, it should do so before the run.
        if checkpoint is not None and jax.process_count() > 1:
            raise ValueError(
                "`checkpoint` cannot keep several processes in step. Run in stages with `resume`, "
                "and `save` after each."
            )
        path = None if checkpoint is None else output_path("checkpoint", checkpoint)
        if path is not None and is_stream(path):
            raise ValueError(
                f"`checkpoint` {path} is a pipe or a device, which cannot be read back. Pass the "
                "path of a plain file."
            )
        return cls(int(num_samples), min_ess, deadline, path, progress, chunk_size)
