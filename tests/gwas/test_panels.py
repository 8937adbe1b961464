"""Panels mean here what they mean to PLINK and PRS-CS, and a study is checked against its panel."""

import shutil
import tracemalloc
from functools import partial

import h5py
import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed

from spectral_gibbs import gwas
from spectral_gibbs._cli.simulation import Population
from spectral_gibbs.gwas._matching import match
from spectral_gibbs.gwas._regression import prepare

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning"),
]

RNG = np.random.default_rng(0)
POPULATION = Population.of(RNG, chromosomes=2, length=200)
VARIANTS, G = POPULATION.variants, POPULATION.people(RNG, 301)
BIM = VARIANTS.assign(position=50_000_000 + 10 * VARIANTS.position, cm=60 + VARIANTS.position / 1e5)
BIM = BIM[["chromosome", "variant", "cm", "position", "effect_allele", "other_allele"]]
QUIET = {"progress": False}


def ld(linkage, block=0):
    return (root := linkage._root(block).floats()) @ root.T


def text_of(bim, separator="\t"):
    return bim.to_csv(sep=separator, header=False, index=False)


@pytest.fixture
def built(tmp_path):
    def built(bim=None, fam="", blocks=None, calls=G, **options):
        to_bed(tmp_path / "panel.bed", calls, **options)
        (tmp_path / "panel.bim").write_text(text_of(BIM) if bim is None else bim, newline="")
        with (tmp_path / "panel.fam").open("a") as file:
            file.write(fam)
        return gwas.Linkage.from_plink(tmp_path / "panel", blocks, **QUIET)

    return built


def test_the_calls_are_read_as_bed_reader_writes_them(built):
    calls = np.where(RNG.random(G.shape) < 0.03, -127, G).astype(np.int8)
    wanted = gwas.Linkage.from_genotypes(calls, variants=BIM, **QUIET)
    np.testing.assert_allclose(ld(built(calls=calls)), ld(wanted), atol=1e-6)
    pd.testing.assert_frame_equal(built(calls=calls).variants, wanted.variants)


def test_so_are_those_of_a_file_that_goes_by_person(built, tmp_path):
    wanted = built()
    to_bed(tmp_path / "turned.bed", np.ascontiguousarray(G.T))
    (tmp_path / "panel.bed").write_bytes(b"\x6c\x1b\0" + (tmp_path / "turned.bed").read_bytes()[3:])
    np.testing.assert_allclose(ld(gwas.Linkage.from_plink(tmp_path / "panel", **QUIET)), ld(wanted))


HEADED = "#CHROM POS ID REF ALT CM\n" + text_of(BIM.iloc[:, [0, 3, 1, 5, 4, 2]], " ")
BIMS = {
    "spaces": text_of(BIM, " ").replace(" ", "  "),
    "blank lines and comments": "# a note\n" + text_of(BIM).replace("\n", "\r\n\r\n"),
    "a further column": text_of(BIM.assign(note="x")),
    "PLINK 2's header": HEADED,
    "commas and quotes": BIM.to_csv(header=False, index=False, quoting=1),
    "no cM": text_of(BIM.drop(columns="cm")),
    "a dummy map": text_of(BIM.assign(cm=0)),
    "dummies in a map": text_of(BIM.assign(cm=BIM.cm.mask(BIM.index % 9 < 2, 0))),
}


@pytest.mark.parametrize("way", BIMS)
def test_a_bim_and_a_fam_as_plink_takes_them(built, way):
    wanted, found = built(), built(BIMS[way], fam="\n \n")
    assert found.size == len(G)
    pd.testing.assert_frame_equal(*(x.variants.drop(columns="cm") for x in (found, wanted)))
    np.testing.assert_allclose(ld(found), ld(wanted), atol=2e-3)


def test_a_map_in_other_units(built):
    wanted = ld(built())
    for cm, message in ((BIM.cm / 100, "as one in morgans"), (BIM.position, "in base pairs")):
        with pytest.warns(UserWarning, match=message):
            np.testing.assert_allclose(ld(built(text_of(BIM.assign(cm=cm)))), wanted, atol=2e-3)


def test_excluded_and_unplaced_variants_and_unknown_boundaries(built, tmp_path):
    bim = BIM.assign(
        position=BIM.position.mask(BIM.index == 5, -5),
        chromosome=BIM.chromosome.mask(BIM.index == 9, 0),
    )
    lines = ["chr1 1 53000000", "chr1 53000000 None", "chr1 None 99000000", "chr2 1 99000000"]
    (tmp_path / "blocks").write_text("\n".join(lines))
    found = built(text_of(bim), blocks=tmp_path / "blocks").variants
    assert found.groupby("block").size().tolist() == [98, 1, 100, 200]
    np.testing.assert_allclose(found.frequency, np.delete(G, 5, axis=1).mean(axis=0) / 2)


@pytest.mark.parametrize(
    ("bim", "message"),
    [
        ("", "panel.bim lists no variants"),
        (text_of(BIM[1:]), "panel.bed has 30,403 bytes, but the 399 variants"),
        (text_of(BIM).replace("\trs3\t", "\t"), "line 3 of .*panel.bim has too few fields"),
        (text_of(BIM).replace("50060000", "here"), "line 2 of .* no number for its position"),
    ],
    ids=["empty", "short", "a field missing", "text"],
)
def test_a_bad_bim_is_named(built, bim, message):
    with pytest.raises(ValueError, match=message):
        built(bim)


def test_what_will_spoil_a_score_is_told_when_the_linkage_is_built(built):
    with pytest.warns(UserWarning, match="cannot be written for PLINK.*named '.'"):
        built(text_of(BIM.assign(variant=BIM.variant.mask(BIM.index < 2, "."))))
    with pytest.warns(UserWarning, match="no variants on chromosome 2"):
        built(text_of(BIM.assign(chromosome=2 * BIM.chromosome - 1)))


def test_memory_does_not_grow_with_the_people_or_a_long_allele(built, tmp_path):
    long = BIM.assign(effect_allele=BIM.effect_allele.mask(BIM.index == 0, "AC" * 50_000))
    built(text_of(long), calls=np.tile(G, (100, 1)))
    tracemalloc.start()
    found = gwas.Linkage.from_plink(tmp_path / "panel", **QUIET)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 200 * 100 * len(G)  # One block's calls, as floats.
    np.testing.assert_allclose(found.variants.sd, G.std(axis=0))


def test_a_prscs_folder_with_a_filtered_list_or_no_file_for_a_chromosome(tmp_path):
    with h5py.File(tmp_path / "ldblk_1kg_chr1.hdf5", "w") as file:
        file["blk_1/ldblk"] = np.corrcoef(G[:, :200].T)
        file["blk_1/snplist"] = np.array(VARIANTS.variant[:200].tolist(), "S")
    table = VARIANTS.set_axis(["SNP", "CHR", "BP", "A1", "A2"], axis=1).assign(
        MAF=G.mean(axis=0) / 2
    )
    table[1::2].to_csv(tmp_path / "snpinfo_1kg_hm3", sep="\t", index=False)
    with pytest.warns(UserWarning, match="lists variants on chromosome 2, but no file"):
        found = gwas.Linkage.from_prscs(tmp_path, size=len(G), **QUIET)
    wanted = gwas.Linkage.from_genotypes(G[:, 1:200:2], variants=VARIANTS[1:200:2], **QUIET)
    np.testing.assert_allclose(ld(found), ld(wanted), atol=2e-3)


def test_labels_of_variants_are_followed():
    frame, wanted = (
        pd.DataFrame(G, columns=VARIANTS.variant),
        gwas.Linkage.from_genotypes(G, variants=BIM, **QUIET),
    )
    backwards = BIM[::-1].set_index("variant", drop=False)
    found = gwas.Linkage.from_genotypes(
        frame, backwards.chromosome, backwards.cm, variants=backwards.drop(columns="cm"), **QUIET
    )
    pd.testing.assert_frame_equal(found.variants, wanted.variants)
    study = pd.DataFrame({"z": np.arange(400.0), "n": 1e4}, VARIANTS.variant)
    np.testing.assert_array_equal(match(study[::-1], found, "score").z, study.z)
    suffixed = VARIANTS.assign(z=1.0, n=1e4, variant=VARIANTS.variant + ":A:G").drop(
        columns="position"
    )
    assert np.isfinite(match(suffixed, found).z).all()


def test_no_function_writes_over_what_it_was_made_from(built, tmp_path):
    built().save(tmp_path / "linkage")
    for name in ("panel.bed", "panel.fam"):
        with pytest.raises(ValueError, match=f"would overwrite .*{name}"):
            built().save(tmp_path / name)
    (loaded := gwas.Linkage.load(tmp_path / "linkage")).save(tmp_path / "linkage")
    null_study(POPULATION).to_csv(tmp_path / "study")
    options = {"num_warmup": 0, "num_samples": 2, "checkpoint": tmp_path / "run"} | QUIET
    fit = gwas.fit(gwas.read(tmp_path / "study"), loaded, **options)
    for name in ("linkage", "study", "run"):
        with pytest.raises(ValueError, match="would overwrite"):
            fit.write_weights(tmp_path / name)


def test_a_loaded_linkage_whose_file_changes_gives_an_error(built, tmp_path):
    built().save(tmp_path / "linkage")
    loaded = gwas.Linkage.load(tmp_path / "linkage")
    shutil.copyfile(tmp_path / "panel.fam", tmp_path / "linkage")
    with pytest.raises(ValueError, match="has changed since it was loaded"):
        ld(loaded, 1)


def null_study(population):
    rng = np.random.default_rng(1)
    people = population.people(rng, 2000)
    table = population.study(people, rng.normal(size=2000))
    return VARIANTS.assign(
        z=table.beta / table.standard_error, n=2000, frequency=people.mean(axis=0) / 2
    )


def test_a_panel_of_another_ancestry_is_told_and_a_matched_one_is_not(built):
    linkage, own = built(), null_study(POPULATION)
    assert "frequencies correlate at 0.99" in str(match(own, linkage))
    prepare(match(own.drop(columns="frequency"), linkage), linkage, 1.0, False)
    # In a fifth of the variants, the founders' alleles are dealt out afresh.
    founders = np.where(
        RNG.random(400) < 0.2, RNG.permuted(POPULATION.founders, axis=0), POPULATION.founders
    )
    other = null_study(Population(VARIANTS, founders)).drop(columns="frequency")
    with pytest.warns(UserWarning, match="may be of different ancestries"):
        prepare(match(other, linkage), linkage, 1.0, False)
    drifted = RNG.beta(
        own.frequency * 5, (1 - own.frequency) * 5
    )  # Fst is 1/12, give or take 0.007.
    with pytest.warns(UserWarning, match=r"different ancestries.*Fst 0\.(0[6-9]|10)"):
        match(own.assign(frequency=drifted), linkage)


def test_the_minor_alleles_frequency_turns_no_sign(built):
    study = null_study(POPULATION)
    pairs = study.index[study.frequency > 0.7][:5]
    bim = BIM.copy()
    for frame in (bim, study):
        frame.loc[pairs, ["effect_allele", "other_allele"]] = ["A", "T"]
    linkage = built(text_of(bim))
    np.testing.assert_array_equal(
        match(study.assign(frequency=100 * study.frequency), linkage, "score").z, study.z
    )
    with pytest.warns(UserWarning, match="the minor allele's"):
        found = match(
            study.assign(frequency=np.minimum(study.frequency, 1 - study.frequency)),
            linkage,
            "score",
        )
    np.testing.assert_array_equal(found.z, study.z.mask(study.index.isin(pairs)))


def test_a_missing_chromosome_and_stacked_traits_are_named(built):
    linkage, study = built(), null_study(POPULATION)
    with pytest.warns(UserWarning, match="`statistics` has nothing on chromosome 2"):
        match(study[:200], linkage)
    with pytest.raises(ValueError, match="more than once"):
        match(pd.concat([study, study.assign(z=study.z + 1)]), linkage)


@pytest.mark.slow
@pytest.mark.parametrize("in_sample", [False, True])
def test_a_variant_that_explains_40_percent_comes_out_so(in_sample):
    people = POPULATION.people(rng := np.random.default_rng(2), 4000)
    trait = 0.4**0.5 * people[:, 50] / people[:, 50].std() + 0.6**0.5 * rng.normal(size=4000)
    table = POPULATION.study(people, trait)
    study = VARIANTS.assign(
        z=table.beta / table.standard_error, n=4000, frequency=table.effect_allele_frequency
    )
    linkage = gwas.Linkage.from_genotypes(
        people if in_sample else G, variants=VARIANTS, in_sample=in_sample, **QUIET
    )

    def explained(**options):
        fit = gwas.fit(study, linkage, num_warmup=50, num_samples=100, **options | QUIET)
        return np.median(fit.variance_explained())

    assert explained() == pytest.approx(0.4, abs=0.05)
    assert explained(statistic="score") > 0.55


def test_annotations_come_from_a_file_and_unwritable_weights_are_foreseen(tmp_path):
    variants = pd.DataFrame({"variant": [f"rs{j}" for j in range(6)], "effect_allele": "A"})
    G = np.random.default_rng(0).binomial(2, 0.3, (50, 6))
    build = partial(gwas.Linkage.from_genotypes, G, np.arange(6) // 3, progress=False)
    (path := tmp_path / "classes.txt").write_text("RS1 coding\nrs4 coding\nrs5 utr\n")
    study = pd.DataFrame({"z": np.ones(6), "n": 1000})
    model = gwas.summary_regression(study, build(variants=variants), scale_groups=path)
    assert model._predictors.groups.codes.tolist() == [0, 1, 0, 0, 1, 2]
    build(variants=variants).check_writable()
    with pytest.raises(ValueError, match="need each variant's `variant`"):
        build().check_writable()


def test_a_species_with_many_chromosomes_has_no_gap_where_humans_have_x(built):
    numbers = 1 + np.arange(len(BIM)) * 29 // len(BIM)
    built(text_of(BIM.assign(chromosome=numbers)))
    with pytest.warns(UserWarning, match="no variants on chromosome 28,"):
        built(text_of(BIM.assign(chromosome=numbers + (numbers == 28))))
