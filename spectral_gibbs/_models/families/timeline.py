"""Who is at risk at which events, in NumPy, for the checks of a Cox model's data."""

from typing import Any, NamedTuple, Self

import numpy as np


class Timeline(NamedTuple):
    """The events in order of stratum and time. A row is at risk at `events[start:stop]`."""

    events: np.ndarray
    start: np.ndarray
    stop: np.ndarray

    @classmethod
    def of(cls, time: Any, observed: Any, strata: Any, entry: Any) -> Self:
        entry = -np.inf if entry is None else entry
        time, observed, strata, entry = np.broadcast_arrays(time, observed, strata, entry)
        _, ranks = np.unique(np.append(entry, time), return_inverse=True)
        _, codes = np.unique(strata, return_inverse=True)
        enters, leaves = codes * ranks.size + ranks.reshape(2, -1)
        events = np.flatnonzero(observed)
        events = events[np.argsort(leaves[events], kind="stable")]
        return cls(events, *np.searchsorted(leaves[events], [enters, leaves], "right"))

    def over_risk_sets(self, values: np.ndarray) -> np.ndarray:
        """For each event, the sum of the values of the rows at risk."""
        changes = np.zeros((len(self.events) + 1, *values.shape[1:]))
        np.add.at(changes, self.start, values)
        np.subtract.at(changes, self.stop, values)
        return np.cumsum(changes, axis=0)[:-1]

    def attenuation(self) -> float:
        """About the share by which Breslow's ties shrink a coefficient towards 0."""
        stops = self.stop[self.events]
        _, moments, counts = np.unique(stops, return_inverse=True, return_counts=True)
        at_risk = self.over_risk_sets(np.ones(len(self.start)))
        return float(np.mean((counts[moments] - 1) / (2 * at_risk)))

    def components(self) -> np.ndarray:
        """A code that rows share if a chain of risk sets links them, or −1 for a row in none."""
        is_at_risk = self.start < self.stop
        links = self._replace(stop=self.stop - is_at_risk).over_risk_sets(np.ones(len(self.start)))
        breaks = np.append(0, np.cumsum(links == 0))
        return np.where(is_at_risk, breaks[self.start], -1)

    def lowest_event(self, values: np.ndarray) -> np.ndarray:
        """For each row, the event of least value among those that it is at risk at, or itself."""
        found, lengths = np.arange(len(values)), self.stop - self.start
        best, width = self.events, 1  # The lowest of `width` events from each one on.

        def lower(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return np.where(values[a] <= values[b], a, b)

        while len(best):
            rows = np.flatnonzero((width <= lengths) & (lengths < 2 * width))
            found[rows] = lower(best[self.start[rows]], best[self.stop[rows] - width])
            best, width = lower(best[:-width], best[width:]), 2 * width
        return found
