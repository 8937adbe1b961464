"""What is wrong with a fit to summary statistics."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._fit import (
    LEAST_DRAWS,
    Advice,
    Posterior,
    failed_scans,
    problems,
    r_hat,
    running_moments,
    variance_explained,
)
from .._models.model import Model
from .._platform.programs import recently_compiled
from ._study import Study

_MOST_ERROR = 0.05  # The share of the score's variance that may be Monte Carlo error.
_MOST_R_HAT = 1.1  # Of the variance explained.
_MOST_DISAGREEING = 0.1  # Of the blocks.
_MOST_GROWTH, _SPARE_ERRORS = 3.0, 5.0  # A joint effect, beside the greatest lone one of its block.


def study_advice(study: Study) -> Advice:
    """The checks of a fit to this study, in the form that the runner takes."""
    return partial(_problems, study)


def _problems(
    study: Study, model: Model, posterior: Posterior, min_ess: float | None
) -> Iterator[str]:
    """Messages on what is wrong. The score must converge, and the scales only if `min_ess` asks."""
    yield from problems_of_run(model, posterior, min_ess)
    if posterior.progress.num_draws:
        yield from problems_of_score(study, posterior, scores_by_chain(model, posterior))


def problems_of_run(model: Model, posterior: Posterior, min_ess: float | None) -> Iterator[str]:
    """Messages on failed scans and too few draws, and on the scales if `min_ess` asks."""
    yield from (problems(model, posterior, min_ess) if min_ess else failed_scans(posterior))
    if not min_ess and 0 < posterior.progress.num_draws < LEAST_DRAWS:
        yield "There are too few draws to tell whether the chains have converged."


def problems_of_score(study: Study, posterior: Posterior, scores: np.ndarray) -> Iterator[str]:
    """Messages on one study's weights, given its part of `scores_by_chain`."""
    yield from _blown_up(study, posterior)
    if (share := study.blocks.disagrees.mean()) > _MOST_DISAGREEING:
        yield (
            f"{share:.0%} of the blocks disagree with the panel; `blocks` lists them. Their "
            "evidence was discounted. Most likely the panel is of another ancestry, or many "
            "alleles are wrong; or else it is small, and has no positions to taper it by."
        )
    if posterior.progress.num_draws < LEAST_DRAWS:
        return
    error, worst = score_error(scores), r_hat(variance_explained(posterior, None))
    if error > _MOST_ERROR or worst > _MOST_R_HAT:
        yield (
            f"The chains have not converged: R̂ is {worst:.3f} for the variance explained (below "
            f"{_MOST_R_HAT} is wanted), and {error:.1%} of the score's variance is their own noise "
            f"(at most {_MOST_ERROR:.0%}). Draw more with `resume`, or raise `num_samples`."
        )


def scores_by_chain(model: Model, posterior: Posterior) -> np.ndarray:
    """X times each chain's mean effects, as (chain, row)."""
    means, factor = running_moments(posterior)["means"]["beta"], posterior.job.X.factor
    return np.array([_score(model, x / np.where(factor == 0, 1, factor)) for x in means])


def score_error(scores: np.ndarray) -> float:
    """The share of the score's variance that is Monte Carlo error. It is NaN for one chain."""
    if len(scores) == 1:
        return np.nan
    return float(scores.var(axis=0, ddof=1).sum() / len(scores) / np.sum(scores.mean(axis=0) ** 2))


@recently_compiled()
def _score(model: Model, beta: np.ndarray) -> np.ndarray:
    return model.linear_predictor({"beta": beta})  # type: ignore[dict-item, return-value]


def _blown_up(study: Study, posterior: Posterior) -> Iterator[str]:
    """Messages if the weights explain too much, or are far larger than any marginal effect."""
    causes = "Most likely `n` is too small, or the panel is not like the study. Do not use them."
    if (explained := np.median(variance_explained(posterior, None))) > 1:
        yield (
            f"The weights have blown up: they explain {explained:.1f} times the trait's variance. "
            f"{causes}"
        )
    has_z = np.isfinite(study.matched.z[study.used])
    z, n, blocks = (
        np.asarray(x)[study.used[has_z]] for x in (*study.matched[:2], study.variants.block)
    )
    most = np.zeros(blocks.max() + 1)
    np.maximum.at(most, blocks, (_MOST_GROWTH * np.abs(z) + _SPARE_ERRORS) / n**0.5)
    means = running_moments(posterior)["means"]["beta"].mean(axis=0)[has_z]
    if len(wild := np.unique(blocks[~(np.abs(means) <= most[blocks])])):
        yield (
            f"The weights have blown up in {len(wild)} of the blocks, the first being {wild[0]}: "
            f"they are far larger than any variant's own effect there, and cancel. {causes}"
        )
