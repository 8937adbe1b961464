"""Several devices, several processes, and what can be shown of a GPU without one."""

import itertools
import os
import re
import socket
import subprocess
import sys
from contextlib import ExitStack

import jax
import numpy as np
import on_devices
import pytest
from conftest import QUICK_COMPILATION
from scipy import sparse

import spectral_gibbs as sg
from spectral_gibbs._fit.running import chains, memory
from spectral_gibbs._platform import machine

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")


def run_processes(*commands, devices=1):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": str(devices), "XLA_FLAGS": QUICK_COMPILATION}
    environment.pop("OPENBLAS_NUM_THREADS", None)
    with ExitStack() as stack:
        children = []
        for command in commands:
            arguments = [sys.executable, on_devices.__file__, *map(str, command)]
            children.append(stack.enter_context(subprocess.Popen(arguments, env=environment)))
            stack.callback(children[-1].kill)
        assert [child.wait(timeout=300) for child in children] == [0] * len(commands)


@pytest.mark.slow
def test_chain_methods_agree_on_four_devices():
    run_processes(["chain_methods"], devices=4)


@pytest.mark.slow
def test_a_sharded_model_agrees_and_never_gathers_x():
    run_processes(["sharded_models"], devices=4)


@pytest.mark.slow
def test_kernels_agree_under_every_way_of_spreading_chains():
    run_processes(["chains_on_meshes"], devices=4)


@pytest.mark.slow
def test_vmapped_chains_do_not_hang():
    run_processes(["vmapped_chains"])


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(20, 30), (30, 20)])
def test_no_lapack_call_is_batched_on_a_cpu(shape):
    """Two such calls at once can deadlock XLA's thread pool."""
    text = lowered(sg.logistic_regression(*on_devices.example(*shape)), "cpu")
    assert set(re.findall(r'lapack.*num_batch_dims = "(\d)"', text)) == {"0"}


@pytest.mark.slow
def test_two_processes_agree_with_one_device(tmp_path):
    X, y = on_devices.example(80, 6)
    np.save(tmp_path / "y.npy", y)
    for rank, rows in enumerate(np.split(X, 2)):
        np.save(tmp_path / f"rows_{rank}.npy", rows)
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    run_processes(*(["two_processes", address, rank, tmp_path] for rank in range(2)), devices=2)

    model, step = sg.logistic_regression(X, y), jax.jit(sg.build_kernel(sweeps=2))
    state = sg.init({}, model, jax.random.key(0))
    for key in jax.random.split(jax.random.key(1), 3):
        state, _ = step(key, state, model)
    wanted = on_devices.short_fit("sequential").draws | {"sharded": state.position["beta"]}
    for rank in range(2):
        with np.load(tmp_path / f"result_{rank}.npz") as found:
            on_devices.assert_close(found, wanted)


def lowered(model, platform="cuda", closed=False, **options):
    kernel = jax.vmap(sg.build_kernel(**options), (0, 0, None))
    keys = jax.random.split(jax.random.key(0), 3)
    states = jax.eval_shape(jax.vmap(lambda key: sg.init({}, model, key)), keys)
    function = jax.jit(lambda keys, states, given: kernel(keys, states, model if closed else given))
    if closed:
        return jax.export.export(function, platforms=[platform])(keys, states, model).mlir_module()
    traced = function.trace(keys, states, model)
    return traced.lower(lowering_platforms=(platform,)).as_text()


def largest_constant(text):
    return max(map(len, re.findall(r"dense(?:_resource)?<[^>]*>", text)))


PRIORS = [sg.Horseshoe(), sg.Horseshoe(sg.Uniform(1.0), slab_scale=2.0), sg.Bridge(0.5)]
UPDATES = [
    {"sweeps": 1},
    {"decomposition": "tridiagonal", "sweeps": 0},
    {"tau_update": "metropolis"},
    {"tau_update": "uncollapsed"},
]
FAMILIES = ["linear", "logistic", "negative_binomial", "student_t"]
STORAGES = list(itertools.product([(60, 400), (400, 60)], [np.asarray, sparse.csr_array]))


@pytest.mark.slow
@pytest.mark.parametrize(("i", "j"), list(itertools.product(range(4), repeat=2)))
def test_everything_lowers_for_cuda(i, j):
    """A Latin square, in which each pair of family, update and storage occurs."""
    shape, store = STORAGES[(i + j) % 4]
    X, y = on_devices.example(*shape)
    model = getattr(sg, f"{FAMILIES[i]}_regression")(
        store(X * 0.7), y, prior=PRIORS[(i + 2 * j) % 3]
    )
    text = lowered(model, **UPDATES[j])
    assert not re.search("callback|lapack|infeed|outfeed|spectral_gibbs_", text)
    assert "cusolver" in text or "stablehlo.cholesky" in text
    assert largest_constant(text) < X.size


def test_an_exported_program_needs_no_native_library():
    model, key = sg.logistic_regression(*on_devices.example(20, 30)), jax.random.key(0)
    state = sg.init({}, model, key)
    step = jax.jit(lambda key: sg.kernels.coordinate_sweep(key, state, model)[0].position)
    exported = jax.export.export(step)(key)
    assert "spectral_gibbs_" not in exported.mlir_module()
    on_devices.assert_close(exported.call(key), step(key))


def test_the_checks_on_lowered_programs_can_fail(use_path):
    use_path("native")
    X, y = on_devices.example(60, 300)
    text = lowered(sg.linear_regression(X * 0.7, y), "cpu", closed=True, sweeps=0)
    assert "lapack" in text
    assert "spectral_gibbs_sweep" in lowered(sg.linear_regression(X, y), "cpu")
    assert largest_constant(text) > X.size


@pytest.mark.slow
def test_on_an_accelerator_auto_vectorises_as_far_as_memory_allows(on_accelerator, monkeypatch):
    layouts, choose = [], chains.choose_layout
    monkeypatch.setattr(
        "spectral_gibbs._fit.running.sampling.choose_layout",
        lambda *a: layouts.append(choose(*a)) or layouts[-1],
    )
    wanted = on_devices.short_fit("sequential").draws
    monkeypatch.setattr(machine, "device_bytes", lambda: 5 * memory.chain_bytes(20, 30, 20) // 2)
    on_devices.assert_close(on_devices.short_fit("auto").draws, wanted)
    assert layouts[-1] == chains.Layout(batch=2)
