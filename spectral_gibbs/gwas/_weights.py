"""Files of weights, for PLINK and in the PGS Catalog's layout."""

import csv
import gzip
import re
import uuid
from pathlib import Path
from typing import Any

import pandas as pd

from .._checks import check_choice
from .._workflow.storing.files import writable_path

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

# Blanks would shift the columns, and a spreadsheet would take these first characters for a formula.
_UNSAFE = r"""[\s"\x00-\x1f]|^[=@#]|^[+-]."""


def check(variants: pd.DataFrame, layout: str, genome_build: str | None) -> None:
    """Raise unless these variants can be written."""
    check_choice("layout", layout, LAYOUTS)
    if genome_build is not None and not re.fullmatch(r"\w[\w.-]*", str(genome_build)):
        raise ValueError(f'`genome_build` is {genome_build!r}. Pass a name such as "GRCh37".')
    for name in ("variant", "effect_allele"):
        if variants[name].isna().any():
            raise ValueError(
                f"Weights need each variant's `{name}`, which the linkage lacks. Build it from "
                "PLINK files, or pass `variants` to `from_genotypes`."
            )
    for name in ("variant", "chromosome", "effect_allele", "other_allele"):
        texts = variants[name].drop_duplicates().dropna().astype("string")
        for text in texts[texts.str.contains(_UNSAFE)]:
            raise ValueError(
                f"The panel's `{name}` {text!r} cannot stand as text in a table. Rename it, and "
                "build the linkage again. `weights()` has all the values."
            )
    if layout == "plink" and (twice := variants.variant.duplicated()).any():
        raise ValueError(
            f"The panel has several variants named {variants.variant[twice].iloc[0]!r}, which "
            "PLINK "
            'could not tell apart. Name them with `plink2 --set-all-var-ids`, or use "pgs-catalog".'
        )


def write(weights: pd.DataFrame, path: Any, layout: str, genome_build: str | None) -> None:
    path = writable_path("path", path)
    check(weights, layout, genome_build)
    table = weights.astype({"position": "Int64"})[list(LAYOUTS[layout])]
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    opener: Any = gzip.open if path.suffix == ".gz" else open
    try:
        with opener(draft, "xt", encoding="utf-8", newline="") as file:
            file.write("" if layout == "plink" else _heading(path, len(table), genome_build))
            options = {"sep": "\t", "index": False, "lineterminator": "\n", "float_format": "%.6g"}
            options |= {"quoting": csv.QUOTE_NONE, "na_rep": "." if layout == "plink" else ""}
            table.rename(columns=LAYOUTS[layout]).to_csv(file, **options)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _heading(path: Path, count: int, genome_build: str | None) -> str:
    name = re.sub(r"[^A-Za-z0-9]+", "_", path.name.partition(".")[0]) or "score"
    fields = {"pgs_id": name, "pgs_name": name, "trait_reported": "NR", "weight_type": "beta"}
    fields |= {"genome_build": genome_build or "NR", "variants_number": str(count)}
    lines = [
        "##PGS CATALOG SCORING FILE",
        "format_version=2.0",
        "#POLYGENIC SCORE (PGS) INFORMATION",
    ]
    return "".join(f"#{line}\n" for line in [*lines, *(f"{k}={x}" for k, x in fields.items())])
