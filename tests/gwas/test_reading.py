"""Files of summary statistics, in each program's format and however they were saved."""

import gzip
import os
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pyarrow
import pytest
from scipy import special, stats

from spectral_gibbs import gwas

BETA, SE = np.array([0.25, -0.5, 0.125]), np.array([0.125, 0.125, 0.25])
Z = BETA / SE
P = 2 * stats.norm.sf(np.abs(Z))
VALUES = {
    "id": ["rs1", "rs2", "rs3"],
    "chr": 7,
    "bp": [100, 2000, 3_000_000],
    "ea": ["A", "T", "TG"],
    "oa": ["G", "C", "T"],
    "lower_ea": ["a", "t", "tg"],
    "lower_oa": ["g", "c", "t"],
    "ref": ["A", "C", "T"],
    "alt": ["G", "T", "TG"],
    "beta": BETA,
    "or": np.exp(BETA),
    "se": SE,
    "z": Z,
    "p": P,
    "log10p": -np.log10(P),
    "n": 1200,
    "total": 1600,
    "cases": 400,
    "add": "ADD",
    "x": 0.3,
    "f": [0.3, 0.7, 0.3],
    "percent": [30, 70, 30],
    "minor": ["A", "C", "TG"],
    "place": ["7:100:G:A", "7:2000:C:T", "7:3000000:T:TG"],
    "ids": ["rs1", "rs2,rs20", "rs3"],
    "half": 600,
    "size": np.abs(Z),
    "interval": [
        f"{np.exp(b - 1.959964 * s)},{np.exp(b + 1.959964 * s)}"
        for b, s in zip(BETA, SE, strict=True)
    ],
}
FORMATS = {
    "GWAS-SSF": "chromosome:chr base_pair_location:bp effect_allele:ea other_allele:oa "
    "hazard_ratio:or standard_error:se p_value:p rsid:id n:n",
    "PLINK 2": "#CHROM:chr POS:bp ID:id REF:ref ALT:alt A1:ea TEST:add OBS_CT:n "
    "OR:or LOG(OR)_SE:se",
    "PLINK 1.9": "CHR:chr SNP:id BP:bp A1:ea TEST:add NMISS:n BETA:beta STAT:z P:p",
    "REGENIE": "CHROM:chr GENPOS:bp ID:id ALLELE0:oa ALLELE1:ea N:n TEST:add "
    "BETA:beta LOG10P:log10p",
    "BOLT-LMM": "SNP:id CHR:chr BP:bp GENPOS:x ALLELE1:ea ALLELE0:oa BETA:beta SE:se",
    "SAIGE": "CHR:chr POS:bp MarkerID:id Allele1:oa Allele2:ea AC_Allele2:x N:total BETA:beta "
    "SE:se Tstat:x N_case:cases N_ctrl:n",
    "cases among all": "SNP:id A1:ea A2:oa Z:z N:total N_cases:cases",
    "METAL": "MarkerName:id Allele1:lower_ea Allele2:lower_oa Weight:n Zscore:z P-value:p",
    "METAL, by errors": "MarkerName:id Allele1:lower_ea Allele2:lower_oa Effect:beta StdErr:se",
    "fastGWA": "CHR:chr SNP:id POS:bp A1:ea A2:oa N:n AF1:x BETA:beta SE:se P:p",
    "COJO": "SNP:id A1:ea A2:oa freq:x b:beta se:se p:p N:n",
    "LDSC": "SNP:id A1:ea A2:oa Z:z N:n",
    "PRS-CS": "SNP:id A1:ea A2:oa OR:or P:p",
}


def text_of(columns):
    pairs = (pair.split(":") for pair in FORMATS.get(columns, columns).split())
    return pd.DataFrame({name: VALUES[key] for name, key in pairs}).to_csv(sep="\t", index=False)


@pytest.fixture
def read(tmp_path):
    def read(content, *args, **options):
        (tmp_path / "study").write_bytes(content.encode() if isinstance(content, str) else content)
        return gwas.read(tmp_path / "study", *args, **options)

    return read


@pytest.mark.filterwarnings("ignore:.*may count everyone")
@pytest.mark.parametrize("name", FORMATS)
def test_each_programs_format(read, name):
    if not (has_n := ":n" in FORMATS[name] or ":total" in FORMATS[name]):
        with pytest.raises(ValueError, match="`n` is needed"):
            read(text_of(name))
    found = read(text_of(name), None if has_n else (400, 1200))
    assert found.variant.tolist() == VALUES["id"]
    assert found.effect_allele.tolist() == VALUES["ea"]
    assert found.other_allele.dropna().tolist() == ([] if name == "PLINK 1.9" else VALUES["oa"])
    np.testing.assert_allclose(found[["z", "n"]], np.c_[Z, [1200] * 3])
    assert found.position.dropna().tolist() == (VALUES["bp"] if ":bp" in FORMATS[name] else [])


CLEAN = text_of("fastGWA")
SAVED = {
    "gzip": gzip.compress(CLEAN.encode()),
    "a mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "a legacy note": ("Étude: SNP, A1, A2 and BETA\n\n" + CLEAN).encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "commas": CLEAN.replace("\t", ", "),
    "decimal commas": CLEAN.replace("\t", ";").replace(".", ","),
    "one column of them": CLEAN.replace("0.3", "0,3"),
    "quotes": "".join('"' + line.replace("\t", '","') + '"\n' for line in CLEAN.splitlines()),
    "padding": "  " + CLEAN.replace("\t", "   ").replace("\n", " \n   "),
    "capitals": CLEAN.upper(),
    "small letters": CLEAN.lower(),
    "empty rows": CLEAN.replace("\n", "\n\n" + "\t" * 9 + "\n"),
    "trailing separators": CLEAN.replace("\n", "\t\n").replace("\t\n", "\n", 1),
    "a second header": CLEAN + CLEAN.splitlines()[0],
    "thousands": CLEAN.replace("3000000", "3,000,000").replace("\t1200", "\t1,200"),
    "chr": CLEAN.replace("\n7", "\nchr7"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it(read, way):
    pd.testing.assert_frame_equal(read(SAVED[way]), read(CLEAN))


def test_an_identifier_in_an_unknown_code_page_draws_a_warning(read):
    with pytest.warns(UserWarning, match="not ASCII"):
        read(CLEAN.replace("rs2", "ген").encode("cp1251"))


def test_odds_ratios_with_a_total_n_draw_a_warning(read):
    with pytest.warns(UserWarning, match="'OBS_CT' may count everyone"):
        read(text_of("PLINK 2"))


def test_tiny_ps_other_tests_and_gaps(read):
    lines = ["SNP A1 TEST BETA P", "7:55:A:G A ADD -1 2e-400", "rs2 A AGE 1 0.1", "rs3 A ADD NA NA"]
    found = read("\n".join(lines), 10)
    assert (found.chromosome[0], found.position[0], len(found)) == ("7", 55, 1)
    assert special.log_ndtr(found.z[0]) == pytest.approx(-400 * np.log(10))
    assert found.attrs["unusable"] == 1
    with pytest.warns(UserWarning, match="1 rows have a P of 0"):
        read("\n".join([*lines, "rs4 A ADD 1 0"]), 10)


@pytest.mark.parametrize(
    ("columns", "effect"),
    [("SNP:id Allele1:oa Allele2:ea Z:z N:n", "Allele2"), ("ID:id REF:oa ALT:ea Z:z N:n", "alt")],
)
def test_an_unclear_effect_allele_is_never_guessed(read, columns, effect):
    with pytest.raises(ValueError, match="does not say which allele is the effect allele"):
        read(text_of(columns))
    found = read(text_of(columns), columns={"effect_allele": effect})
    assert [found.effect_allele.tolist(), found.other_allele.tolist()] == [
        VALUES["ea"],
        VALUES["oa"],
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN[:-30], "has a line with 9 fields|has a line with 8 fields"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short"),
        (CLEAN.replace("-0.5", "-0.5*"), r"column 'BETA'.*'-0.5\*' is not a number"),
        (CLEAN.replace("\t1200", "\t1.200"), "a decimal mark or one for thousands"),
        (text_of("SNP:id A1:ea OR:beta SE:se N:n"), "so it is no ratio"),
        (text_of("SNP:id A1:ea BETA:beta P:log10p N:n"), "is no probability"),
        (text_of("SNP:id A1:ea P:p N:n"), "has no z"),
        (CLEAN.splitlines()[0], "no usable row"),
        ("", "no header"),
        (CLEAN.replace("rs1", "rs1\tx"), "a header of 10 names on line 1"),
        (b"PK\x03\x04", "a workbook"),
    ],
    ids=lambda x: x if isinstance(x, str) and "\t" not in x else "",
)
def test_bad_files(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def caught(call):
    """A call's result, and the text of all its warnings."""
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        return call(), " ".join(str(each.message) for each in found)


CONSORTIA = {
    "Neale lab": "variant:place minor_allele:minor minor_AF:x n_complete_samples:n beta:beta se:se "
    "tstat:z pval:p",
    "FinnGen": "#chrom:chr pos:bp ref:oa alt:ea rsids:ids pval:p mlogp:log10p beta:beta sebeta:se "
    "af_alt:f af_alt_cases:x",
    "Pan-UKB": "chr:chr pos:bp ref:oa alt:ea af_EUR:f beta_EUR:beta se_EUR:se pval_EUR:beta",
    "PGC's daner": "CHR:chr SNP:id BP:bp A1:ea A2:oa FRQ_A_400:x FRQ_U_1200:f OR:or SE:se P:p",
    "PGC": "#CHROM:chr POS:bp ID:id A1:ea A2:oa BETA:beta SE:se FCAS:x FCON:f NEFFDIV2:half",
    "GIANT 2014": "MarkerName:id Allele1:ea Allele2:oa Freq.Allele1.HapMapCEU:f b:beta SE:se N:n",
    "GIANT 2015": "SNP:id A1:ea A2:oa Freq1.Hapmap:f b:beta se:se p:p N:n",
    "GIANT 2018": "CHR:chr POS:bp SNP:id Tested_Allele:ea Other_Allele:oa "
    "Freq_Tested_Allele_in_HRS:f BETA:beta SE:se N:n",
    "GLGC": "rsID:id CHROM:chr POS_b37:bp REF:oa ALT:ea N:n N_studies:chr POOLED_ALT_AF:f "
    "EFFECT_SIZE:beta SE:se pvalue_neg_log10:log10p pvalue_GC:x",
    "MVP": "SNP_ID:id chrom:chr pos:bp ref:ref alt:alt ea:ea af:f num_samples:total case_af:x "
    "num_cases:cases num_controls:n or:or ci:interval",
    "GEMMA": "chr:chr rs:id ps:bp n_miss:chr allele1:ea allele0:oa af:f beta:beta se:se p_wald:p",
    "SAIGE's survival": "CHR:chr POS:bp MarkerID:id Allele1:oa Allele2:ea AF_Allele2:f BETA:beta "
    "SE:se Tstat:x AF_event:x N_event:cases N_censor:n",
    "percent": "SNP:id A1:ea A2:oa FRQ:percent Z:z N:n",
    "unsigned z": "SNP:id A1:ea A2:oa FRQ:f Z:size BETA:beta N:n",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CONSORTIA)
def test_each_consortiums_format(read, name):
    is_sized = name not in ("FinnGen", "Pan-UKB", "GEMMA")
    if not is_sized:
        with pytest.raises(ValueError, match="`n` is needed"):
            read(text_of(CONSORTIA[name]))
    found = read(text_of(CONSORTIA[name]), None if is_sized else 1200)
    assert found[["effect_allele", "other_allele"]].T.to_numpy().tolist() == [
        VALUES["ea"],
        VALUES["oa"],
    ]
    np.testing.assert_allclose(
        found[["z", "n", "frequency"]], np.c_[Z, [1200] * 3, VALUES["f"]], rtol=1e-6
    )
    assert found.variant.tolist() == VALUES["id"] or found.position.tolist() == VALUES["bp"]


def test_one_of_several_analyses_is_chosen_aloud_or_by_name(read):
    text = text_of(CONSORTIA["Pan-UKB"] + " af_AFR:x beta_AFR:se se_AFR:se")
    with pytest.warns(UserWarning, match="2 analyses, and 'beta_EUR' is read"):
        np.testing.assert_allclose(read(text, 1200).z, Z)
    found, said = caught(lambda: read(text, 1200, columns={"beta": "beta_AFR"}))
    assert (found.z.tolist(), found.frequency.tolist(), said) == ([1] * 3, [0.3] * 3, "")


def test_mtag_and_the_minor_allele_do_not_win_wrongly(read):
    with pytest.warns(UserWarning, match="MTAG's z holds the evidence of more"):
        np.testing.assert_allclose(read(text_of("SNP:id A1:ea Z:x N:n mtag_z:z")).z, Z)
    with pytest.raises(ValueError, match="not of the minor allele"):
        read(text_of(CONSORTIA["Neale lab"]), columns={"effect_allele": "minor_allele"})
    with pytest.raises(ValueError, match="`n` is needed"):
        read(text_of("SNP:id A1:ea N:chr P:p P(R):p BETA:beta Q:x I:x"))


def test_a_vcf(read):
    lines = ["##fileformat=VCFv4.2", *(f"##contig=<ID={k}>" for k in range(3000))]
    lines += ["##SAMPLE=<ID=flu,TotalVariants=3,TotalControls=1200,TotalCases=400>"]
    lines += ["#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT flu height"]
    lines += ["7 100 rs1 G A . PASS . ES:SE:LP:AF:SS 0.25:0.125:1.342:0.3 1:1:.:.:900"]
    lines += ["7 200 . C T . PASS . LP:ES:ID 4.1983:-0.5:rs2 ."]
    lines += ["7 300 rs3 C T,G . PASS . ES:SE 1,2:1,1 ."]
    text = "\n".join(lines).replace(" ", "\t")
    with pytest.warns(UserWarning, match="'flu' is read"):
        found = read(text)
    assert found[["variant", "effect_allele", "n"]].to_numpy().tolist() == [
        ["rs1", "A", 1200],
        ["rs2", "T", 1200],
    ]
    np.testing.assert_allclose(found[["z", "frequency"]], [[2, 0.3], [-4, np.nan]], rtol=1e-4)
    assert read(text, columns={"beta": "height"})[["z", "n"]].to_numpy().tolist() == [[1, 900]]


MANY = np.random.default_rng(0).normal(size=400) * np.linspace(1, 4, 400)
MANY_P = 2 * stats.norm.sf(np.abs(MANY))


def table(**columns):
    named = {"SNP": [f"rs{j}" for j in range(400)], "A1": "A", "A2": "G", "N": 10**5} | columns
    return pd.DataFrame(named).dropna(axis=1, how="all").to_csv(sep="\t", index=False)


def printed(values, form):
    return [form % x for x in np.broadcast_to(values, 400)]


@pytest.mark.filterwarnings("error")
def test_z_comes_from_the_most_exact_evidence(read):
    se = np.resize([0.0026, 0.0034, 0.0044], 400)
    rough = {"BETA": printed(MANY * se, "%.3f"), "SE": printed(se, "%.3f")}
    exact = {"BETA": MANY * se, "SE": printed(se, "%.8f")}
    has_sign = np.abs(MANY * se) > 0.0005
    for columns in (
        rough | {"P": printed(MANY_P, "%.4g")},
        rough | {"LOG10P": -np.log10(MANY_P)},
        rough | {"Z": MANY, "P": printed(MANY_P, "%.2f")},
        exact | {"Z": printed(MANY, "%.1f")},
        exact | {"P": 2 * stats.norm.sf(np.abs(MANY) / 1.1)},  # After genomic control.
        exact | {"P": 2 * stats.t.sf(np.abs(MANY), 98), "N": 100},
        exact | {"P": np.maximum(MANY_P, 1e-16)},
        exact | {"P": "see notes"},
    ):
        np.testing.assert_allclose(read(table(**columns)).z[has_sign], MANY[has_sign], atol=2e-3)
    assert np.abs(read(table(**rough)).z - MANY).max() > 0.5


def coded(values, code):
    return np.where(np.arange(400) % 100 == 0, code, values)


@pytest.mark.parametrize(
    ("columns", "message", "count"),
    [
        ({"Z": coded(MANY, -99)}, "-99 in 4 rows of its column 'Z'", 396),
        ({"Z": coded(MANY / 4, -9)}, "-9 in 4 rows", 396),
        (
            {"BETA": coded(MANY / 50, -9), "SE": coded(0.02, -9)},
            "-9 in 4 rows of its column 'BETA'",
            396,
        ),
        ({"BETA": MANY, "P": np.maximum(MANY_P, 1e-16)}, "floor on P.* 1e-16", 400),
        ({"Z": np.abs(MANY)}, "same sign", 400),
        ({"Z": MANY, "BETA": -MANY}, "opposite signs", 400),
        ({"BETA": MANY, "SE": 2.0, "P": MANY_P}, "factor of about 2.0", 400),
        ({"Z": np.where(MANY_P < 0.05, MANY, np.nan)}, "cut at some P", np.sum(MANY_P < 0.05)),
        ({"Z": MANY, "N": 12}, "hardly a sample size", 400),
        ({"Z": MANY, "Nca": 2000, "Nco": 3000, "Neff": 2400}, "'Neff' .* about half", 400),
        ({"OR": np.exp(MANY / 50), "SE": 0.02, "FRQ": 0.5, "Neff": 10_000}, "about half", 400),
        ({"BETA": MANY, "SE": 1.0, "FIRTH?": "N"}, "may count everyone", 400),
        ({"Z": MANY, "TEST": ["ADD", "ADDxage"] * 200}, "With an interaction", 200),
    ],
)
def test_a_doubtful_file_is_told_of(read, columns, message, count):
    with pytest.warns(UserWarning, match=message):
        assert len(read(table(**columns))) == count


@pytest.mark.filterwarnings("error")
def test_a_sound_file_is_not(read):
    z = np.append(MANY[:-1], -99)
    assert (
        read(table(Z=z, LOG10P=-(special.log_ndtr(-np.abs(z)) + np.log(2)) / np.log(10))).z.min()
        == -99
    )
    assert len(read(table(Z=np.round(MANY), Nca=2000, Nco=3000, Neff=4000))) == 400
    assert len(read(table(Z=MANY, NOTE=['"intron', "exon", '3" end', "utr"] * 100))) == 400
    assert len(read(table(Z=MANY, NOTE=["exon", "two\nlines"] * 200))) == 400


@pytest.mark.parametrize("statistic", ["t", "score"])
def test_strong_effects_show_which_statistic_z_is(read, statistic):
    r = np.append(MANY[:-1] / 300, 0.6)
    se = np.sqrt((1 - r**2 * (statistic == "t")) / (10**5 * 0.42))
    for frequency in ("FRQ", "AF1"):  # Formats that would be taken for each.
        found = read(table(BETA=r / 0.42**0.5, SE=se, **{frequency: 0.3}))
        assert found.attrs["statistic"] == statistic
    assert read(text_of("REGENIE")).attrs["statistic"] == "score"


def test_zstandard_and_pipes(read):
    packed = pyarrow.compress(CLEAN.encode(), "zstd", asbytes=True)
    for content in (packed, gzip.compress(CLEAN.encode()), CLEAN.encode("utf-16")):
        source, sink = os.pipe()
        os.write(sink, content)
        os.close(sink)
        pd.testing.assert_frame_equal(gwas.read(f"/dev/fd/{source}"), read(CLEAN))
        os.close(source)
    with pytest.raises(ValueError, match="cut short"):
        read(packed[:-9])


@pytest.mark.parametrize(
    ("start", "piece", "message"),
    [
        ("", "A", "a line of over"),
        (CLEAN, "A", "a line of over"),
        ("SNP A1 ", "x ", "a line of over"),
    ],
    ids=["first", "later", "fields"],
)
def test_an_enormous_line_is_refused_from_its_start(read, start, piece, message):
    content = gzip.compress((start + piece * 50_000_000).encode(), 1)
    tracemalloc.start()
    with pytest.raises(ValueError, match=message):
        read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 25e6


def test_a_wide_header_is_refused_briefly(read):
    for count, message in ((30_000, "over 20,000 columns"), (10_000, "has no z")):
        with pytest.raises(ValueError, match=message) as error:
            read("SNP A1 N " + " ".join(f"x{k}" for k in range(count)))
        assert len(str(error.value)) < 1000
