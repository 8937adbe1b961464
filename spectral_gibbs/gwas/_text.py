"""Text files as people save them: in any encoding, with any separator, perhaps compressed.

Everything is read in one pass from start to end, so a pipe serves as well as a file.
"""

import bz2
import codecs
import contextlib
import csv
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from ._support import require

SEPARATORS = "\t,;| "  # The last stands for any run of blanks.
LONGEST_LINE = 2**22  # In characters.

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32"}
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def _open_zstandard(file: Any) -> Any:
    return require("pyarrow").CompressedInputStream(file, "zstd")


# By a file's first bytes.
_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": _open_zstandard,
    b"\x50\x2a\x4d\x18": _open_zstandard,  # As its parallel compressor begins a file.
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save it as text",
    b"\xd0\xcf\x11\xe0": "a workbook. Save it as text",
    b"PAR1": "a Parquet file. Save it as text",
    b"BCF\x02": "a binary VCF. Make text of it with `bcftools view`",
    b"\x6c\x1b\x01": "a PLINK file of genotypes. Pass a table of text",
}


class Lines:
    """An open text file, none of whose lines may be longer than `LONGEST_LINE`."""

    def __init__(self, argument: str, path: Path, file: TextIO) -> None:
        self._argument, self._path, self._file = argument, path, file
        self._returned: list[str] = []

    def __iter__(self) -> Iterator[str]:
        return iter(self.next_line, "")

    def next_line(self) -> str:
        """The next line, or "" at the end."""
        if self._returned:
            return self._returned.pop()
        line = self._file.readline(LONGEST_LINE + 1)
        if len(line) > LONGEST_LINE:
            raise self._too_long(line)
        return line

    def give_back(self, line: str) -> None:
        """Make a line that was just read the next one again."""
        self._returned.append(line)

    def chunk(self, size: int) -> str:
        """Whole lines of about so many characters in all, or "" at the end."""
        parts, self._returned = self._returned[::-1], []
        for _ in range(max(2 * size // LONGEST_LINE, 1)):
            parts.append(self._file.read(LONGEST_LINE // 2))
            parts.append(self.next_line())
        return "".join(parts)

    def _too_long(self, line: str) -> ValueError:
        return ValueError(
            f"`{self._argument}`: {self._path} has a line of over {LONGEST_LINE:,} characters, "
            f"with {line[:20]!r} in it. Pass a table of text, with a line for each row."
        )


@contextlib.contextmanager
def opened(argument: str, path: Path) -> Iterator[Lines]:
    """Open a file or a pipe, and decompress and decode it.

    The text that matters is ASCII, so a legacy code page needs no name. It is read as Latin.
    """
    with path.open("rb") as file:
        start, stream = _peeked(file, 8)
        opener = next((x for magic, x in _DECOMPRESSORS.items() if start.startswith(magic)), None)
        try:
            start, stream = _peeked(opener(stream) if opener else stream, 4096)
            for kind in (x for magic, x in _OTHER_FORMATS.items() if start.startswith(magic)):
                raise ValueError(f"`{argument}`: {path} is {kind}.")
            text = io.TextIOWrapper(stream, _encoding(start), "spectral_gibbs.latin")
            yield Lines(argument, path, text)
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise ValueError(
                f"`{argument}`: {path} is cut short or damaged ({error}). Fetch it again."
            ) from error


def _peeked(file: Any, count: int) -> tuple[bytes, Any]:
    """A stream's first bytes, and the same stream from its start, with no seeking."""
    start = file.read(count)
    return start, io.BufferedReader(_Prefixed(start, file), 2**16)


class _Prefixed(io.RawIOBase):
    """Some bytes, and then a stream."""

    def __init__(self, start: bytes, rest: Any) -> None:
        self._start, self._rest = io.BytesIO(start), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        found = self._start.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(found)] = found
        return len(found)


def _encoding(start: bytes) -> str:
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[::2].count(0), start[1::2].count(0)
    if even + odd <= len(start) / 4:
        return "utf-8-sig"
    return "utf-16-be" if even > odd else "utf-16-le"


def _as_latin(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("spectral_gibbs.latin", _as_latin)


def rows(argument: str, path: Path) -> list[list[str]]:
    """The fields of a small table's lines. Its separator is the first that most of them have."""
    with opened(argument, path) as file:
        lines = [line for line in file if not is_no_row(line)]
    usual = (x for x in SEPARATORS if 2 * sum(x in line.strip() for line in lines) > len(lines))
    separator = next(usual, " ")
    return [fields(line, separator) for line in lines]


def fields(line: str, separator: str) -> list[str]:
    """A line's fields, without their quotes. A quote that is never closed counts for nothing."""
    line = " ".join(line.split()) if separator == " " else line.rstrip("\n")
    if line.count('"') % 2 == 0 and '"' in line:
        with contextlib.suppress(csv.Error):
            reader = csv.reader([line], delimiter=separator, skipinitialspace=separator != " ")
            return [x.strip() for x in next(reader)]
    return [x.strip().strip('"') for x in line.split(separator)]


def is_no_row(line: str) -> bool:
    """Whether a line is a comment, or holds nothing but separators."""
    return not re.search(r"[^\s,;|\"'\x1a\ufeff]", line) or line.lstrip().startswith(("# ", "##"))
