"""R̂ and ESS, and the one warning that a fit may give."""

import warnings
from types import ModuleType

import numpy as np

from .._chain import Status
from .job import Job, Progress

MOST_R_HAT = 1.05
LEAST_ESS = 100
_LEAST_DRAWS = 8
_SEPARATED_SHARE = 0.01


class SamplingWarning(UserWarning):
    """A fit's draws should not be trusted as they are. The message says why, and what to do."""


def import_arviz() -> ModuleType:
    """Import it late, since that is slow, and without version 0.23's notice about version 1."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def _is_measurable(draws: np.ndarray) -> bool:
    return draws.shape[1] >= _LEAST_DRAWS and np.ptp(draws) > 0


def r_hat(draws: np.ndarray) -> float:
    """The rank-normalised split R̂ of (chain, draw) values. A lone chain is halved first."""
    if not _is_measurable(draws):
        return np.nan
    if len(draws) == 1:
        draws = draws[0, draws.size % 2 :].reshape(2, -1)
    with np.errstate(all="ignore"):
        return float(import_arviz().rhat(draws))


def ess(draws: np.ndarray) -> float:
    """The bulk effective sample size of (chain, draw) values."""
    return float(import_arviz().ess(draws, method="bulk")) if _is_measurable(draws) else np.nan


def problems(job: Job, progress: Progress, watched: dict[str, np.ndarray]) -> list[str]:
    """What is wrong with a run, given the draws of the quantities to judge it by."""
    found = []
    if failed := progress.chains["failed_scans"].sum():
        status = Status(int(np.bitwise_or.reduce(progress.chains["status_ever"])))
        found.append(
            f"{failed} of {progress.scans * job.num_chains} scans, warm-up included, set the "
            f"status {status.name}. {status.explain()}"
        )
    separated = progress.records["stats"].get("separated", np.zeros(0))
    if separated.size and separated.mean() > _SEPARATED_SHARE:
        found.append(
            f"{separated.mean():.0%} of the draws separate the data and the prior has no slab, so "
            "only the prior's tails limit the coefficients. Use `Horseshoe(slab_scale=2)`."
        )
    if job.draws_after(progress.scans) < _LEAST_DRAWS:
        return [*found, "There are too few draws to tell whether the chains have converged."]
    moving = {name: draws for name, draws in watched.items() if _is_measurable(draws)}
    r_hats = {name: r_hat(draws) for name, draws in moving.items()}
    sizes = {name: ess(draws) for name, draws in moving.items()}
    if moving:
        worst, fewest = max(moving, key=r_hats.__getitem__), min(moving, key=sizes.__getitem__)
        if not (r_hats[worst] <= MOST_R_HAT and sizes[fewest] >= LEAST_ESS):
            found.append(
                f"The chains have not converged: R̂ is {r_hats[worst]:.2f} for {worst} (at most "
                f"{MOST_R_HAT} is wanted) and the ESS is {sizes[fewest]:.0f} for {fewest} (at "
                f"least {LEAST_ESS}). Draw more with `resume`, or raise `num_warmup`."
            )
    return found
