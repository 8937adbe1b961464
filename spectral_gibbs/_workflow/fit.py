"""One call for the whole job."""

import dataclasses
import inspect
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from .._checks import check_choice, check_flag, check_integer, check_names, check_scalar
from .._models.build import FAMILIES, Common
from .._models.families.base import Family
from .._models.model import Model
from .._models.predictors import CollinearError
from .._models.priors.base import LocalPrior
from .._scan import build_kernel, check_options
from . import memory, storage, tables
from .chains import CHAIN_METHODS
from .job import Job, build_model, resolved_options
from .matrix import Matrix
from .prediction import ROW_OPTIONS
from .response import encode_response
from .result import Fit
from .sampling import sample

_KERNEL_DEFAULTS = {
    name: p.default for name, p in inspect.signature(build_kernel).parameters.items()
}


def fit(
    X: Any,
    y: Any,
    *,
    family: str | Family,
    prior: LocalPrior | None = None,
    standardize: bool = True,
    event: Any = None,
    num_chains: int = 4,
    num_warmup: int = 500,
    num_samples: int = 1000,
    thin: int = 1,
    seed: int = 0,
    keep: Any = None,
    keep_local_scale: bool = False,
    chain_method: str = "auto",
    checkpoint: storage.PathLike | None = None,
    progress: bool = True,
    chunk_size: int | None = None,
    **options: Any,
) -> Fit:
    """Sample the posterior of a sparse regression, whatever JAX's precision setting is.

    Ctrl-C returns the draws so far. A `SamplingWarning` says if they should not be trusted.

    Args:
        X: An array, a list of rows, a SciPy sparse matrix, or a pandas or Polars frame.
        y: One response for each row. For logistic regression, any two values will do.
        family: "linear", "logistic", "negative_binomial", "student_t", or a `Family`.
        prior: None means `Horseshoe()`, with `slab_scale=2` for logistic regression.
        standardize: Put the priors on centred columns of unit variance; with no intercept, on
            columns of unit mean square. The draws are in the units of X either way.
        event: The value of a binary y to model the probability of. None means the greater.
        num_chains, num_warmup: How many chains, and how many scans each discards at first.
        num_samples, thin: Each chain stores `num_samples` draws, one every `thin` scans.
        seed: With a chain's index, it fixes that chain's random numbers.
        keep: The columns whose draws to store, as names, indices or a mask. None means all.
        keep_local_scale: Whether to store λ too.
        chain_method: "sequential", "vectorized", "parallel" (over all devices), or "auto": a
            chain for each core of a CPU, or as many at once as an accelerator's memory holds.
        checkpoint: A file that follows the run. The same call picks it up after a kill.
        progress: Whether to show a progress bar.
        chunk_size: The scans between updates of the bar and the checkpoint. None aims at a second.
        **options: Those of the family's model (see `regression` and its siblings), and those of
            `build_kernel`. `unshrunk` takes names too.
    """
    for name, count, least in (
        ("num_chains", num_chains, 1),
        ("num_warmup", num_warmup, 0),
        ("num_samples", num_samples, 1),
        ("thin", thin, 1),
        ("seed", seed, 0),
        ("chunk_size", 1 if chunk_size is None else chunk_size, 1),
    ):
        check_integer(name, count, least)
    check_scalar("seed", float(seed), lambda seed: seed < 2.0**63, "below 2⁶³")
    check_flag("standardize", standardize)
    check_flag("keep_local_scale", keep_local_scale)
    check_flag("progress", progress)
    check_choice("chain_method", chain_method, CHAIN_METHODS)
    if not isinstance(family, Family):
        check_choice("family", family, FAMILIES)
        family = FAMILIES[family]()
    model_options, kernel_options = _sort_options(options, family, num_warmup)
    mesh = model_options.pop("mesh", None)
    _check_devices(mesh, chain_method, checkpoint)
    path = None if checkpoint is None else storage.writable_path("checkpoint", checkpoint)

    table = tables.read_table(X)
    memory.check_copy_fits(table.values, mesh.size if mesh else 1)
    kept = None if keep is None else np.array(tables.read_columns("keep", keep, table), int)
    memory.check_draws_fit(
        num_chains, num_samples, table.values.shape[1] if kept is None else len(kept)
    )
    for name in model_options.keys() & {"offset", *ROW_OPTIONS}:
        model_options[name] = tables.read_row_option(name, model_options[name], table)
    y, event = encode_response(
        tables.read_vector("y", y, table), family, model_options.get("trials"), event
    )

    with jax.enable_x64():
        model_options |= {"y": y, "family": family, "prior": prior}
        matrix, model = _build(table, model_options, standardize, mesh)
        del table
        job = Job(
            matrix,
            resolved_options(model),
            kernel_options,
            event,
            num_chains=int(num_chains),
            num_warmup=int(num_warmup),
            thin=int(thin),
            seed=int(seed),
            keep=kept,
            keep_local_scale=bool(keep_local_scale),
            chain_method=chain_method,
        )
        file = None if path is None else storage.Checkpoint(path, job)
        reached = sample(
            job,
            model,
            file.recover(num_samples) if file else None,
            num_samples,
            show=progress,
            chunk_size=chunk_size,
            on_chunk=file.add if file else lambda _: None,
        )
    return Fit(job, reached, model)._judged(num_samples)


def _sort_options(options: dict[str, Any], family: Family, num_warmup: int) -> tuple[dict, dict]:
    """Split the options into the model's and the kernel's, and refuse any others."""
    for_model = [*Common.__annotations__, *(field.name for field in dataclasses.fields(family))]
    own = [name for name in inspect.signature(fit).parameters if name != "options"]
    check_names("`fit`, with this family,", options, {*own, *for_model, *_KERNEL_DEFAULTS})
    kernel = {name: options.get(name, default) for name, default in _KERNEL_DEFAULTS.items()}
    if kernel["tau_update"] == "metropolis":
        kernel["num_adaptation_steps"] = options.get("num_adaptation_steps", num_warmup)
    build_kernel(**kernel)
    check_options(family, kernel)
    if kernel["tau_update"] == "metropolis" and kernel["num_adaptation_steps"] > num_warmup:
        raise ValueError("`num_adaptation_steps` exceeds `num_warmup`. Lower it, or leave it out.")
    return {name: options[name] for name in for_model if options.get(name) is not None}, kernel


def _check_devices(mesh: Any, chain_method: str, checkpoint: Any) -> None:
    if not isinstance(mesh, Mesh | None):
        raise TypeError(f"`mesh` is a {type(mesh).__name__}. Pass a `jax.sharding.Mesh`.")
    if mesh is not None and chain_method == "parallel":
        raise ValueError(
            '`mesh` spreads X over the devices, and `chain_method="parallel"` spreads the chains. '
            "Use one of the two."
        )
    if checkpoint is not None and jax.process_count() > 1:
        raise ValueError(
            "`checkpoint` cannot keep several processes in step. Run in stages with `resume`, and "
            "`save` after each."
        )


def _build(
    table: tables.Table, options: dict[str, Any], standardize: bool, mesh: Mesh | None
) -> tuple[Matrix, Model]:
    check_flag("intercept", intercept := options.get("intercept", True))
    unshrunk = tables.read_columns("unshrunk", options.get("unshrunk"), table)
    tables.check_finite(table)
    matrix = Matrix.of(table, standardize=standardize, intercept=intercept)
    if not np.delete(matrix.factor, unshrunk).any():
        raise ValueError(
            "There is nothing to shrink: every column of `X` is constant or is in `unshrunk`. "
            "Add a column that varies, or take one out of `unshrunk`."
        )
    try:
        return matrix, build_model(matrix, options | {"unshrunk": unshrunk}, mesh)
    except CollinearError as error:
        (column,) = error.args
        raise CollinearError(table.names[column] if table.names else column) from None
