"""What the default scan costs under a plain `jax.jit`, on JAX's default device.

compiling: the time to trace and compile it, over that for BlackJAX's NUTS on the same data.
fallbacks: the time of a scan in pure JAX, over that with the native loops. Only for a CPU.
replacing: the time of `model.replace(X=...)` and a scan, over that of a scan, on dense X.
"""

import argparse
import os
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import blackjax
import jax
import jax.numpy as jnp
import numpy as np

import spectral_gibbs as sg
from spectral_gibbs._platform.native.library import SWITCH

from . import workloads
from .measure import print_table, run_parts
from .workloads import Workload

# Models whose scans keep no Gram matrix.
REPLACED = [("linear", shape) for shape in [(100, 500), (500, 2000), (2000, 10_000)]]
REPLACED += [("logistic", shape) for shape in [(500, 2000), (10_000, 1000)]]


@contextmanager
def path(*, native: bool, accelerator: bool = False) -> Iterator[None]:
    with ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ, {} if native else {SWITCH: "0"}))
        if accelerator:
            stack.enter_context(mock.patch("spectral_gibbs._platform.on_accelerator", lambda: True))
        jax.clear_caches()
        yield
    jax.clear_caches()


def paths() -> dict[str, bool]:
    on_cpu = jax.default_backend() == "cpu"
    return {"native": True, "pure JAX": False} if on_cpu else {"pure JAX": False}


def model_of(workload: Workload) -> sg.Model:
    """The model that `fit` would sample."""
    return workload.fit(
        num_chains=1, num_warmup=0, num_samples=1, kernel=lambda _, s, m: (s, None)
    )._run.model


def compile_step(step: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    clock = time.process_time()
    compiled = jax.jit(step).lower(jax.random.key(0), *arguments).compile()
    return compiled, time.process_time() - clock


def nuts_compilation(workload: Workload) -> float:
    X, p = workload.standardized(), workload.X.shape[1]

    def log_density(position: dict[str, jax.Array]) -> jax.Array:
        local, tau, unit = position["log_local"], position["log_tau"], position["unit"]
        misfit = workload.y - X @ (unit * jnp.exp(tau + local))
        scales = sum(jnp.sum(x - jnp.log1p(jnp.exp(2 * x))) for x in (local, tau))
        return scales - (unit @ unit + misfit @ misfit) / 2

    nuts = blackjax.nuts(log_density, 0.01, jnp.ones(2 * p + 1))
    state = nuts.init({"log_local": jnp.zeros(p), "log_tau": 0.0, "unit": jnp.zeros(p)})
    with path(native=True):
        return compile_step(nuts.step, state)[1]


def compiling(args: Any) -> None:
    unit, rows = min(nuts_compilation(workloads.graded_linear()) for _ in range(2)), []
    for name in args.workloads:
        model = model_of(workloads.load(name, args.data))
        state, rows = sg.init({}, model), [*rows, [name]]
        for native in paths().values():
            with path(native=native):
                seconds = compile_step(sg.build_kernel(), state, model)[1]
            rows[-1] += [seconds, seconds / unit]
    header = [f"{label}, {what}" for label in paths() for what in ("CPU s", "over NUTS")]
    print_table(["compiling", *header], rows)


def fallbacks(args: Any) -> None:
    rows, keys = [], list(jax.random.split(jax.random.key(0), 30))
    for name in args.workloads if len(paths()) > 1 else ():
        model = model_of(workloads.load(name, args.data))
        state, steps = sg.init({}, model), []
        for native in paths().values():
            with path(native=native):
                steps.append(compile_step(sg.build_kernel(), state, model)[0])
        times = np.zeros(2)
        for key, k in ((key, k) for key in keys for k in range(2)):  # By turns, as speed drifts.
            clock = time.process_time()
            state = jax.block_until_ready(steps[k](key, state, model)[0])
            times[k] += (time.process_time() - clock) * 1e3 / len(keys)
        rows.append([name, *times, times[1] / times[0]])
    print_table(["a scan", "native, CPU ms", "pure JAX, CPU ms", "ratio"], rows)


def replacing(args: Any) -> None:
    rows, keys, kernel = [], list(jax.random.split(jax.random.key(0), 40)), sg.build_kernel()
    rng = np.random.default_rng(0)

    def plain(key: jax.Array, state: sg.GibbsState, model: sg.Model, X: jax.Array) -> Any:
        return kernel(key, state, model)

    def replaced(key: jax.Array, state: sg.GibbsState, model: sg.Model, X: jax.Array) -> Any:
        return kernel(key, state, model.replace(X=X))

    for family, (n, p) in REPLACED:
        X = jnp.asarray(rng.normal(size=(n, p)))
        y = np.asarray(X[:, :5].sum(axis=1)) + rng.logistic(size=n)
        model = getattr(sg, f"{family}_regression")(X, y if family == "linear" else y > 0)
        state, times = sg.init({}, model), np.zeros((len(keys), 2))
        steps = [compile_step(step, state, model, X)[0] for step in (plain, replaced)]
        for i, k in np.ndindex(times.shape):  # By turns, as speed drifts.
            clock = time.perf_counter()
            state = jax.block_until_ready(steps[k](keys[i], state, model, X)[0])
            times[i, k] = (time.perf_counter() - clock) * 1e3
        alone, both = np.median(times, axis=0)
        rows.append([f"{family}, {n:,} × {p:,}", alone, both, both / alone])
    print_table(["dense X", "a scan, ms", "with a new X, ms", "ratio"], rows)


def main() -> None:
    parts = {part.__name__: part for part in (compiling, fallbacks, replacing)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--data", type=Path, help="as for bench.ess")
    parser.add_argument(
        "--workloads", nargs="+", choices=workloads.NAMES, default=["linear", "health", "cox"]
    )
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")
    run_parts(parts, args)


if __name__ == "__main__":
    main()
