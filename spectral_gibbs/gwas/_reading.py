"""Read a file of summary statistics into one form."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals
from scipy import special

from .._checks import check_positive, warn_caller
from .._workflow.storing.files import PathLike
from . import _formats, _text
from ._cells import Cells

_LEAST_KNOWN = 3  # Of a header's names.
_LEAST_ROWS = 20  # For a judgement of what a column holds.


def read(
    path: PathLike, n: Any = None, *, columns: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """Read a study's results, plain or gzipped. The format is recognised by its header.

    Args:
        n: The sample size, or a pair of the numbers of cases and of controls, in place of the
            file's. Cases and controls count as 4/(1/cases + 1/controls).
        columns: Headers by hand, for any of the roles "variant", "chromosome", "position",
            "effect_allele", "other_allele", "z", "beta", "ratio" (of odds or hazards), "se", "p",
            "log10p", "n", "cases", "controls", "frequency" (of the effect allele) and "test".

    Returns:
        A frame of `variant`, `chromosome`, `position`, `effect_allele`, `other_allele`, `z`, `n`
        and `frequency`. Rows with no usable z, n or effect allele are left out.

    Examples:
        >>> with open("study.txt", "w") as file:
        ...     print("SNP A1 A2 BETA SE", "rs1 A G 0.75 0.25", sep="\\n", file=file)
        >>> sg.gwas.read("study.txt", n=5000)[["variant", "z"]].values.tolist()
        [['rs1', 3.0]]
    """
    path, given, size = Path(path).expanduser(), {} if columns is None else columns, _size(n)
    _formats.check_roles(given)
    with _text.opened("path", path) as file:
        score = partial(_formats.count_known, given=given)
        layout = _text.find_header(path, file, score, _LEAST_KNOWN)
        found = _formats.recognize(layout.names, given)
        if size is None:
            _check_sizes({role: layout.names[k] for role, k in found.roles.items()}, path)
        tables = _text.tables(path, file, layout, found.places)
        parts = [_part(Cells.of(table, layout, found, path), size) for table in tables]
    return _joined(parts, path)


def _check_sizes(headers: dict[str, str], path: Path) -> None:
    if "n" not in headers and not {"cases", "controls"} <= headers.keys():
        raise ValueError(
            f"`n` is needed, since {path} gives no sample size. Pass the study's, or the pair of "
            "its numbers of cases and of controls."
        )
    if "ratio" in headers and "cases" not in headers and "eff" not in headers["n"].lower():
        warn_caller(
            f"{path} has ratios of odds or hazards, and its {headers['n']!r} may count everyone, "
            "which overstates the evidence if cases are few. Pass `n=(cases, controls)`."
        )


def _size(n: Any) -> float | None:
    if n is None:
        return None
    counts = list(n) if np.shape(n) == (2,) else [n]
    for count in counts:
        check_positive("n", count)
    return _effective(*counts) if len(counts) == 2 else float(n)


def _effective(cases: Any, controls: Any) -> Any:
    return 4 / (1 / cases + 1 / controls)


def _part(cells: Cells, size: float | None) -> dict[str, Any]:
    """The frame's columns for some rows, with what is needed to judge the whole."""
    with np.errstate(all="ignore"):
        z, n = _z_scores(cells), np.full(len(cells), size or np.nan)
        if size is None:
            total, cases, controls = map(cells.counts, ("n", "cases", "controls"))
            n = _effective(cases, np.where(np.isnan(controls), total - cases, controls))
            n = np.where(np.isnan(n), total, n)
    effect, other = cells.alleles()
    is_usable = np.isfinite(z) & np.isfinite(n) & (n > 0) & effect.notna()
    variant, chromosome, position = cells.places()
    columns = {"variant": variant, "chromosome": chromosome, "position": position}
    columns |= {"effect_allele": effect, "other_allele": other, "z": z, "n": n}
    columns["frequency"] = cells.numbers("frequency")
    return {name: x[is_usable] for name, x in columns.items()} | {"unusable": np.sum(~is_usable)}


def _z_scores(cells: Cells) -> np.ndarray:
    """From the first of these that a row has: z; an effect and its error; a sign and a P."""
    z, beta, ratio, se = map(cells.numbers, ("z", "beta", "ratio", "se"))
    cells.refuse(
        "ratio", ratio < 0, 'is negative, so it is no ratio. If it is a log, name it as "beta"'
    )
    cells.refuse("se", se < 0, "is negative, so it is no standard error")
    known = beta[np.isfinite(beta)]
    if len(known) >= _LEAST_ROWS and known.min() > 0 and 0.9 < np.median(known) < 1.1:
        cells.refuse(
            "beta",
            beta > 0,
            'lies near 1, as all do. If they are odds ratios, name them as "ratio"',
        )
    beta = np.where(np.isnan(beta), np.log(ratio), beta)
    z = np.where(np.isfinite(z), z, beta / se)
    if np.isfinite(z[np.isfinite(beta)]).all():
        return z
    log_p = cells.log_p()
    if zeros := np.sum(~np.isfinite(z) & np.isfinite(beta) & (log_p == -np.inf)):
        warn_caller(
            f"{zeros:,} rows have a P of 0 and no standard error, so they are left out, although "
            "they are the strongest. Use a file with their z or standard error, if there is one."
        )
    return np.where(np.isfinite(z), z, -np.sign(beta) * special.ndtri_exp(log_p - math.log(2)))


def _joined(parts: list[dict[str, Any]], path: Path) -> pd.DataFrame:
    """A column at a time, so that memory never holds two copies."""
    unusable, columns = int(sum(part.pop("unusable") for part in parts)), {}
    for name in list(parts[0]) if parts else ():
        pieces = [part.pop(name) for part in parts]
        if isinstance(pieces[0], pd.Categorical):
            columns[name] = pd.Series(union_categoricals(pieces, sort_categories=True))
        else:
            columns[name] = pd.concat(map(pd.Series, pieces), ignore_index=True)
    frame = pd.DataFrame(columns, copy=False)
    if not len(frame):
        raise ValueError(
            f"`path`: {path} has no usable row. Each needs an effect allele, a z or what gives "
            "one, and a sample size; and in a column TEST, ADD."
        )
    for name in frame.variant[frame.variant.str.contains(r"[^\x00-\x7f]", na=False)][:1]:
        warn_caller(
            f"`path`: {path} has identifiers that are not ASCII, such as {name!r}. If that is "
            "garbled, save the file as UTF-8."
        )
    frame.attrs["unusable"] = unusable
    return frame
