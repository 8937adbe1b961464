"""One call for the whole job."""

import dataclasses
import inspect
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from jax.sharding import Mesh

from .._data import Data, read_data
from .._models.build import FAMILIES, Common
from .._models.families.base import Family
from .._models.priors.base import LocalPrior
from .._platform.files import PathLike
from .._platform.settings import own_settings
from .._values.checks import check_choice, check_flag, check_names
from ..kernels._core import Kernel
from ..kernels._scans import KERNEL_DEFAULTS, build_kernel, check_options, read_extra
from .control import RunControl
from .entry import sample
from .job import ChainSettings
from .result import Fit

_OTHER_NAMES = {
    other: ours
    for ours, others in {
        '"logistic", with `trials` if y counts successes': "binomial bernoulli binary",
        '"linear"': "gaussian normal ols",
        '"negative_binomial"': "nb nbinom nbinom2 negbin negbinomial",
        '"ordinal"': "ordered polr cumulative ologit orderedlogit orderedlogistic",
        '"cox"': "coxph survival",
    }.items()
    for other in others.split()
}


def fit(
    X: Any,
    y: Any,
    *,
    family: str | Family,
    prior: LocalPrior | None = None,
    kernel: Kernel | None = None,
    extra: Mapping[str, Any] | None = None,
    standardize: bool | Literal["continuous"] = True,
    event: Any = None,
    missing: str | None = None,
    num_chains: int = 4,
    num_warmup: int = 500,
    num_samples: int = 1000,
    thin: int = 1,
    min_ess: float | None = None,
    max_seconds: float | None = None,
    seed: int = 0,
    keep: Any = None,
    keep_local_scale: bool = False,
    chain_method: str = "auto",
    checkpoint: PathLike | None = None,
    progress: bool = True,
    chunk_size: int | None = None,
    **options: Any,
) -> Fit:
    """Sample the posterior of a sparse regression, whatever JAX's precision setting is.

    Ctrl-C returns the draws so far. A `SamplingWarning` says if they should not be trusted.

    Args:
        X: An array, a list of rows, a SciPy sparse matrix, or a pandas or Polars frame.
            A frame's categorical columns are encoded.
        y: One response for each row. For logistic or probit regression, any two values will do.
            For ordinal, numbers or an ordered category. For a Cox model, times or durations, or
            scikit-survival's records.
        family: "linear", "logistic", "probit", "ordinal", "negative_binomial", "student_t",
            "poisson", "cox", or a `Family`.
        prior: None means `Horseshoe()`, with a slab for binary, ordinal, Poisson and Cox models. To
            predict a trait of many small effects, add `Ridge()` to it.
        kernel: A scan of your own, in place of `build_kernel`'s. It sees the standardised model.
        extra: Starting values for parameters of your own, by name, which your `kernel` moves. They
            are recorded in the draws, whatever their shape.
        standardize: Put the priors on centred columns of unit variance; with no intercept, on
            columns of unit mean square. "continuous" lets columns of 0 and 1 keep their scale,
            which suits rare codes. The draws are in the units of X in every case.
        event: The value of a binary y to model the probability of. None means the greater.
        missing: "mean" fills what is missing in X with its column's mean. None refuses it.
        num_chains, num_warmup: How many chains, and how many scans each discards at first.
        num_samples, thin: Each chain stores `num_samples` draws, one every `thin` scans.
        min_ess: Go on past `num_samples` until the scalars and the 20 largest effects have this
            bulk ESS, and R̂ below 1.01.
        max_seconds: Stop after so long, compilation included, and keep the draws so far.
        seed: With a chain's index, it fixes that chain's random numbers.
        keep: The columns whose draws to store, as names, indices or a mask. None means all.
            Of the others, and of random intercepts, it keeps only the means and the variances.
        keep_local_scale: Whether to store λ too.
        chain_method: "sequential", "vectorized", "parallel" (over all devices), or "auto": a
            chain for each core of a CPU, or as many at once as an accelerator's memory holds.
        checkpoint: A file that follows the run. The same call picks it up after a kill.
        progress: Whether to show a progress bar.
        chunk_size: The scans between updates of the bar and the checkpoint. None aims at a second.
        **options: Those of the family's model (see `regression` and its siblings), and those of
            `build_kernel`. `unshrunk` lists the covariates to leave unshrunk, also by name. That
            does not free a treatment's effect of confounding: use `fit_treatment`.
            `likelihood_weights` counts each row so many times, in the standardisation and the
            default prior too.
            Whatever has a value for each row, y included, may be the name of a column of X, which
            is then no predictor.

    Returns:
        A `Fit`, with the draws, summaries and predictions.

    Raises:
        ValueError: If a value is invalid or missing, if the posterior would be improper, or if
            `checkpoint` was made by another call.
        TypeError: If an option is unknown, or an argument is of the wrong kind.
        MemoryError: If X, the chains or the draws would not fit.

    Examples:
        >>> fit = sg.fit(X, y, family="linear", progress=False)
        >>> fit.select()
        [0]
    """
    with own_settings():
        call = read_call(locals())
        return sample(call.data, call.chains, call.control, mesh=call.mesh)


class Call(NamedTuple):
    """A call of `fit`, once it has been read and checked."""

    data: Data
    chains: ChainSettings
    control: RunControl
    mesh: Mesh | None


def read_call(given: Mapping[str, Any], **for_data: Any) -> Call:
    """Read `fit`'s arguments, by name, under `own_settings`. `for_data` join the options."""
    family, options, standardize = given["family"], given["options"], given["standardize"]
    counts = {name: given[name] for name in ("num_chains", "num_warmup", "thin", "seed")}
    layout = given["chain_method"], given["keep_local_scale"]
    chains = ChainSettings.of(given["kernel"], *layout, **counts)
    if not isinstance(standardize, str):
        check_flag("standardize", standardize)
    elif standardize != "continuous":
        raise ValueError(f'`standardize` is {standardize!r}. Pass True, False or "continuous".')
    if fills := given["missing"] is not None:
        check_choice("missing", given["missing"], ["mean"])
    if not isinstance(family, Family):
        _refuse_other_names(family)
        check_choice("family", family, FAMILIES)
        family = FAMILIES[family]()
    model_options, kernel_options = _sort_options(options, family, chains.num_warmup)
    for name in options.keys() & KERNEL_DEFAULTS.keys() if chains.kernel else ():
        raise ValueError(f"`{name}` cannot apply to your own `kernel`. Give it to `build_kernel`.")
    if (extra := read_extra(given["extra"])) and not chains.kernel:
        raise ValueError("`extra` needs a `kernel` of your own to move it. Pass one, or drop it.")
    mesh = model_options.pop("mesh", None)
    _check_mesh(mesh, chains.chain_method)

    goals = "num_samples", "min_ess", "max_seconds", "checkpoint", "progress", "chunk_size"
    control = RunControl.of(*(given[name] for name in goals))
    model_options |= {"prior": given["prior"]} | for_data
    reading = standardize, given["event"], given["keep"], fills
    data = read_data(given["X"], given["y"], family, model_options, *reading)
    return Call(data, replace(chains, kernel_options=kernel_options, extra=extra), control, mesh)


def _sort_options(options: dict[str, Any], family: Family, num_warmup: int) -> tuple[dict, dict]:
    """Split the options into the model's and the kernel's, and refuse any others."""
    for_model = [*Common.__annotations__, *(field.name for field in dataclasses.fields(family))]
    own = [name for name in inspect.signature(fit).parameters if name != "options"]
    check_names("`fit`, with this family,", options, {*own, *for_model, *KERNEL_DEFAULTS})
    kernel = {name: options.get(name, default) for name, default in KERNEL_DEFAULTS.items()}
    if kernel["tau_update"] == "metropolis":
        kernel["num_adaptation_steps"] = options.get("num_adaptation_steps", num_warmup)
    build_kernel(**kernel)
    check_options(family, kernel, family._is_augmented)
    if kernel["tau_update"] == "metropolis" and kernel["num_adaptation_steps"] > num_warmup:
        raise ValueError("`num_adaptation_steps` exceeds `num_warmup`. Lower it, or leave it out.")
    return {name: options[name] for name in for_model if options.get(name) is not None}, kernel


def _refuse_other_names(family: Any) -> None:
    """Point from the name that R or statsmodels gives a family to ours."""
    if ours := _OTHER_NAMES.get(re.sub(r"[\W_]", "", str(family)).lower()):
        raise ValueError(f"`family` is {family!r}, which has another name here. Use {ours}.")


def _check_mesh(mesh: Any, chain_method: str) -> None:
    if not isinstance(mesh, Mesh | None):
        raise TypeError(f"`mesh` is a {type(mesh).__name__}. Pass a `jax.sharding.Mesh`.")
    if mesh is not None and chain_method == "parallel":
        raise ValueError(
            '`mesh` spreads X over the devices, and `chain_method="parallel"` spreads the chains. '
            "Use one of the two."
        )
