"""Find a large table's header, and cut the rest of it into Arrow tables of text."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._support import require
from .._text import LONGEST_LINE, SEPARATORS, Lines, fields, is_no_row

_WIDEST_HEADER = 20_000  # In columns.
_MOST_NOTES = 2000  # Lines above the header, not counting comments.
_MOST_CHARACTERS_ABOVE = 2**24
_CHARACTERS_AT_ONCE = 2**24


class HeaderLine(NamedTuple):
    """A table's column names and separator, and the text above them."""

    names: list[str]
    separator: str
    notes: str = ""


def find_header(
    path: Path, file: Lines, score: Callable[[list[str]], int], least: int
) -> HeaderLine:
    """The first line that some separator makes a header of. The file then stands after it.

    A note may well mention the names of columns, so the line after must have as many fields.

    Args:
        score: From a line's fields, how many are known names of columns.
        least: The score that a header needs.
    """
    fault = "no header of known names. Check the file, or name its columns, as in "
    fault += '`columns={"variant": "Name", "z": "Score"}`'
    notes: list[str] = []
    num_tried = length = 0
    for number, line in enumerate(file, 1):
        if not line.startswith("##"):
            num_tried += 1
            _check_width(path, line, number)
            candidates = (HeaderLine(fields(line, x), x) for x in SEPARATORS)
            best = max(candidates, key=lambda header: score(header.names[:_WIDEST_HEADER]))
            if score(best.names) >= least:
                if header := _confirmed(file, best, score):
                    return header._replace(notes="".join(notes))
                fault = f"a header of {len(best.names)} names on line {number}, but the row below "
                fault += "it has another number of fields. Mend one of them"
        notes.append(line)
        length += len(line)
        if num_tried >= _MOST_NOTES or length > _MOST_CHARACTERS_ABOVE:
            break
    raise ValueError(f"`path`: {path} has {fault}.")


def _check_width(path: Path, line: str, number: int) -> None:
    if len(line) < _WIDEST_HEADER:
        return
    if (
        max(len(line.split(None if x == " " else x, _WIDEST_HEADER)) for x in SEPARATORS)
        > _WIDEST_HEADER
    ):
        raise ValueError(
            f"`path`: line {number} of {path} has over {_WIDEST_HEADER:,} columns. Pass a table "
            "with a row for each variant, and cut it down to one trait's columns."
        )


def _confirmed(
    file: Lines, header: HeaderLine, score: Callable[[list[str]], int]
) -> HeaderLine | None:
    """The header, if the next row fits it. A row may have blanks where the header has tabs."""
    line = next((line for line in file if not is_no_row(line)), "")
    if not line:
        return header
    file.give_back(line)
    for separator in dict.fromkeys([header.separator, " "]):
        names, row = _trimmed(header.names), fields(line, separator)
        if len(_trimmed(row)) <= len(names) <= len(row) and score(row) < score(names):
            return HeaderLine(names + [""] * (len(row) - len(names)), separator)
    return None


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((k + 1 for k, x in enumerate(row) if x), default=0)]


def tables(path: Path, file: Lines, header: HeaderLine, wanted: list[int]) -> Iterator[Any]:
    """The rest of the file in Arrow tables of text, whose columns are named by their places."""
    arrow, reader = require("pyarrow"), require("pyarrow.csv")
    faults: list[Any] = []

    def judge(row: Any) -> str:
        if not (faults or is_no_row(row.text) or row.text.startswith("#")):
            faults.append(row)
        return "skip"

    names = list(map(str, range(len(header.names))))
    kinds = {names[k]: arrow.string() for k in wanted}
    options = (
        reader.ReadOptions(column_names=names, use_threads=False, block_size=2 * LONGEST_LINE),
        reader.ParseOptions(delimiter=header.separator, invalid_row_handler=judge),
        reader.ConvertOptions(column_types=kinds, include_columns=[*kinds], check_utf8=False),
    )
    while text := file.chunk(_CHARACTERS_AT_ONCE):
        raw = (_without_lone_quotes(text, header) + "\n").encode()
        raw = _single_blanks(raw) if header.separator == " " else raw
        table = reader.read_csv(arrow.py_buffer(raw), *options)
        for row in faults:
            quotes = " Check its quotes." if '"' in row.text else ""
            raise ValueError(
                f"`path`: {path} has a line with {row.actual_columns} fields, where its header has "
                f"{len(names)}: {row.text!r:.80}.{quotes} Mend or remove it. If it is the last, "
                "the file may be cut short."
            )
        yield table


def _without_lone_quotes(text: str, header: HeaderLine) -> str:
    """Drop the quotes of a row that opens one and never closes it, or it would swallow the next.

    A quoted cell may truly run over several lines, but then those are not all whole rows.
    """
    if '"' not in text:
        return text
    lines = text.split("\n")

    def is_whole(line: str) -> bool:
        return len(fields(line, header.separator)) >= len(_trimmed(header.names))

    for k in [k for k, line in enumerate(lines) if line.count('"') % 2]:
        following = next((line for line in lines[k + 1 : k + 10] if not is_no_row(line)), None)
        if is_whole(lines[k]) and (following is None or is_whole(following)):
            lines[k] = lines[k].replace('"', "")
    return "\n".join(lines)


def _single_blanks(raw: bytes) -> bytes:
    """Rewrite lines to have one space between fields, and none at their ends."""
    codes = np.frombuffer(b"\n" + raw.replace(b"\t", b" "), np.uint8)
    codes = codes[np.append((codes[:-1] != 32) | (codes[1:] > 32), True)]
    return codes.tobytes().replace(b"\n ", b"\n")
