"""Count the sequential steps and the memory of one chain's default scan on an accelerator.

This runs the accelerator's code path on whatever device there is, and times nothing.
"""

import os
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest import mock

import jax
from jax import lax

import spectral_gibbs as sg
from spectral_gibbs._native.library import SWITCH
from spectral_gibbs._scan import schedule
from spectral_gibbs._workflow.running.memory import chain_bytes

from .measure import print_table
from .scan import TALL, WIDE, label, make

# Each of JAX's loops, and the position of its body among the arguments.
LOOPS = {"while_loop": 1, "fori_loop": 2, "scan": 0, "map": 0}
SCANS = 2


def counting(loop: Callable[..., Any], position: int, turns: list[int]) -> Callable[..., Any]:
    def counted_loop(*args: Any, **options: Any) -> Any:
        def body(*values: Any) -> Any:
            jax.debug.callback(lambda: turns.append(1))
            return args[position](*values)

        return loop(*args[:position], body, *args[position + 1 :], **options)

    return counted_loop


def measure(kind: str, shape: tuple[int, int]) -> list[Any]:
    workload, key = make(kind, *shape), jax.random.key(0)
    model = sg.logistic_regression(workload.X, workload.y)
    state, turns = sg.init({}, model, key), []
    buffers = jax.jit(sg.build_kernel()).lower(key, state, model).compile().memory_analysis()
    jax.clear_caches()
    with ExitStack() as stack:
        for name, position in LOOPS.items():
            stack.enter_context(
                mock.patch.object(lax, name, counting(getattr(lax, name), position, turns))
            )
        step = jax.jit(sg.build_kernel())
        for scan_key in jax.random.split(key, SCANS):
            state, _ = step(scan_key, state, model)
        jax.effects_barrier()
    jax.clear_caches()
    side = schedule(model._target(), "auto", "spectral").largest_side(*shape)
    sizes = buffers.temp_size_in_bytes, chain_bytes(*shape, side)
    return [label(kind, shape), side, len(turns) // SCANS, *(size // 10**6 for size in sizes)]


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    cases = [("dense", WIDE), ("sparse", WIDE), ("int8", TALL)]
    with (
        mock.patch("spectral_gibbs._platform.on_accelerator", lambda: True),
        mock.patch.dict(os.environ, {SWITCH: "0"}),
    ):
        rows = [measure(*case) for case in cases]
    print_table(
        ["X", "columns decomposed", "loop turns a scan", "buffers, MB", "estimate, MB"], rows
    )


if __name__ == "__main__":
    main()
