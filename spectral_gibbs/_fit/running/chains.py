"""Lay chains out on cores and devices."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import scipy.linalg.cython_lapack  # noqa: F401  Loaded early, so that its threads are limited too.
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding
from jax.sharding import PartitionSpec as P
from threadpoolctl import ThreadpoolController

from ..._linalg.design import is_sharded
from ..._models.model import Model
from ..._platform import current_device, default_device, machine
from ..._platform.programs import recently_compiled
from ..._platform.settings import for_other_threads
from ..job import Arrays, Job
from . import memory
from .chunk import Inputs, Program, advance

# Beyond the size of X, the memory that the Gram matrices of chains side by side on a CPU may take.
_SPARE_BYTES = 800e6

Runner = Callable[[Arrays, int, int], tuple[Arrays, Arrays]]


class Layout(NamedTuple):
    """A compiled call runs `batch` chains on each device of `mesh`; `threads` calls run at once."""

    batch: int = 1
    threads: int = 1
    mesh: Mesh | None = None

    @property
    def group(self) -> int:
        return self.batch * (1 if self.mesh is None else self.mesh.size)


def choose_layout(job: Job, model: Model, side: int) -> Layout:
    """How to run the chains within the memory, if their largest matrix has this `side`."""
    method, chains, (n, p) = job.chain_method, job.num_chains, model._predictors.design.shape
    memory.check_chains_fit(n, p, side, chains if method == "vectorized" else 1)
    each, data = memory.chain_bytes(n, p, side), job.X.num_bytes
    if method == "vectorized":
        return Layout(batch=chains)
    if method == "sequential" or is_sharded(model._predictors.design):
        return Layout()

    devices = jax.devices(default_device().platform)
    mesh = Mesh(devices, ("chains",)) if method == "parallel" else None
    if not current_device().has_cheap_steps:
        wanted = chains if mesh is None else -(-chains // mesh.size)
        most = max((machine.device_bytes() - memory.shared_bytes(model)) // each, 1)
        calls = -(-wanted // most)
        return Layout(batch=-(-wanted // calls), mesh=mesh)
    if mesh is not None:
        return Layout(mesh=mesh)
    cores = machine.num_cores()
    # With a few more chains than cores, sharing the cores beats leaving some idle at the end.
    wanted = chains if chains < 2 * cores else cores
    matrices = max(each - memory.chain_bytes(n, p, 0), 1)
    room = min((_SPARE_BYTES + data) // matrices, machine.host_bytes() // each)
    return Layout(threads=int(np.clip(room, 1, wanted)))


@recently_compiled(num_static=2)
def _advance_group(
    program: Program, mesh: Mesh | None, chains: Arrays, span: Array, inputs: Inputs
) -> tuple[Arrays, Arrays]:
    """Advance one call's chains: vmapped on each device, and spread over a mesh if there is one."""

    def on_device(chains: Arrays, span: Array, inputs: Inputs) -> tuple[Arrays, Arrays]:
        one = partial(advance, program, span=span, inputs=inputs)
        if len(chains["index"]) > 1:
            return jax.vmap(one)(chains)
        return jax.tree.map(lambda x: x[None], one(jax.tree.map(lambda x: x[0], chains)))

    if mesh is None:
        return on_device(chains, span, inputs)
    specs = P("chains"), P(), P()
    on_mesh = partial(jax.shard_map, mesh=mesh, check_vma=False)
    spread = on_mesh(on_device, in_specs=specs, out_specs=specs[0])
    return lax.with_sharding_constraint(spread(chains, span, inputs), NamedSharding(mesh, P()))


@contextmanager
def runner(program: Program, inputs: Inputs, layout: Layout, num_chains: int) -> Iterator[Runner]:
    """A function that takes every chain from one scan number to another, on host arrays."""
    if layout.mesh is not None:
        everywhere = NamedSharding(layout.mesh, P())

        def replicate(leaf: Any) -> Array:
            leaf = np.asarray(leaf)
            return jax.make_array_from_callback(leaf.shape, everywhere, leaf.__getitem__)

        inputs = jax.tree.map(replicate, inputs)

    # The last group is filled up with repeats, so that every call has the same shapes.
    groups = np.resize(np.arange(num_chains), (-(-num_chains // layout.group), layout.group))

    @for_other_threads
    def run_group(chains: Arrays, span: np.ndarray, members: np.ndarray) -> tuple[Arrays, Arrays]:
        chains = jax.tree.map(lambda x: x[members], chains)
        return jax.device_get(_advance_group(program, layout.mesh, chains, span, inputs))

    def run(chains: Arrays, first: int, last: int) -> tuple[Arrays, Arrays]:
        task = partial(run_group, chains, np.array([first, last]))
        # A call with no scans serves to compile, which one thread should do alone.
        results = list(each(task, groups)) if first < last else [task(groups[0])] * len(groups)
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:num_chains], *results)

    with ExitStack() as stack:
        share = max(machine.num_cores() // layout.threads, 1)
        for library in ThreadpoolController().select(user_api="blas").lib_controllers:
            if (usual := library.num_threads) > share:  # A lower limit is the user's, and stays.
                library.set_num_threads(share)
                stack.callback(library.set_num_threads, usual)
        each: Callable[..., Iterator] = map
        if layout.threads > 1:
            each = stack.enter_context(ThreadPoolExecutor(layout.threads)).map
        yield run
