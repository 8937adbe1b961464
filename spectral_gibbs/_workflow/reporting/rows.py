"""The rows to predict for, and their linear predictors."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from ..._checks import check_names, check_values
from ..._design import row_slices
from ..._models.families.base import Family
from ..._models.families.cox import Cox
from ..inputs.categories import codes_among, factorize
from ..inputs.stored import Stored, store
from ..inputs.tables import read_new_table
from ..inputs.vectors import ROW_OPTIONS, read_labels, read_row_option
from ..job import Arrays, Job


class Rows(NamedTuple):
    """X is `stored` + `shift`."""

    stored: Stored
    shift: np.ndarray
    offset: np.ndarray
    family: Family
    y: np.ndarray | None = None
    strata: np.ndarray | None = None  # Their codes, if they are known.

    def predictor(self, draws: Arrays) -> np.ndarray:
        """f as (draw, row), from draws whose chains are joined."""
        beta = draws["beta"]
        f = self.offset + (beta @ self.shift + draws.get("intercept", 0.0))[:, None]
        for piece in self.stored.pieces():
            f += (self.stored.columns(piece) @ beta[:, piece].T).T
        return f


def training_rows(job: Job) -> Rows:
    y, offset = job.model_options["y"], job.model_options["offset"]
    strata = np.broadcast_to(job.family.strata, y.shape) if isinstance(job.family, Cox) else None
    return Rows(job.X.stored, job.X.shift, offset, job.family, y, strata)


def read_rows(job: Job, X: Any, options: dict[str, Any]) -> Rows:
    """New rows, or those of the fit if X is None."""
    options = {name: value for name, value in options.items() if value is not None}
    if X is None:
        for name in options:
            raise ValueError(f"`{name}` describes new rows. Pass their `X` too.")
        return training_rows(job)

    own = [field.name for field in dataclasses.fields(job.family) if field.name in ROW_OPTIONS]
    check_names("`predict`", options, ["offset", *own, *(["strata"] if job.strata else [])])
    table = read_new_table(X, job.X.header)
    (n, p), unshrunk = table.shape, job.model_options["unshrunk"]
    stored, _ = store(table, job.X.num_filled is not None, job.X.mean, unshrunk)
    strata = None if job.strata else np.zeros(n)
    if job.strata and "strata" in options:
        labels = read_labels("strata", options.pop("strata"), table)
        strata = codes_among("`strata`", *factorize(labels), job.strata)

    given = {name: read_row_option(name, value, table) for name, value in options.items()}
    if "offset" not in given and job.model_options["offset"].any():
        raise ValueError(
            "`offset` is needed, since the fit had one. Pass it, or 0 to leave it out."
        )
    check_values("offset", offset := given.get("offset", 0.0), np.isfinite, "finite")
    family = job.family._with(**{name: np.asarray(given.get(name, 1.0)) for name in own})
    if own:
        jax.eval_shape(lambda y: family.check(y), np.zeros(n))  # Traced, as y is not known.
    family = family._with(**{name: getattr(family, name).astype(float) for name in own})
    return Rows(stored, np.zeros(p), np.broadcast_to(offset, (n,)), family, None, strata)


def in_batches(draws: Arrays, width: int) -> Iterator[tuple[np.ndarray, Arrays]]:
    """A few draws at a time, with their numbers, for results of `width` values each."""
    chains, length = draws["tau"].shape
    names = [name for name in draws if name != "local_scale"]
    for some in row_slices(chains * length, max(width, draws["beta"].shape[-1]) // 4):
        numbers = np.arange(chains * length)[some]
        yield numbers, {name: draws[name][np.divmod(numbers, length)] for name in names}
