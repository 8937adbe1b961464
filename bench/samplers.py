"""The samplers that are compared, behind one interface. Each gives every core a chain.

Building one compiles it, sets `compile_seconds` and warms it up. Then `draw(count)` gives `Draws`.
"""

import multiprocessing
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from .measure import log_scales
from .workloads import Workload


class Draws(NamedTuple):
    """Arrays of shape (chain, draw, ...). Coefficients are those of the standardised columns."""

    log_scales: np.ndarray  # τ's first.
    beta: np.ndarray
    divergent: np.ndarray


class Ours:
    """`fit`, with default kernel options unless told otherwise."""

    def __init__(self, workload: Workload, chains: int, warmup: int, **options: Any) -> None:
        import spectral_gibbs as sg

        warnings.simplefilter("ignore", sg.SamplingWarning)
        self.spread = workload.spread()

        def fit(warmup: int) -> tuple[sg.Fit, float]:
            clock = time.perf_counter()
            result = workload.fit(num_chains=chains, num_warmup=warmup, num_samples=1, **options)
            return result, time.perf_counter() - clock

        self.compile_seconds = fit(0)[1] - fit(0)[1]
        self.fit = fit(warmup)[0].resume(7, progress=False)  # Enough to import ArviZ.

    def draw(self, count: int) -> Draws:
        self.fit = self.fit.resume(count, progress=False)
        new = {name: values[:, -count:] for name, values in self.fit.draws.items()}
        return Draws(log_scales(new), new["beta"] * self.spread, np.zeros(new["tau"].shape, bool))

    def positions(self, count: int = 40) -> list[dict[str, Any]]:
        """For each chain, a few further positions, on the standardised columns."""
        fit, found = self.fit, []
        for _ in range(count):
            fit = fit.resume(1, progress=False)
            found.append(fit._progress.chains["position"])
        chains = range(len(found[0]["tau"]))
        return [{name: np.stack([x[name][i] for x in found]) for name in found[0]} for i in chains]


class Previous(Ours):
    """`fit` from another checkout of the library, started where ours ended."""

    def __init__(
        self, workload: Workload, chains: int, warmup: int, starts: list[Any], folder: Path
    ) -> None:
        sys.path.insert(0, str(folder))
        super().__init__(workload, chains, warmup if starts[0] is None else 0)
        if not Path(sys.modules["spectral_gibbs"].__file__).is_relative_to(folder):
            raise SystemExit(f"{folder} does not hold a checkout.")
        if starts[0] is not None:
            position = {name: np.stack([last(x)[name] for x in starts]) for name in starts[0]}
            self.fit._progress.chains["position"] = position


def last(positions: dict[str, Any] | None) -> dict[str, Any] | None:
    return positions and {name: values[-1] for name, values in positions.items()}


_baseline: Any = None


def _start_worker(workload: Workload) -> None:
    from .baseline import Baseline

    global _baseline
    _baseline = Baseline(workload)
    threadpool_limits(1)


def _run_baseline(chain: Any, count: int, adapt: bool) -> tuple[Any, list[float], np.ndarray]:
    chain = _baseline.start(*chain) if isinstance(chain, tuple) else chain
    tau, beta = [], np.empty((count, _baseline.p), np.float32)
    for i in range(count):
        _baseline.scan(chain, adapt)
        tau.append(chain.tau)
        beta[i] = chain.beta
    return chain, tau, beta


class NumPyBaseline:
    """The paper's scan, with a process and one BLAS thread for each chain."""

    compile_seconds = 0.0

    def __init__(self, workload: Workload, chains: int, warmup: int, starts: list[Any]) -> None:
        context = multiprocessing.get_context("spawn")
        self.pool = ProcessPoolExecutor(chains, context, _start_worker, (workload,))
        self.chains: Any = [(i, last(start)) for i, start in enumerate(starts)]
        is_ready = starts[0] is not None and workload.slab is None  # No step needs tuning.
        self.draw(2 if is_ready else warmup, adapt=True)

    def draw(self, count: int, adapt: bool = False) -> Draws:
        jobs = [self.pool.submit(_run_baseline, chain, count, adapt) for chain in self.chains]
        self.chains, tau, beta = zip(*(job.result() for job in jobs), strict=True)
        return Draws(np.log(tau)[..., None], np.array(beta), np.zeros(np.shape(tau), bool))


class Nuts:
    """NumPyro's NUTS on the non-centred model, with a thread for each chain."""

    def __init__(
        self, workload: Workload, chains: int, warmup: int | None, starts: list[Any]
    ) -> None:
        import jax

        jax.config.update("jax_enable_x64", True)
        from .nuts import build

        warmup = warmup or int(np.clip(1e8 / workload.X.size, 15, 100))  # Steps can take seconds.
        self.start, self.step = build(workload, warmup, starts)
        clock = time.perf_counter()
        self.states = [self.start(i, last(start)) for i, start in enumerate(starts)]
        jax.block_until_ready(self.step(self.states[0]))
        self.compile_seconds = time.perf_counter() - clock
        self.draw(warmup)

    def draw(self, count: int) -> Draws:
        def run(chain: int) -> list[Any]:
            found = []
            for _ in range(count):
                self.states[chain], draw = self.step(self.states[chain])
                found.append(list(map(np.asarray, draw)))
            return list(zip(*found, strict=True))

        with ThreadPoolExecutor(len(self.states)) as pool:
            found = list(pool.map(run, range(len(self.states))))
        return Draws(*map(np.array, zip(*found, strict=True)))


SAMPLERS: dict[str, Any] = {
    "ours": Ours,
    "baseline": NumPyBaseline,
    "nuts": Nuts,
    "previous": Previous,
}
