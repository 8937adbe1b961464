"""The machine and JAX: devices, native code, compiled programs, pytrees, memory and files.

Nothing here knows of regression. This file says how a CPU and an accelerator differ.
"""

from typing import Any, NamedTuple

import jax


class Device(NamedTuple):
    """A kind of device, as what things cost on it and the sizes that suit it.

    Attributes:
        has_cheap_steps: Whether a loop of many small steps costs little more than their
            arithmetic. On an accelerator each is a launch, so a few wide steps are faster.
        has_own_memory: Whether arrays must be copied to it from the host.
        entries_at_once: How many float64 numbers fit in its cache, or keep it busy.
        panel_entries: The fewest entries of X to take at once in forming a Gram matrix.
        sweep_block, kept_sweep_block: How many columns a sweep resolves together, if it must form
            their Gram matrix and if that is kept. XLA fuses a CPU's loop only over a small block.
        dense_entries: Up to so many entries, X is held as dense float64 whatever it holds. A dense
            product that all chains share is then quicker than widening or than scattering.
        alignment: The side of a matrix product's tiles, of which a block's size is best a multiple.
        tile_slack: The room for a sparse column's entries in one step, over their mean number.
        slice_points: How many points a slice sampler tries at once.
        attempts_at_once: How many attempts a rejection sampler makes before it asks if it is done.
    """

    has_cheap_steps: bool
    has_own_memory: bool
    entries_at_once: int
    panel_entries: int
    sweep_block: int
    kept_sweep_block: int
    dense_entries: int
    alignment: int
    tile_slack: float
    slice_points: int
    attempts_at_once: int


CPU = Device(
    has_cheap_steps=True,
    has_own_memory=False,
    entries_at_once=2**16,
    panel_entries=0,
    sweep_block=16,
    kept_sweep_block=16,
    dense_entries=0,
    alignment=1,
    tile_slack=1.25,
    slice_points=1,
    attempts_at_once=1,
)

ACCELERATOR = Device(
    has_cheap_steps=False,
    has_own_memory=True,
    entries_at_once=2**26,
    panel_entries=2**24,
    sweep_block=256,
    kept_sweep_block=1024,
    dense_entries=2**28,
    alignment=32,
    tile_slack=8.0,
    slice_points=15,
    attempts_at_once=4,
)


def current_device() -> Device:
    """The kind of device on which JAX would now run a program."""
    return ACCELERATOR if on_accelerator() else CPU


def on_accelerator() -> bool:
    """Whether JAX's default device is not a CPU. Only `current_device` asks."""
    return default_device().platform != "cpu"


def default_device() -> Any:
    """The JAX device that `jax.default_device` names, or else JAX's first."""
    chosen = jax.default_device.value
    return chosen if hasattr(chosen, "platform") else jax.local_devices(backend=chosen)[0]
