"""Each row's z, from the most exact evidence that the row has.

A row may give z up to three times: as itself, as an effect over its standard error, and as a P with
the effect's sign. Any of them may be rounded to a digit or two. The first that a row has is used,
unless a later one is more exact and agrees with it to within their rounding.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from .._variants import MISSING_CODES
from .audit import LEAST_ROWS, Audit
from .cells import Cells

_NEGLIGIBLE = 1e-3  # A difference in z that is not worth reading the digits for.
_LEAST_AGREEMENT = 0.7  # Of the rows. With fewer, two columns are of different tests.
_NORMAL_95 = 1.959964


class _Source(NamedTuple):
    """One way to z: its values, and for some rows how far rounding may have moved them."""

    z: np.ndarray
    error: Callable[[np.ndarray], np.ndarray]


def z_scores(cells: Cells, n: np.ndarray, audit: Audit) -> np.ndarray:
    """The z of each row, or NaN. What is doubtful about them is noted in the `audit`."""
    z, beta, ratio, se = (cells.numbers(role) for role in ("z", "beta", "ratio", "se"))
    ratio, se = (np.where(np.isin(x, MISSING_CODES) & (x < 0), np.nan, x) for x in (ratio, se))
    _refuse_impossible(cells, beta, ratio, se)
    effect = np.where(np.isnan(beta), np.log(ratio), beta)
    effect[np.isinf(beta)] = np.nan
    log_p = cells.log_p(is_needed=np.isfinite(effect) & ~np.isfinite(z) & ~np.isfinite(effect / se))
    size_by_p = -special.ndtri_exp(log_p - math.log(2))

    z = _without_codes(cells.name("z"), z, np.abs(z), size_by_p, audit)
    effect = _without_codes(cells.name("beta"), effect, np.abs(effect / se), size_by_p, audit)
    z = _signed(cells, z, effect, audit)

    def printed(role: str, rows: np.ndarray) -> np.ndarray:
        return np.exp(cells.rounding(role, rows))

    def error_of_quotient(rows: np.ndarray) -> np.ndarray:
        of_effect = np.fmin(printed("beta", rows), printed("ratio", rows) / ratio[rows])
        of_se = np.minimum(printed("se", rows), se[rows] / 2)
        return (of_effect + np.abs(effect / se)[rows] * of_se) / (se[rows] - of_se)

    def error_of_p(rows: np.ndarray) -> np.ndarray:
        relative = np.exp(cells.rounding("p", rows) - log_p[rows])
        relative = np.fmin(relative, math.log(10) * printed("log10p", rows))
        size = size_by_p[rows]
        slope = np.sqrt(np.pi / 2) * special.erfcx(size / np.sqrt(2))  # Of z in log P.
        # A P may be from Student's law, whose t is greater than the normal z by about this much.
        of_t = 0.0 if cells.columns.is_binary else size**3 / (4 * n[rows])
        return relative * slope + of_t

    best = _Source(z, lambda rows: printed("z", rows))
    best = _more_exact(best, _Source(effect / se, error_of_quotient))
    audit.compare_with_p(np.abs(best.z), size_by_p)
    is_at_floor = _is_at_floor(log_p, effect)
    sign = np.sign(np.where(np.isnan(effect), z, effect))
    by_p = np.where(is_at_floor | (sign == 0), np.nan, sign * size_by_p)
    found = _more_exact(best, _Source(by_p, error_of_p)).z

    found = np.where(np.isfinite(found), found, _from_spare_columns(cells, effect))
    is_left = ~np.isfinite(found) & np.isfinite(effect)
    audit.note_floor(log_p[is_left & is_at_floor])
    audit.num_zero_p += int(np.sum(is_left & (log_p == -np.inf)))
    return np.where(is_left, sign * size_by_p, found)


def _refuse_impossible(cells: Cells, beta: np.ndarray, ratio: np.ndarray, se: np.ndarray) -> None:
    fault = 'is negative, so it is no ratio. If it is a log, name it as in `columns={"beta": ...}`'
    cells.refuse("ratio", ratio < 0, fault)
    cells.refuse("se", se < 0, "is negative, so it is no standard error")
    known = beta[np.isfinite(beta) & ~np.isin(beta, MISSING_CODES)]
    if len(known) >= LEAST_ROWS and known.min() >= 0 and 0.9 < np.median(known) < 1.1:
        fault = 'lies near 1, as all do. Name odds ratios as in `columns={"ratio": ...}`'
        cells.refuse("beta", beta > 0, fault)


def _without_codes(
    name: str, values: np.ndarray, size: np.ndarray, size_by_p: np.ndarray, audit: Audit
) -> np.ndarray:
    """A column with NaN for codes such as −99. `size` is the |z| that its values would give.

    A value that the row's P bears out is no code. Nor is one that is usual for its column, or a −9
    that is no commoner than the values around it.
    """
    suspects = np.isin(values, MISSING_CODES)
    if not suspects.any():
        return values
    others = np.abs(values[np.isfinite(values) & ~suspects])
    is_borne_out = np.abs(size_by_p / size - 1) < 0.2
    suspects &= ~is_borne_out & (np.abs(values) > 10 * (np.median(others) if len(others) else 0))
    nines = np.sum(suspects & (values == -9))
    is_common = nines >= 3 and nines > np.sum(np.abs(others - 9) < 0.5)
    is_code = suspects & ((np.abs(values) >= 99) | is_common | (size_by_p < size / 2))
    audit.note_codes(name, values[is_code])
    return np.where(is_code, np.nan, values)


def _signed(cells: Cells, z: np.ndarray, effect: np.ndarray, audit: Audit) -> np.ndarray:
    """A column of z that is never negative takes the signs of the effects beside it."""
    if not np.any(z < 0) and np.any(effect[z > 0] < 0):
        return np.where(np.isnan(effect), np.nan, np.where(effect < 0, -z, z))
    audit.num_signed += int(np.sum(np.abs(z * effect) > 0))
    audit.num_opposed += int(np.sum(z * effect < 0))
    return z


def _more_exact(first: _Source, second: _Source) -> _Source:
    """The first source, but the second in the rows that it lacks or where that improves on it."""
    has_both = np.isfinite(first.z) & np.isfinite(second.z)
    gaps = np.abs(first.z - second.z)
    rows = np.flatnonzero(has_both & (gaps > _NEGLIGIBLE))
    use_second = ~np.isfinite(first.z)
    if len(rows):
        errors = first.error(rows), second.error(rows)
        agrees = gaps[rows] <= errors[0] + errors[1]
        if np.sum(~agrees) <= (1 - _LEAST_AGREEMENT) * has_both.sum():
            use_second[rows] = agrees & (errors[1] < errors[0])

    def error(rows: np.ndarray) -> np.ndarray:
        return np.where(use_second[rows], second.error(rows), first.error(rows))

    return _Source(np.where(use_second, second.z, first.z), error)


def _is_at_floor(log_p: np.ndarray, effect: np.ndarray) -> np.ndarray:
    """Which rows have a P that stands for any smaller one, as 1e-300 often does.

    Variants in perfect LD share a P too, but then they share the size of their effect.
    """
    least = np.min(log_p[np.isfinite(log_p)], initial=0.0)
    is_least = log_p == least
    if least > math.log(1e-15):
        return np.zeros_like(is_least)
    power, sizes = least / math.log(10), np.abs(effect[is_least])
    is_round = abs(power - round(power)) < 1e-9
    is_usual = any(abs(power - x) < 0.01 for x in (-300, -307.65, -323.3))  # Limits of floats.
    differ = np.fmax.reduce(sizes) > 1.02 * np.fmin.reduce(sizes)
    return is_least & (is_usual or (len(sizes) > 1 and (is_round or differ)))


def _from_spare_columns(cells: Cells, effect: np.ndarray) -> np.ndarray:
    """From a χ², or else from a 95% interval."""
    chi_squared, lower, upper = (
        cells.numbers(x, is_needed=False) for x in ("chi_squared", "lower", "upper")
    )
    width = np.log(upper / lower) if "ratio" in cells.texts else upper - lower
    by_interval = np.where(width > 0, effect * 2 * _NORMAL_95 / width, np.nan)
    return np.where(chi_squared >= 0, np.sign(effect) * np.sqrt(chi_squared), by_interval)
