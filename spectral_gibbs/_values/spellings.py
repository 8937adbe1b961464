"""The forms that one label takes on its way through files and other libraries.

A CSV file turns a date into text, "007" into 7, and 7 into 7.0. So labels of different types are
the same if they share a *meaning*. Two different texts never are: "1.1" and "1.10" may be two
codes. Nor are two numbers, unless one is the other as a file would have printed it.
"""

import contextlib
import datetime as dt
import itertools
import math
import re
from collections.abc import Hashable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?\s*")
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d[\d:.]* ?(Z|UTC|[+-][\d:]+)?)?")
_DURATION = re.compile(r"-?\d+ days?(,? \+?\d+:[\d:.]+)?")
_TRUTH = {"true": True, "false": False}

# R and spreadsheets print 15 digits, and a fast parser may miss the last bit. Two precisions never
# round on the same boundary, so one of them always brings such a pair together.
_PRINTED_DIGITS = (15, 14)


def meanings(label: Any) -> list[Hashable]:
    """Values that are equal for all the forms of a label. The first is its text."""
    if isinstance(label, tuple):
        return [str(label), *itertools.product(*map(meanings, label))]
    if isinstance(label, float) and math.isfinite(label) and not label.is_integer():
        return [str(label), *_printed(label)]
    if isinstance(label, bytes):
        return [str(label), *meanings(label.decode(errors="replace"))]
    if isinstance(label, int | float):
        return [str(label), label]
    with contextlib.suppress(ValueError, OverflowError):
        if isinstance(label, dt.date | np.datetime64):
            return [str(label), pd.Timestamp(label)]
        if isinstance(label, dt.timedelta | np.timedelta64):
            return [str(label), pd.Timedelta(label)]
        return [str(label), *_parsed(str(label))]
    return [str(label)]


def are_different_texts(first: Any, second: Any) -> bool:
    """Whether two labels, or any of their corresponding parts, are text that differs."""
    if isinstance(first, tuple) and isinstance(second, tuple):
        return any(map(are_different_texts, first, second))
    return isinstance(first, str) and isinstance(second, str) and first != second


def type_of(label: Any) -> Any:
    """A label's type, and for a tuple those of its parts."""
    return tuple(map(type_of, label)) if isinstance(label, tuple) else type(label)


def _parsed(text: str) -> list[Hashable]:
    """The meanings of whatever a reader of CSV files would make of a text."""
    if _NUMBER.fullmatch(text):
        number = Decimal(text.strip())
        return [int(number)] if number == int(number) else _printed(float(number))
    if _DATE.fullmatch(text):
        return [pd.Timestamp(text)]
    if _DURATION.fullmatch(text):
        return [pd.Timedelta(text)]
    return [_TRUTH[text.lower()]] if text.lower() in _TRUTH else []


def _printed(number: float) -> list[Hashable]:
    """A fraction as files hold it. One that was in single precision is printed more briefly."""
    with np.errstate(over="ignore"):
        single = np.float32(number)
    forms = [number, float(str(single))] if float(single) == number else [number]
    return [("digits", f"{x:.{digits - 1}e}") for x in forms for digits in _PRINTED_DIGITS]
