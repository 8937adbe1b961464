"""The rows to predict for, and their linear predictors."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from ..._data import ROW_OPTIONS, DataSource, read_labels, read_new_table, read_row_option, store
from ..._linalg.design import row_slices
from ..._models.families.base import Family
from ..._models.names import RANDOM_INTERCEPTS
from ..._values import named
from ..._values.checks import check_names, check_values
from ..._values.labelled import check_row_order
from ..._values.labels import codes_among, factorize
from ..._values.times import to_times
from ..job import Arrays, Job
from .levels import Levels, left_out_factors, new_factors


class Rows(NamedTuple):
    """Rows to predict for. Their predictors are the values of `X` plus `shift`."""

    X: DataSource
    shift: np.ndarray
    offset: np.ndarray
    family: Family
    y: np.ndarray | None = None
    strata: np.ndarray | None = None  # Their codes, if they are known.
    entry: np.ndarray | None = None
    levels: Levels | None = None
    left_out: frozenset[str] = frozenset()  # The factors that are not to count.

    def predictor(self, draws: Arrays) -> np.ndarray:
        """f as (draw, row), from draws whose chains are joined."""
        beta = draws["beta"]
        f = self.offset + (beta @ self.shift + draws.get("intercept", 0.0))[:, None]
        for piece in self.X.pieces():
            f += (self.X.columns(piece) @ beta[:, piece].T).T
        return f if self.levels is None else f + self.levels.effects(draws)

    def seeded(self, seed: int) -> "Rows":
        """The rows, set to draw from the prior for the levels that the fit did not see."""
        rng = np.random.default_rng(seed)
        return self._replace(levels=self.levels and self.levels._replace(rng=rng))


def training_rows(job: Job, left_out: frozenset[str] = frozenset()) -> Rows:
    """The rows of the fit itself."""
    job.check_has_rows("A result for each of its own rows")
    y, offset = job.model_options["y"], job.model_options["offset"]
    rows = Rows(job.X, job.X.shift, offset, job.family, y)
    has_factors = len(left_out) < len(job.levels)
    levels = Levels.of_fit(job, left_out) if has_factors else None
    rows = rows._replace(levels=levels, left_out=left_out)
    if not job.family._has_risk_sets:
        return rows
    own = vars(job.family)
    return rows._replace(strata=np.broadcast_to(own["strata"], y.shape), entry=own["entry"])


def read_rows(job: Job, X: Any, options: dict[str, Any]) -> Rows:
    """New rows, or those of the fit if X is None."""
    options = {name: value for name, value in options.items() if value is not None}
    left_out = left_out_factors(job, options.get(RANDOM_INTERCEPTS))
    if X is None:
        if options.get(RANDOM_INTERCEPTS) is False or (
            left_out and len(left_out) == len(options[RANDOM_INTERCEPTS])
        ):
            del options[RANDOM_INTERCEPTS]
        for name in options:
            raise ValueError(f"`{name}` describes new rows. Pass their `X` too.")
        return training_rows(job, left_out)

    own = [field.name for field in dataclasses.fields(job.family) if field.name in ROW_OPTIONS]
    known = ["offset", *own, *(["strata"] if job.strata else [])]
    known += ["entry"] if job.family._has_risk_sets else []
    check_names("`predict`", options, [*known, *([RANDOM_INTERCEPTS] if job.levels else [])])
    options[RANDOM_INTERCEPTS] = new_factors(job, X, options.get(RANDOM_INTERCEPTS))
    options = _defaults(job, X, known) | options
    options, taken = named.take_columns(X, options, _may_be_names(job, X, options, known))
    table = read_new_table(X, job.X.header, taken)
    if table.row_index is None:  # Otherwise each must have the index of X.
        check_row_order(named.row_values(options, known))
    factors = options.pop(RANDOM_INTERCEPTS)
    levels = Levels.read(job, factors, table) if factors else None
    n, unshrunk = table.shape[0], job.model_options["unshrunk"]
    source, _ = store(table, job.X.num_filled is not None, unshrunk, job.X)
    if "entry" in options:
        options["entry"] = read_times(job, "entry", options["entry"])
    strata = None if job.strata else np.zeros(n)
    if job.strata and "strata" in options:
        labels = read_labels("strata", options.pop("strata"), table)
        strata = codes_among("`strata`", *factorize(labels), job.strata)

    given = {name: read_row_option(name, value, table) for name, value in options.items()}
    if "offset" not in given and job.row_summary.has_offset:
        raise ValueError(
            "`offset` is needed, since the fit had one. Pass it, or 0 to leave it out."
        )
    check_values("offset", offset := given.get("offset", 0.0), np.isfinite, "finite")
    family = job.family._with(**{name: np.asarray(given.get(name, 1.0)) for name in own})
    family, _ = family._rounded(np.zeros(1)) if own else (family, None)
    if own:
        jax.eval_shape(lambda y: family.check(y), np.zeros(n))  # Traced, as y is not known.
    family = family._with(**{name: getattr(family, name).astype(float) for name in own})
    check_values("entry", given.get("entry", 0.0), np.isfinite, "finite")
    offset = np.broadcast_to(offset, (n,))
    entry = given.get("entry")
    return Rows(source, source.shift, offset, family, None, strata, entry, levels, left_out)


def read_times(job: Job, name: str, values: Any) -> Any:
    """Read times in the units of the fit."""
    values, are_days = to_times(name, values)
    if are_days and not job.in_days:
        raise TypeError(f"`{name}` holds durations, but the fit's times had no unit. Pass numbers.")
    return values


def _defaults(job: Job, X: Any, known: list[str]) -> dict[str, str]:
    """The columns that options named in the fit, if the new rows have them."""
    names = named.column_names(X)
    return {k: name for k, name in job.X.header.taken.items() if k in known and name in names}


def _may_be_names(job: Job, X: Any, options: dict[str, Any], known: list[str]) -> list[str]:
    """A stratum's label wins over a column's name, unless the fit took that column."""
    label = options.get("strata")
    is_label = isinstance(label, str) and label != job.X.header.taken.get("strata")
    is_label = is_label and (label in (job.strata or ()) or label not in named.column_names(X))
    return [name for name in known if not (name == "strata" and is_label)]


def in_batches(draws: Arrays, width: int) -> Iterator[tuple[np.ndarray, Arrays]]:
    """Batches of draws, with their numbers, small enough for results of `width` values each."""
    chains, length = draws["tau"].shape
    names = [name for name in draws if name != "local_scale"]
    for some in row_slices(chains * length, max(width, draws["beta"].shape[-1]) // 4):
        numbers = np.arange(chains * length)[some]
        yield numbers, {name: draws[name][np.divmod(numbers, length)] for name in names}
