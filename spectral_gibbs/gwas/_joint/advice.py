"""What is wrong with a joint fit."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations

import numpy as np

from ..._fit import LEAST_DRAWS, Advice, Posterior, r_hat
from ..._models.model import Model
from .._advice import problems_of_run, problems_of_score, scores_by_chain
from .._study import Study
from .naming import about
from .parts import correlations, part_of, rows_of_study

# The chains disagree on a correlation if its R̂ is above the first, and their means are further
# apart than the second. A genome fixes a correlation so closely that less would not matter.
_MOST_R_HAT, _MOST_GAP = 1.1, 0.05


def joint_advice(studies: dict[str, Study]) -> Advice:
    """The checks of a fit to these studies, which are in the order of the run."""
    return partial(_problems, studies)


def _problems(
    studies: dict[str, Study], model: Model, posterior: Posterior, min_ess: float | None
) -> Iterator[str]:
    yield from problems_of_run(model, posterior, min_ess)
    if not posterior.progress.num_draws:
        return
    scores = scores_by_chain(model, posterior)
    for k, (name, study) in enumerate(studies.items()):
        own = part_of(posterior, k), scores[:, rows_of_study(posterior, k)]
        yield from (about(name, message) for message in problems_of_score(study, *own))
    if posterior.progress.num_draws >= LEAST_DRAWS:
        yield from disagreements(list(studies), correlations(posterior))


def disagreements(names: list[str], draws: np.ndarray) -> Iterator[str]:
    """A message for each pair of studies on whose correlation the chains differ."""
    for (j, first), (k, second) in combinations(enumerate(names), 2):
        own = draws[..., j, k]
        means = [half.mean() for chain in own for half in np.array_split(chain, 2)]
        if np.ptp(means) > _MOST_GAP and (worst := r_hat(own)) > _MOST_R_HAT:
            yield (
                f"The chains have not converged on the correlation of {first!r} and {second!r}: "
                f"their halves' means run from {min(means):.2f} to {max(means):.2f}, and R̂ is "
                f"{worst:.2f}. Draw more with `resume`, or raise `num_warmup`."
            )
