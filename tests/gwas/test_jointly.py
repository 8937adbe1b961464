"""Several studies in one fit."""

import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from simulated_study import QUIET

import spectral_gibbs as sg
from spectral_gibbs import gwas
from spectral_gibbs._cli.simulation import Population
from spectral_gibbs.gwas._joint.advice import disagreements

pytestmark = [
    pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning"),
    pytest.mark.filterwarnings("error::spectral_gibbs.InputWarning"),
]

SHORT = {"num_warmup": 150, "num_samples": 250} | QUIET
BRIEF = {"num_warmup": 2, "num_samples": 4} | QUIET
ALLELES = ["effect_allele", "other_allele"]

RNG = np.random.default_rng(0)
POPULATIONS = {name: Population.of(RNG, chromosomes=2, length=300) for name in ("big", "small")}
VARIANTS = POPULATIONS["big"].variants
POPULATIONS["small"] = POPULATIONS["small"]._replace(variants=VARIANTS)
PANELS = {name: x.people(RNG, 400) for name, x in POPULATIONS.items()}
PEOPLE = {name: x.people(RNG, 3000) for name, x in POPULATIONS.items()}
SIZES = {"big": 100_000, "small": 4000}


def sparse_effects(seed):
    rng = np.random.default_rng(seed)
    return 0.035 * rng.normal(size=600) * (rng.permutation(600) < 25)


EFFECTS = sparse_effects(1)


@cache
def linkage(name):
    return gwas.Linkage.from_genotypes(PANELS[name], variants=VARIANTS, **QUIET)


def study(name, effects=EFFECTS, seed=None, n=None):
    """The z-scores of a study of any size, with the LD of these people."""
    G, n = PEOPLE[name] - PEOPLE[name].mean(axis=0), n or SIZES[name]
    noise = np.random.default_rng(n if seed is None else seed).normal(size=len(G))
    z = ((n / len(G)) ** 0.5 * G @ effects + noise) @ G / np.linalg.norm(G, axis=0)
    return VARIANTS.assign(z=z, n=n, frequency=PEOPLE[name].mean(axis=0) / 2)


def studies(**changed):
    usual = {name: (study(name), linkage(name)) for name in ("small", "big")}
    return usual | {k: x if isinstance(x, tuple) else (x, linkage(k)) for k, x in changed.items()}


def accuracy(fit, effects=EFFECTS):
    weights = fit.weights().set_index("variant").reindex(VARIANTS.variant)
    signs = np.where(weights.effect_allele.to_numpy() == VARIANTS.effect_allele, 1, -1)
    score = PEOPLE["small"] @ (signs * weights.weight.fillna(0))
    return np.corrcoef(score, PEOPLE["small"] @ effects)[0, 1] ** 2


@pytest.fixture(scope="module")
def joint():
    return gwas.fit_jointly(studies(), **SHORT)


def test_a_small_study_gains_and_has_a_whole_fit(joint):
    small, alone = joint["small"], gwas.fit(*studies()["small"], **SHORT)
    assert accuracy(small) > accuracy(alone) + 0.1
    assert list(joint) == ["small", "big"] and joint.correlation().shape == (2, 250, 2, 2)
    assert np.mean(joint.correlation()[..., 0, 1] > 0) > 0.95
    truth = (PEOPLE["small"] - PANELS["small"].mean(axis=0)) @ EFFECTS
    scores = small.predict(PEOPLE["small"], level=0.9)
    assert 0.8 < np.mean((scores.lower < truth) & (truth < scores.upper)) < 0.99
    heritability = joint.summary(level=0.99).loc["heritability[small]"]
    assert heritability.lower < truth.var() < heritability.upper
    causes = set(VARIANTS.variant[EFFECTS != 0])
    groups = small.select_groups().variants
    assert len(groups) > len(alone.select_groups()) and all(causes & set(x) for x in groups)
    assert "jointly with big" in repr(small) and small.summary().shape[0] == 3
    assert small.plot_genome().lines and small.plot_locus().collections
    with pytest.raises(KeyError, match="no study 'EUR'"):
        joint["EUR"]


def test_an_opposite_trait_on_another_scale_gains_too(joint):
    other = study("small", -EFFECTS / 5, seed=4000, n=100_000)
    found = gwas.fit_jointly(studies(small=other), **SHORT)
    assert np.mean(found.correlation()[..., 0, 1] < 0) > 0.95
    assert accuracy(found["small"]) > accuracy(gwas.fit(other, linkage("small"), **SHORT)) + 0.05
    ratio = found["small"].heritability().mean() / joint["small"].heritability().mean()
    assert 25 * ratio == pytest.approx(1, abs=0.3)


@pytest.mark.slow
def test_an_unrelated_trait_loses_nothing():
    gains = []
    for seed in range(2, 6):
        own = study("small", effects := sparse_effects(seed), seed=seed, n=10_000)
        joint = gwas.fit_jointly(studies(small=own), **SHORT)
        alone = gwas.fit(own, linkage("small"), **SHORT)
        gains.append(accuracy(joint["small"], effects) - accuracy(alone, effects))
        assert abs(np.median(joint.correlation()[..., 0, 1])) < 0.5
    assert np.mean(gains) > -0.02


def test_the_panels_codes_and_order_do_not_matter(joint):
    variants, G, strand = VARIANTS.copy(), PANELS["small"].copy(), str.maketrans("ACGT", "TGCA")
    variants.loc[::2, ALLELES], G[:, ::2] = (
        variants.loc[::2, ALLELES[::-1]].to_numpy(),
        2 - G[:, ::2],
    )
    variants.loc[::3, ALLELES] = variants.loc[::3, ALLELES].map(lambda x: x.translate(strand))
    order = np.roll(np.arange(600), 300)
    recoded = gwas.Linkage.from_genotypes(G[:, order], variants=variants.iloc[order], **QUIET)
    found = gwas.fit_jointly(studies(small=(study("small"), recoded)), **SHORT)["small"]
    assert found.moments().index.tolist() == variants.variant[order].tolist()
    scores = found.predict(
        np.where(np.arange(600) % 2, PEOPLE["small"], 2 - PEOPLE["small"])[:, order]
    )
    assert np.corrcoef(scores["mean"], joint["small"].predict(PEOPLE["small"])["mean"])[0, 1] > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("in_panel", [True, False])
def test_variants_that_a_study_lacks_are_borrowed_but_not_counted_twice(in_panel):
    warnings.filterwarnings("ignore", ".*(covers only|nothing on chromosome)")
    has = (VARIANTS.index % 3 > 0) & (VARIANTS.chromosome == 1)
    few = gwas.Linkage.from_genotypes(PANELS["small"][:, has], variants=VARIANTS[has], **QUIET)
    own = study("small", n=20_000)[has], linkage("small") if in_panel else few
    twin = study("small", n=100_000), linkage("small")
    found = gwas.fit_jointly({"small": own, "twin": twin}, **SHORT)["small"]
    assert len(found.weights()) == 600 and accuracy(found) > accuracy(gwas.fit(*own, **SHORT)) + 0.2
    first = PEOPLE["small"][:, :300] @ np.c_[found.weights().weight.iloc[:300], EFFECTS[:300]]
    assert np.polyfit(*first.T, 1)[0] == pytest.approx(1, abs=0.15)
    assert len(found.predict(PEOPLE["small"][:, slice(None) if in_panel else has])) == 3000


def test_checkpoints_resuming_and_saving_are_exact(joint, tmp_path):
    options = SHORT | {"checkpoint": tmp_path / "run"}
    first = gwas.fit_jointly(studies(), **options | {"num_samples": 100})
    first.save(tmp_path / "joint")
    for longer in (
        gwas.fit_jointly(studies(), **options),
        gwas.load(tmp_path / "joint").resume(150, **QUIET),
        pickle.loads(pickle.dumps(first)).resume(150, **QUIET),
    ):
        pd.testing.assert_frame_equal(longer.summary(), joint.summary())
        pd.testing.assert_frame_equal(longer["small"].weights(), joint["small"].weights())
    with pytest.raises(ValueError, match="other data or options"):
        gwas.fit_jointly(studies(small=study("small", seed=1)), **options)
    joint["small"].save(tmp_path / "small")
    small = gwas.load(tmp_path / "small")
    pd.testing.assert_frame_equal(small.select_groups(), joint["small"].select_groups())
    pd.testing.assert_frame_equal(*(x.predict(PANELS["small"]) for x in (small, joint["small"])))
    with pytest.raises(ValueError, match="`resume` on the joint fit"):
        small.resume(5)


def test_studies_of_the_same_people_draw_a_warning():
    traits = [study("big", sparse_effects(k), seed=0, n=4000) for k in (2, 3)]
    with pytest.warns(sg.InputWarning, match="seem to share people"):
        gwas.fit_jointly(
            {k: (x, linkage("big")) for k, x in zip("ab", traits, strict=True)}, **BRIEF
        )


def test_faults_name_their_study():
    warnings.simplefilter("ignore", sg.InputWarning)

    def panel(variants):
        return gwas.Linkage.from_genotypes(PANELS["big"], variants=variants, **QUIET)

    moved = VARIANTS.assign(position=VARIANTS.position + 7)
    renamed = moved.assign(variant="x" + moved.variant)
    swapped = {"small": (study("small"), linkage("big")), "big": (study("big"), linkage("small"))}
    for given, words in (
        (studies(big=(study("big"), panel(moved))), "'big': .* different genome builds"),
        (studies(big=(study("big").assign(**renamed), panel(renamed))), "'big': .* shares only 0"),
        (studies(big=study("big").assign(**renamed)), "'big': `statistics` covers only 0%"),
        (swapped, "'small': its allele frequencies .* swapped"),
        ({k: (x.drop(columns="frequency"), y) for k, (x, y) in swapped.items()}, "'small': its z"),
        ({"small": studies()["small"]}, "from 2 to 6"),
    ):
        with pytest.raises(ValueError, match=words):
            gwas.fit_jointly(given, **BRIEF)
    for options, words in (
        ({"inflation": {"EUR": 1.1}}, "`inflation` names 'EUR'"),
        ({"prior": sg.Horseshoe(slab_scale=1.0)}, "with no slab"),
    ):
        with pytest.raises(ValueError, match=words):
            gwas.fit_jointly(studies(), **options)
    with pytest.raises(TypeError, match="Pass a dict"):
        gwas.fit_jointly({"big": study("big"), "small": study("small")})


def test_chains_that_differ_on_a_correlation_draw_a_warning():
    draws = np.random.default_rng(0).normal(0.8, 0.02, (2, 200, 2, 2))
    assert not list(disagreements(["a", "b"], draws))
    draws[1] -= 0.1
    assert "correlation of 'a' and 'b'" in next(disagreements(["a", "b"], draws))
