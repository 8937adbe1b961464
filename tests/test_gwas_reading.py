"""Files of summary statistics, in each program's format and however they were saved."""

import gzip

import numpy as np
import pandas as pd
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
