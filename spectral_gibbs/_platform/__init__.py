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
        tile_slack: The room for a sparse column's entries in one step, over their mean number.
        slice_points: How many points a slice sampler tries at once.
        longest_queue: The most variates that one lane of a rejection sampler draws in turn.
        cheap_sides: The greatest side of a matrix that every scan may decompose, for ordinary and
            for ill-conditioned data. None leaves that to the estimated times.
        fixed_counts: How many of each kind of step a scan takes, where the estimated times do not
            hold.
    """

    has_cheap_steps: bool
    has_own_memory: bool
    entries_at_once: int
    panel_entries: int
    sweep_block: int
    kept_sweep_block: int
    tile_slack: float
    slice_points: int
    longest_queue: int
    cheap_sides: tuple[int, int] | None
    fixed_counts: dict[str, int]


CPU = Device(True, False, 2**16, 0, 16, 16, 1.25, 1, 32, cheap_sides=None, fixed_counts={})

ACCELERATOR = Device(
    has_cheap_steps=False,
    has_own_memory=True,
    entries_at_once=2**26,
    panel_entries=2**24,
    sweep_block=256,
    kept_sweep_block=512,
    tile_slack=8.0,
    slice_points=12,
    longest_queue=1,
    cheap_sides=(256, 2048),
    fixed_counts={"repeats": 1, "splits": 1, "swaps": 32, "likelihood swaps": 8, "groups": 16}
    | {"gram rounds": 4, "focused rounds": 5, "separable rounds": 3, "likelihood rounds": 3}
    | {"group rounds": 0, "joint columns": 128},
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
