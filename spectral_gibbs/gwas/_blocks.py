"""Sort a panel's variants into blocks, which are taken to be independent."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._values.checks import warn_caller
from .._values.labels import factorize, show
from .._values.vectors import to_labels
from . import _text, _variants
from ._panels import Panel, in_panels_order
from ._support import each_block

_LEAST, _MOST = 300, 1100  # The variants in a block that is found.
_REACH = 200  # The links that a cut would break are counted out to so many variants.
_MOST_GIVEN = 6000  # A given block with more is cut up, since its cost is cubic.


def find(panel: Panel, given: Any, progress: bool) -> list[np.ndarray]:
    """The members of each. A chromosome for which none is given is cut where LD is weakest."""
    variants = panel.variants
    if isinstance(given, str | os.PathLike):
        labels = _from_intervals(Path(given).expanduser(), variants)
    else:
        labels = _from_labels(panel.blocks if given is None else given, panel)
    chromosomes = variants.chromosome.cat.codes.to_numpy()
    order = np.lexsort((variants.cm.fillna(0), labels, chromosomes))
    changes = np.diff(labels[order]) | np.diff(chromosomes[order])
    stretches = np.split(order, 1 + np.flatnonzero(changes))

    def cut_up(members: np.ndarray) -> list[np.ndarray]:
        is_whole = labels[members[0]] >= 0 and len(members) <= _MOST_GIVEN
        return [members] if is_whole else list(_cut_up(panel, members))

    found = each_block(cut_up, stretches, "finding blocks", progress and bool(np.any(labels < 0)))
    return sorted((np.sort(block) for blocks in found for block in blocks), key=min)


def _cut_up(panel: Panel, members: np.ndarray) -> Iterator[np.ndarray]:
    while len(members) > _MOST + _LEAST:
        squares = panel.measure(members[: _MOST + _REACH]).correlations ** 2
        links = np.triu(np.tril(squares * (squares > 10 / panel.size), _REACH), 1)
        broken = np.cumsum(links.sum(axis=1) - links.sum(axis=0))  # By a cut after each variant.
        size = _LEAST + 1 + int(broken[_LEAST:_MOST].argmin())
        yield members[:size]
        members = members[size:]
    yield members


def _from_labels(given: Any, panel: Panel) -> np.ndarray:
    """The blocks that a label for each variant gives."""
    count = len(panel.variants)
    if given is None:
        return np.full(count, -1)
    labels = to_labels("blocks", in_panels_order("blocks", given, panel.variants))
    if panel.is_included is not None and labels.shape == panel.is_included.shape:
        labels = labels[panel.is_included]
    if labels.shape != (count,):
        raise ValueError(
            f"`blocks` has shape {labels.shape}, but there are {count} variants. Pass a label for "
            "each, or the path of a BED file."
        )
    codes = factorize(labels)[0]
    for j in np.flatnonzero(codes < 0):
        raise ValueError(f"`blocks` has no label for variant {j}. Give every variant one.")
    return codes


def _from_intervals(path: Path, variants: pd.DataFrame) -> np.ndarray:
    """A variant that lies in no interval joins the one before it, or else the first.

    One with no place, as on PLINK's chromosome 0, joins none.
    """
    is_placed = (variants.position.notna() & variants.chromosome.notna()).to_numpy()
    if not is_placed.any():
        raise ValueError(
            "`blocks` is a file of intervals, so the variants need a chromosome and a position. "
            "Give those, or a label for each variant."
        )
    intervals, labels = _read_intervals(path), np.full(len(variants), -1)
    for chromosome, starts in intervals.groupby("chromosome", observed=True).start:
        is_on = is_placed & (variants.chromosome == chromosome).to_numpy()
        passed = np.searchsorted(np.sort(starts), variants.position[is_on])
        labels[is_on] = np.maximum(passed - 1, 0)
    if np.all(labels < 0):
        raise ValueError(f"`blocks`: {path} has none of the panel's chromosomes. Check the file.")
    if absent := sorted(
        _variants.autosomes(variants.chromosome) - _variants.autosomes(intervals.chromosome)
    ):
        warn_caller(
            f"`blocks`: {path} has nothing on chromosome {show(absent)}, so blocks are found there "
            "from the panel itself.",
            UserWarning,
        )
    return labels


def _read_intervals(path: Path) -> pd.DataFrame:
    """Lines before the first interval are a header or notes.

    A boundary that is unknown, as LDetect writes one, is no boundary.
    """
    found: list[tuple[str, int | None]] = []
    for fields in _text.rows("blocks", path):
        ends = [_position(x) for x in fields[1:3] if x.lower() not in ("none", "na")]
        if len(fields) >= 3 and None not in ends:
            found += [(fields[0], ends[0])] if _position(fields[1]) is not None else []
        elif re.fullmatch(r"(?i)(chr)?(\d+|[XY])", fields[0]) or (found and fields[0][:1] != "#"):
            raise ValueError(
                f"`blocks`: {path} has the line {' '.join(fields)!r:.60}. Each should have a "
                "chromosome, a start and an end, in that order."
            )
    if not found:
        raise ValueError(f"`blocks`: {path} has no line with a chromosome, a start and an end.")
    chromosomes, starts = zip(*found, strict=True)
    return pd.DataFrame({"chromosome": _variants.chromosomes(chromosomes), "start": starts})


def _position(text: str) -> int | None:
    """Read a position. It is whole, so marks before groups of three digits are for thousands."""
    if re.fullmatch(r"\d{1,3}(\W\d{3})+", text):
        return int(re.sub(r"\D", "", text))
    return round(float(text)) if re.fullmatch(r"(?i)\d+(\.\d*)?(e\+?\d\d?)?", text) else None
