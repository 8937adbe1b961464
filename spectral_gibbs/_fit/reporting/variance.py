"""The share of the variance that the columns explain, on the scale of f."""

import numpy as np

from ..._models.names import RANDOM_INTERCEPTS
from ..._values.checks import check_choice
from .posterior import Named, Posterior
from .prediction import collect
from .rows import in_batches, training_rows


def variance_explained(posterior: Posterior, term: str | None) -> np.ndarray:
    """Draws of a term's share.

    Xβ's parts are correlated, and divide its share as their variances do.
    """
    job, draws, parts = posterior.job, posterior.draws, variances(posterior)
    total = parts.pop("total")
    levels = parts.pop(RANDOM_INTERCEPTS, np.zeros((*draws["tau"].shape, 0)))
    mean_y = job.row_summary.mean_y
    whole = job.family._whole_variance(total + levels.sum(axis=-1), mean_y, draws)
    if term is None:
        return total / whole
    lone = "ridge" if job.has_ridge else "sparse"
    parts = {lone if name == "shrunk" else name: x for name, x in parts.items()} or {lone: total}
    shares = {name: total * x / sum(parts.values()) for name, x in parts.items()}
    if job.levels:
        shares = dict(zip(job.levels, np.moveaxis(levels, -1, 0), strict=True)) | shares
        shares[RANDOM_INTERCEPTS] = levels.sum(axis=-1)
    check_choice("term", term, shares)
    return shares[term] / whole


def variances(posterior: Posterior) -> Named:
    """Draws of each part's variance, as recorded, or else from the draws of β."""
    job, recorded = posterior.job, dict(posterior.progress.records["variances"])
    if recorded and (job.keep is not None or not np.isnan(recorded["total"]).any()):
        return recorded
    draws, rows = posterior.whole_draws("variance_explained"), training_rows(job)
    rows, shares = rows._replace(offset=0 * rows.offset), job.row_shares
    is_shrunk = np.isin(np.arange(job.X.shape[1]), job.shrunk)
    parts = {} if is_shrunk.all() else {"shrunk": is_shrunk, "unshrunk": ~is_shrunk}
    masks = {"total": True} | parts

    def variance(mask: np.ndarray) -> np.ndarray:
        batches = in_batches(draws, job.X.shape[0])
        fits = (rows.predictor({"beta": some["beta"] * mask}) for _, some in batches)
        centered = (f - np.average(f, 1, shares, keepdims=True) for f in fits)
        found = (np.average(f**2, 1, shares) for f in centered)
        return collect(found, draws["tau"].shape, average=False)

    return {name: variance(np.asarray(mask)) for name, mask in masks.items()}
