"""Model the time that an H100 would take over a compiled program. docs/devices.md explains how."""

import math
import re
from collections import Counter
from collections.abc import Mapping

from .program import Computation, Instruction, read
from .turns import SCOPE

# Seconds for a launch, and for the host to learn whether a loop goes on. These two are guesses.
_LAUNCH, _WAIT = 4e-6, 20e-6
_BYTES_A_SECOND, _FLOPS = 2.5e12, 40e12  # About three quarters and two thirds of the card's peaks.

# A factorisation or a solve takes a step for each row: guesses at its seconds, and the number of
# operations in all, over the product of the sides.
_SOLVERS = {
    "triangularSolve|trsm": (0.5e-6, 1),
    "potrf|cholesky": (2e-6, 1),
    "getrf|geqrf": (6e-6, 4),
    "syev|sytrd|svd": (30e-6, 30),
}

_BOOKKEEPING = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier"}
_BOOKKEEPING |= {"after-all", "add-dependency"}
_SLICES = {"slice", "dynamic-slice", "gather"}
_UPDATES = {"dynamic-update-slice": 1, "scatter": 2}  # The operand that each writes in place.

LIMITS = ("overhead", "memory", "arithmetic", "solvers", "waiting")

# The numbers of "launches" and of "waits", and the seconds that go on each of the `LIMITS`.
Cost = dict[str, float]


def seconds(cost: Cost) -> float:
    return sum(cost.get(limit, 0.0) for limit in LIMITS)


def modelled_cost(text: str, turns: Mapping[int, float]) -> Cost:
    """What a program costs, given the mean `turns` of its numbered loops. Others take one turn."""
    computations = read(text)

    def of_computation(name: str, times: float) -> Cost:
        total: Counter[str] = Counter()
        for each in computations[name].values():
            for part in of_instruction(each, computations[name], times):
                total.update(part)
        return dict(total)

    def of_instruction(each: Instruction, beside: Computation, times: float) -> list[Cost]:
        if each.opcode in _BOOKKEEPING or each.opcode.endswith("-done"):
            return []
        if each.opcode == "call":
            return [of_computation(each.called("to_apply")[0], times)]
        if each.opcode == "conditional":
            roles = "branch_computations", "true_computation", "false_computation"
            branches = [of_computation(name, times) for name in each.called(*roles)]
            return [max(branches, key=seconds), _waits(times)]
        if each.opcode == "while":
            (body,), (condition,) = each.called("body"), each.called("condition")
            if fixed := re.search(r"known_trip_count\D+(\d+)", each.attributes):
                return [of_computation(body, times * int(fixed[1]))]
            numbers = re.findall(rf"{SCOPE}(\d+)", each.attributes)
            taken = times * (turns.get(int(numbers[-1]), 1.0) if numbers else 1.0)
            asked = taken + times
            return [of_computation(body, taken), of_computation(condition, asked), _waits(asked)]
        fused = computations[each.called("calls")[0]] if each.opcode == "fusion" else None
        limits = _limits(each, beside, fused)
        limit = max(limits, key=limits.__getitem__)
        return [{"launches": times, limit: times * limits[limit]}]

    return of_computation("", 1.0)


def _waits(count: float) -> Cost:
    return {"waits": count, "waiting": count * _WAIT}


def _limits(launch: Instruction, beside: Computation, fused: Computation | None) -> Cost:
    """The least time that a launch could take, for each thing that could hold it up."""
    if fused is None:
        moved = launch.num_bytes + sum(beside[name].num_bytes for name in launch.operands)
        operations = _operations(launch, beside)
    else:
        inputs = [name for name, each in fused.items() if each.opcode == "parameter"]
        moved = sum(_bytes_read(name, fused) for name in inputs)
        moved += _bytes_written(list(fused)[-1], fused)
        operations = sum(_operations(each, fused) for each in fused.values())
    in_steps = 0.0
    for routines, (step, multiple) in _SOLVERS.items():
        if re.search(rf'custom_call_target="[^"]*({routines})', launch.attributes):
            matrices = beside[launch.operands[0]].shape
            in_steps, operations = step * matrices[-1], multiple * math.prod(matrices)
            operations *= launch.shape[-1]
    times = _LAUNCH, moved / _BYTES_A_SECOND, operations / _FLOPS, in_steps
    return dict(zip(LIMITS, times, strict=False))


def _operations(each: Instruction, beside: Computation) -> int:
    """The additions and multiplications of a matrix product. Nothing else counts."""
    if not (axes := re.search(r"lhs_contracting_dim\w*\W+([\d\", ]*)", each.attributes)):
        return 0
    left = beside[each.operands[0]].shape
    length = math.prod(left[int(axis)] for axis in re.findall(r"\d+", axes[1]))
    return 2 * length * math.prod(each.shape)


def _bytes_read(name: str, fused: Computation) -> int:
    """How much of a value its users in a fusion need."""
    needed = 0
    for user, each in fused.items():
        if name not in each.operands:
            continue
        if each.opcode == "bitcast":
            needed += _bytes_read(user, fused)
        elif each.operands[0] != name or each.opcode not in _SLICES | _UPDATES.keys():
            needed += fused[name].num_bytes
        elif each.opcode in _SLICES:
            needed += each.num_bytes
    return min(needed, fused[name].num_bytes)


def _bytes_written(name: str, fused: Computation) -> int:
    each = fused[name]
    if each.opcode in _UPDATES:
        return fused[each.operands[_UPDATES[each.opcode]]].num_bytes
    if each.opcode in ("tuple", "bitcast"):
        return sum(_bytes_written(part, fused) for part in each.operands)
    return each.num_bytes
