"""Survival times as their users have them: numbers, durations, or records with their events."""

from typing import Any

import numpy as np
import pandas as pd

from .checks import is_traced
from .vectors import to_vector


def read_survival(given: dict[str, Any]) -> tuple[dict[str, Any], bool]:
    """Convert the options `y` and `entry` to numbers, and say whether they were durations."""
    given, are_days = given | _fields(given), {}
    for name in ("y", "entry"):
        if given.get(name) is not None:
            given[name], are_days[name] = to_times(name, given[name])
    if len(set(are_days.values())) > 1 and (is_traced(given) or np.any(given["entry"])):
        raise TypeError(
            "One of `y` and `entry` holds durations and the other plain numbers, whose unit is "
            "not known. Pass both in the same way."
        )
    return given, are_days.get("y", False)


def to_times(name: str, values: Any) -> tuple[Any, bool]:
    """Durations as days, and anything else as it is; and whether they were durations."""
    if is_traced(values):
        return values, False
    vector = to_vector(name, values)
    kind = pd.api.types.infer_dtype(vector.ravel(), skipna=True)
    if kind.startswith("date"):
        raise TypeError(
            f"`{name}` holds dates. Subtract the date from which each row's time counts, and pass "
            "the durations."
        )
    if not kind.startswith("timedelta"):
        return values, False
    if vector.dtype.kind == "m" and np.datetime_data(vector.dtype)[0] in ("Y", "M"):
        vector = vector.astype("m8[s]")
    days = np.asarray(pd.to_timedelta(vector.ravel()) / pd.Timedelta(days=1)).reshape(vector.shape)
    has_index = isinstance(values, pd.Series | pd.DataFrame) and days.ndim == 1
    return pd.Series(days, values.index) if has_index else days, True


def _fields(given: dict[str, Any]) -> dict[str, Any]:
    """Split scikit-survival's y, whose first field is the event and whose second is the time."""
    y: Any = given.get("y")
    if not (names := getattr(getattr(y, "dtype", None), "names", None)):
        return {}
    events = [name for name in names if y.dtype[name].kind == "b"]
    if len(names) != 2 or len(events) != 1:
        raise TypeError(
            f"`y` has the fields {names}. It needs two: True or False for the event, and the time. "
            "Or pass the times as `y` and the events as `observed`."
        )
    if given.get("observed") is not None:
        raise ValueError(
            f"`y` has the events in its field {events[0]!r}. Leave `observed` out, or pass just "
            "the times as `y`."
        )
    return {"observed": y[events[0]], "y": y[names[names[0] in events]]}
