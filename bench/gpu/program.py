"""Compile for an H100 on a machine that has none, and read the program that XLA would run there.

It needs JAX's CUDA plugin, but no driver.
"""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
from jax.experimental import topologies

# What XLA would ask the driver for.
_CARD = {
    "core_count": 132,
    "fpus_per_core": 128,
    "clock_rate_ghz": 1.98,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 1024,
    "shared_memory_per_block_optin": 227 * 1024,
    "shared_memory_per_core": 228 * 1024,
    "l2_cache_size": 50 * 2**20,
    "device_memory_size": 80 * 2**30,
    "memory_bandwidth": 3_350_000_000_000,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "cuda_compute_capability": "{major: 9}",
}

_HEADING = re.compile(r"(ENTRY )?%([\w.-]+) \(")
_INSTRUCTION = re.compile(r"\s+(?:ROOT )?%([\w.-]+) = (.*?) ([a-z][a-z\d-]*)\(([^)]*)\)(.*)")
_ARRAY = re.compile(r"\b(?:pred|[a-z]+(\d+))\[([\d,]*)\]")
_NAME = re.compile(r"%([\w.-]+)")


class Instruction(NamedTuple):
    """One line of a program. `shape` is its first result's, and `num_bytes` counts all of them."""

    opcode: str
    shape: tuple[int, ...]
    num_bytes: int
    operands: list[str]
    attributes: str

    def called(self, *roles: str) -> list[str]:
        """The names of the computations that it calls in these roles, such as a loop's "body"."""
        lists = re.findall(rf"\b(?:{'|'.join(roles)})=(\{{[^}}]*\}}|\S+)", self.attributes)
        return _NAME.findall(" ".join(lists))


Computation = dict[str, Instruction]  # By name, in order. The last is its result.


def compile_for_card(function: Callable[..., Any], *arguments: Any) -> jax.stages.Compiled:
    """Compile a function for arguments of these shapes."""
    facts = " ".join(f"{name}: {value}" for name, value in _CARD.items())
    description = f'platform_name: "CUDA" gpu_device_info {{ {facts} }}'
    topology = topologies.get_topology_desc(
        "card", "cuda", target_config=description, topology="1x1x1"
    )
    place = jax.sharding.SingleDeviceSharding(topology.devices[0])

    def on_card(x: Any) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=place)

    shapes = jax.tree.map(on_card, jax.eval_shape(lambda x: x, arguments))
    # The code within each launch is never read or run, so it need not be optimised.
    quick = {"xla_gpu_disable_gpuasm_optimizations": True, "xla_backend_optimization_level": 0}
    return jax.jit(function).lower(*shapes).compile(quick)


def read(text: str) -> dict[str, Computation]:
    """The computations in the text of a compiled program. The entry is named ""."""
    found: dict[str, Computation] = {}
    current: Computation = {}
    for line in text.splitlines():
        if heading := _HEADING.match(line):
            current = found["" if heading[1] else heading[2]] = {}
        elif parts := _INSTRUCTION.match(line):
            name, results, opcode, operands, attributes = parts.groups()
            arrays = [
                (int(bits or 8), tuple(map(int, re.findall(r"\d+", sides))))
                for bits, sides in _ARRAY.findall(results)
            ]
            num_bytes = sum(bits * math.prod(shape) for bits, shape in arrays) // 8
            shape = arrays[0][1] if arrays else ()
            current[name] = Instruction(
                opcode, shape, num_bytes, _NAME.findall(operands), attributes
            )
    return found
