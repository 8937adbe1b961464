"""Checks that need a process of their own, with its own devices. `test_devices` runs them."""

import re
import sys
import warnings

import jax
import numpy as np
from pages import blocks

import spectral_gibbs as sg

warnings.simplefilter("ignore", sg.SamplingWarning)


def assert_close(found, wanted):
    for name in wanted:
        np.testing.assert_allclose(found[name], wanted[name], rtol=1e-6, atol=1e-9)


def example(n, p):
    rng = np.random.default_rng(0)
    X = rng.integers(0, 3, (n, p), np.int8)
    return X, rng.random(n) < 0.2 + 0.3 * X[:, 0]


def chain_methods():
    assert jax.device_count() == 4
    page = {}
    exec("\n".join(blocks("docs/devices.md")[:2]), page)
    X, y, options, spread = (page[name] for name in ("X", "y", "options", "spread"))
    assert len(np.unique(spread.draws["tau"])) == 15
    for method, chains in (("sequential", 5), ("auto", 2), ("vectorized", 3)):
        draws = sg.fit(X, y, num_chains=chains, chain_method=method, **options).draws
        assert_close(draws, {name: x[:chains] for name, x in spread.draws.items()})
    assert page["sharded"].draws["beta"].shape == (1, 3, 203)
    jax.set_mesh(mesh := page["mesh"])
    assert_close(sg.fit(X, y, num_chains=5, chain_method="parallel", **options).draws, spread.draws)
    assert_close(sg.fit(X, y, num_chains=1, mesh=mesh, **options).draws, page["sharded"].draws)
    assert jax.sharding.get_mesh() == mesh


def chains_on_meshes():
    jax.config.update("jax_enable_x64", True)
    model, keys = sg.logistic_regression(*example(30, 140)), jax.random.split(jax.random.key(0), 4)

    def own(key, state, model):
        return sg.kernels.latents(key, state, model)

    def chain(key):
        kernel = sg.kernels.chain(sg.build_kernel(), sg.kernels.repeat(own, 2))
        changed = model.replace(offset=sg.random.gamma(key, 2.0))
        state, info = kernel(key, sg.init({}, changed, key), changed)
        return state.position | info._asdict()

    wanted, spec = jax.jit(lambda keys: jax.lax.map(chain, keys))(keys), jax.P("a")
    mesh = jax.make_mesh((2, 2), ("a", "b"))
    placed = jax.device_put(keys, jax.NamedSharding(mesh, spec))
    by_hand = jax.shard_map(jax.vmap(chain), mesh=mesh, in_specs=spec, out_specs=spec)
    assert_close(jax.jit(by_hand)(placed), wanted)
    with jax.set_mesh(mesh):
        compiled = jax.jit(jax.vmap(chain)).lower(placed).compile()
        assert_close(found := compiled(placed), wanted)
        split = sg.logistic_regression(*example(30, 140), mesh=mesh)
        step, key = jax.jit(sg.build_kernel(sweeps=0)), jax.random.key(0)
        after = step(key, sg.init({}, split, key), split)[0].position
    assert_close(after, step(key, sg.init({}, model, key), model)[0].position)
    assert found["beta"].sharding.spec[0] == "a" and "all-gather" not in compiled.as_text()


def sharded_models():
    """Neither long side divides by four."""
    jax.config.update("jax_enable_x64", True)
    mesh, key = jax.make_mesh((2, 2), ("a", "b")), jax.random.key(0)
    for n, p, sweeps in ((21, 403, 0), (403, 21, 2), (101, 403, "auto"), (403, 201, "auto")):
        X, y = example(n, p)
        step = jax.jit(sg.build_kernel(sweeps=sweeps))
        whole, split = (
            sg.logistic_regression(X, y, prior=sg.Horseshoe(), unshrunk=[1], mesh=where)
            for where in (None, mesh)
        )
        state = sg.init({}, whole, key)
        compiled = step.lower(key, state, split).compile()
        assert_close(compiled(key, state, split)[0].position, step(key, state, whole)[0].position)

        def sizes(text, operation):
            lines = re.findall(rf"= (.*?) {operation}\(", text)
            shapes = [shape for line in lines for shape in re.findall(r"\[([\d,]+)\]", line)]
            return [np.prod([int(side) for side in shape.split(",")]) for shape in shapes]

        text = compiled.as_text()
        short = min(n, p)
        assert f"s8[101,{short}]" in text or f"s8[{short},101]" in text
        assert not re.search(whole_x := rf"\[({short},40[34]|40[34],{short})\]", text)
        assert re.search(whole_x, step.lower(key, state, whole).compile().as_text())
        largest = max(sizes(text, "(?:all-gather|all-reduce|all-to-all|collective-permute)"))
        assert largest <= (n * p // 4 if sweeps == "auto" else 2 * 404)
        assert sizes(text, "all-reduce").count(min(n, p - 1) ** 2) == (sweeps != "auto")


def two_processes():
    """The docs' example, and then chains spread over both processes."""
    page = {}
    exec(blocks("docs/devices.md")[2], page)
    assert jax.process_count() == 2
    draws = short_fit("parallel").draws
    np.savez(f"{page['folder']}/result_{page['rank']}.npz", sharded=page["beta"], **draws)


def short_fit(chain_method):
    options = {"num_chains": 3, "num_warmup": 2, "num_samples": 3, "sweeps": 0, "progress": False}
    return sg.fit(*example(20, 30), family="logistic", chain_method=chain_method, **options)


def vmapped_chains():
    for chains in (2, 8):
        options = {"num_chains": chains, "num_warmup": 0, "num_samples": 10, "progress": False}
        fit = sg.fit(*example(200, 200), family="logistic", chain_method="vectorized", **options)
        assert len(np.unique(fit.draws["tau"])) == 10 * chains


if __name__ == "__main__":
    globals()[sys.argv.pop(1)]()
