"""Saved and pickled fits are whole, whichever release made them."""

import copy
import datetime
import os
import pickle
import pickletools

import jax
import numpy as np
import pytest
from pages import ROOT
from runs import X, Y, assert_same, run
from scipy import sparse

import spectral_gibbs as sg

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")

FIXTURES = ROOT / "tests/fixtures"


def test_resume_is_exact_and_compiles_nothing(tmp_path):
    whole, half, compiled = run(100), run(50), []

    def listener(event, *_, **__):
        compiled.extend([event] * ("backend_compile" in event))

    half.save(tmp_path / "half")
    jax.monitoring.register_event_duration_secs_listener(listener)
    resumed = [each.resume(50, progress=False) for each in (half, sg.load(tmp_path / "half"))]
    assert not compiled
    jax.jit(lambda x: x + 1)(1.0)
    assert compiled
    for each in resumed:
        assert_same(each, whole)
    assert half.draws["tau"].shape == (2, 50)
    assert not np.array_equal(run(100, seed=1).draws["tau"], whole.draws["tau"])


def test_neither_the_bar_nor_the_chunk_size_changes_the_draws(capsys):
    assert_same(run(30, chunk_size=7, progress=True), run(30, chunk_size=1000))
    assert "75/75" in capsys.readouterr().err


def test_a_loaded_fit_is_whole(tmp_path):
    fit = run(20)
    fit.save(str(tmp_path / "fit"))
    loaded = sg.load(tmp_path / "fit")
    assert repr(loaded.summary()) == repr(fit.summary())
    np.testing.assert_array_equal(loaded.log_likelihood(), fit.log_likelihood())
    assert [path.name for path in tmp_path.iterdir()] == ["fit"]


class Ridge(sg.LocalPrior):
    width: float

    def sample(self, key, shape):
        return jax.numpy.full(shape, self.width)

    def update(self, key, local_scale, beta, tau):
        return local_scale


def test_sparse_data_and_a_prior_of_ones_own_survive(tmp_path):
    options = {"X": sparse.csr_array(X.to_numpy() > 1), "prior": Ridge(2.0)}
    run(5, **options).save(tmp_path / "fit")
    assert_same(sg.load(tmp_path / "fit").resume(5, progress=False), run(10, **options))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["1_dense", "1_sparse", "2_dense", "2_sparse", "3_terms"])
def test_files_of_every_version_open_and_resume(name):
    fit = sg.load(FIXTURES / f"version_{name}.sgf")
    with np.load(FIXTURES / f"version_{name}.npz") as stored:
        for key, values in fit.draws.items():
            np.testing.assert_array_equal(values, stored[key])
        np.testing.assert_allclose(fit.predict(), stored["predicted"])
        np.testing.assert_allclose(fit.log_likelihood(), stored["log_likelihood"])
    if name == "2_dense":
        assert fit.columns[:4] == [("snp", 1), datetime.date(2020, 1, 2), "age", "site=a"]
        assert "1 missing values filled" in repr(fit)
    longer = fit.resume(5, progress=False)
    assert longer.draws["beta"].shape == (2, 15, len(fit.columns))
    np.testing.assert_allclose(longer.variance_explained()[:, :10], fit.variance_explained())


def test_an_earlier_fit_with_keep_gets_moments_once_it_resumes():
    fit = pickle.loads((FIXTURES / "version_2_keep.pkl").read_bytes())
    with pytest.raises(ValueError, match="kept no moments"):
        fit.moments()
    longer = fit.resume(6, progress=False)
    new = longer.draws["beta"][:, 10:]
    np.testing.assert_allclose(longer.moments()["mean"][fit.columns], new.mean(axis=(0, 1)))
    assert np.isnan(longer.variance_explained()).sum(axis=1).tolist() == [10, 10]


def test_pickles_of_version_1_open():
    found = pickle.loads((FIXTURES / "version_1_pickles.pkl").read_bytes())
    with np.load(FIXTURES / "version_1_checkpoint.npz") as stored:
        np.testing.assert_allclose(found["dense"].predict(), stored["predicted"])
    assert found["sparse"].predict().shape == (12,)
    assert isinstance(found["state"], sg.GibbsState)
    assert found["prior"] == sg.Horseshoe(sg.HalfCauchy(0.5), 2.0)


def test_pickling_is_exact_in_32_bit_mode_too():
    fit, model = run(10), sg.linear_regression(X, X.x0 + X.x1 + 1e8)
    state = sg.init({}, model)
    with jax.enable_x64(False):
        copies = pickle.loads(pickle.dumps((fit, model, state)))
        deep = copy.deepcopy((model, state))
    assert_same(copies[0].resume(10, progress=False), run(20))
    for found in (copies[1:], deep):
        for a, b in zip(*map(jax.tree.leaves, (found, (model, state))), strict=True):
            np.testing.assert_array_equal(a, b, strict=True)


def test_a_model_or_a_state_that_has_lost_precision_is_refused():
    model, key = sg.logistic_regression(X, Y == "yes"), jax.random.key(0)
    state = sg.init({}, model)
    with jax.enable_x64(False):
        rounded_model, rounded_state = jax.device_put(jax.device_get((model, state)))
    with pytest.raises(ValueError, match="`state` has lost precision"):
        sg.kernels.latents(key, rounded_state, model)
    for use in (
        lambda: sg.kernels.latents(key, state, rounded_model),
        lambda: sg.init({}, rounded_model),
        lambda: rounded_model.replace(y=model.y),
        lambda: rounded_model.log_likelihood(state.position),
    ):
        with pytest.raises(ValueError, match="`model` has lost precision"):
            use()


def test_any_damage_is_noticed(tmp_path):
    path = tmp_path / "fit"
    run(5).save(path)
    sound = path.read_bytes()
    for place in [*range(12, 40), *range(40, len(sound), 97), len(sound) - 1]:
        flipped = sound[:place] + bytes([sound[place] ^ 4]) + sound[place + 1 :]
        for content in (flipped, sound[:place]):
            path.write_bytes(content)
            with pytest.raises(ValueError, match="damaged"):
                sg.load(path)
    path.write_bytes(sound[:8] + b"\x05" + sound[9:])
    with pytest.raises(ValueError, match=r"version 5.*Upgrade"):
        sg.load(path)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    run(5).save(tmp_path / "fit")
    old = (tmp_path / "fit").read_bytes()

    def full_disk(_):
        raise OSError("No space left")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        run(6).save(tmp_path / "fit")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [old]


@pytest.mark.parametrize(
    "place", ["job", "job/X", "job/X/header", "job/model_options", "progress/chains"]
)
@pytest.mark.parametrize("fault", ["has the unknown field 'surprise'", "lacks the field"])
def test_no_stored_field_is_dropped_or_made_up(place, fault):
    state = run(10).__getstate__()
    fields = state
    for key in place.split("/"):
        fields = fields[key]
    if "unknown" in fault:
        fields["surprise"] = 1
    else:
        del fields[next(key for key in fields if key in ("thin", "unit", "taken", "y", "tallies"))]
    with pytest.raises(ValueError, match=fault):
        sg.Fit.__new__(sg.Fit).__setstate__(state)


def test_a_pickled_fit_names_no_private_class():
    names = {x for _, x, _ in pickletools.genops(pickle.dumps(run(10))) if isinstance(x, str)}
    assert {name for name in names if name.startswith("spectral_gibbs")} == {sg.Fit.__module__}
