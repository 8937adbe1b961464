"""Hand a fit over to ArviZ, of either version."""

from typing import Any

import numpy as np

from ..._models.names import CUTPOINTS, GROUP_SCALE, RANDOM_INTERCEPTS, RANDOM_SCALE
from ..._values.checks import check_flag
from .diagnostics import import_arviz
from .posterior import Posterior, cutpoint_names
from .prediction import as_given, for_own_rows

_MOST_DEFAULT_LOG_LIKELIHOODS = 10**8


def to_arviz(
    posterior: Posterior, log_likelihood: bool | None, dim: str, posterior_predictive: bool
) -> Any:
    """A fit as ArviZ data. The options are those of `Fit.to_arviz`."""
    check_flag("posterior_predictive", posterior_predictive)
    job, draws = posterior.job, posterior.draws
    stats = posterior.progress.records["stats"]
    taken = ["group"] * bool(job.groups) + ["factor", "level"] * bool(job.levels)
    taken += ["cutpoint"] * bool(job.categories)
    if not isinstance(dim, str) or dim in ("", "chain", "draw", "row", "y", *taken, *draws, *stats):
        raise ValueError(f'`dim` is {dim!r}, which is not a free name. Pass one like "predictor".')
    if log_likelihood is None:
        is_small = draws["tau"].size * job.X.shape[0] <= _MOST_DEFAULT_LOG_LIKELIHOODS
        log_likelihood = is_small and job.keep is None and not job.withheld

    groups = {"posterior": draws, "sample_stats": stats}
    if not job.withheld:
        groups["observed_data"] = {"y": (y := as_given(job, job.model_options["y"]))}
    if log_likelihood:
        pointwise = for_own_rows("log_likelihood", posterior, "log_likelihood")
        groups["log_likelihood"] = {"y": pointwise}
    if posterior_predictive:
        new = for_own_rows("observation", posterior, "posterior_predictive")
        # ArviZ picks its plots by the type.
        are_counts = all(np.all((x == np.rint(x)) & (np.abs(x) < 2.0**62)) for x in (y, new))
        kind = int if are_counts else float
        groups["observed_data"] = {"y": y.astype(kind)}
        groups["posterior_predictive"] = {"y": new.astype(kind, copy=False)}

    names = job.X.header.as_text
    levels = [f"{name}={x}" for name, own in job.levels.items() for x in own]
    axes = {"beta": (dim, names(job.kept)), "local_scale": (f"shrunk_{dim}", names(job.shrunk))}
    axes[GROUP_SCALE] = "group", list(map(str, job.groups or ()))
    axes |= {RANDOM_SCALE: ("factor", list(job.levels)), RANDOM_INTERCEPTS: ("level", levels)}
    axes[CUTPOINTS] = "cutpoint", cutpoint_names(job)
    axes = {name: axis for name, axis in axes.items() if name in draws}
    dims = {name: [axis] for name, (axis, _) in axes.items()} | {"y": ["row"]}
    labels = {"coords": dict(axes.values()), "dims": dims}
    arviz = import_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, **labels)
    return arviz.from_dict(groups, **labels)
