"""Linkage, matching and fits to summary statistics."""

import shutil
import subprocess

import h5py
import jax
import numpy as np
import pandas as pd
import pytest
from pages import ROOT
from simulated_study import (
    GENETIC,
    PANEL,
    PEOPLE,
    POPULATION,
    QUIET,
    SHORT,
    STUDY,
    TABLE,
    TRAIT,
    VARIANTS,
    shared_fit,
    shared_linkage,
)

import spectral_gibbs as sg
from spectral_gibbs import gwas
from spectral_gibbs._cli.command import main
from spectral_gibbs._cli.simulation import Population
from spectral_gibbs.gwas._matching import match

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")

RNG = np.random.default_rng(1)
linkage = pytest.fixture(shared_linkage, name="linkage")
fit = pytest.fixture(shared_fit, name="fit")


def correlations(linkage):
    R = np.zeros((len(linkage),) * 2)
    for k, members in enumerate(linkage._members):
        R[np.ix_(members, members)] = (S := linkage._root(k).floats()) @ S.T
    return R


def test_with_the_studys_own_linkage_the_likelihood_is_that_of_the_rows():
    """For any prior, then, so is the posterior. One variant is left out, and one is a copy."""
    G = np.column_stack([PEOPLE[:300, :39], PEOPLE[:300, 5]])
    X, y = (G - G.mean(axis=0)) / G.std(axis=0), TRAIT[:300]
    z, betas = np.where(np.arange(40) == 7, np.nan, y @ X / 300**0.5), RNG.normal(0, 0.1, (5, 40))
    betas[:, 7] = 0

    def error(**options):
        linkage = gwas.Linkage.from_genotypes(G, **options | QUIET)
        model = gwas.summary_regression(
            pd.DataFrame({"z": z, "n": 300}), linkage, statistic="score"
        )
        found = [model.log_likelihood({"beta": beta}).sum() for beta in betas]
        return np.ptp(found + np.sum((y - betas @ X.T) ** 2, axis=1) / 2)

    assert error(in_sample=True) < 0.01 < 1 < error()


@pytest.mark.slow
def test_and_the_draws_are_those_of_the_linear_model():
    G, y, prior = PEOPLE[:200, :30], TRAIT[:200] + PEOPLE[:200, 3] / 2, sg.Horseshoe() + sg.Ridge()
    z = pd.DataFrame({"z": y @ (G - G.mean(axis=0)) / G.std(axis=0) / 200**0.5, "n": 200})
    options = {"prior": prior, "num_chains": 2, "num_warmup": 100, "num_samples": 2000} | QUIET
    rows = sg.fit(G, y, family="linear", noise_prior=(1e9, 1e9), **options).moments()
    rows *= G.std(axis=0)[:, None]

    def distance(n):
        linkage = gwas.Linkage.from_genotypes(G, in_sample=True, **QUIET)
        found = gwas.fit(z.assign(n=n), linkage, statistic="score", **options).moments()
        return (found[["mean", "sd"]] - rows).div(rows["sd"], axis=0).abs().max(axis=None)

    assert distance(200) < 0.15 < distance(300)


def test_the_block_storage_and_its_fallback_are_the_dense_matrix(linkage, path):
    study = STUDY.assign(z=STUDY.z.mask(STUDY.index % 7 == 0))
    design = gwas.summary_regression(study, linkage)._predictors.design
    X = np.asarray(jax.jit(lambda X: X.rmatvec(np.eye(X.shape[0])))(design))
    used = np.flatnonzero(study.z.notna())
    np.testing.assert_allclose(X.T @ X, correlations(linkage)[np.ix_(used, used)], atol=2e-3)
    (n, p), some = X.shape, np.array([400, 3, 4, 5, 6, 290, 2])
    beta, weights = RNG.normal(size=p), RNG.random(n)

    @jax.jit
    def products(X):
        part = X.take(some)
        return (
            X.matvec(beta),
            X.moments(weights)[1],
            part.matvec(beta[:7]),
            part.inner_gram(weights),
        )

    wanted = X @ beta, weights @ X**2, X[:, some] @ beta[:7], X[:, some].T * weights @ X[:, some]
    for found, each in zip(products(design), wanted, strict=True):
        np.testing.assert_allclose(found, each, atol=1e-10)


def test_a_scan_on_blocks_is_the_same_natively_and_in_pure_jax(linkage, use_path):
    model, found = gwas.summary_regression(STUDY, linkage), []
    state = sg.init({"beta": 0.001}, model)
    for path in ("native", "jax"):
        use_path(path)
        scan = sg.kernels.chain(sg.kernels.coordinate_sweep, sg.kernels.partner_swaps)
        found.append(jax.jit(scan)(jax.random.key(0), state, model)[0].position["beta"])
    np.testing.assert_allclose(*found, atol=1e-9)


def test_every_kind_of_panel_gives_the_same_linkage(linkage, tmp_path):
    for k in range(2):
        own = np.flatnonzero(VARIANTS.chromosome == k + 1)
        Population(VARIANTS.iloc[own], None).write_plink(tmp_path / f"chr{k + 1}", PANEL[:, own])
        with h5py.File(tmp_path / f"ldblk_1kg_chr{k + 1}.hdf5", "w") as file:
            file["blk_1/ldblk"], file["blk_1/snplist"] = np.zeros((0, 0)), np.zeros(0, "S1")
            file["blk_2/ldblk"] = np.corrcoef(PANEL[:, own].T)
            file["blk_2/snplist"] = np.array(VARIANTS.variant[own].tolist(), "S")
    table = VARIANTS.set_axis(["SNP", "CHR", "BP", "A1", "A2"], axis=1)
    table.assign(MAF=PANEL.mean(axis=0) / 2).to_csv(tmp_path / "snpinfo_1kg", sep="\t", index=False)
    linkage.save(tmp_path / "saved")
    for each in (
        gwas.Linkage.from_plink(tmp_path / "chr*", **QUIET),
        gwas.Linkage.from_prscs(tmp_path, size=400, **QUIET),
        gwas.Linkage.load(tmp_path / "saved"),
    ):
        np.testing.assert_allclose(correlations(each), correlations(linkage), atol=5e-3)
        pd.testing.assert_frame_equal(*(x.variants.drop(columns="sd") for x in (each, linkage)))
    content = bytearray((tmp_path / "saved").read_bytes())
    content[-1000] ^= 1
    (tmp_path / "spoilt").write_bytes(content)
    with pytest.raises(ValueError, match="is damaged"):
        gwas.Linkage.load(tmp_path / "spoilt")


@pytest.mark.filterwarnings("ignore:.*nothing on chromosome 2")
def test_blocks_from_a_file_or_found_with_gaps_and_constants(tmp_path):
    (tmp_path / "b.bed").write_text(
        "chr \t start \t stop\nchr1 \t 0 \t 300000\nchr1 \t 300000 \t 4e5".replace(
            "\t 300000 ", "\t 300,000"
        )
    )
    G = np.where(RNG.random(PANEL.shape) < 0.02, np.nan, PANEL)
    G[:, 5], G[:, 6] = 1, np.nan
    built = gwas.Linkage.from_genotypes(G, tmp_path / "b.bed", variants=VARIANTS, **QUIET)
    assert np.bincount(built.variants.block + 1).tolist() == [2, 98, 200, 300]
    assert gwas.fit(STUDY, built, **SHORT).moments()["mean"].iloc[5] == 0
    apart = np.hstack([Population.of(RNG, 1, p).people(RNG, 300) for p in (700, 900)])
    found = gwas.Linkage.from_genotypes(apart, **QUIET).variants.block
    assert abs(np.sum(found == 0) - 700) < 3


def test_matching(linkage):
    variants, study = VARIANTS.copy(), STUDY.copy()
    alleles, strand = ["effect_allele", "other_allele"], str.maketrans("ACGT", "TGCA")
    clear = (
        np.flatnonzero((linkage.variants.frequency - 0.5).abs().to_numpy()[100:] > 0.2)[:2] + 100
    )
    for frame in (variants, study):
        frame.loc[[*clear, 7], alleles] = ["A", "T"]
    study.loc[clear[0], alleles], study.loc[7, "frequency"] = ["T", "A"], 0.5
    study.loc[:1, alleles] = study.loc[:1, alleles[::-1]].to_numpy()
    study.loc[:1, "z"] *= -1
    study.loc[1:2, alleles] = study.loc[1:2, alleles].map(lambda x: x.translate(strand))
    study.loc[3, "variant"], study.loc[4, alleles] = "renamed", ["AT", "A"]
    study.loc[5, ["variant", "position"]] = "elsewhere", 1
    study = pd.concat([study, study.iloc[[6]].assign(z=9.0), study.iloc[[8]]]).sample(
        frac=1, random_state=0
    )
    found = match(study, gwas.Linkage.from_genotypes(PANEL, variants=variants, **QUIET), "score")
    np.testing.assert_allclose(found.z, STUDY.z.mask(STUDY.index.isin([4, 5, 6, 7])))
    assert found.counts[found.counts > 0].tolist() == [596, 2, 3, 1, 1, 1, 3, 4]


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (STUDY.assign(variant="x", position=STUDY.position + 7), "different genome builds"),
        (STUDY.assign(z=STUDY.z.abs()), "disagree with the panel wholesale"),
        (STUDY.assign(frequency=1 - STUDY.frequency), "are swapped"),
        (STUDY[["z", "n"]][1:], "599 rows and no `variant`"),
        (STUDY.assign(n=0), "`n` must be positive"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_study_that_does_not_suit_the_panel(linkage, study, message):
    with pytest.raises(ValueError, match=message):
        gwas.fit(study, linkage, **SHORT)


def accuracy(fit):
    return np.corrcoef(PEOPLE @ fit.weights().weight, GENETIC)[0, 1] ** 2


def test_a_fit_predicts_and_reports(fit):
    assert fit.warning is None
    assert accuracy(fit) > 0.9
    assert np.polyfit(PEOPLE @ fit.weights().weight, TRAIT, 1)[0] == pytest.approx(1, abs=0.15)
    assert fit.variance_explained().mean() == pytest.approx(0.09, abs=0.02)
    assert fit.summary().index.tolist() == ["variance_explained", "tau", "tau_ridge"]
    assert not fit.blocks.disagrees.any()
    assert sum(len(line.get_xdata()) for line in fit.plot_genome().lines) == 600


def test_wrong_signs_are_found_and_set_aside(linkage):
    wrong = np.argsort(-STUDY.z.abs().to_numpy())[[1, 6]]
    found = gwas.fit(
        STUDY.assign(z=STUDY.z.mask(STUDY.index.isin(wrong), -STUDY.z)), linkage, **SHORT
    )
    assert set(np.flatnonzero(found.moments().outlier)) == set(wrong)
    assert accuracy(found) > 0.9


@pytest.mark.filterwarnings("error::spectral_gibbs.InputWarning")
def test_lone_effects_are_not_taken_for_errors():
    rng, causes = np.random.default_rng(0), np.arange(10, 300, 60)
    G, cm = rng.binomial(2, 0.3, (500, 300)), np.arange(300) / 100
    panel = gwas.Linkage.from_genotypes(G, cm=cm, progress=False)
    z = rng.normal(size=300) + 10 * np.isin(np.arange(300), causes)
    found = gwas.fit(pd.DataFrame({"z": z, "n": 10_000}), panel, **SHORT)
    assert not found.moments().outlier.any() and not found.blocks.disagrees.any()
    assert found.moments()["mean"][causes].to_numpy() == pytest.approx(0.1, abs=0.04)


def test_blown_up_weights_draw_a_warning(linkage):
    with pytest.warns(sg.SamplingWarning, match="The weights have blown up"):
        gwas.fit(STUDY.assign(n=60), linkage, **SHORT)


@pytest.mark.slow
def test_annotations_get_their_own_scales(linkage):
    near = np.abs(np.arange(600)[:, None] - [40, 200, 333, 500]).min(axis=1) < 5
    labels = pd.Series(np.where(near, "near", "far"), VARIANTS.variant)[::-1]
    far, near = np.median(
        gwas.fit(STUDY, linkage, scale_groups=labels, **SHORT).draws["group_scale"], (0, 1)
    )
    assert near > 3 * far


def test_a_checkpoint_and_resume_go_on_exactly(fit, linkage, tmp_path):
    options = SHORT | {"checkpoint": tmp_path / "run"}
    first = gwas.fit(STUDY, linkage, **options | {"num_samples": 60})
    for longer in (gwas.fit(STUDY, linkage, **options), first.resume(90, **QUIET)):
        pd.testing.assert_frame_equal(longer.moments(), fit.moments())
    with pytest.raises(ValueError, match="other data or options"):
        gwas.fit(STUDY.assign(z=STUDY.z * 1.01), linkage, **options)


def test_a_released_linkage_and_checkpoint_open_whole():
    folder = ROOT / "tests/fixtures"
    wanted = np.load(folder / "version_3_blocks.npz")
    linkage = gwas.Linkage.load(folder / "linkage_1.linkage")
    np.testing.assert_array_equal(linkage._root(0).floats(), wanted["root"])
    np.testing.assert_array_equal(linkage.variants.frequency, wanted["frequency"])
    assert (linkage.size, linkage.variants.variant.iloc[-1]) == (2000, "rs60")
    fit = sg.load(folder / "version_3_blocks.sgf")
    np.testing.assert_allclose(fit.moments()["mean"], wanted["mean"])
    np.testing.assert_array_equal(fit.resume(2, **QUIET).draws["tau"][:, :20], wanted["tau"])


@pytest.mark.filterwarnings("ignore:.*cannot be written for PLINK")
def test_the_files_of_weights(fit, tmp_path):
    fit.write_weights(tmp_path / "w.txt.gz", layout="pgs-catalog", genome_build="GRCh37")
    found = pd.read_csv(tmp_path / "w.txt.gz", sep="\t", comment="#")
    assert found.iloc[:, :5].to_numpy().tolist() == VARIANTS.to_numpy().tolist()
    np.testing.assert_allclose(found.effect_weight, fit.weights().weight, rtol=1e-5)
    formula = VARIANTS.replace("rs3", "=1+1")
    other = gwas.fit(
        formula.assign(z=STUDY.z, n=6000),
        gwas.Linkage.from_genotypes(PANEL, variants=formula, **QUIET),
        **SHORT,
    )
    with pytest.raises(ValueError, match="cannot stand as text"):
        other.write_weights(tmp_path / "w.txt")


@pytest.mark.skipif(not shutil.which("plink2"), reason="It needs plink2.")
def test_plink_gives_the_same_scores(fit, tmp_path):
    fit.write_weights(tmp_path / "w")
    POPULATION.write_plink(tmp_path / "new", PEOPLE[:60])
    words = "plink2 --bfile new --score w header cols=+scoresums --out new"
    subprocess.run(words.split(), cwd=tmp_path, check=True, capture_output=True)
    found = pd.read_csv(tmp_path / "new.sscore", sep="\t").SCORE1_SUM
    np.testing.assert_allclose(found, PEOPLE[:60] @ fit.weights().weight, atol=1e-4)


def test_the_commands(fit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    POPULATION.write_plink("panel", PANEL)
    TABLE.to_csv("study.csv", index=False)
    assert main(["linkage", "--plink", "panel", "--out", "linkage"]) == 0
    score = "score study.csv --linkage linkage --out weights --warmup 50 --samples 150"
    assert main(score.split()) == 0
    assert "600  variants matched" in capsys.readouterr().err
    written = PEOPLE @ pd.read_csv("weights", sep="\t").WEIGHT
    assert np.corrcoef(written, PEOPLE @ fit.weights().weight)[0, 1] > 0.99
    assert main([*score.split(), "--n", "60"]) == 3
    assert main(score.replace("study", "absent").split()) == 1
    with pytest.raises(SystemExit, match="2"):
        main(score.replace("weights", "study.csv").split())
