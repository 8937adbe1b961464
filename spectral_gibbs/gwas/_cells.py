"""Turn the text of some rows into numbers, alleles and places."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from . import _variants
from ._formats import Columns
from ._support import require
from ._text import Layout

_MISSING = ["", ".", "-", "na", "#na", "n/a", "#n/a", "nan", "-nan", "null", "none", "?"]
_FRACTIONS = ("z", "beta", "ratio", "se", "p", "log10p", "frequency")
_NUMBER = r"^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf)$"
_GROUPED = r"^[1-9]\d{0,2}([,.' \x{a0}\x{202f}]\d{3})+$"
_PLACE = r"^(?i:chr)?(?P<chromosome>\d{1,2}|[XYxy])[:_](?P<position>\d+)(?:[:_]|$)"


@dataclass
class Cells:
    """Trimmed text, by its column's place. A role that the file lacks reads as missing."""

    texts: dict[int, Any]
    layout: Layout
    columns: Columns
    path: Path

    @classmethod
    def of(cls, table: Any, layout: Layout, columns: Columns, path: Path) -> Self:
        """Without empty rows, repeats of the header, and tests other than the additive one."""
        pc, roles = require("pyarrow.compute"), columns.roles
        texts = {int(name): pc.utf8_trim_whitespace(table[name]) for name in table.column_names}
        is_row = pc.not_equal(texts[k := roles["effect_allele"]], layout.names[k])
        is_row = pc.and_(is_row, pc.not_equal(pc.binary_join_element_wise(*texts.values(), ""), ""))
        if "test" in roles:
            is_row = pc.and_(is_row, pc.equal(pc.utf8_upper(texts[roles["test"]]), "ADD"))
        return cls({k: x.filter(is_row) for k, x in texts.items()}, layout, columns, path)

    def __len__(self) -> int:
        return len(self._text("effect_allele"))

    def numbers(self, role: str) -> np.ndarray:
        if role not in self.columns.roles:
            return np.full(len(self), np.nan)
        try:
            return _floats(self._text(role))
        except ValueError:
            return _floats(self._cleaned(role))

    def counts(self, role: str) -> np.ndarray:
        """Their thousands may be marked. A lone point could be that or a decimal one."""
        if role not in self.columns.roles:
            return self.numbers(role)
        pc, text = require("pyarrow.compute"), self._text(role)
        is_grouped = pc.match_substring_regex(text, _GROUPED)
        if not pc.any(is_grouped).as_py():
            return self.numbers(role)
        mark = "," if self._has_decimal_commas(_FRACTIONS) else "."
        is_unclear = pc.and_(is_grouped, pc.equal(pc.count_substring(text, mark), 1))
        if (
            pc.all(pc.or_(is_unclear, pc.invert(pc.match_substring(text, mark)))).as_py()
            and role != "position"
        ):
            self.refuse(
                role,
                is_unclear.to_numpy(),
                "could have a decimal mark or one for thousands. Write it with neither",
            )
        is_grouped = is_grouped if role == "position" else pc.and_not(is_grouped, is_unclear)
        plain = pc.replace_substring_regex(text, r"\D", "")
        self.texts[self.columns.roles[role]] = pc.if_else(is_grouped, plain, text)
        return self.numbers(role)

    def log_p(self) -> np.ndarray:
        """A P that is too small for a float is read by its exponent."""
        p, logs = self.numbers("p"), self.numbers("log10p")
        self.refuse(
            "p", (p < 0) | (p > 1), 'is no probability. If it is a log, name it as "log10p"'
        )
        found = np.log(p)
        if len(tiny := np.flatnonzero(p < 1e-300)):
            parts = (x.partition("e") for x in self._cleaned("p").take(tiny).to_pylist())
            found[tiny] = [
                np.log(float(x)) + int(power or 0) * math.log(10) for x, _, power in parts
            ]
        return np.where(np.isnan(logs), found, -np.abs(logs) * math.log(10))

    def alleles(self) -> tuple[pd.Categorical, pd.Categorical]:
        pc, effect = require("pyarrow.compute"), self._text("effect_allele")
        other = self._text("other_allele")
        if self.columns.pair:
            first, second = (self.texts[k] for k in self.columns.pair)
            other = pc.if_else(pc.equal(pc.utf8_upper(first), pc.utf8_upper(effect)), second, first)
        return _variants.alleles(_categories(effect)), _variants.alleles(_categories(other))

    def places(self) -> tuple[Any, pd.Categorical, np.ndarray]:
        """The identifier, the chromosome and the position. Either side may supply the other."""
        pc, variant = require("pyarrow.compute"), _or_null(self._text("variant"))
        chromosome, position = self._text("chromosome"), self.counts("position")
        variant = pc.coalesce(variant, *(_or_null(self.texts[k]) for k in self.columns.spare))
        if not {"chromosome", "position"} <= self.columns.roles.keys():
            parts = pc.extract_regex(variant, _PLACE)
            chromosome, position = pc.struct_field(parts, 0), _floats(pc.struct_field(parts, 1))
        elif variant.null_count:
            variant = pc.coalesce(
                variant, pc.binary_join_element_wise(chromosome, self._text("position"), ":")
            )
        self.refuse("position", position % 1 > 0, "is no whole number of base pairs")
        variant = pc.replace_substring_regex(variant, r"^(?:RS|Rs)(\d)", r"rs\1")
        names = pd.arrays.ArrowStringArray(variant.cast("large_string"))
        return names, _variants.chromosomes(_categories(chromosome)), position

    def refuse(self, role: str, is_wrong: np.ndarray, fault: str) -> None:
        for row in np.flatnonzero(is_wrong)[:1].tolist():
            raise ValueError(
                f"`path`: in the column {self.layout.names[self.columns.roles[role]]!r} of "
                f"{self.path}, {self._text(role)[row].as_py()!r} {fault}. Mend the file, or name "
                "its columns with `columns`."
            )

    def _text(self, role: str) -> Any:
        if role in self.columns.roles:
            return self.texts[self.columns.roles[role]]
        arrow = require("pyarrow")
        return arrow.chunked_array([arrow.nulls(len(self), arrow.string())])

    def _cleaned(self, role: str) -> Any:
        pc = require("pyarrow.compute")
        text = pc.replace_substring(pc.utf8_lower(_or_null(self._text(role))), "\u2212", "-")
        if self._has_decimal_commas([role] if role in _FRACTIONS else _FRACTIONS):
            text = pc.replace_substring(text, ",", ".")
        is_number = pc.match_substring_regex(text, _NUMBER).fill_null(True)
        self.refuse(role, ~is_number.to_numpy(), "is not a number")
        return pc.utf8_ltrim(text, "+")

    def _has_decimal_commas(self, roles: Sequence[str]) -> bool:
        pc = require("pyarrow.compute")
        texts = [self._text(role) for role in roles if role in self.columns.roles]
        commas, points = (
            any(pc.any(pc.match_substring(x, mark)).as_py() for x in texts) for mark in ",."
        )
        return commas and not points


def _or_null(text: Any) -> Any:
    pc, arrow = require("pyarrow.compute"), require("pyarrow")
    return pc.if_else(pc.is_in(pc.utf8_lower(text), arrow.array(_MISSING)), None, text)


def _floats(text: Any) -> np.ndarray:
    return text.cast("float64").fill_null(np.nan).to_numpy()


def _categories(text: Any) -> pd.Categorical:
    return text.dictionary_encode().to_pandas().array
