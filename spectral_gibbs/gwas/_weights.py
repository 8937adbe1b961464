"""Files of weights, for PLINK and in the PGS Catalog's layout."""

import csv
import gzip
import re
from pathlib import Path

import pandas as pd

from .._platform.files import replacing
from .._values.checks import check_choice, warn_caller

_PLINK = {"variant": "ID", "effect_allele": "A1", "weight": "WEIGHT", "other_allele": "A2"}
_CATALOG = {
    "variant": "rsID",
    "chromosome": "chr_name",
    "position": "chr_position",
    "effect_allele": "effect_allele",
    "other_allele": "other_allele",
    "weight": "effect_weight",
}
LAYOUTS = {"plink": _PLINK, "pgs-catalog": _CATALOG}
_BUILDS = {
    "GRCh38": "38 b38 hg38 build38",
    "GRCh37": "37 b37 hg19 build37 hs37d5",
    "NCBI36": "36 b36 hg18 build36",
    "NCBI35": "35 b35 hg17 build35",
    "NR": "",
}

# Blanks would shift the columns, and a spreadsheet would take these first characters for a formula.
_UNSAFE = r"""[\s"\x00-\x1f]|^[=@#]|^[+-]."""


def check(variants: pd.DataFrame, layout: str, genome_build: str | None) -> None:
    """Raise unless these variants can be written, and warn if the Catalog's tools need more."""
    check_choice("layout", layout, LAYOUTS)
    if genome_build is not None and not re.fullmatch(r"\w[\w.-]*", str(genome_build)):
        raise ValueError(f'`genome_build` is {genome_build!r}. Pass a name such as "GRCh37".')
    for name in ("variant", "effect_allele"):
        if variants[name].isna().any():
            raise ValueError(
                f"Weights need each variant's `{name}`, which the LD reference lacks. Build it "
                "from PLINK files, or pass `variants` to `from_genotypes`."
            )
    if obstacle := _obstacle(variants, layout):
        raise ValueError(obstacle)
    if layout == "pgs-catalog" and _catalogs_name(genome_build) == "NR":
        warn_caller(
            "`genome_build` is not given, and the PGS Catalog's tools cannot place the variants "
            'without it. Give that of the panel\'s positions, such as "GRCh37".',
            UserWarning,
        )


def caution_of_identifiers(variants: pd.DataFrame) -> None:
    """Warn, as an LD reference is built, if weights for its variants could not be written."""
    if variants.variant.notna().all() and (obstacle := _obstacle(variants, "plink")):
        warn_caller(f"Weights from this panel cannot be written for PLINK. {obstacle}", UserWarning)


def _obstacle(variants: pd.DataFrame, layout: str) -> str | None:
    """Why some identifiers or alleles cannot be written, with the remedy, or None."""
    for name in ("variant", "chromosome", "effect_allele", "other_allele"):
        texts = variants[name].drop_duplicates().dropna().astype("string")
        for text in texts[texts.str.contains(_UNSAFE)]:
            return (
                f"The panel's `{name}` {text!r:.60} cannot stand as text in a table. Rename it, "
                "and build the LD reference again. `weights()` has all the values."
            )
    if layout == "plink" and (twice := variants.variant.duplicated()).any():
        return (
            f"The panel has several variants named {variants.variant[twice].iloc[0]!r:.60}, which "
            "PLINK could not tell apart. Name them with `plink2 --set-all-var-ids`, or use "
            '"pgs-catalog".'
        )
    return None


def _catalogs_name(genome_build: str | None) -> str:
    """A build in the PGS Catalog's spelling, which is "NR" for one that is not reported."""
    key = re.sub(r"\.p\d+$", "", str(genome_build or "NR").lower())
    for name, spellings in _BUILDS.items():
        if key in (name.lower(), *spellings.split()):
            return name
    raise ValueError(
        f"`genome_build` is {genome_build!r}, which the PGS Catalog does not know. Give one of "
        f"{', '.join(list(_BUILDS)[:-1])}."
    )


def write(weights: pd.DataFrame, path: Path, layout: str, genome_build: str | None) -> None:
    """Write a table of weights in one of the layouts, atomically."""
    check(weights, layout, genome_build)
    weights = weights.assign(position=weights.position.where(weights.position > 0))
    table = weights.astype({"position": "Int64"})[list(LAYOUTS[layout])]
    options = {"sep": "\t", "index": False, "lineterminator": "\n", "float_format": "%.6g"}
    options |= {"quoting": csv.QUOTE_NONE, "na_rep": "." if layout == "plink" else ""}
    text = "" if layout == "plink" else _heading(path, len(table), genome_build)
    content = (text + table.rename(columns=LAYOUTS[layout]).to_csv(**options)).encode()
    with replacing(path) as file:
        file.write(gzip.compress(content) if path.suffix == ".gz" else content)


def _heading(path: Path, count: int, genome_build: str | None) -> str:
    name = re.sub(r"[^A-Za-z0-9]+", "_", path.name.partition(".")[0]) or "score"
    fields = {"pgs_id": name, "pgs_name": name, "trait_reported": "NR", "weight_type": "beta"}
    fields |= {"genome_build": _catalogs_name(genome_build), "variants_number": str(count)}
    lines = [
        "##PGS CATALOG SCORING FILE",
        "format_version=2.0",
        "#POLYGENIC SCORE (PGS) INFORMATION",
    ]
    return "".join(f"#{line}\n" for line in [*lines, *(f"{k}={x}" for k, x in fields.items())])
