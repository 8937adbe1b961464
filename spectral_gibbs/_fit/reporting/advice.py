"""What is wrong with a run, and what would mend it."""

from collections.abc import Iterator

import numpy as np

from ..._models.cautions import unidentified_factors
from ..._models.model import Model
from ..._models.names import CUTPOINTS, GROUP_SCALE, RANDOM_SCALE, SLAB_SCALE
from ..._values.labels import show
from ...kernels._core import Status
from .diagnostics import LEAST_DRAWS, LEAST_ESS, MOST_R_HAT, STRICT_R_HAT
from .dispersion import overdispersion
from .posterior import Posterior
from .separation import separating_columns

_SEPARATED_SHARE = 0.01
_WILD_EFFECT = 25.0  # On a log scale, for a standard deviation of the column.
_COLLAPSED_SIGMA = 0.02  # Of y's standard deviation.


class SamplingWarning(UserWarning):
    """A fit's draws should not be trusted as they are. The message says why, and what to do.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", sg.SamplingWarning)
        ...     fit = sg.fit(X, y, family="linear", progress=False)
    """


def problems(model: Model, posterior: Posterior, min_ess: float | None) -> Iterator[str]:
    """Messages on what is wrong with a run. More draws are suggested only if the model is sound."""
    yield from failed_scans(posterior)
    if posterior.progress.num_draws < LEAST_DRAWS:
        yield "There are too few draws to tell whether the chains have converged."
        return
    causes = [*no_posterior(posterior), *_running_off(posterior)]
    causes += posterior.job.family._doubts(posterior.job.model_options["y"], posterior.draws)
    causes += [*overdispersion(posterior), *_unmoved(posterior)]
    yield from causes
    worst = posterior.worst_listed if min_ess else posterior.worst
    most_r_hat, least_ess = (STRICT_R_HAT, min_ess) if min_ess else (MOST_R_HAT, LEAST_ESS)
    if worst and not worst.meets(most_r_hat, least_ess):
        causes += (unidentified := [*unidentified_factors(model, list(posterior.job.levels))])
        yield from unidentified
        remedy = "Draw more with `resume`, or pass `min_ess=400` to go on until they have."
        if causes or min_ess:
            remedy = "Mend the model first." if causes else "`resume` takes `min_ess` too."
        yield (
            f"The chains have not converged: R̂ is {worst.r_hat:.3f} for {worst.r_hat_of} (below "
            f"{most_r_hat} is wanted) and the ESS is {worst.ess:.0f} for {worst.ess_of} (at least "
            f"{least_ess:g}). {remedy}"
        )


def failed_scans(posterior: Posterior) -> Iterator[str]:
    """A message if any scan set a status."""
    job, progress = posterior.job, posterior.progress
    if failed := progress.chains["failed_scans"].sum():
        status = Status(int(np.bitwise_or.reduce(progress.chains["status_ever"])))
        yield (
            f"{failed} of {progress.scans * job.num_chains} scans, warm-up included, set the "
            f"status {status.name}. {status.explain()}"
        )


def no_posterior(posterior: Posterior) -> list[str]:
    """Messages on the causes under which chains never converge."""
    return [*_separating_columns(posterior), *_collapsed_sigma(posterior)]


def _separating_columns(posterior: Posterior) -> Iterator[str]:
    if columns := separating_columns(posterior.job):
        names = show(posterior.job.X.header.as_text(columns))
        subject = f"column {names} separates" if len(columns) == 1 else f"columns {names} separate"
        yield (
            f"The unshrunk {subject} the outcome: the likelihood rises for ever in one direction, "
            "so a flat prior leaves no posterior. Give a finite `unshrunk_scale`, such as 2, or "
            "shrink such columns with the rest."
        )


def _collapsed_sigma(posterior: Posterior) -> Iterator[str]:
    """A message if σ has fallen towards 0, because most of y is one value."""
    job, y = posterior.job, posterior.job.model_options["y"]
    if (noise_prior := job.family.sigma_prior()) is None or noise_prior[1] > 0:
        return
    values, counts = np.unique(y, return_counts=True)
    mean_weight = np.mean(getattr(job.family, "weights", 1))
    sigma = posterior.draws["sigma"][:, -1].min() / mean_weight**0.5
    if counts.max() > len(y) / 2 and sigma < _COLLAPSED_SIGMA * y.std():
        yield (
            f"σ (sigma) has collapsed towards 0, because {counts.max() / len(y):.0%} of `y` equals "
            f"{values[counts.argmax()]:g} and is fitted exactly. Model whether y differs from that "
            "with logistic regression and the other rows apart, use a family for counts, or keep "
            "σ from 0 with a proper `noise_prior`."
        )


def _running_off(posterior: Posterior) -> Iterator[str]:
    """A message on separation, which shows in draws that classify every row or are past belief."""
    job, remedy = posterior.job, "Use `Horseshoe(slab_scale=2)`, on standardised columns."
    separated = posterior.progress.records["stats"].get("separated", np.zeros(1)).mean()
    if separated > _SEPARATED_SHARE and not separating_columns(job):
        yield (
            f"{separated:.0%} of the draws separate the data and the prior has no slab, so only "
            f"the prior's tails limit the coefficients. {remedy}"
        )
    elif job.family._has_link_scale:
        places = posterior.watched_places[np.isin(job.kept[posterior.watched_places], job.shrunk)]
        effects = np.abs(posterior.draws["beta"][..., places]) * posterior.spread[places]
        wild = places[np.quantile(effects, 0.975, axis=(0, 1)) > _WILD_EFFECT]
        if len(wild):
            yield (
                f"The coefficients of {show(job.X.header.as_text(job.kept[wild]))} run off, as "
                f"they do where columns separate the data and only the prior limits them. {remedy}"
            )


def _unmoved(posterior: Posterior) -> Iterator[str]:
    """A message if a parameter never moves, as under a user's scan that lacks its kernel."""
    draws, job = posterior.draws, posterior.job
    kernels = {
        "structure": (GROUP_SCALE, RANDOM_SCALE, SLAB_SCALE),
        "latents": ("dispersion", CUTPOINTS),
    }
    for kernel, own in kernels.items():
        if names := [x for x in own if x in draws and not np.ptp(draws[x], axis=1).any()]:
            yield f"The `kernel` never moves {show(names)}. Add `kernels.{kernel}` to its chain."
    if names := [x for x in job.extra if not np.ptp(1.0 * draws[x], axis=1).any()]:
        yield f"The `kernel` never moves {show(names)}, of `extra`. Add a move for each."
