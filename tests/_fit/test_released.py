"""What the releases of formats 3 and 4 stored opens whole, and their checkpoints go on."""

import importlib
import pickle
import pkgutil
import shutil
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pages import ROOT
from released import CALLS, NUMBERS, SHORT, WIDE, Y

import spectral_gibbs as sg
from spectral_gibbs import gwas

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")

FIXTURES = ROOT / "tests/fixtures"
RESULTS = dict(np.load(FIXTURES / "version_3_results.npz"))
needs_pandas_3 = pytest.mark.skipif(pd.__version__ < "3", reason="They hold objects of pandas 3.")


def unpickled(name):
    return pickle.loads((FIXTURES / f"version_3_{name}.pkl").read_bytes())


def assert_whole(fit, name):
    stored = {key.split("/")[1]: x for key, x in RESULTS.items() if key.startswith(f"{name}/")}
    assert fit.draws.keys() == stored.keys() - {"linear", "rates", "rate_names", "next_tau"}
    for key, values in fit.draws.items():
        np.testing.assert_array_equal(values, stored[key])
    np.testing.assert_allclose(fit.predict(kind="linear"), stored["linear"])
    rates = fit.acceptance_rates()
    np.testing.assert_array_equal(rates[stored["rate_names"]], stored["rates"])
    assert len(rates) == len(stored["rates"])


@pytest.mark.parametrize("file", ["weighted", "cox", *(f"{name}_checkpoint" for name in CALLS)])
def test_files(file):
    assert_whole(sg.load(FIXTURES / f"version_3_{file}.sgf"), file.partition("_")[0])


@needs_pandas_3
def test_pickles():
    found = unpickled("pickles")
    for name in CALLS:
        assert_whole(found[name], name)
    for name in ("regressor", "survival"):
        np.testing.assert_allclose(found[name].predict(NUMBERS), RESULTS[f"{name}/predicted"])
    np.testing.assert_array_equal(
        found["classifier"].predict(NUMBERS), RESULTS["classifier/predicted"]
    )
    for name, values in found["state"].position.items():
        np.testing.assert_array_equal(values, RESULTS[f"state/{name}"], strict=True)
    assert (type(found["info"]), found["status"]) == (sg.GibbsInfo, sg.Status(5))
    assert found["priors"] == [
        sg.Horseshoe(sg.HalfCauchy(0.5), 2.0, slab_df=4.0),
        sg.BetaPrime(0.3, 1.5, sg.HalfStudentT(3.0, 0.1)),
        sg.Bridge(0.25, global_prior=sg.LogNormal(-1.0, 0.5)),
        sg.Ridge(sg.Fixed(0.2)),
        sg.Horseshoe(sg.Uniform(2.0)) + sg.Ridge(),
        sg.Horseshoe(expected_nonzero=3),
    ]


@pytest.mark.slow
@needs_pandas_3
def test_pickles_of_a_study(tmp_path):
    found = unpickled("study_pickles")
    np.testing.assert_array_equal(found["fit"].weights().weight, RESULTS["study/weight"])
    assert "40 variants" in repr(found["fit"].summary())
    longer = found["fit"].resume(2, progress=False)
    np.testing.assert_array_equal(longer.draws["tau"][:, :10], RESULTS["study/tau"])
    longer.write_weights(tmp_path / "weights")
    loaded = gwas.Linkage.load(FIXTURES / "linkage_1_panel.linkage")
    pd.testing.assert_frame_equal(found["linkage"].variants, loaded.variants)


@pytest.mark.slow
def test_a_weighted_fit_goes_on_under_the_prior_that_it_was_made_with(tmp_path):
    def prior_scale(fit):
        return fit._run.model._other_scale_priors()["random_scale"].scale

    assert prior_scale(sg.load(FIXTURES / "version_3_weighted.sgf").resume(1, progress=False)) == 1
    path = shutil.copy(FIXTURES / "version_3_weighted_checkpoint.sgf", tmp_path)
    for count in (12, 14):  # The second time, the file is of today's format.
        with pytest.warns(UserWarning, match="under the prior that it was begun with"):
            longer = sg.fit(**CALLS["weighted"], **SHORT | {"num_samples": count}, checkpoint=path)
        np.testing.assert_array_equal(longer.draws["tau"][:, :10], RESULTS["weighted/tau"])
        assert prior_scale(longer) == 1
    assert prior_scale(sg.fit(**CALLS["weighted"], **SHORT)) < 0.1


def test_a_checkpoint_of_a_users_kernel_goes_on_with_a_warning(tmp_path):
    path = shutil.copy(FIXTURES / "version_3_kernel_checkpoint.sgf", tmp_path)
    with pytest.warns(UserWarning, match="`kernel` computes could not be compared"):
        longer = sg.fit(**CALLS["kernel"], **SHORT | {"num_samples": 12}, checkpoint=path)
    np.testing.assert_array_equal(longer.draws["beta"][:, :10], RESULTS["kernel/beta"])


def test_a_checkpoint_of_a_study_goes_on_as_it_began(tmp_path):
    path = shutil.copy(FIXTURES / "version_3_study_checkpoint.sgf", tmp_path)
    linkage = gwas.Linkage.load(FIXTURES / "linkage_1_panel.linkage")
    study = linkage.variants.iloc[:, :5].assign(z=RESULTS["study/z"], n=2000)
    with pytest.warns(UserWarning, match="read as a score"):
        longer = gwas.fit(study, linkage, **SHORT | {"num_samples": 12}, checkpoint=path)
    np.testing.assert_array_equal(longer.draws["tau"][:, :10], RESULTS["study/tau"])


def test_pickled_functions_and_moves_are_todays():
    found = unpickled("kernel_pickles")
    assert len(found["public"]) == 59 and len(found["moves"]) > 35
    for name, thing in found["public"].items():
        assert thing is pkgutil.resolve_name(name), name
    for label, move in found["moves"].items():
        assert move.name == label.split()[1]
    model = sg.logistic_regression(WIDE, Y[:12] > 2)
    assert found["scan"] == sg.kernels.default_scan(model)
    assert repr(found["block"]) == "cushioned_sweeps(num_columns=8, block_size=4)"
    assert "spectral_tau(decomposition=tridiagonal)" in repr(found["own"])
    with pytest.raises(ImportError):
        importlib.import_module("spectral_gibbs._never_was")


def test_a_checkpoint_matches_a_scan_whose_sizes_have_other_names(tmp_path):
    path = shutil.copy(FIXTURES / "version_3_scan_checkpoint.sgf", tmp_path)
    before, scan = sg.load(path), sg.kernels.default_scan(sg.logistic_regression(WIDE, Y[:12] > 2))
    assert "least_chance" in before._job.kernel_text and "least_probability" in repr(scan)
    call = partial(sg.fit, WIDE, Y[:12] > 2, family="logistic", **SHORT, checkpoint=path)
    with pytest.raises(ValueError, match="other data or options: `kernel`"):
        call(kernel=sg.kernels.chain(*scan.moves[:-1], sg.kernels.local_scales))
    with pytest.warns(UserWarning, match="could not be compared"):
        np.testing.assert_array_equal(call(kernel=scan).draws["tau"], before.draws["tau"])


@needs_pandas_3
def test_what_format_4_stores_opens_whole():
    """Made from the same calls as the fixtures of format 3."""
    with np.load(FIXTURES / "version_4_results.npz") as stored:
        pickled = pickle.loads((FIXTURES / "version_4_pickles.pkl").read_bytes())
        for name in CALLS:
            for fit in (sg.load(FIXTURES / f"version_4_{name}.sgf"), pickled[name]):
                np.testing.assert_array_equal(fit.draws["beta"], stored[f"{name}/beta"])
                np.testing.assert_array_equal(fit.acceptance_rates(), stored[f"{name}/rates"])
                np.testing.assert_allclose(fit.predict(kind="linear"), stored[f"{name}/linear"])
        np.testing.assert_array_equal(pickled["study"].weights().weight, stored["study/weight"])


def test_a_study_and_a_fit_without_its_data_of_version_4():
    with np.load(FIXTURES / "version_4_results.npz") as stored:
        study, bare = (sg.load(FIXTURES / f"version_4_{x}.sgf") for x in ("treatment", "bare"))
        np.testing.assert_array_equal(study.draws["effect"], stored["treatment/effect"])
        np.testing.assert_allclose(study.balance()["after"], stored["treatment/after"])
        curves = bare.predict(NUMBERS[:3], kind="survival", times=[0.5, 1])
        np.testing.assert_allclose(curves, stored["bare/curves"])


def test_a_score_and_a_joint_fit_of_version_4():
    score, joint = (sg.gwas.load(FIXTURES / f"version_4_{x}.sgf") for x in ("score", "joint"))
    people = np.arange(3 * len(score.moments())).reshape(3, -1) % 3
    with np.load(FIXTURES / "version_4_results.npz") as stored, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        np.testing.assert_allclose(score.predict(people), stored["score/people"], rtol=1e-4)
        np.testing.assert_allclose(joint["b"].predict(people), stored["joint/people"], rtol=1e-4)
        for fit in (joint, joint.resume(2, progress=False)):
            np.testing.assert_array_equal(fit.correlation()[:, :10], stored["joint/correlation"])
        assert score.resume(2, progress=False).draws["tau"].shape == (2, 12)
