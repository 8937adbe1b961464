"""LD score regression (Bulik-Sullivan and others, 2015), whose intercept measures confounding.

A variant's *LD score* ℓ is the sum of its squared correlations with all variants. True effects add
to its χ² in proportion to nℓ, and confounding adds to every χ² alike. So in E χ² = a + b·nℓ, the
intercept a is the factor by which confounding has inflated the noise.
"""

from typing import Any, NamedTuple

import numpy as np

from .._values.checks import check_choice, check_scalar, warn_caller
from ._linkage import Linkage
from ._matching import Matched
from ._roots import taper

_MOST_CHI2 = 30.0  # Larger ones are left out, as LDSC leaves them out of its intercept.
_LEAST_BLOCKS, _MOST_PARTS = 8, 200  # Of the jackknife.
_LEAST_SPREAD = 0.25  # Of the LD scores, over their mean. With less, a and b cannot be told apart.

# Confounding matters if a exceeds 1 by so many standard errors, by so much, and by such a share of
# the mean χ²'s excess. A share of up to 0.2 is common without any, since LD scores are inexact.
_ERRORS, _LEAST_EXCESS, _LEAST_SHARE = 3.0, 0.05, 0.2


class Confounding(NamedTuple):
    """What LD score regression finds. The first two are NaN if the variants cannot show them.

    Attributes:
        intercept, se: The intercept, and its standard error by a jackknife over the LD blocks.
        mean_chi2: The mean χ² of the variants.
        inflation: The factor that the fit corrected for, which is 1 for none.
    """

    intercept: float = np.nan
    se: float = np.nan
    mean_chi2: float = np.nan
    inflation: float = 1.0

    def __str__(self) -> str:
        found = f"{self.intercept:.3f} ± {self.se:.3f}" if self.se >= 0 else "unknown"
        corrected = f"; corrected for {self.inflation:.3f}" if self.inflation != 1 else ""
        return f"LD score intercept {found}, with a mean χ² of {self.mean_chi2:.3f}{corrected}"

    @property
    def matters(self) -> bool:
        """Whether enough is left uncorrected to distort a fit."""
        return is_material(
            self.intercept - self.inflation, self.se, self.mean_chi2 - self.inflation
        )


def is_material(excess: float, se: float, signal: float) -> bool:
    """Whether an intercept's excess is beyond chance, and matters beside the mean χ²'s."""
    return all(excess > least for least in (_ERRORS * se, _LEAST_EXCESS, _LEAST_SHARE * signal))


def check_inflation(inflation: Any) -> None:
    """Raise unless a user's `inflation` is valid."""
    if isinstance(inflation, str):
        check_choice("inflation", inflation, ["estimate"])
    else:
        check_scalar("inflation", inflation, lambda x: 0 < x < np.inf, 'positive, or "estimate"')


def corrected(matched: Matched, linkage: Linkage, inflation: Any) -> tuple[Matched, Confounding]:
    """Estimate a study's confounding, correct for `inflation`, and warn if much is left.

    Noise that is a times too large makes a study of n people one of n/a, with z-scores z/√a.
    """
    matched = matched._replace(ld_scores=_all_ld_scores(linkage, np.isfinite(matched.z)))
    blocks, mean_chi2 = linkage._variants.block.to_numpy(), float(np.nanmean(matched.z**2))
    found = Confounding(*intercept_of(matched, matched, blocks), mean_chi2)
    if isinstance(inflation, str):
        if np.isnan(found.intercept):
            raise ValueError(
                "`inflation` cannot be estimated from so few LD blocks, or from variants with so "
                "little LD. Pass a number, such as the intercept that the whole study gives."
            )
        inflation = max(found.intercept, 1.0)
    found = found._replace(inflation=float(inflation))
    if found.matters:
        warn_caller(
            f"`statistics` looks confounded, as by ancestry or relatives: it has an {found}. That "
            "overstates the heritability, and may give false findings. Correct for it with "
            '`inflation="estimate"`.'
        )
    return matched._replace(z=matched.z / inflation**0.5, n=matched.n / inflation), found


def ld_scores(linkage: Linkage, block: int) -> np.ndarray:
    """Those of a block's variants, less what a panel's chance correlations add."""
    S, members = linkage._root(block).floats(), linkage._members[block]
    squares = S**2 @ np.sum(S**2, axis=0)  # The columns of a root are orthogonal.
    if linkage.in_sample:
        return squares - (len(members) - squares) / (linkage.size - 2)
    cm = linkage._variants.cm.to_numpy()[members]
    return squares - (np.sum(taper(cm, linkage.size) ** 2, axis=1) - squares) / (linkage.size - 2)


def _all_ld_scores(linkage: Linkage, is_used: np.ndarray) -> np.ndarray:
    """Those of the variants in every block that has a used one, and 1 for the rest."""
    scores = np.ones(len(linkage))
    for k in np.unique(linkage._variants.block[is_used]):
        scores[linkage._members[k]] = np.maximum(ld_scores(linkage, k), 1)
    return scores


def intercept_of(first: Matched, second: Matched, blocks: np.ndarray) -> tuple[float, float]:
    """Regress the products of two studies' z on nℓ, for the intercept and its standard error.

    For a study and itself that is the intercept a. For two, it is the covariance of their noise,
    which is 0 unless they share people. Both are NaN if the variants cannot show it.
    """
    assert first.ld_scores is not None and second.ld_scores is not None
    is_used = are_moderate(first.z, second.z)
    present, parts = np.unique(blocks[is_used], return_inverse=True)
    scores = np.sqrt(first.ld_scores * second.ld_scores)[is_used]
    if len(present) < _LEAST_BLOCKS or scores.std() < _LEAST_SPREAD * scores.mean():
        return np.nan, np.nan
    x, y = scores * np.sqrt(first.n * second.n)[is_used], (first.z * second.z)[is_used]
    x /= x.mean()
    # A product's variance goes with the two mean χ², and it is repeated in about ℓ neighbours.
    means = [1 + max(np.mean(each.z[is_used] ** 2) - 1, 0) * x for each in (first, second)]
    weights = 1 / (scores * means[0] * means[1])
    parts = parts * min(len(present), _MOST_PARTS) // len(present)
    sums = np.array([np.bincount(parts, weights * v) for v in (1, x, x**2, y, x * y)])

    def intercept(count: Any, of_x: Any, of_squares: Any, of_y: Any, of_products: Any) -> Any:
        return (of_squares * of_y - of_x * of_products) / (count * of_squares - of_x**2)

    without_each = intercept(*(sums.sum(axis=1, keepdims=True) - sums))
    se = np.sqrt((len(without_each) - 1) * without_each.var())
    return float(intercept(*sums.sum(axis=1))), float(se)


def are_moderate(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Which variants have a z in both of two studies, and a large one in neither."""
    return (first**2 < _MOST_CHI2) & (second**2 < _MOST_CHI2)
