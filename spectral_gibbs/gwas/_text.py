"""Tables of text as people save them: in any encoding, with any separator, perhaps compressed."""

import bz2
import codecs
import contextlib
import csv
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from ._support import require

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_OTHER_FORMATS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x28\xb5\x2f\xfd", b"PAR1", b"BCF")
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32"}
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_SEPARATORS = "\t,;| "  # The last stands for any run of blanks.
_MOST_NOTES = 2000  # Lines above the header.
_CHARACTERS_AT_ONCE = 2**24


@contextlib.contextmanager
def opened(argument: str, path: Path) -> Iterator[TextIO]:
    """The text that matters is ASCII, so a legacy code page needs no name. It is read as Latin."""
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(_OTHER_FORMATS):
        raise ValueError(
            f"`{argument}`: {path} is an archive, a workbook or another binary file. Unpack it, or "
            "save it as text, plain or gzipped."
        )
    opener = next((x for magic, x in _OPENERS.items() if start.startswith(magic)), open)
    try:
        with opener(path, "rb") as raw:
            encoding = _encoding(raw.read(4096))
            raw.seek(0)
            yield io.TextIOWrapper(raw, encoding, "spectral_gibbs.latin")
    except (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError) as error:
        raise ValueError(
            f"`{argument}`: {path} is cut short or damaged. Fetch it again."
        ) from error


def _encoding(start: bytes) -> str:
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[::2].count(0), start[1::2].count(0)
    return (
        "utf-8-sig" if even + odd < len(start) / 4 else "utf-16-be" if even > odd else "utf-16-le"
    )


def _as_latin(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("spectral_gibbs.latin", _as_latin)


def rows(argument: str, path: Path) -> list[list[str]]:
    """The fields of a small table's lines. Its separator is the first that most of them have."""
    with opened(argument, path) as file:
        lines = [line for line in file if not _is_no_row(line)]
    usual = (x for x in _SEPARATORS if 2 * sum(x in line.strip() for line in lines) > len(lines))
    separator = next(usual, " ")
    return [_fields(line, separator) for line in lines]


class Layout(NamedTuple):
    names: list[str]
    separator: str


def find_header(path: Path, file: TextIO, score: Callable[[list[str]], int], least: int) -> Layout:
    """The first line that some separator makes a header of. The file then stands after it.

    A note may well mention the names of columns, so the line after must have as many fields.
    """
    fault = "no header of known names. Check the file, or name its columns, as in "
    fault += '`columns={"variant": "Name", "z": "Score"}`'
    for number in range(1, _MOST_NOTES):
        if not (line := file.readline()):
            break
        best = max((Layout(_fields(line, x), x) for x in _SEPARATORS), key=lambda x: score(x.names))
        if score(best.names) < least:
            continue
        if layout := _confirmed(file, best, score):
            return layout
        fault = f"a header of {len(best.names)} names on line {number}, but the row below it has "
        fault += "another number of fields. Mend one of them"
    raise ValueError(f"`path`: {path} has {fault}.")


def _confirmed(file: TextIO, header: Layout, score: Callable[[list[str]], int]) -> Layout | None:
    here, line = file.tell(), file.readline()
    while line and _is_no_row(line):
        line = file.readline()
    file.seek(here)
    if not line:
        return header
    for separator in dict.fromkeys([header.separator, " "]):
        names, row = _trimmed(header.names), _fields(line, separator)
        if len(_trimmed(row)) <= len(names) <= len(row) and score(row) < score(names):
            return Layout(names + [""] * (len(row) - len(names)), separator)
    return None


def _fields(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line.rstrip("\n")
    try:
        return [x.strip() for x in next(csv.reader([line], delimiter=separator), [])]
    except csv.Error:
        return []


def _trimmed(fields: list[str]) -> list[str]:
    return fields[: max((k + 1 for k, x in enumerate(fields) if x), default=0)]


def _is_no_row(line: str) -> bool:
    return not re.search(r"[^\s,;|\"'\x1a\ufeff]", line) or line.lstrip().startswith(("# ", "##"))


def tables(path: Path, file: TextIO, layout: Layout, wanted: list[int]) -> Iterator[Any]:
    """The rest of the file in Arrow tables of text, whose columns are named by their places."""
    arrow, reader, faults = require("pyarrow"), require("pyarrow.csv"), []

    def judge(row: Any) -> str:
        if not (_is_no_row(row.text) or row.text.startswith("#")):
            faults.append(row)
        return "skip"

    names = list(map(str, range(len(layout.names))))
    kinds = {names[k]: arrow.string() for k in wanted}
    options = (
        reader.ReadOptions(column_names=names, use_threads=False, block_size=2**22),
        reader.ParseOptions(delimiter=layout.separator, invalid_row_handler=judge),
        reader.ConvertOptions(column_types=kinds, include_columns=[*kinds], check_utf8=False),
    )
    while text := file.read(_CHARACTERS_AT_ONCE) + file.readline():
        raw = (text + "\n").encode()
        raw = _single_blanks(raw) if layout.separator == " " else raw
        table = reader.read_csv(arrow.py_buffer(raw), *options)
        for row in faults:
            raise ValueError(
                f"`path`: {path} has a line with {row.actual_columns} fields, where its header has "
                f"{len(names)}: {row.text!r:.80}. Mend or remove it. If it is the last, the file "
                "may be cut short."
            )
        yield table


def _single_blanks(raw: bytes) -> bytes:
    """With one space between fields, and none at the ends of a line."""
    codes = np.frombuffer(b"\n" + raw.replace(b"\t", b" "), np.uint8)
    codes = codes[np.append((codes[:-1] != 32) | (codes[1:] > 32), True)]
    return codes.tobytes().replace(b"\n ", b"\n")
