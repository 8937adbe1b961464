"""Strip a run of everything that belongs to single rows, so that it can leave with no data."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from .._data import Withheld
from .._models.names import EVERY_NAME
from .job import Job, Progress
from .reporting import survival
from .reporting.posterior import Posterior
from .reporting.variance import variances


def without_rows(posterior: Posterior) -> tuple[Job, Progress]:
    """A job and its progress, with a summary in place of the rows. Call it under `own_settings`."""
    job, progress, n = posterior.job, posterior.progress, posterior.job.X.shape[0]
    if job.withheld:
        return job, progress
    summary = job.row_summary
    if job.family._has_risk_sets and job.keep is None:
        times, log_hazards = survival.baseline_on_grid(job, posterior.draws)
        summary = summary._replace(times=times, log_hazards=log_hazards)

    def averaged(value: Any) -> Any:
        return np.asarray(np.mean(value, axis=0)) if np.shape(value)[:1] == (n,) else value

    options = job.model_options | dict.fromkeys(("y", "offset", "random_intercepts"))
    options |= jax.tree.map(averaged, {x: options[x] for x in ("family", "likelihood_weights")})
    # A user's own arrays may be anything, such as the values that were imputed for some rows.
    draws = {k: x for k, x in posterior.draws.items() if k in EVERY_NAME - {"omega"} or x.ndim == 2}
    records = progress.records | {"draws": draws, "variances": variances(posterior)}
    stripped = replace(
        job,
        X=Withheld.of(job.X),
        model_options=options,
        extra={},
        fingerprint=None,
        row_index=None,
        withheld=summary,
    )
    return stripped, progress._replace(chains=progress.chains | {"position": {}}, records=records)
