"""PLINK's binary files of genotypes: a .bed, with its variants in a .bim and its people in a .fam.

What PLINK 1.9 or 2 accepts in those files has the same meaning here.
"""

import glob
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .._values.codes import BED_READER
from . import _text
from ._support import in_natural_order, slices_of_people

_MAGIC = b"\x6c\x1b"
_LINES_AT_ONCE = 50_000
_COLUMNS = ("chromosome", "variant", "cm", "position", "effect_allele", "other_allele")
_HEADERS = dict(zip(("#CHROM", "ID", "CM", "POS", "ALT", "REF"), _COLUMNS, strict=True))

# For each byte, its four calls as counts of the first allele.
_CALLS = np.array([2, BED_READER, 1, 0], np.int8)[np.arange(256)[:, None] >> [0, 2, 4, 6] & 3]


class FileSet(NamedTuple):
    """One prefix's three files.

    Attributes:
        argument: The user's argument that named them, for messages.
        variants: A row for each line of the .bim, with the alleles as text.
        people: The family's and the person's identifier from each line of the .fam.
        is_by_variant: Whether the .bed has a variant's calls together, as all but the oldest do.
    """

    argument: str
    bed: Path
    variants: pd.DataFrame
    people: list[tuple[str, str]]
    is_by_variant: bool

    @property
    def num_people(self) -> int:
        return len(self.people)

    @property
    def files(self) -> list[Path]:
        return [self.bed.with_suffix(ending) for ending in (".bed", ".bim", ".fam")]

    @classmethod
    def open(cls, argument: str, bed: Path) -> Self:
        """Read the .bim and the .fam, and check that the .bed has the size that they imply."""
        bim, fam = bed.with_suffix(".bim"), bed.with_suffix(".fam")
        variants, people = read_bim(argument, bim), _read_fam(argument, fam)
        num_people = len(people)
        with bed.open("rb") as file:
            start = file.read(3)
        if start not in (_MAGIC + b"\0", _MAGIC + b"\1"):
            raise ValueError(
                f"`{argument}`: {bed} is not a PLINK file of genotypes. Make one with `plink2 "
                "--make-bed`."
            )
        lines, calls = (len(variants), num_people)[:: 1 if start[2] else -1]
        if (size := bed.stat().st_size) != (wanted := 3 + lines * ((calls + 3) // 4)):
            raise ValueError(
                f"`{argument}`: {bed} has {size:,} bytes, but the {len(variants):,} variants of "
                f"{bim.name} and the {num_people:,} people of {fam.name} need {wanted:,}. One is "
                "cut short, or was edited apart from the others. Filter them together, with PLINK."
            )
        return cls(argument, bed, variants, people, bool(start[2]))

    def counts(self, places: np.ndarray) -> Iterator[np.ndarray]:
        """Some variants' calls as (person, variant), a few thousand people at a time."""
        if self.is_by_variant:
            packed = self._read(places, (self.num_people + 3) // 4)
            for people in slices_of_people(self.num_people, len(places)):
                calls = _CALLS[packed[:, people.start // 4 : (people.stop + 3) // 4]]
                yield calls.reshape(len(places), -1)[:, : people.stop - people.start].T
            return
        width = (len(self.variants) + 3) // 4
        for people in slices_of_people(self.num_people, max(width, len(places))):
            packed = self._read(np.arange(people.start, people.stop), width)
            yield _CALLS[packed[:, places // 4], places % 4]

    def _read(self, lines: np.ndarray, width: int) -> np.ndarray:
        """Some of the .bed's lines of packed calls, which have so many bytes each."""
        packed = np.empty((len(lines), width), np.uint8)
        with self.bed.open("rb") as file:
            for line, target in zip(lines.tolist(), packed, strict=True):
                file.seek(3 + line * width)
                if file.readinto(target) != width:  # type: ignore[arg-type]
                    raise ValueError(
                        f"`{self.argument}`: {self.bed} has changed while being read. Try again."
                    )
        return packed


def _is_record(line: str) -> bool:
    return line.strip("\x1a \t\n")[:1] not in ("", "#")


def _read_fam(argument: str, path: Path) -> list[tuple[str, str]]:
    """Each person's two identifiers. A line with too few fields has only the second."""
    with _text.opened(argument, path) as file:
        rows = (_split(line) for line in file if _is_record(line))
        people = [(row[0], row[1]) if len(row) > 1 else ("0", row[0]) for row in rows]
    if not people:
        raise ValueError(f"`{argument}`: {path} lists 0 people. Make the files again, with PLINK.")
    return people


def read_bim(argument: str, path: Path) -> pd.DataFrame:
    """Read a .bim. Its fields are parted by any blanks. It may lack the cM, or have a header."""
    parts: list[pd.DataFrame] = []
    with _text.opened(argument, path) as file:
        records = ((k, x) for k, x in enumerate(file, 1) if _is_record(x) or x.startswith("#CHROM"))
        if (first := next(records, None)) is None:
            raise ValueError(
                f"`{argument}`: {path} lists no variants. Make the files again, with PLINK."
            )
        names = _split(first[1])
        if names[0] == "#CHROM":
            places = {_HEADERS[name]: k for k, name in enumerate(names) if name in _HEADERS}
        else:
            kept = [name for name in _COLUMNS if name != "cm" or len(names) != 5]
            places, records = {x: k for k, x in enumerate(kept)}, itertools.chain([first], records)  # type: ignore[assignment]
        while some := list(itertools.islice(records, _LINES_AT_ONCE)):
            parts.append(_parsed(argument, path, some, places))
    if not parts or not set(_COLUMNS) - {"cm"} <= places.keys():
        raise ValueError(
            f"`{argument}`: {path} lacks variants or columns. Make the files again, with PLINK."
        )
    return pd.concat(parts, ignore_index=True)


def _split(line: str) -> list[str]:
    """The fields between blanks, or as a spreadsheet or R has left them."""
    found = line.split()
    if len(found) == 6 and '"' not in line:
        return found
    # A line of six fields between tabs may have a space within one.
    others = (_text.fields(line.strip(), separator) for separator in "\t,;")
    return next((x for x in others if len(x) == 6), [x.strip('"') for x in found])


def _parsed(
    argument: str, path: Path, lines: list[tuple[int, str]], places: dict[str, int]
) -> pd.DataFrame:
    """Some numbered lines of a .bim as a frame, given the place of each column."""

    def fault(k: int, what: str) -> ValueError:
        return ValueError(
            f"`{argument}`: line {lines[k][0]} of {path} {what}: {lines[k][1].strip()!r:.60}. Each "
            "should have a chromosome, an identifier, the cM, a position and two alleles."
        )

    rows = [_split(line) for _, line in lines]
    for k in (k for k, row in enumerate(rows) if len(row) <= max(places.values())):
        raise fault(k, "has too few fields")
    texts = {name: [row[j] for row in rows] for name, j in places.items()}
    table = pd.DataFrame(texts, dtype="string")
    for name in table.columns.intersection(["cm", "position"]):
        is_unmapped = table[name].str.lower().isin(["na", "nan"]) & (name == "cm")
        table[name] = pd.to_numeric(table[name], errors="coerce").astype(float)
        for k in np.flatnonzero(~np.isfinite(table[name]) & ~is_unmapped).tolist():
            raise fault(k, f"has no number for its {name}")
    return table


def bed_files(argument: str, paths: Any) -> list[Path]:
    """Find the .bed files, from prefixes or the names of any of the three files, with wildcards."""
    found: list[str] = []
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        name = re.sub(r"\.(bed|bim|fam)$", "", os.path.expanduser(path)) + ".bed"
        matches = [name] if os.path.exists(name) else in_natural_order(glob.glob(name))
        needed = [each[:-3] + ending for each in matches for ending in ("bim", "fam")]
        for absent in (each for each in needed or [name] if not os.path.exists(each)):
            raise FileNotFoundError(
                f"`{argument}`: there is no {absent}. Pass the prefix of .bed, .bim and .fam "
                "files. `plink2 --make-bed` makes them from other formats."
            )
        found += matches
    if not found:
        raise ValueError(
            f"`{argument}` is empty. Pass the prefix of PLINK files, or a list of such."
        )
    return list(map(Path, dict.fromkeys(found)))
