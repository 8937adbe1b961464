"""Quantities with one value for each row and each draw."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from scipy import sparse

from .._checks import check_names, check_values
from .._design import row_slices
from .._models.families.base import Family
from .job import Arrays, Job
from .tables import check_finite, read_row_option, read_table

KINDS = ("response", "linear", "observation")

ROW_OPTIONS = ("trials", "weights")  # Attributes of a family that belong to the rows.


class Rows(NamedTuple):
    """Rows to predict for: X is `values` + `shift`."""

    values: Any
    shift: np.ndarray
    offset: np.ndarray
    family: Family
    y: np.ndarray | None = None


def training_rows(job: Job) -> Rows:
    options = job.model_options
    return Rows(job.X.stored, job.X.shift, options["offset"], options["family"], options["y"])


def new_rows(job: Job, X: Any, options: dict[str, Any]) -> Rows:
    family, p = job.model_options["family"], job.X.stored.shape[1]
    own = [field.name for field in dataclasses.fields(family) if field.name in ROW_OPTIONS]
    check_names("`predict`", options, ["offset", *own])
    table = read_table(X, job.X.names)
    n = table.values.shape[0]
    if table.values.shape[1] != p:
        raise ValueError(
            f"`X` has {table.values.shape[1]} columns, and the fit had {p}. Pass the same columns."
        )
    check_finite(table)
    given = {name: read_row_option(name, value, table) for name, value in options.items()}
    if "offset" not in given and job.model_options["offset"].any():
        raise ValueError(
            "`offset` is needed, since the fit had one. Pass it, or 0 to leave it out."
        )
    check_values("offset", offset := given.get("offset", 0.0), np.isfinite, "finite")
    family = family._with(**{name: np.asarray(given.get(name, 1.0)) for name in own})
    with jax.enable_x64():
        jax.eval_shape(lambda y: family.check(y), np.zeros(n))  # Traced, as y is not known.
    family = family._with(**{name: getattr(family, name).astype(float) for name in own})
    return Rows(table.values, np.zeros(p), np.broadcast_to(offset, (n,)), family)


def linear_predictors(rows: Rows, draws: Arrays) -> Iterator[tuple[slice, np.ndarray]]:
    """f as (all draws, rows), for a few draws at a time."""
    values = sparse.csr_array(rows.values) if sparse.issparse(rows.values) else rows.values
    n, p = values.shape
    beta = draws["beta"].reshape(-1, p)
    intercept = beta @ rows.shift + (draws["intercept"].ravel() if "intercept" in draws else 0.0)
    for some in row_slices(len(beta), n // 4):
        f = np.empty((len(beta[some]), n))
        for piece in [slice(None)] if sparse.issparse(values) else row_slices(n, p):
            f[:, piece] = (values[piece] @ beta[some].T).T
        yield some, f + intercept[some, None] + rows.offset


def evaluate(kind: str, rows: Rows, draws: Arrays, *, average: bool, seed: int = 0) -> np.ndarray:
    """One of `KINDS`, or "log_likelihood"."""
    shape, n = draws["tau"].shape, len(rows.offset)
    count = np.prod(shape)
    scalars = {name: values.ravel() for name, values in draws.items() if values.ndim == 2}
    result = np.zeros(n if average else (count, n))
    with jax.enable_x64():
        for some, f in linear_predictors(rows, draws):
            latents = {name: values[some] for name, values in scalars.items()}
            numbers = np.arange(count)[some]
            values = np.asarray(_per_draw(kind, rows.family, rows.y, seed, numbers, f, latents))
            if average:
                result += values.sum(axis=0) / count
            else:
                result[some] = values
    return result if average else result.reshape(*shape, n)


@jax.jit(static_argnums=0)
def _per_draw(
    kind: str, family: Family, y: Array, seed: Array, numbers: Array, f: Array, latents: Arrays
) -> Array:
    def one(number: Array, f: Array, latents: Arrays) -> Array:
        if kind == "log_likelihood":
            return family.log_likelihood(y, f, latents) + family.log_constant(y, latents)
        if kind == "observation":
            return family.sample(jax.random.fold_in(jax.random.key(seed), number), f, latents)
        return family.mean(f) if kind == "response" else f

    return jax.vmap(one)(numbers, f, latents)
