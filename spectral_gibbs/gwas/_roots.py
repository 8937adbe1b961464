"""A block's correlations, as a root S with SᵀS = R. Rounding S leaves that semidefinite."""

from typing import NamedTuple

import numpy as np

# A correlation is worth its noise as far out as its square, which falls as 1/distance, is above
# 1/N. So the taper's length grows with the panel.
_CM_A_PERSON = 1 / 500
_KEPT_SHARE = 0.995  # Of the eigenvalues' sum.
_LEAST_EIGENVALUE = 1e-7
_LARGEST = np.iinfo(np.int16).max


class Root(NamedTuple):
    """Sᵀ, with a row for each variant, is `values` times each row's `step`."""

    values: np.ndarray
    steps: np.ndarray

    @classmethod
    def rounded(cls, transpose: np.ndarray) -> "Root":
        steps = np.maximum(np.abs(transpose).max(axis=1, initial=0), 1e-30) / _LARGEST
        return cls(np.rint(transpose / steps[:, None]).astype(np.int16), steps.astype(float))

    def floats(self) -> np.ndarray:
        return self.values * self.steps[:, None]


def taper(cm: np.ndarray, size: int) -> np.ndarray:
    """The factor for each correlation in a panel of this size. It is 1 with no genetic map."""
    return np.exp(-np.nan_to_num(np.abs(cm[:, None] - cm)) / (size * _CM_A_PERSON))


def root_of(correlations: np.ndarray, cm: np.ndarray, size: int, in_sample: bool) -> Root:
    """A panel's are tapered by genetic distance, where that is known. A study's own stay whole."""
    if not in_sample:
        correlations = (correlations * taper(cm, size)).astype("f4")
    values, vectors = np.linalg.eigh(correlations)
    is_kept = values > _LEAST_EIGENVALUE
    if not in_sample:
        is_kept &= np.cumsum(np.maximum(values, 0)) > (1 - _KEPT_SHARE) * len(values)
    return Root.rounded(vectors[:, is_kept][:, ::-1] * np.sqrt(values[is_kept][::-1]))
