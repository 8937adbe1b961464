"""The compiled unit of work: some scans of one chain, and the draws that they leave."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._chain import GibbsState, Move, Tuning
from ..._chain.run import info_of
from ..._models.families.logistic import Logistic
from ..._models.model import Model
from ..._programs import recently_compiled
from ..._scan import start_at
from ...random._basic import fold_in, split
from ..job import Arrays

# Chains start sparse and dense by turns, so that R̂ shows a mode at either end.
_DENSITIES = (0.0, 1.0, 1 / 3, 2 / 3)


class Program(NamedTuple):
    """What the compiled code depends on, apart from shapes."""

    kernel: Move
    keep_local_scale: bool
    capacity: int  # The most draws in a chunk.


class Inputs(NamedTuple):
    """What all chains and all chunks share."""

    model: Model
    center: Any
    kept: Any
    seed: Any
    num_warmup: Any
    thin: Any


def _keys(index: Array, seed: Array) -> list[Array]:
    """A chain's keys, for its start and for its scans, from the seed and its index alone."""
    return split(fold_in(jax.random.key(seed, impl="threefry2x32"), index))


@recently_compiled()
def start(index: Array, inputs: Inputs) -> Arrays:
    density = jnp.array(_DENSITIES)[index % len(_DENSITIES)]
    state = start_at({}, inputs.model, _keys(index, inputs.seed)[0], density)
    return {
        "index": index,
        "position": state.position,
        "tuning": state.tuning._asdict(),
        "shrinkage_sum": jnp.zeros_like(state.position["local_scale"]),
        "status_since_draw": jnp.zeros((), jnp.int32),
        "status_ever": jnp.zeros((), jnp.int32),
        "failed_scans": jnp.zeros((), jnp.int64),
    }


def advance(program: Program, chain: Arrays, span: Array, inputs: Inputs) -> tuple[Arrays, Arrays]:
    """Run the scans from span[0] to span[1]. A scan's key comes from its number alone."""
    key = _keys(chain["index"], inputs.seed)[1]

    def record(chain: Arrays, acceptance_rate: Array) -> Arrays:
        stats = {"status": chain["status_since_draw"], "acceptance_rate": acceptance_rate}
        return {
            "draws": _draw(chain["position"], inputs, program.keep_local_scale),
            "stats": stats | _separation(chain["position"], inputs.model),
        }

    def one_scan(i: Array, loop: tuple[Arrays, Arrays, Array]) -> tuple[Arrays, Arrays, Array]:
        chain, records, slot = loop
        state = GibbsState(chain["position"], Tuning(**chain["tuning"]))
        state, status, tallies = program.kernel._run(fold_in(key, i), state, inputs.model)
        info, counts = info_of(status, tallies), i >= inputs.num_warmup
        kept = (i >= inputs.num_warmup) & ((i + 1 - inputs.num_warmup) % inputs.thin == 0)
        chain = chain | {
            "position": state.position,
            "tuning": state.tuning._asdict(),
            "shrinkage_sum": chain["shrinkage_sum"]
            + kept * _shrinkage(state.position, inputs.model),
            "tallies": {k: x + counts * tallies[k] for k, x in chain["tallies"].items()},
            "status_since_draw": chain["status_since_draw"] | info.status,
            "status_ever": chain["status_ever"] | info.status,
            "failed_scans": chain["failed_scans"] + (info.status != 0),
        }
        # Every scan writes to the open slot, and a kept one closes it.
        new = record(chain, info.acceptance_rate)
        records = jax.tree.map(lambda all, one: all.at[slot].set(one, mode="drop"), records, new)
        chain["status_since_draw"] *= ~kept & counts
        return chain, records, slot + kept

    shapes = jax.eval_shape(record, chain, jnp.ones(()))
    empty = jax.tree.map(lambda one: jnp.zeros((program.capacity, *one.shape), one.dtype), shapes)
    return lax.fori_loop(span[0], span[1], one_scan, (chain, empty, jnp.zeros((), int)))[:2]


def _draw(position: Arrays, inputs: Inputs, keep_local_scale: bool) -> Arrays:
    """The scalars and the kept coefficients, in the units of the user's X."""
    design = inputs.model._predictors.design
    beta = position["beta"] * design.factor
    draw = {name: value for name, value in position.items() if value.ndim == 0}
    draw["beta"] = beta[inputs.kept] + 0.0  # No negative zeros.
    if "intercept" in draw:
        draw["intercept"] -= inputs.center @ beta
    if keep_local_scale:
        draw["local_scale"] = position["local_scale"]
    return draw


def _shrinkage(position: Arrays, model: Model) -> Array:
    target = model._target()
    variance = target.slab.variance(position["tau"], position["local_scale"])
    if target.uses_likelihood:
        weight = target.row_weight * target.family._information_factor(target.y, position)
    else:
        weight = jnp.mean(target.family.working_response(target.y, position)[1])
    return 1 / (1 + variance * weight * model._predictors.norms)


def _separation(position: Arrays, model: Model) -> Arrays:
    """Whether the draw classifies every row correctly, where nothing bounds the coefficients."""
    if not isinstance(model.family, Logistic) or model.prior._slab().scale is not None:
        return {}
    f = model.linear_predictor(position)
    return {"separated": jnp.all(model.y == jnp.where(f > 0, model.family.trials, 0.0))}
