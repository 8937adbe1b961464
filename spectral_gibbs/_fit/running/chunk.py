"""The compiled unit of work: some scans of one chain, and the draws that they leave."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._models.model import Model
from ..._models.names import RANDOM_INTERCEPTS
from ..._platform.programs import recently_compiled
from ...kernels._core import Adaptation, GibbsState, Move, Work, info_of, to_work
from ...kernels._coupled import CoupledScan
from ...kernels._scans import start_at
from ...random._basic import fold_in, split
from .. import snapshots
from ..fingerprint import Fingerprint
from ..job import Arrays
from . import recording

# Chains start sparse and dense by turns, so that R̂ shows a mode at either end.
_DENSITIES = (0.0, 1.0, 1 / 3, 2 / 3)
_MOST_CORRELATION = 0.8  # Coupled regressions likewise start unrelated and alike by turns.


class Program(NamedTuple):
    """What the compiled code depends on, apart from shapes."""

    kernel: Move
    keep_local_scale: bool
    takes_snapshots: bool
    capacity: int  # The most draws in a chunk.
    fingerprint: Fingerprint | None  # A user's function may read a global that has changed.


class Inputs(NamedTuple):
    """What all chains and all chunks share."""

    model: Model
    center: Any
    factor: Any
    kept: Any
    row_shares: Any  # Of each row in a variance over the rows, or None if they are equal.
    extra: Any
    coupled: CoupledScan | None
    seed: Any
    num_warmup: Any
    thin: Any


def _keys(index: Array, seed: Array) -> list[Array]:
    """A chain's keys, for its start and for its scans, from the seed and its index alone."""
    return split(fold_in(jax.random.key(seed, impl="threefry2x32"), index))


@recently_compiled()
def start(index: Array, inputs: Inputs) -> Arrays:
    """The starting state with this index, and a chain's empty counters."""
    density = jnp.array(_DENSITIES)[index % len(_DENSITIES)]
    state = start_at({}, inputs.model, _keys(index, inputs.seed)[0], density, inputs.extra)
    if inputs.coupled:
        state = inputs.coupled.start(state, correlation=_MOST_CORRELATION * density)
    chain = {"index": index, "position": state.position, "tuning": state.tuning._asdict()}
    chain |= dict.fromkeys(("status_since_draw", "status_ever"), jnp.zeros((), jnp.int32))
    chain |= {"failed_scans": jnp.zeros((), jnp.int64), "acceptance": {}, "moments": None}
    return chain | {"shrinkage_sum": jnp.zeros_like(state.position["local_scale"])}


@recently_compiled()
def start_together(indices: Array, inputs: Inputs) -> Arrays:
    """The starts of several chains, in one `vmap`."""
    return jax.vmap(start, (0, None))(indices, inputs)


def advance(program: Program, chain: Arrays, span: Array, inputs: Inputs) -> tuple[Arrays, Arrays]:
    """Run the scans from span[0] to span[1]. A scan's key comes from its number alone."""
    key, model = _keys(chain["index"], inputs.seed)[1], inputs.model

    def whole_draw(chain: Arrays) -> Arrays:
        return recording.whole_draw(chain["position"], model, inputs.center, inputs.factor)

    def variances(key: Array, work: Work) -> Arrays:
        if inputs.coupled:
            return inputs.coupled.variances(key, work, model)
        return recording.variances(key, work, model, inputs.row_shares)

    def record(i: Array, chain: Arrays, work: Work, whole: Arrays) -> Arrays:
        draw = whole | {"beta": whole["beta"][inputs.kept]}
        if chain["moments"]:
            draw.pop(RANDOM_INTERCEPTS, None)
        stats = info_of(work)._replace(status=chain["status_since_draw"])._asdict()
        return {
            "draws": draw | ({"local_scale": work.local} if program.keep_local_scale else {}),
            "stats": stats | recording.separation(work, model),
            "variances": variances(fold_in(key, -1 - i), work),
            "snapshot": snapshots.packed(whole["beta"]) if program.takes_snapshots else None,
        }

    def one_scan(i: Array, loop: tuple[Arrays, Arrays, Array]) -> tuple[Arrays, Arrays, Array]:
        chain, records, slot = loop
        state, work = program.kernel._run(fold_in(key, i), _state(chain), model)
        counts = i >= inputs.num_warmup
        kept = counts & ((i + 1 - inputs.num_warmup) % inputs.thin == 0)
        chain = chain | {
            "position": state.position,
            "tuning": state.tuning._asdict(),
            "shrinkage_sum": chain["shrinkage_sum"] + kept * recording.shrinkage(work, model),
            "acceptance": {
                k: x + counts * work.acceptance[k] for k, x in chain["acceptance"].items()
            },
            "status_since_draw": chain["status_since_draw"] | work.status,
            "status_ever": chain["status_ever"] | work.status,
            "failed_scans": chain["failed_scans"] + (work.status != 0),
        }
        whole = whole_draw(chain)
        if chain["moments"]:
            chain["moments"] = recording.with_draw(chain["moments"], whole, kept)
        # Every scan writes to the open slot, and a kept one closes it.
        new = lax.cond(kept, lambda: record(i, chain, work, whole), lambda: blank)
        records = jax.tree.map(lambda all, one: all.at[slot].set(one, mode="drop"), records, new)
        chain["status_since_draw"] *= ~kept & counts
        return chain, records, slot + kept

    def any_record(chain: Arrays) -> Arrays:
        work = to_work(_state(chain), model, chain["status_ever"], {})
        return record(span[0], chain, work, whole_draw(chain))

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(any_record, chain))
    empty = jax.tree.map(lambda one: jnp.broadcast_to(one, (program.capacity, *one.shape)), blank)
    return lax.fori_loop(span[0], span[1], one_scan, (chain, empty, jnp.zeros((), int)))[:2]


def _state(chain: Arrays) -> GibbsState:
    return GibbsState(chain["position"], Adaptation(**chain["tuning"]))
