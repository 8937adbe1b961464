"""The command loses no file, speaks in its own flags, and says when its weights are in doubt."""

import os
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from conftest import QUICK_COMPILATION

from spectral_gibbs._cli.command import main
from spectral_gibbs._cli.simulation import Population

RNG = np.random.default_rng(0)
POPULATION = Population.of(RNG, chromosomes=2, length=100)
PANEL, PEOPLE = POPULATION.people(RNG, 400), POPULATION.people(RNG, 3000)
GENETIC = PEOPLE[:, [40, 150]] @ [0.4, -0.3]
TRAIT = GENETIC + RNG.normal(size=3000)
TABLE = POPULATION.study(PEOPLE, TRAIT)
SCORE = "score study.csv --linkage linkage --out weights --warmup 50 --samples 200 --quiet "


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """From a command line to its exit code and its standard error, among a panel and a study."""

    def run(line):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        return code, capsys.readouterr().err

    monkeypatch.chdir(tmp_path)
    POPULATION.write_plink("panel", PANEL)
    TABLE.to_csv("study.csv", index=False)
    assert run("linkage --plink panel --out linkage --quiet") == (0, "")
    return run


def test_no_output_takes_the_place_of_another_file(run):
    Path("blocks").write_text("chr1 0 9000000")
    os.symlink("study.csv", "link")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for line in (
        "linkage --plink panel --out panel.bed",
        "linkage --plink pan* --out panel.bim",
        "linkage --plink panel --blocks blocks --out blocks",
        SCORE + "--out link",
        SCORE + "--checkpoint weights",
        SCORE + "--plot linkage",
        "demo --folder .",
    ):
        code, said = run(line)
        assert code == 2 and "would overwrite" in said
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_plot_goes_to_the_very_path_that_was_given(run):
    Path("height.png").write_text("an earlier figure")
    assert run(SCORE + "--plot height") == (0, "")
    assert Path("height").read_bytes().startswith(b"\x89PNG")
    assert Path("height.png").read_text() == "an earlier figure"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "more", "code", "words"),
    [
        (TABLE.drop(columns="n"), "", 1, "--n is needed, since study.csv"),
        (TABLE.rename(columns={"effect_allele": "ALT"}), "", 1, "--column effect_allele=HEADER"),
        (TABLE, "--column z=score", 1, "--column z is 'score', which study.csv lacks"),
        (TABLE, "--samples 0", 1, "--samples must be"),
        (TABLE, "--linkage study.csv", 1, "study.csv is not an LD reference"),
        (TABLE, "--plot a.docx", 1, "--plot: a.docx"),
        (TABLE, "--layout pgs-catalog --genome-build mm10", 1, "--genome-build is 'mm10'"),
        (TABLE[::9], "", 1, "study.csv covers only 12%"),
        (TABLE[::2], "", 3, "study.csv covers only 50%"),
        (TABLE.assign(FIRTH="N"), "", 3, "--n CASES CONTROLS"),
        (TABLE, "--samples 4", 3, "too few draws"),
        (TABLE, "--layout pgs-catalog", 0, "--genome-build is not given"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_messages_have_flags_and_files_and_a_doubt_is_exit_code_3(run, study, more, code, words):
    study.to_csv("study.csv", index=False)
    found, said = run(SCORE + more)
    assert (found, Path("weights").exists()) == (code, code != 1)
    assert words in said
    assert not re.search(r"`\w+[`=\[]", said)
    with warnings.catch_warnings(action="ignore"):
        assert run(SCORE + more)[0] == code


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rs{j} {j}000 {kind}", "more than two columns"),
        ("rs{j} 0.{j}", "look continuous"),
        ("rs{j} {kind}\nrs1 splice", "more than one class to 1 of the variants: rs1"),
    ],
)
def test_doubtful_annotations(run, line, message):
    Path("classes").write_text(
        "\n".join(line.format(j=j, kind=["exon", "intron"][j % 2]) for j in range(1, 40))
    )
    code, said = run(SCORE + "--annotations classes")
    assert code == 3 and "--annotations classes" in said and message in said


def test_it_refuses_at_once_where_jax_has_no_cpu(run, monkeypatch):
    monkeypatch.setattr(type(jax.config), "values", {"jax_platforms": "cuda"})
    code, said = run(SCORE.replace("study", "absent"))
    assert code == 1 and "JAX_PLATFORMS=cuda,cpu" in said


@pytest.mark.slow
def test_a_job_goes_on_with_another_processor_and_no_home(run, tmp_path):
    assert run(SCORE + "--checkpoint run")[0] == 0
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "study.csv/home"))
    settings = (
        os.environ | nowhere | {"OPENBLAS_CORETYPE": "Nehalem", "XLA_FLAGS": QUICK_COMPILATION}
    )
    program = "import sys, spectral_gibbs._cli as cli; sys.exit(cli.main())"
    words = (SCORE + "--checkpoint run --out /dev/stdout").split()
    done = subprocess.run(
        [sys.executable, "-c", program, *words], env=settings, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, Path("weights").read_text()), done.stderr
    TABLE.assign(beta=TABLE.beta + 0.1 * TABLE.standard_error * (TABLE.index == 7)).to_csv(
        "study.csv"
    )
    code, said = run(SCORE + "--checkpoint run")
    assert code == 1 and "other data or options: study.csv" in said


def test_the_catalogs_own_tools_read_a_scoring_file(run):
    core = pytest.importorskip("pgscatalog.core")
    POPULATION._replace(variants=POPULATION.variants.replace("rs2", "1:6000:A:G")).write_plink(
        "panel", PANEL
    )
    assert run("linkage --plink panel --out linkage --quiet") == (0, "")
    assert run(SCORE + "--layout pgs-catalog --genome-build b37 --out score.txt.gz") == (0, "")
    file = core.ScoringFile("score.txt.gz")
    assert str(file.genome_build) == "GRCh37"
    assert [x.chr_position for x in file.normalise()] == POPULATION.variants.position.tolist()


@pytest.mark.skipif(not shutil.which("plink2"), reason="It needs plink2.")
@pytest.mark.parametrize("is_binary", [False, True])
def test_from_a_real_plink_run_to_scored_people(run, is_binary):
    def plink(line):
        subprocess.run(
            ["plink2", *line.split(), "--memory", "640"], check=True, capture_output=True
        )

    POPULATION.write_plink("study", PEOPLE)
    people = pd.read_csv(
        "study.fam", sep=r"\s+", header=None, usecols=[0, 1], names=["#FID", "IID"]
    )
    people.assign(y=1 + (TRAIT > 0.5) if is_binary else TRAIT).to_csv(
        "trait", sep="\t", index=False
    )
    people.assign(age=np.arange(3000) % 7).to_csv("covariates", sep="\t", index=False)
    plink("--bfile study --pheno trait --covar covariates --glm zs cols=+a1freq --out gwas")
    (results,) = Path().glob("gwas.y.glm.*")
    counts = f"--n {np.sum(TRAIT > 0.5)} {np.sum(TRAIT <= 0.5)}" if is_binary else ""
    assert run(SCORE.replace("study.csv", str(results)) + counts) == (0, "")
    plink("--bfile panel --score weights header cols=+scoresums --out new")
    scores = pd.read_csv("new.sscore", sep="\t").SCORE1_SUM
    assert np.corrcoef(scores, PANEL[:, [40, 150]] @ [0.4, -0.3])[0, 1] > 0.9


def test_the_findings_and_a_saved_fit_stand_beside_the_weights(run):
    assert run(SCORE + "--prevalence 0.01") == (0, "")
    findings = pd.read_table("weights.findings.tsv")
    assert findings.group.nunique() == 2 and {"rs41", "rs151"} <= set(findings.variant)
    for each in ("linkage", "study.csv"):
        Path(each).unlink()
    POPULATION.write_plink("new", PEOPLE[:100])
    Path("new.fam").write_text(Path("new.fam").read_text().replace("iid1 ", "=1+1 "))
    code, said = run("predict weights.fit.sgf --plink new --out scores --quiet")
    scores = pd.read_table("scores")
    assert code == 0 and "apostrophe" in said and scores.IID[0] == "'=1+1"
    assert np.corrcoef(scores["mean"], GENETIC[:100])[0, 1] > 0.95
    assert run("predict weights.fit.sgf --plink new --out new.bim")[0] == 2
    code, said = run("predict weights --plink new --out scores")
    assert code == 1 and "`" not in said.replace("`score`", "")


def test_extract_serves_a_study_of_few_variants(run):
    TABLE[::10].to_csv("study.csv", index=False)
    TABLE.rsid[::10].to_csv("array", index=False)
    assert "--extract" in run(SCORE)[1]
    assert run(SCORE + "--extract array") == (0, "")
    assert len(pd.read_table("weights")) == 20


def test_several_studies_each_get_their_own_files(run):
    rng = np.random.default_rng(1)
    other = POPULATION.relative(rng)
    other.write_plink("other", other.people(rng, 400))
    G = other.people(rng, 600)
    table = other.study(G, G[:, [40, 150]] @ [0.4, -0.3] + rng.normal(size=600))
    table.drop(columns="n").rename(columns={"beta": "slope"}).to_csv("other.csv", index=False)
    assert run("linkage --plink other --out other.linkage --quiet") == (0, "")
    line = "joint --study A study.csv linkage --study B other.csv other.linkage --out w --quiet "
    code, said = run(line := line + "--column B beta=slope ")
    assert code == 1 and "Study 'B': --n is needed" in said
    assert run(line + "--n B 600 --save whole") == (0, "")
    weights = pd.read_table("w.B.txt").WEIGHT
    assert np.corrcoef(G @ weights, G[:, [40, 150]] @ [0.4, -0.3])[0, 1] > 0.95
    assert pd.read_table("w.A.txt.findings.tsv").group.nunique() == 2
    assert run("predict w.B.txt.fit.sgf --plink other --out scores --quiet") == (0, "")
    assert "several studies' fits" in run("predict whole --plink other --out scores")[1]
    for more in ("--n C 5", "--n B many", "--column B z", "--study a x y", "--save other.csv"):
        assert run(line + more)[0] == 2
