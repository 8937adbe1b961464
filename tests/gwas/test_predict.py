"""People's scores and their intervals."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from simulated_study import PANEL, PEOPLE, POPULATION, QUIET, SHORT, STUDY, VARIANTS, shared_fit

import spectral_gibbs as sg
from spectral_gibbs import gwas
from spectral_gibbs._cli.simulation import Population
from spectral_gibbs.gwas import _people
from spectral_gibbs.gwas._draws import effect_draws

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")

ALLELES = ["effect_allele", "other_allele"]
NEW = PEOPLE[:200]
fit = pytest.fixture(shared_fit, name="fit")


def written(prefix, variants, G):
    Population(variants, None).write_plink(prefix, G)
    return prefix


def test_the_scores_are_the_draws_times_the_centred_counts(fit, monkeypatch):
    monkeypatch.setattr(_people, "_VARIANTS_AT_ONCE", 70)
    Z = (NEW - PANEL.mean(axis=0)) / PANEL.std(axis=0)
    draws, found = Z @ effect_draws(fit._posterior, np.arange(600)).T, fit.predict(NEW, level=0.8)
    np.testing.assert_allclose(found["mean"], Z @ fit.moments()["mean"], atol=1e-5)
    np.testing.assert_allclose(found.sd, draws.std(axis=1, ddof=1), rtol=1e-3)
    inside = (found.lower.to_numpy() < draws.T) & (found.upper.to_numpy() > draws.T)
    assert inside.mean(axis=0) == pytest.approx(0.8, abs=0.01)
    assert found.attrs["covered"] == 1
    # The control takes the effects to be independent.
    assert np.median(np.sqrt(Z**2 @ fit.moments().sd ** 2) / found.sd) > 1.3


@pytest.mark.skipif(not shutil.which("plink2"), reason="It needs plink2.")
@pytest.mark.filterwarnings("ignore:`genotypes` has no calls")
def test_the_means_are_plinks_sums_up_to_centring(fit, tmp_path):
    G = np.where(np.random.default_rng(0).random(NEW.shape) < 0.01, np.nan, NEW)
    prefix = written(tmp_path / "new", VARIANTS, G)
    fit.write_weights(tmp_path / "w")
    words = "plink2 --bfile new --score w header cols=+scoresums --out new"
    subprocess.run(words.split(), cwd=tmp_path, check=True, capture_output=True)
    sums = pd.read_table(tmp_path / "new.sscore", index_col="IID").SCORE1_SUM
    assert np.ptp(fit.predict(prefix)["mean"] - sums) < 1e-4 < sums.std() / 1000


def test_alleles_strands_names_and_files_may_differ(fit, tmp_path):
    variants, G, strand = VARIANTS.copy(), NEW.copy(), str.maketrans("ACGT", "TGCA")
    variants.loc[::2, ALLELES], G[:, ::2] = (
        variants.loc[::2, ALLELES[::-1]].to_numpy(),
        2 - G[:, ::2],
    )
    variants.loc[::3, ALLELES] = variants.loc[::3, ALLELES].map(lambda x: x.translate(strand))
    variants.loc[::5, "variant"] = "."
    files = [
        written(tmp_path / f"part{k}", variants[own][::-1], G[:, own][:, ::-1])
        for k, own in enumerate([slice(250, 600), slice(250)])
    ]
    found = fit.predict(files)
    np.testing.assert_allclose(found, fit.predict(NEW), atol=1e-5)
    assert list(found.attrs["matching"].values())[:3] == [600, 300, 200]
    assert found.index[0] == "iid1"


def test_a_palindromes_strand_is_told_by_its_frequency(tmp_path):
    variants = VARIANTS.copy()
    variants.loc[is_clear := np.abs(PANEL.mean(axis=0) - 1) > 0.5, ALLELES] = ["A", "T"]
    linkage = gwas.Linkage.from_genotypes(PANEL, variants=variants, **QUIET)
    fit = gwas.fit(STUDY.assign(**variants[ALLELES]), linkage, **SHORT)
    turned = written(tmp_path / "new", variants, np.where(is_clear, 2 - NEW, NEW))
    np.testing.assert_allclose(fit.predict(turned), fit.predict(NEW), atol=1e-5)


def test_what_is_missing_widens_the_intervals(fit):
    G, whole = NEW.astype(float), fit.predict(NEW)
    G[0, :300] = np.nan
    with pytest.warns(sg.InputWarning, match="no calls for over 20% .* in 1 of the people"):
        found = fit.predict(G)
    assert found.sd[0] > 2 * whole.sd[0]
    np.testing.assert_allclose(found[1:], whole[1:], atol=1e-5)
    with pytest.warns(sg.InputWarning, match="lacks 300 of the fit's 600 variants"):
        half = fit.predict(pd.DataFrame(PEOPLE, columns=VARIANTS.variant).iloc[:, 300:])
    share = half["mean"].var() / fit.predict(PEOPLE)["mean"].var()
    assert half.attrs["covered"] == pytest.approx(share, abs=0.05)


def test_counts_of_the_other_allele_draw_a_warning(fit):
    with pytest.warns(sg.InputWarning, match="upside down"):
        fit.predict(2 - NEW)


def test_genotypes_that_cannot_be_scored(fit, tmp_path):
    elsewhere = VARIANTS.assign(variant="x" + VARIANTS.variant, position=VARIANTS.position + 1)
    POPULATION.write_plink(tmp_path / "fewer", NEW[:100])
    for genotypes, words in (
        (NEW[:, 1:], "has 599 columns"),
        (NEW[0], "has shape"),
        (NEW * 3, "`genotypes`"),
        (written(tmp_path / "other", elsewhere, NEW), "none of the fit's variants"),
        ([tmp_path / "other", tmp_path / "fewer"], "list different people"),
    ):
        with pytest.raises(ValueError, match=words):
            fit.predict(genotypes)
