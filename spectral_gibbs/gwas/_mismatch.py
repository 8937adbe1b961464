"""The LD-mismatch model: a block's z-scores as a regression that allows for the panel's error.

With R = SᵀS, take z = Sᵀθ + e, where θ ~ N(S√n β, aI) and e ~ N(0, D) for a diagonal D. If the
panel is the study, a = 1 and D = 0. docs/method.md says how they are set otherwise. The part of D
that all variants share is the *nugget*. A variant with no z, or with one that its neighbours
contradict, has an infinite D.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ._roots import Root

_NUGGET = 0.1  # Of D, with no signal.
_ALONG, _ACROSS = 0.2, 0.3  # The growth of a and of D, with the signal over the panel's size.
_NONE = 1e-8  # Stands for a D of 0.
_TYPICAL_N = 0.8  # As a quantile.
_LEAST_WEIGHT = 1e-3
_STANDS_OUT = 25.0  # A χ².
_LINKED = 0.5  # A correlation that is no chance.
_MOST_STEPS = 100


class Agreement(NamedTuple):
    """How a block's z-scores sit with the panel.

    Attributes:
        signal: About nβᵀRβ.
        excess: The variance of e that is left unexplained, beyond the nugget.
        is_outlier: For each variant that has a z.
        linked, paired: For neighbours, Σ r·z·z′ and what that would be if all signs were right.
    """

    signal: float
    excess: float
    is_outlier: np.ndarray
    linked: float
    paired: float


class BlockRegression(NamedTuple):
    """y ~ N(Xβ, 1/weights), where XᵀX is the panel's R."""

    X: Root
    y: np.ndarray
    weights: np.ndarray
    nugget: float
    agreement: Agreement


def rows_of(
    S: np.ndarray, z: np.ndarray, n: np.ndarray, size: int, in_sample: bool
) -> BlockRegression:
    """A block's regression, from Sᵀ. Each z is put on the block's typical n, with more noise.

    A variant whose z is NaN gets a column too, through which its neighbours inform its effect.
    """
    every, has_z = S, np.isfinite(z)
    S, z, n = S[has_z], z[has_z], n[has_z]
    typical = np.quantile(n, _TYPICAL_N)
    z, noise = z * np.sqrt(typical / n), np.abs(typical / n - 1)
    correlations = (single := S.astype(np.float32)) @ single.T
    if in_sample:
        agreement = Agreement(z @ z, 0.0, np.zeros(len(z), bool), *_concordance(correlations, z))
        inflation, nugget = 1.0, _NONE
    else:
        agreement = _examine(correlations, z, noise, size)
        inflation, nugget = _mismatch_variances(agreement.signal / size, agreement.excess)
    precision = np.where(agreement.is_outlier, 0.0, 1 / (noise + nugget))

    values, vectors = np.linalg.eigh((scaled := S * np.sqrt(precision)[:, None]).T @ scaled)
    weights = np.maximum(values, 0) / (1 + inflation * np.maximum(values, 0))
    is_kept = weights > _LEAST_WEIGHT * weights.max()
    X = every @ vectors[:, is_kept]
    y = (precision * z) @ X[has_z] / values[is_kept] / typical**0.5
    return BlockRegression(Root.rounded(X), y, typical * weights[is_kept], nugget, agreement)


def _mismatch_variances(error: float, excess: float) -> tuple[float, float]:
    """a, and the part of D that all variants share."""
    inflation = 1 + _ALONG * error
    return inflation, (_NUGGET + excess) * inflation + _ACROSS * error


def _examine(R: np.ndarray, z: np.ndarray, noise: np.ndarray, size: int) -> Agreement:
    """Explain what stands out in z, a step at a time: by an effect at a variant, or by its error.

    An effect adds a column of R to z, and an error adds to one entry. Each step takes whichever
    of those explains most, so a strong effect is not mistaken for an error. A panel's chance
    correlations would contradict any lone effect, so an error needs a linked neighbour.
    """
    count, R = len(z), R.astype(float)
    rough = max((z @ z - count) * count / np.sum(R**2), np.max(z**2) - _STANDS_OUT, 0)
    inflation, nugget = _mismatch_variances(rough / size, 0.0)
    D = (noise + nugget) / inflation
    P = linalg.inv(R + np.diag(D), check_finite=False)
    # The first half is for errors, and the second for effects. RP is I − DP.
    scores = np.append(P @ z, z - D * (P @ z))
    spreads = np.append(np.diag(P), np.diag(R) - D + D**2 * np.diag(P))
    least, steps = 1e-6 * spreads, np.zeros((0, 2 * count))
    is_linked = np.sum(np.abs(R) > _LINKED, axis=1) > 1
    signal, is_outlier = 0.0, np.zeros(count, bool)
    for _ in range(min(_MOST_STEPS, count // 2)):
        gains = np.divide(scores**2, spreads, out=np.zeros(2 * count), where=spreads > least)
        # Where the two explain as much, an effect it is.
        gains[:count] = np.where(is_linked, gains[:count] - _STANDS_OUT * inflation / 5, 0)
        if gains[k := gains.argmax()] < _STANDS_OUT * inflation:
            break
        j = k % count
        pulled = P[j] if k < count else (np.arange(count) == j) - D[j] * P[j]
        step = (np.append(pulled, R @ pulled) - steps[:, k] @ steps) / spreads[k] ** 0.5
        scores, spreads = scores - step * scores[k] / spreads[k] ** 0.5, spreads - step**2
        steps, signal = np.vstack([steps, step]), signal + gains[k] * (k >= count)
        is_outlier[k % count] |= k < count
    signal += max(scores[:count] @ scores[count:] - np.sum(1 - D * np.diag(P)), 0)
    excess = (scores[:count] @ scores[:count] - inflation * spreads[:count].sum()) / np.sum(P**2)
    return Agreement(signal, max(excess + _NUGGET / 2, 0.0), is_outlier, *_concordance(R, z))


def _concordance(R: np.ndarray, z: np.ndarray) -> tuple[float, float]:
    """How well neighbours' signs agree with their LD, and how well the arcsine law expects."""
    r = np.clip(np.diag(R, 1), -1, 1)
    r = r * (np.abs(r) > _LINKED)
    return float(r @ np.sign(z[1:] * z[:-1])), float(r @ np.arcsin(r) * 2 / np.pi)
