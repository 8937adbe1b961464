"""What XLA makes of the default scan for an H100. It needs JAX's CUDA plugin, but no GPU."""

from importlib.util import find_spec

import jax
import numpy as np
import pytest
from scipy import sparse

import spectral_gibbs as sg
from bench.gpu.model import modelled_cost
from bench.gpu.program import compile_for_card
from spectral_gibbs import _platform
from spectral_gibbs._fit.running import chains, memory, sampling
from spectral_gibbs._platform import machine

pytestmark = [
    pytest.mark.cuda,
    pytest.mark.skipif(not find_spec("jax_plugins"), reason="JAX's CUDA plugin is not installed."),
    pytest.mark.filterwarnings("ignore::spectral_gibbs.InputWarning"),
]

CHAINS = 16

# Those of a chunk of one scan, if each loop whose length depends on the data takes one turn.
LAUNCHES = {
    "linear dense": 1113,
    "linear dense tall": 876,
    "linear sparse": 1411,
    "linear dense paper": 228,
    "logistic dense tall": 648,
    "logistic sparse": 2681,
    "logistic dense sum": 2130,
    "probit dense": 1098,
    "probit sparse": 1397,
    "ordinal dense": 1833,
    "ordinal sparse": 2747,
    "student_t dense": 1835,
    "student_t sparse": 2733,
    "negative_binomial dense": 1807,
    "negative_binomial sparse": 2729,
    "poisson dense": 1745,
    "poisson sparse": 2657,
    "cox dense": 1885,
    "cox sparse": 2813,
}
MOST_GROWTH = 1.15  # Another release of XLA fuses a little differently.


def call_of_fit(name, monkeypatch):
    """The compiled call that `fit` would make on a GPU, and its estimate of that call's memory."""
    family, storage, *structure = name.split()
    rng = np.random.default_rng(0)
    n, p = {"tall": (20_000, 200), "paper": (1000, 3000)}.get("".join(structure), (300, 1500))
    X = (rng.random((n, p)) < 0.1) * rng.normal(size=(n, p))
    y = rng.integers(4 if family == "ordinal" else 2, size=n)
    options = {"observed": True} if family == "cox" else {}
    if "sum" in structure:
        options |= {"prior": sg.Horseshoe(slab_scale=2) + sg.Ridge()}
        options |= {"scale_groups": np.arange(p) % 5, "random_intercepts": np.arange(n) % 7}
    if "paper" in structure:
        options["sweeps"] = 0
    if storage == "sparse":  # As if it were too large to be held as a dense matrix.
        X = sparse.csc_array(X)
        monkeypatch.setattr(
            _platform, "ACCELERATOR", _platform.ACCELERATOR._replace(dense_entries=0)
        )

    class Caught(BaseException):
        pass

    def catch(*arguments):
        raise Caught(*arguments)

    plans, plan_of = [], sampling.Plan.of
    monkeypatch.setattr(sampling.Plan, "of", lambda *a: plans.append(plan_of(*a)) or plans[-1])
    monkeypatch.setattr(sampling.chunk, "start_together", lambda *_: None)
    monkeypatch.setattr(machine, "device_bytes", lambda: 2**36)
    with monkeypatch.context() as patch, pytest.raises(Caught) as caught:
        patch.setattr(chains, "_advance_group", catch)
        sg.fit(X, y, family=family, num_chains=CHAINS, progress=False, **options)
    program, mesh, *arguments = caught.value.args
    compiled = compile_for_card(lambda *a: chains._advance_group(program, mesh, *a), *arguments)
    each = memory.chain_bytes(n, p, plans[0].side)
    return compiled, memory.shared_bytes(arguments[-1].model) + CHAINS * each


@pytest.mark.parametrize("name", LAUNCHES)
def test_launches_do_not_creep_up_and_the_memory_is_as_estimated(name, on_accelerator, monkeypatch):
    compiled, estimate = call_of_fit(name, monkeypatch)
    text, sizes = compiled.as_text(), compiled.memory_analysis()
    assert "callback" not in text and "spectral_gibbs_" not in text
    launches = modelled_cost(text, {})["launches"]
    needed = sizes.temp_size_in_bytes + sizes.argument_size_in_bytes + sizes.output_size_in_bytes
    assert LAUNCHES[name] / 2 < launches < MOST_GROWTH * LAUNCHES[name]
    # The estimate leaves room for a user's kernel to weight a block of columns in each chain. With
    # many rows that is most of it, and the default scan has no need of it.
    assert needed < estimate < (30 if "tall" in name else 10) * needed


def test_the_model_counts_loops_memory_and_arithmetic():
    def loop(x):
        return jax.lax.fori_loop(0, 50, lambda _, x: x @ x, x)

    def cost(function, side):
        x = jax.ShapeDtypeStruct((side, side), "float64")
        return modelled_cost(compile_for_card(function, x).as_text(), {})

    assert 50 <= cost(loop, 64)["launches"] <= 200
    assert cost(loop, 4096)["arithmetic"] == pytest.approx(50 * 2 * 4096**3 / 40e12)
    assert cost(abs, 4096)["memory"] == pytest.approx(2 * 8 * 4096**2 / 2.5e12)
