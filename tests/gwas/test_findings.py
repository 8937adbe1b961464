"""A study's groups, heritability and confounding; `extract`; and a saved fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simulated_study import (
    CAUSES,
    EFFECTS,
    PANEL,
    PEOPLE,
    POPULATION,
    QUIET,
    SHORT,
    STUDY,
    VARIANTS,
    shared_fit,
    shared_linkage,
)

import spectral_gibbs as sg
from spectral_gibbs import gwas
from spectral_gibbs._cli.simulation import Population
from spectral_gibbs._fit.snapshots import thinned
from spectral_gibbs.gwas import _draws
from spectral_gibbs.gwas._confounding import corrected, ld_scores
from spectral_gibbs.gwas._matching import match

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")

linkage = pytest.fixture(shared_linkage, name="linkage")
fit = pytest.fixture(shared_fit, name="fit")


def test_each_cause_is_in_one_group_whose_interval_holds_its_effect(fit):
    groups = fit.select_groups(level=0.99)
    assert len(groups) == len(CAUSES) and not groups.disagrees.any()
    for j, effect in zip(CAUSES, EFFECTS, strict=True):
        (group,) = (x for x in groups.itertuples() if VARIANTS.variant[j] in x.variants)
        lead = VARIANTS.variant.tolist().index(group.variants[0])
        turned = effect * np.sign(np.corrcoef(PEOPLE[:, j], PEOPLE[:, lead])[0, 1])
        assert group.lower < turned < group.upper and group.lower * group.upper > 0
        assert sum(group.shares) == pytest.approx(1)
        assert group.start <= VARIANTS.position[j] <= group.end
        assert int(group.chromosome) == VARIANTS.chromosome[j]


def test_a_study_with_no_effects_has_no_groups(linkage):
    noise = POPULATION.study(PEOPLE, np.random.default_rng(0).normal(size=len(PEOPLE)))
    found = gwas.fit(STUDY.assign(z=noise.beta / noise.standard_error), linkage, **SHORT)
    assert found.select_groups().empty
    assert not found.plot_genome().collections and len(found.plot_locus().collections) == 1


def test_the_plots_show_the_groups(fit):
    groups = fit.select_groups()
    assert len(fit.plot_genome().collections[0].get_offsets()) == len(groups)
    points, *rings = fit.plot_locus("RS41").collections
    here = groups[groups.block == fit.blocks.index[0]]
    assert [len(x.get_offsets()) for x in rings] == here.variants.map(len).tolist()
    assert points.get_array()[40] == pytest.approx(1)
    with pytest.raises(ValueError, match="`variant` is 'rs0'"):
        fit.plot_locus("rs0")


def test_too_few_draws_are_pointed_out(fit):
    assert "Too few" not in repr(fit)
    with pytest.warns(sg.SamplingWarning, match="for 99.9% intervals .* 300, where 5,000"):
        fit.select_groups(level=0.999)


def test_the_kept_draws_are_bounded_and_the_same_after_a_break(linkage, tmp_path, monkeypatch):
    assert list(thinned(dict.fromkeys(range(16)), 4)) == [3, 7, 11, 15]
    monkeypatch.setattr(_draws, "_MOST_KEPT", 40)
    whole = gwas.fit(STUDY, linkage, **SHORT)
    options = SHORT | {"checkpoint": tmp_path / "run"}
    first = gwas.fit(STUDY, linkage, **options | {"num_samples": 70})
    assert "40 have every effect" in repr(whole) and "Too few draws" in repr(whole)
    for longer in (gwas.fit(STUDY, linkage, **options), first.resume(80, **QUIET)):
        pd.testing.assert_frame_equal(longer.predict(PANEL), whole.predict(PANEL))


def test_the_liability_scale_undoes_a_balanced_study_of_a_threshold(fit):
    """By quadrature, for one of the many variants whose small parts add up to the heritability."""
    x, part = np.linspace(-8, 8, 2001), 1e-4
    risk = stats.norm.sf(stats.norm.isf(0.05), part**0.5 * x, (1 - part) ** 0.5)
    cases, controls = (stats.norm.pdf(x) * each for each in (risk, 1 - risk))
    masses = np.append(cases / cases.sum(), controls / controls.sum())
    C = np.cov(np.tile(x, 2), np.repeat([1, 0], len(x)), aweights=masses)
    observed = C[0, 1] ** 2 / C[0, 0] / C[1, 1]
    assert fit.heritability(0.05) / fit.heritability() == pytest.approx(part / observed, rel=0.001)
    with pytest.raises(ValueError, match="`prevalence`"):
        fit.heritability(5)


@pytest.mark.slow
def test_annotations_share_out_the_heritability(linkage):
    labels = np.where(VARIANTS.chromosome == 1, "first", np.where(VARIANTS.index < 400, "a", "b"))
    found = gwas.fit(STUDY, linkage, scale_groups=labels, **SHORT).summary()["median"]
    parts = PEOPLE[:, CAUSES] * EFFECTS
    wanted = np.var([parts[:, :2].sum(axis=1), parts[:, 2], parts[:, 3]], axis=1) / 0.09
    shares = found[["share[first]", "share[a]", "share[b]"]].to_numpy()
    assert shares == pytest.approx(wanted, abs=0.1)
    assert found["enrichment[a]"] == pytest.approx(6 * found["share[a]"])


@pytest.mark.filterwarnings("error::spectral_gibbs.InputWarning")
def test_unlinked_variants_that_all_have_effects_keep_their_heritability():
    rng = np.random.default_rng(0)
    panel = gwas.Linkage.from_genotypes(rng.binomial(2, 0.3, (500, 200)), **QUIET)
    beta = rng.normal(size=200) * (0.3 / 200) ** 0.5
    study = pd.DataFrame({"z": beta * 50_000**0.5 + rng.normal(size=200), "n": 50_000})
    found = gwas.fit(study, panel, **SHORT)
    assert found.heritability().mean() == pytest.approx(beta @ beta, rel=0.05)
    assert not found.blocks.disagrees.any()


@pytest.fixture(scope="module")
def polygenic():
    """Many blocks of varied LD, their true correlations, and z-scores with no confounding."""
    rng, sizes = np.random.default_rng(0), np.tile([1, 1, 1, 2, 3, 12], 1200)
    clusters = np.repeat(np.arange(len(sizes)), sizes)

    def correlated(count):
        shared = rng.normal(size=(count, len(sizes)))[:, clusters]
        return 0.9**0.5 * shared + 0.1**0.5 * rng.normal(size=shared.shape)

    G = np.digitize(correlated(500), [-0.7, 0.7])
    blocks = np.arange(len(clusters)) // 100
    linkage = gwas.Linkage.from_genotypes(G, blocks, in_sample=True, **QUIET)
    Z = ((G - G.mean(axis=0)) / G.std(axis=0)).reshape(500, -1, 100)
    R = np.einsum("ibj,ibk->bjk", Z, Z, optimize=True) / 500
    R = R * (clusters[:100, None] == clusters[:100])
    signal = R @ rng.normal(0, 0.3, (len(R), 100, 1))
    noise = np.linalg.cholesky(R) @ rng.normal(size=signal.shape)
    return linkage, R, signal.ravel(), noise.ravel()


@pytest.mark.filterwarnings("error::spectral_gibbs.InputWarning")
def test_the_ld_score_intercept_finds_confounding_and_only_that(polygenic):
    linkage, R, signal, noise = polygenic
    assert np.mean(ld_scores(linkage, 0) - np.sum(R[0] ** 2, axis=1)) == pytest.approx(0, abs=0.08)

    def regress(factor, inflation=1.0):
        study = pd.DataFrame({"z": signal + factor**0.5 * noise, "n": 1e5})
        return corrected(match(study, linkage, "score"), linkage, inflation)

    assert abs((clean := regress(1.0)[1]).intercept - 1) < 3 * clean.se < 0.12
    with pytest.warns(sg.InputWarning, match="looks confounded"):
        assert regress(1.3)[1].intercept == pytest.approx(1.3, abs=0.1)
    matched, found = regress(1.3, "estimate")
    assert found.inflation == found.intercept and matched.n[0] == 1e5 / found.inflation


def test_a_given_inflation_is_a_smaller_study(linkage):
    score = SHORT | {"statistic": "score"}
    found = gwas.fit(STUDY.assign(z=2 * STUDY.z, n=24_000), linkage, inflation=4, **score)
    pd.testing.assert_frame_equal(found.moments(), gwas.fit(STUDY, linkage, **score).moments())
    assert found.confounding.inflation == 4 and np.isnan(found.confounding.intercept)
    for wrong, words in (("estimate", "so few LD blocks"), (0, "positive"), ("auto", "estimate")):
        with pytest.raises(ValueError, match=words):
            gwas.fit(STUDY, linkage, inflation=wrong)


def test_every_form_of_extract_chooses_the_same_variants(linkage, tmp_path):
    some = VARIANTS[::10]
    (tmp_path / "list").write_text("\ufeff" + "\r\n".join(some.variant.str.upper()), "utf-8")
    Population(some.assign(variant="."), None).write_plink(tmp_path / "array", PANEL[:, ::10])
    mask = VARIANTS.index % 10 == 0
    for form in (some.variant, set(some.variant), mask, tmp_path / "list", tmp_path / "array"):
        assert np.isfinite(match(STUDY, linkage, None, form).z).tolist() == mask.tolist()
    with pytest.raises(ValueError, match=r"covers only 10%[\s\S]*`extract`"):
        match(STUDY[::10], linkage, None)
    (empty := tmp_path / "empty").write_text("\n")
    refused = (["x"], "names none"), ([], "shape"), (mask[1:], "mask of 599"), (empty, "is empty")
    for wrong, words in refused:
        with pytest.raises(ValueError, match=words):
            match(STUDY, linkage, None, wrong)


@pytest.mark.filterwarnings("ignore:`genotypes` lacks")
def test_a_fit_on_the_peoples_variants_scores_them_better(fit, linkage):
    people = pd.DataFrame(PEOPLE, columns=VARIANTS.variant).iloc[:, 1::7]
    own = gwas.fit(STUDY[1::7], linkage, extract=people.columns, **SHORT)
    truth = PEOPLE[:, CAUSES] @ EFFECTS
    errors = [np.var(each.predict(people)["mean"] - truth) for each in (own, fit)]
    assert errors[0] < 0.7 * errors[1]


def test_a_saved_or_pickled_fit_is_whole(fit, tmp_path):
    fit.save(tmp_path / "fit")
    for loaded in (gwas.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert repr(loaded) == repr(fit)
        for report in (
            lambda x: x.predict(PANEL),
            lambda x: x.blocks,
            gwas.Fit.weights,
            gwas.Fit.summary,
            gwas.Fit.select_groups,
            lambda x: x.resume(5, **QUIET).moments(),
        ):
            pd.testing.assert_frame_equal(report(loaded), report(fit))
    (loaded := gwas.load(tmp_path / "fit")).save(tmp_path / "fit")
    assert len(loaded.select_groups()) == len(gwas.load(tmp_path / "fit").select_groups())
    with pytest.raises(ValueError, match=r"gwas\.load"):
        sg.load(tmp_path / "fit")
    (tmp_path / "cut").write_bytes((tmp_path / "fit").read_bytes()[:-100])
    with pytest.raises(ValueError, match=r"damaged|cut short"):
        gwas.load(tmp_path / "cut")
