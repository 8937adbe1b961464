"""The reader's steps, from a path to a data frame."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from ..._platform.files import PathLike, as_path
from ..._values.checks import check_positive, warn_caller
from .. import _text, _variants
from .audit import Audit
from .cells import Cells
from .columns import ColumnRoles, check_roles, count_known, recognize
from .tables import find_header, tables
from .z_scores import z_scores

_LEAST_KNOWN = 3  # Of a header's names.


def read(
    path: PathLike, n: Any = None, *, columns: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """Read a study's summary statistics. The format is recognised by its header.

    Each row's z comes from its most exact evidence: a z, an effect with its standard error, or a P
    with the effect's sign. Whatever looks wrong with the file draws a warning that names it.

    Args:
        path: A table of text or a GWAS-VCF; plain, or compressed by gzip, Zstandard, bzip2 or xz.
            It may be a pipe.
        n: The sample size, or a pair of the numbers of cases and of controls, in place of the
            file's. Cases and controls count as 4/(1/cases + 1/controls).
        columns: Headers by hand, for any of the roles "variant", "chromosome", "position",
            "effect_allele", "other_allele", "z", "beta", "ratio" (of odds or hazards), "se", "p",
            "log10p", "n", "cases", "controls", "frequency" (of the effect allele) and "test". In a
            file of several traits or ancestries, "beta" chooses one.

    Returns:
        A frame of `variant`, `chromosome`, `position`, `effect_allele`, `other_allele`, `z`, `n`
        and `frequency`. Rows with no usable z, n or effect allele are left out. Its
        `attrs["statistic"]` says whether z is a "t" or a "score", as `gwas.fit` needs to know.

    Raises:
        ValueError: If the file is damaged, lacks a column that is needed, or leaves the effect
            allele in doubt.

    Examples:
        >>> with open("study.txt", "w") as file:
        ...     print("SNP A1 A2 BETA SE", "rs1 A G 0.75 0.25", sep="\\n", file=file)
        >>> sg.gwas.read("study.txt", n=5000)[["variant", "z"]].values.tolist()
        [['rs1', 3.0]]
    """
    path, given, size = as_path("path", path), {} if columns is None else columns, _size(n)
    check_roles(given)
    with _text.opened("path", path) as file:
        header = find_header(path, file, partial(count_known, given=given), _LEAST_KNOWN)
        found = recognize(path, header, given)
        found = found._replace(is_binary=found.is_binary or np.shape(n) == (2,))
        audit = Audit(path, found)
        chunks = tables(path, file, header, sorted({*found.places.values()}))
        parts = [_part(Cells.of(table, found, path), size, audit) for table in chunks]
    frame = _joined(parts, path)
    frame["frequency"] = _variants.frequencies(frame.frequency.to_numpy(), str(path))
    for message in audit.doubts(frame, is_n_given=size is not None):
        warn_caller(message)
    for name in frame.variant[frame.variant.str.contains(r"[^\x00-\x7f]", na=False)][:1]:
        warn_caller(
            f"`path`: {path} has identifiers that are not ASCII, such as {name!r}. If that is "
            "garbled, save the file as UTF-8.",
            UserWarning,
        )
    frame.attrs["unusable"], frame.attrs["statistic"] = audit.num_unusable, audit.statistic(frame)
    frame.attrs["path"] = os.path.realpath(path)
    return frame


def _size(n: Any) -> float | None:
    if n is None:
        return None
    counts = list(n) if np.shape(n) == (2,) else [n]
    for count in counts:
        check_positive("n", count)
    return _effective(*counts) if len(counts) == 2 else float(n)


def _effective(cases: Any, controls: Any) -> Any:
    return 4 / (1 / cases + 1 / controls)


def _part(cells: Cells, size: float | None, audit: Audit) -> dict[str, Any]:
    """The frame's columns for the usable rows of one chunk."""
    with np.errstate(all="ignore"):
        n = _sample_sizes(cells, audit) if size is None else np.full(len(cells), size)
        z, frequency = z_scores(cells, n, audit), cells.frequencies()
        audit.note_errors(z, cells.numbers("se"), n, frequency)
    effect, other = cells.alleles()
    is_usable = np.isfinite(z) & np.isfinite(n) & (n > 0) & effect.notna()
    audit.num_unusable += int(np.sum(~is_usable))
    audit.other_tests |= cells.other_tests
    variant, chromosome, position = cells.places()
    columns = {"variant": variant, "chromosome": chromosome, "position": position}
    columns |= {"effect_allele": effect, "other_allele": other, "z": z, "n": n}
    return {name: x[is_usable] for name, x in (columns | {"frequency": frequency}).items()}


def _sample_sizes(cells: Cells, audit: Audit) -> np.ndarray:
    """Each row's effective n, or else that of its cases and controls, or else its total."""
    columns: ColumnRoles = cells.columns
    roles = {*cells.texts, *columns.totals}
    if len(cells) and not roles & {"n", "effective_n"} and not {"cases", "controls"} <= roles:
        raise ValueError(
            f"`n` is needed, since {cells.path} gives no sample size. Pass the study's, or for "
            "cases and controls `n=(cases, controls)`."
        )
    is_needed = not columns.has_effective_n
    cases, controls = (cells.counts(role, is_needed=is_needed) for role in ("cases", "controls"))
    total, totals = cells.counts("n"), columns.totals
    cases, controls = (np.where(x < 0, np.nan, x) for x in (cases, controls))
    by_counts = _effective(cases, np.where(np.isnan(controls), total - cases, controls))
    if "cases" in totals:  # A row with fewer people than the whole study has its share of them.
        share = np.nan_to_num(total / (totals["cases"] + totals["controls"]), nan=1.0)
        whole = _effective(totals["cases"], totals["controls"])
        by_counts = np.where(np.isnan(by_counts), whole * (share if is_needed else 1.0), by_counts)
    if columns.has_effective_n:
        audit.compare_n(total, by_counts)
        return total
    effective = np.where(np.isnan(own := cells.counts("effective_n")), by_counts, own)
    audit.has_counted_cases |= bool(np.isfinite(effective).any())
    total = np.where(np.isnan(total), totals.get("n", np.nan), total)
    return np.where(np.isnan(effective), total, effective)


def _joined(parts: list[dict[str, Any]], path: Path) -> pd.DataFrame:
    """A column at a time, so that memory never holds two copies."""
    columns = {}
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
    return frame
