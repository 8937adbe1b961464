"""Count the turns of loops whose length depends on the data, by running them on the CPU."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from unittest import mock

import jax
from jax import lax

SCOPE = "numbered_loop_"


@contextmanager
def numbered_loops(tick: Callable[[int, str], None] = lambda *_: None) -> Iterator[None]:
    """Number the loops as they are traced. A compiled program shows the numbers, after `SCOPE`.

    `tick` is traced with a loop's number before its "start", and within each "turn".
    """
    numbers = itertools.count()

    def numbered(loop: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        number, (*bounds, body, start) = next(numbers), arguments

        def turn(*values: Any) -> Any:
            tick(number, "turn")
            return body(*values)

        tick(number, "start")
        with jax.named_scope(f"{SCOPE}{number}"):
            return loop(*bounds, turn, start, **options)

    loops = {name: partial(numbered, getattr(lax, name)) for name in ("while_loop", "fori_loop")}
    jax.clear_caches()
    with mock.patch.multiple(lax, **loops):  # type: ignore[call-overload]
        yield
    jax.clear_caches()


def mean_turns(function: Callable[..., Any], *arguments: Any) -> dict[int, float]:
    """How many turns each loop of a function takes, on average over the times that it starts."""
    ticks: dict[str, Counter[int]] = {"start": Counter(), "turn": Counter()}

    def tick(number: int, event: str) -> None:
        jax.debug.callback(lambda: ticks[event].update([number]))

    with numbered_loops(tick):
        jax.block_until_ready(jax.jit(function)(*arguments))
        jax.effects_barrier()
    return {number: ticks["turn"][number] / count for number, count in ticks["start"].items()}
