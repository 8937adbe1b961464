"""The memory that a run needs."""

import math

import jax
import numpy as np

from ..._linalg.design import panel_limit
from ..._models.model import Model
from ..._platform import current_device, machine
from ..._platform.machine import gigabytes
from ..job import Job

CHUNK_NUMBERS = 2**19  # About the most that one chain records in one compiled call.


def chain_bytes(n: int, p: int, side: int) -> int:
    """An upper estimate of the working memory of a chain that decomposes matrices of this side."""
    panels = 4 * side * min(panel_limit(side or 1), max(n, p))
    panels += min(current_device().entries_at_once, n * p)
    vectors = 2 * min(current_device().sweep_block, p) * n + 60 * (n + p)
    return 8 * (9 * side**2 + panels + vectors + 3 * CHUNK_NUMBERS)


def shared_bytes(model: Model) -> int:
    """An upper estimate of what all the chains on an accelerator share: the model, and a copy.

    XLA may pad or transpose any of the model's matrices.
    """
    return 2 * sum(
        np.asarray(x).nbytes if np.isscalar(x) else x.nbytes for x in jax.tree.leaves(model)
    )


def check_chains_fit(n: int, p: int, side: int, chains_at_once: int) -> None:
    """Raise a `MemoryError` if so many chains at once would not fit on the device."""
    needed = chains_at_once * chain_bytes(n, p, side)
    if needed <= (free := machine.device_bytes()):
        return
    remedies = ['use `chain_method="sequential"`'] if chains_at_once > 1 else []
    if chain_bytes(n, p, side) > 2 * chain_bytes(n, p, 0):
        remedies.append("leave `sweeps` and `tau_update` at their defaults, which decompose less")
    remedies.append("move to a machine with more memory")
    raise MemoryError(
        f"`X` of shape {n:,} × {p:,} needs about {gigabytes(needed)} for {side:,} × {side:,} Gram "
        f"matrices and the chains' vectors, and {gigabytes(free)} of memory is available. To fit, "
        f"{', or '.join(remedies)}."
    )


def draw_width(job: Job) -> int:
    """About how many numbers a draw has."""
    levels = sum(map(len, job.levels.values())) if job.keep is None else 0
    scales = len(job.groups or ()) + job.keep_local_scale * job.X.shape[1]
    own = (
        jax.eval_shape(lambda family, y: family.init(y), job.family, job.model_options["y"])
        | job.extra
    )
    sizes = [math.prod(x.shape) for name, x in own.items() if x.shape and name != "omega"]
    return len(job.kept) + levels + scales + sum(sizes) + 8


def check_draws_fit(job: Job, num_draws: int, share: float = 1.0) -> None:
    """Raise if they would take more than a share of the free memory."""
    needed = 8 * job.num_chains * num_draws * draw_width(job)
    needed += 2 * job.num_chains * min(num_draws, job.most_snapshots) * job.X.shape[1]
    if needed > share * (free := machine.host_bytes()):
        raise MemoryError(
            f"`num_samples`: {job.num_chains} chains of {num_draws:,} draws need "
            f"{gigabytes(needed)} of memory, and {gigabytes(free)} is available. Lower "
            "`num_samples` and raise `thin`, or store only chosen coefficients with `keep`."
        )
