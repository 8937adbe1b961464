"""The heritability on the liability scale, and its division among variants and annotations.

βᵀRβ is the sum over the variants of βⱼ(Rβ)ⱼ, which is variant j's *contribution*. That gives each
of two linked variants half of their covariance.
"""

import numpy as np
from scipy import sparse, stats

from .._data import BlockDiagonal
from .._fit import Posterior
from .._values.checks import check_scalar
from ._draws import effect_draws, num_kept


def liability_factor(prevalence: float) -> float:
    """From the observed scale of a study with as many cases as controls (Lee and others, 2011)."""
    wanted = "the share of the population that are cases, between 0 and 1"
    check_scalar("prevalence", prevalence, lambda x: (x > 0) & (x < 1), wanted)
    density = stats.norm.pdf(stats.norm.isf(prevalence))
    return float(4 * (prevalence * (1 - prevalence) / density) ** 2)


def contributions(X: BlockDiagonal, beta: np.ndarray) -> np.ndarray:
    """Each variant's contribution to the variance of the score with these standardised weights."""
    found = np.zeros(len(beta))
    for _, columns, root in X.blocks():
        found[columns] = beta[columns] * (root @ beta[columns] @ root)
    return found


def by_annotation(posterior: Posterior) -> dict[str, np.ndarray]:
    """Draws of each annotation's share of the heritability, and of its enrichment."""
    job = posterior.job
    assert isinstance(job.X, BlockDiagonal) and job.groups is not None
    codes, count = job.model_options["scale_groups"], len(job.groups)
    totals = np.zeros((count, num_kept(posterior)))
    for _, columns, root in job.X.blocks():
        beta, root = effect_draws(posterior, columns), root.astype("f4")
        places = codes[columns], np.arange(len(columns))
        members = sparse.csr_array((np.ones(len(columns)), places), (count, len(columns)))
        totals += members @ (beta * (beta @ root.T @ root)).T
    shares = (totals / totals.sum(axis=0)).reshape(count, job.num_chains, -1)
    sizes = np.bincount(codes, minlength=count) / len(codes)
    present = np.flatnonzero(sizes)
    found = {f"share[{job.groups[g]}]": shares[g] for g in present}
    return found | {f"enrichment[{job.groups[g]}]": shares[g] / sizes[g] for g in present}
