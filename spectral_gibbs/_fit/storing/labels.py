"""Labels of columns and of classes, as values that JSON can hold."""

import datetime as dt
import uuid
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

# For each kind: its class, the parts of a label, and the label from its parts. Subclasses go first.
_KINDS: dict[str, tuple[type, Callable[[Any], Any], Callable[..., Any]]] = {
    "tuple": (tuple, tuple, lambda *items: items),
    "frozenset": (frozenset, lambda x: sorted(x, key=str), lambda *items: frozenset(items)),
    "bytes": (bytes, lambda x: [x.hex()], bytes.fromhex),
    "complex": (complex, lambda x: [x.real, x.imag], complex),
    "NA": (type(pd.NA), lambda x: [], lambda: pd.NA),
    "NaT": (type(pd.NaT), lambda x: [], lambda: pd.NaT),
    "Interval": (pd.Interval, lambda x: [x.left, x.right, x.closed], pd.Interval),
    "Period": (pd.Period, lambda x: [x.start_time, x.freqstr], pd.Period),
    "Timestamp": (pd.Timestamp, lambda x: [x.isoformat()], pd.Timestamp),
    "Timedelta": (pd.Timedelta, lambda x: [x.to_timedelta64()], pd.Timedelta),
    "datetime": (dt.datetime, lambda x: [x.isoformat()], dt.datetime.fromisoformat),
    "date": (dt.date, lambda x: [x.isoformat()], dt.date.fromisoformat),
    "time": (dt.time, lambda x: [x.isoformat()], dt.time.fromisoformat),
    "timedelta": (dt.timedelta, lambda x: [x.days, x.seconds, x.microseconds], dt.timedelta),
    "datetime64": (np.datetime64, lambda x: [str(x)], np.datetime64),
    "timedelta64": (
        np.timedelta64,
        lambda x: [x.astype(int), np.datetime_data(x.dtype)],
        np.timedelta64,
    ),
    "Decimal": (Decimal, lambda x: [str(x)], Decimal),
    "Fraction": (Fraction, lambda x: [str(x)], Fraction),
    "UUID": (uuid.UUID, lambda x: [str(x)], uuid.UUID),
    "Path": (Path, lambda x: [str(x)], Path),
}


def pack(label: Any) -> Any:
    """A label as JSON. One of an unknown class becomes its text, since loading imports nothing."""
    if label is None or type(label) in (str, int, float, bool):
        return label
    for kind, (cls, parts, _) in _KINDS.items():
        if isinstance(label, cls):
            return (kind, *map(pack, parts(label)))
    if isinstance(label, np.generic):
        return label.item()
    return label if isinstance(label, str | int | float) else str(label)


def unpack(packed: Any) -> Any:
    """The label that `pack` has made into JSON."""
    if not isinstance(packed, tuple):
        return packed
    kind, *parts = packed
    return _KINDS[kind][2](*map(unpack, parts))
