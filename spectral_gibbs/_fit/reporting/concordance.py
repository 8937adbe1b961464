"""How well risk scores rank survival times."""

from typing import Any

import numpy as np

from ..._linalg.design import row_slices
from ..._models.families.cox import Cox
from ..._models.families.timeline import Timeline
from ..._values import named
from ..._values.checks import check_rows, check_values
from ..._values.numbers import to_numbers
from ..._values.vectors import to_vector
from ..job import Job


def concordance_of_rows(job: Job, X: Any, risk: np.ndarray, outcome: dict[str, Any]) -> float:
    """Harrell's concordance of risk scores, for an `outcome` of y and any of Cox's options."""
    taken = job.X.header.taken
    own = {k: taken[k] for k in ("observed", "entry", "strata") if k in taken}
    outcome = own | outcome
    outcome |= {k: named.column(X, name) for k, name in named.named_columns(X, outcome).items()}
    if "strata" not in outcome and len(job.strata or ()) > 1:
        raise ValueError("`strata` is needed, since the fit had them. Pass one for each new row.")
    values = Cox()._read(outcome)
    values = {k: to_numbers(k, to_vector(k, x)).astype(float) for k, x in values.items()}
    check_rows("y", y := values.pop("y"), len(risk))
    check_values("y", y, np.isfinite, "finite")
    family, y = Cox(**values)._rounded(y)
    family.check(y)
    return _concordance(family._timeline(y), risk)


def _concordance(timeline: Timeline, risk: np.ndarray) -> float:
    """The share of rightly ranked pairs of an event and a row at risk then with no event."""
    events, start, stop = timeline
    stop = stop.copy()
    stop[events] = np.searchsorted(stop[events], stop[events])  # The first event of its time.
    if not (pairs := np.sum(stop - start)):
        raise ValueError("`y` has no event at which another row is at risk. Score on more rows.")
    places, lead = np.arange(len(events)), 0.0
    for rows in row_slices(len(risk), len(events)):
        is_pair = (start[rows, None] <= places) & (places < stop[rows, None])
        lead += np.sign(risk[events] - risk[rows, None]).sum(where=is_pair)
    return float(0.5 + lead / pairs / 2)
