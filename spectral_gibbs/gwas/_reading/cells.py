"""Turn the text of some rows into numbers, alleles and places."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from .. import _variants
from .._support import require
from . import vcf
from .columns import ColumnRoles

_MISSING = ["", ".", "-", "na", "#na", "n/a", "#n/a", "nan", "-nan", "null", "none", "?"]
_FRACTIONS = ("z", "beta", "ratio", "se", "p", "log10p", "frequency")
_NUMBER = r"^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf)$"
_DIGITS = r"^[+-]?\d*\.?(?P<decimals>\d*)(?:e\+?(?P<power>-?\d+))?$"
_GROUPED = r"^[1-9]\d{0,2}([,.' \x{a0}\x{202f}]\d{3})+$"
_PLACE = r"^(?i:chr)?(?P<chromosome>\d{1,2}|[XYxy])[:_](?P<position>\d+)(?:[:_]|$)"
_ALLELES = r"^[^:]+:\d+:(?P<other>[^:]+):(?P<effect>[^:]+)$"
_INTERVAL = r"^\W?(?P<lower>[\d.eE+-]*\d)\s*[,;]\s*(?P<upper>[\d.eE+-]+)\W?$"


@dataclass
class Cells:
    """Trimmed text, by its column's role. A role that the file lacks reads as missing.

    Attributes:
        other_tests: The names in the column TEST of the rows that were left out.
    """

    texts: dict[str, Any]
    columns: ColumnRoles
    path: Path
    other_tests: set[str]

    @classmethod
    def of(cls, table: Any, columns: ColumnRoles, path: Path) -> Self:
        """Take a chunk, less empty rows, repeated headers and tests that are not additive."""
        pc, other_tests = require("pyarrow.compute"), set()
        texts = {role: pc.utf8_trim_whitespace(table[str(k)]) for role, k in columns.places.items()}
        role = "effect_allele" if "effect_allele" in texts else "place_and_alleles"
        is_row = pc.not_equal(texts[role], columns.names[role])
        is_row = pc.and_(is_row, pc.not_equal(pc.binary_join_element_wise(*texts.values(), ""), ""))
        if "test" in texts:
            tests = pc.utf8_upper(texts["test"])
            other_tests = set(pc.unique(tests).to_pylist()) - {"ADD"}
            is_row = pc.and_(is_row, pc.equal(tests, "ADD"))
        texts = {role: text.filter(is_row) for role, text in texts.items()}
        if "trait" in texts:
            texts = vcf.unpacked(texts)
        if "effect_allele" not in texts:
            texts |= _extracted(texts[role], _ALLELES, "other_allele", "effect_allele")
        if "interval" in texts:
            texts |= _extracted(texts["interval"], _INTERVAL, "lower", "upper")
        return cls(texts, columns, path, other_tests)

    def __len__(self) -> int:
        return len(self.texts["effect_allele"])

    def numbers(self, role: str, *, is_needed: Any = True) -> np.ndarray:
        """A role's values. Text that is no number is refused in the rows where it `is_needed`."""
        if role not in self.texts:
            return np.full(len(self), np.nan)
        try:
            return _floats(self.texts[role])
        except ValueError:
            return _floats(self._cleaned(role, is_needed))

    def rounding(self, role: str, rows: np.ndarray) -> np.ndarray:
        """For some rows, the log of half a unit in the last place that is printed."""
        pc = require("pyarrow.compute")
        parts = pc.extract_regex(self._cleaned(role, False, rows), _DIGITS)
        decimals, power = (pc.struct_field(parts, k) for k in range(2))
        power = _floats(pc.if_else(pc.equal(power, ""), "0", power))
        return math.log(0.5) + (power - _floats(pc.utf8_length(decimals))) * math.log(10)

    def counts(self, role: str, *, is_needed: bool = True) -> np.ndarray:
        """Read a column of counts, whose thousands may be marked by a comma or a point."""
        if role not in self.texts:
            return self.numbers(role)
        pc, text = require("pyarrow.compute"), self.texts[role].fill_null("")
        is_grouped = pc.match_substring_regex(text, _GROUPED)
        if pc.any(is_grouped).as_py():
            mark = "," if self._has_decimal_commas(_FRACTIONS) else "."
            is_unclear = pc.and_(is_grouped, pc.equal(pc.count_substring(text, mark), 1))
            is_never_clear = pc.all(pc.or_(is_unclear, pc.invert(pc.match_substring(text, mark))))
            if role != "position":
                if is_never_clear.as_py() and is_needed:
                    fault = "could have a decimal mark or one for thousands. Write it with neither"
                    self.refuse(role, is_unclear.to_numpy(), fault)
                is_grouped = pc.and_not(is_grouped, is_unclear)
            plain = pc.replace_substring_regex(text, r"\D", "")
            self.texts[role] = pc.if_else(is_grouped, plain, text)
        return self.numbers(role, is_needed=is_needed) * self.columns.multiplier(role)

    def log_p(self, is_needed: np.ndarray) -> np.ndarray:
        """The natural log of P. One that is too small for a float is read by its exponent."""
        p, logs = (self.numbers(role, is_needed=is_needed) for role in ("p", "log10p"))
        p = np.where(np.isin(p, _variants.MISSING_CODES), np.nan, p)
        fault = 'is no probability. If it is a log, name it as in `columns={"log10p": ...}`'
        self.refuse("p", is_needed & ((p < 0) | (p > 1)), fault)
        found = np.where(p <= 1, np.log(p), np.nan)
        if len(tiny := np.flatnonzero((p >= 0) & (p < 1e-300))):
            parts = (x.partition("e") for x in self._cleaned("p", False, tiny).to_pylist())
            found[tiny] = [
                np.log(float(x)) + int(power or 0) * math.log(10) for x, _, power in parts
            ]
        return np.where(np.isnan(logs), found, -np.abs(logs) * math.log(10))

    def alleles(self) -> tuple[pd.Categorical, pd.Categorical]:
        """The effect allele and the other. Beside REF and ALT, the other is whichever is left."""
        pc, effect = require("pyarrow.compute"), self.texts["effect_allele"]
        other = self._text("other_allele")
        if "reference" in self.texts:
            first, second = self.texts["reference"], self.texts["alternative"]
            other = pc.if_else(pc.equal(pc.utf8_upper(first), pc.utf8_upper(effect)), second, first)
        return _variants.alleles(_categories(effect)), _variants.alleles(_categories(other))

    def frequencies(self) -> np.ndarray:
        """Read the effect allele's frequencies, which may be in percent."""
        if "minor_frequency" in self.texts and "minor_allele" in self.texts:
            pc = require("pyarrow.compute")
            pair = (pc.utf8_upper(self.texts[role]) for role in ("minor_allele", "effect_allele"))
            is_minor = pc.equal(*pair).fill_null(False).to_numpy()
            minor = self.numbers("minor_frequency")
            return np.where(is_minor, minor, 1 - minor)
        if "allele_count" in self.texts:
            return self.numbers("allele_count") / (2 * self.counts("n"))
        return self.numbers("frequency")

    def places(self) -> tuple[Any, pd.Categorical, np.ndarray]:
        """The identifier, the chromosome and the position. Either side may supply the other."""
        pc = require("pyarrow.compute")
        names = [_or_null(self._text(role)) for role in ("variant", "second_variant")]
        variant = pc.coalesce(*names)
        chromosome = self._text("chromosome")
        position = self.counts("position")
        if not {"chromosome", "position"} <= self.texts.keys():
            source = self.texts.get("place", self.texts.get("place_and_alleles", variant))
            parts = pc.extract_regex(source, _PLACE)
            chromosome, position = pc.struct_field(parts, 0), _floats(pc.struct_field(parts, 1))
        elif variant.null_count:
            place = pc.binary_join_element_wise(chromosome, self.texts["position"], ":")
            variant = pc.coalesce(variant, place)
        self.refuse("position", position % 1 > 0, "is no whole number of base pairs")
        variant = pc.replace_substring_regex(variant, r"^(?:RS|Rs)(\d)", r"rs\1")
        if pc.any(pc.match_substring(variant, ",")).as_py():  # Of several names, the first.
            variant = pc.replace_substring_regex(variant, r"^(rs\d+),(?i:rs).*", r"\1")
        names = pd.arrays.ArrowStringArray(variant.cast("large_string"))
        own_numbers = dict(self.columns.format.chromosomes)
        chromosomes = _variants.chromosomes(_categories(chromosome), own_numbers)
        return names, chromosomes, np.where(position < 0, np.nan, position)

    def name(self, role: str) -> str:
        """What the file calls a role's column."""
        return self.columns.names.get(role) or self.columns.names.get("trait", role)

    def refuse(self, role: str, is_wrong: np.ndarray, fault: str) -> None:
        """Raise if any row is wrong, with the first one's text and then the `fault`."""
        for row in np.flatnonzero(is_wrong)[:1].tolist():
            raise ValueError(
                f"`path`: in the column {self.name(role)!r} of {self.path}, "
                f"{self.texts[role][row].as_py()!r:.60} {fault}. Mend the file, or name its "
                "columns with `columns`."
            )

    def _text(self, role: str) -> Any:
        if role in self.texts:
            return self.texts[role]
        arrow = require("pyarrow")
        return arrow.chunked_array([arrow.nulls(len(self), arrow.string())])

    def _cleaned(self, role: str, is_needed: Any, rows: np.ndarray | None = None) -> Any:
        """The text of all or some rows as plain numbers, with nulls for the rest."""
        pc, text = require("pyarrow.compute"), self._text(role)
        text = pc.utf8_lower(_or_null(text if rows is None else text.take(rows)))
        text = pc.replace_substring(text, "\u2212", "-")
        if self._has_decimal_commas([role] if role in _FRACTIONS else _FRACTIONS):
            text = pc.replace_substring(text, ",", ".")
        if role in ("p", "frequency"):  # As in "<1e-300" and "30%".
            text = pc.utf8_trim(text, "<% ")
        is_number = pc.match_substring_regex(text, _NUMBER).fill_null(True)
        self.refuse(role, is_needed & ~is_number.to_numpy(), "is not a number")
        return pc.if_else(is_number, pc.utf8_ltrim(text, "+"), None)

    def _has_decimal_commas(self, roles: Sequence[str]) -> bool:
        pc = require("pyarrow.compute")
        texts = [self.texts[role] for role in roles if role in self.texts]
        commas, points = (
            any(pc.any(pc.match_substring(x, mark)).as_py() for x in texts) for mark in ",."
        )
        return commas and not points


def _extracted(text: Any, pattern: str, *roles: str) -> dict[str, Any]:
    """The pattern's groups, each as the text of a role."""
    pc = require("pyarrow.compute")
    parts = pc.extract_regex(text, pattern)
    return {role: pc.struct_field(parts, k) for k, role in enumerate(roles)}


def _or_null(text: Any) -> Any:
    pc, arrow = require("pyarrow.compute"), require("pyarrow")
    return pc.if_else(pc.is_in(pc.utf8_lower(text), arrow.array(_MISSING)), None, text)


def _floats(text: Any) -> np.ndarray:
    return text.cast("float64").fill_null(np.nan).to_numpy()


def _categories(text: Any) -> pd.Categorical:
    return text.dictionary_encode().to_pandas().array
