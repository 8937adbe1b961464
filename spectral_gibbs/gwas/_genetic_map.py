"""Each variant's position in centimorgans, from whatever map a panel has."""

import numpy as np
import pandas as pd

from .._values.checks import warn_caller

_BASES_A_CM = 1e6  # Where there is no map.

# In map units a megabase. People have about 1 cM, and nearly all species from 0.1 to 20.
_RATES_OF_MORGANS, _LEAST_RATE_OF_BASES = (0.002, 0.04), 1e5
_LEAST_SPAN, _CONVINCING_SPAN = 1.0, 5.0  # In megabases. A short stretch may truly be so cold.


def centimorgans(variants: pd.DataFrame, source: str, *, may_be_morgans: bool) -> np.ndarray:
    """The map, with what it leaves out filled in from the positions in base pairs.

    Args:
        variants: Their `chromosome`, `position` and `cm`, any of which may be missing.
        source: What to call the map in a message.
        may_be_morgans: Whether its format allows that unit, as PLINK's does. If so, a map that is
            clearly in morgans is converted. Otherwise it only draws a warning.
    """
    position, cm = variants.position.to_numpy(float), variants.cm.to_numpy(float, copy=True)
    is_mapped, spans = np.zeros(len(cm), bool), np.zeros(2)
    for own in variants.groupby(variants.chromosome.cat.codes.to_numpy()).indices.values():
        if not np.fmax.reduce(cm[own]) > np.fmin.reduce(cm[own]):
            continue
        for j in own[~np.isfinite(cm[own])]:
            raise ValueError(f"`cm` is missing for variant {j}. Interpolate it, or drop it.")
        is_mapped[own] = True
        if len(placed := own[position[own] > 0]) > 1:
            placed = placed[np.argsort(position[placed], kind="stable")]
            cm[placed] = _without_dummies(cm[placed], position[placed])
            spans += np.ptp(cm[placed]), np.ptp(position[placed]) / 1e6
    rate = spans[0] / spans[1] if spans[1] else np.nan
    if rate > _LEAST_RATE_OF_BASES:
        warn_caller(
            f"The map of {source} seems to be in base pairs, so a megabase counts as a cM.",
            UserWarning,
        )
        is_mapped[:] = False
    elif _RATES_OF_MORGANS[0] < rate < _RATES_OF_MORGANS[1] and spans[1] >= _LEAST_SPAN:
        is_converted = may_be_morgans and spans[1] >= _CONVINCING_SPAN
        outcome = (
            "It is read so."
            if is_converted
            else "It is read as cM: if it is not, multiply it by 100."
        )
        warn_caller(
            f"The map of {source} has {rate:.3f} units a megabase, as one in morgans would. "
            f"{outcome}",
            UserWarning,
        )
        cm *= 100 if is_converted else 1
    return np.where(is_mapped, cm, position / _BASES_A_CM)


def _without_dummies(cm: np.ndarray, position: np.ndarray) -> np.ndarray:
    """One chromosome's map in order of position, with each 0 that means "unknown" interpolated.

    A map may truly start at 0. It does not return there, or leap from there.
    """
    known = np.flatnonzero(cm)
    if not 0 < len(known) < len(cm) or cm.min() < 0:
        return cm
    first, is_dummy = known[0], cm == 0
    usual_step = np.median(np.abs(np.diff(cm[known]))) if len(known) > 1 else cm[first]
    if first and cm[first] <= 10 * (
        usual_step + (position[first] - position[first - 1]) / _BASES_A_CM
    ):
        is_dummy[:first] = False
    within = np.clip(position, position[~is_dummy][0], position[~is_dummy][-1])
    length = np.ptp(position[~is_dummy])
    rate = np.ptp(cm[~is_dummy]) / length if length else 1 / _BASES_A_CM
    filled = np.interp(within, position[~is_dummy], cm[~is_dummy]) + rate * (position - within)
    return np.where(is_dummy, filled, cm)
