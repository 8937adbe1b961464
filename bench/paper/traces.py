"""Chains of one sampler that run in parts, and the file that holds them in between."""

import os
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import arviz
import jax
import numpy as np
from threadpoolctl import threadpool_limits

import spectral_gibbs as sg

THRESHOLD = 1.01


@jax.jit(static_argnums=(0, 1))
def _run(options: tuple, length: int, chain: Any, first: Any, state: Any, model: Any) -> Any:
    kernel, key = sg.build_kernel(**dict(options)), jax.random.key(chain)

    def scan(state: Any, i: Any) -> Any:
        state, info = kernel(jax.random.fold_in(key, i), state, model)
        return state, (state.position["tau"], info.status)

    return jax.lax.scan(scan, state, first + np.arange(length))


class Convergence(NamedTuple):
    lengths: np.ndarray
    r_hats: np.ndarray  # Of all the draws up to each length.

    @property
    def settled(self) -> int | None:
        """The iteration from which R̂ has stayed below the threshold, if it is below now."""
        first = np.flatnonzero(~(self.r_hats < THRESHOLD)).max(initial=-1) + 1
        return int(self.lengths[first]) if first < len(self.lengths) else None


@dataclass
class Traces:
    """A draw depends on its chain and its iteration alone, however the run is divided."""

    options: dict[str, Any]  # For `build_kernel`.
    states: list[sg.GibbsState]
    tau: np.ndarray  # (chain, iteration)
    seconds: float = 0.0  # By the clock, with a chain on each core. Compilation is left out.
    failures: int = 0

    @classmethod
    def at(cls, states: list[sg.GibbsState], **options: Any) -> Self:
        return cls(options, list(states), np.empty((len(states), 0)))

    def __len__(self) -> int:
        return self.tau.shape[1]

    def advance(self, model: sg.Model, length: int) -> Self:
        fixed = tuple(self.options.items()), length
        run = _run.lower(*fixed, 0, 0, self.states[0], model).compile()

        def one(chain: int) -> Any:
            return jax.device_get(run(chain, len(self), self.states[chain], model))

        with threadpool_limits(1), ThreadPoolExecutor(os.cpu_count()) as pool:
            clock = time.perf_counter()
            states, records = zip(*pool.map(one, range(len(self.states))), strict=True)
            self.seconds += time.perf_counter() - clock
        tau, status = np.swapaxes(records, 0, 1)
        self.states, self.tau = list(states), np.hstack([self.tau, tau])
        self.failures += np.count_nonzero(status)
        return self

    def convergence(self) -> Convergence:
        lengths = np.unique(np.geomspace(10, len(self), 120).round().astype(int))
        return Convergence(lengths, np.array([arviz.rhat(self.tau[:, :k]) for k in lengths]))

    def ess(self, discarded: float) -> tuple[float, float, float]:
        """Without the first share of each chain: the ESS, and the scans and seconds for one."""
        kept = self.tau[:, int(discarded * len(self)) :]
        size = float(arviz.ess(kept, method="bulk"))
        return size, kept.size / size, self.seconds * kept.size / self.tau.size / size


def load(path: Path) -> dict[str, Traces]:
    return pickle.loads(path.read_bytes()) if path.exists() else {}


def save(path: Path, runs: dict[str, Traces]) -> None:
    path.with_suffix(".part").write_bytes(pickle.dumps(runs))
    path.with_suffix(".part").replace(path)
