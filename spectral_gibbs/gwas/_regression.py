"""Summary statistics as one regression, whose X is block-diagonal."""

from typing import Any

import jax
import numpy as np
import pandas as pd

from .._data import BlockDiagonal, Header
from .._linalg.design import aligned_zeros
from .._models.cautions import caution
from .._models.families.summaries import Summaries
from .._models.model import Model, assemble
from .._models.predictors import Predictors
from .._models.priors.base import LocalPrior
from .._platform.machine import check_memory
from .._values.checks import check_flag, require_x64, warn_caller
from ._clusters import clusters_of, rows_by_cluster
from ._confounding import check_inflation, corrected
from ._linkage import Linkage
from ._matching import Matched, match
from ._mismatch import BlockRegression, rows_of
from ._study import Study
from ._support import each_block

_LEAST_CONCORDANCE = 0.5
_LEAST_PAIRS = 30
_LEAST_VARIANTS = 300  # For a judgement of the panel's ancestry.
_MOST_EXCESS, _MOST_OUTLIERS = 0.3, 0.02  # Beyond either, a block disagrees with the panel.


def summary_regression(
    statistics: Any,
    linkage: Linkage,
    *,
    statistic: str | None = None,
    extract: Any = None,
    inflation: float | str = 1.0,
    prior: LocalPrior | None = None,
    scale_groups: Any = None,
    progress: bool = False,
) -> Model:
    """Build the model that `gwas.fit` samples, for use with the kernels.

    Args:
        statistics: A frame from `read`, or one with the same columns. One of only `z` and `n` has a
            row for each of the LD reference's variants, in its order, with NaN for those to leave
            out.
        linkage: The LD reference, from a panel of the study's ancestry.
        statistic: What z is. "t" is from least squares, and "score" is r√n for a correlation r, as
            mixed models and studies of cases and controls give. They differ only for strong
            effects. None goes by what `read` found, and otherwise means "t".
        extract: Use only these variants, whatever share of the panel they are: their identifiers,
            or their row numbers if they have none; a mask; the path of a file of identifiers; or
            the prefix of the PLINK files of the people to be scored.
        inflation: The factor by which confounding has inflated the noise in each χ². "estimate"
            takes the intercept of LD score regression, if that is above 1.
        prior: The shrinkage prior. None means `Horseshoe() + Ridge()`.
        scale_groups: An annotation for each of the reference's variants; a dict or a series of them
            by identifier; or the path of a file with an identifier and a class on each line.
        progress: Whether to show a bar.

    Returns:
        A `Model`. A position's `beta` has each of the LD reference's variants, for standardised
        genotypes, and is 0 for the unused. Its `local_scale` has only the used.

    Raises:
        ValueError: If too few variants match, or the signs contradict the LD.
        RuntimeError: If JAX is not in 64-bit mode.

    Examples:
        >>> panel = rng.binomial(2, 0.3, (200, 40))
        >>> linkage = sg.gwas.Linkage.from_genotypes(panel, cm=np.arange(40), progress=False)
        >>> study = pd.DataFrame({"z": rng.normal(size=40), "n": 5000})
        >>> model = sg.gwas.summary_regression(study, linkage)
        >>> state, info = K.coordinate_sweep(key, sg.init({}, model), model)
    """
    require_x64()
    check_flag("progress", progress)
    check_inflation(inflation)
    matched = match(statistics, linkage, statistic, extract)
    study, X, outcome = prepare(matched, linkage, inflation, progress)
    predictors, used = Predictors.of(X.design(None), (), False, None), jax.device_put(study.used)
    design = predictors.design._with(chosen=used)
    predictors = predictors._with(design=design, norms=predictors.norms[used])
    groups = None if scale_groups is None else study.groups(scale_groups).codes
    model = assemble(predictors.structured(groups, ()), prior=study.prior(prior), **outcome)
    caution(model, {})
    return model


def prepare(
    matched: Matched,
    linkage: Linkage,
    inflation: float | str,
    progress: bool,
    splits_blocks: bool = True,
    is_wanted: np.ndarray | bool = False,
) -> tuple[Study, BlockDiagonal, dict[str, Any]]:
    """Make a study into a regression: X, for all the reference's variants; y; and the family.

    Args:
        is_wanted: Which variants should have a column though they have no z. Those in a block
            that has none, or that has little LD, get no column even so.
    """
    matched, confounding = corrected(matched, linkage, inflation)
    is_used, cm = np.isfinite(matched.z), linkage._variants.cm.to_numpy()
    blocks = [k for k, members in enumerate(linkage._members) if is_used[members].any()]
    is_wanted = is_used | is_wanted

    def rows(k: int) -> tuple[np.ndarray, BlockRegression]:
        """The variants that get a column, and their regression."""
        S, members = linkage._root(k).floats(), linkage._members[k]

        def among(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
            own = members[mask[members]]
            return S[mask[members]], matched.z[own], matched.n[own], linkage.size

        own, may_split = members[is_used[members]], splits_blocks and not linkage.in_sample
        labels = clusters_of(S[is_used[members]], cm[own], linkage.size) if may_split else None
        if labels is not None:
            return own, rows_by_cluster(*among(is_used), labels)
        return members[is_wanted[members]], rows_of(*among(is_wanted), linkage.in_sample)

    # Only the pages that get written take memory.
    most = sum(is_wanted[linkage._members[k]].sum() ** 2 for k in blocks)
    # A block keeps about half as many rows as it has variants, at two bytes an entry.
    check_memory("The study's blocks of LD", most, "Use a panel with fewer variants.")
    values = aligned_zeros((most,), np.int16)
    starts, stops, tops = np.zeros((3, len(linkage)), int)
    steps, is_outlier, found = np.zeros(len(linkage)), np.zeros(len(linkage), bool), []
    first = top = 0
    for own, each in each_block(rows, blocks, "LD mismatch", progress):
        height = len(each.y)
        values[first : first + each.X.values.size] = each.X.values.ravel()
        starts[own] = first + height * np.arange(len(own))
        stops[own], tops[own], steps[own] = starts[own] + height, top, each.X.steps
        is_outlier[own[is_used[own]]] = each.agreement.is_outlier
        first, top = first + height * len(own), top + height
        found.append(each._replace(X=None))  # type: ignore[arg-type]
    _check_signs(found)
    if matched.similarity is None:
        _caution_of_ancestry(found)
    used = np.flatnonzero(is_used)
    places = {"starts": starts, "stops": stops, "tops": tops, "steps": steps, "num_rows": top}
    header = Header(len(linkage))
    X = BlockDiagonal.unstandardized(header, len(linkage), values=values[:first], **places)
    y, weights = (np.concatenate([getattr(x, name) for x in found]) for name in ("y", "weights"))
    table = _tabulate(linkage._variants.assign(is_outlier=is_outlier)[is_used], found, linkage.size)
    outcome = {"y": y, "family": Summaries(weights=weights), "intercept_scale": np.inf}
    study = Study(linkage.variants, linkage.size, matched, used, table, is_outlier, confounding)
    return study, X, outcome


def _check_signs(found: list[BlockRegression]) -> None:
    """Raise if the signs of neighbouring z-scores contradict their LD wholesale."""
    linked, paired = np.sum([(x.agreement.linked, x.agreement.paired) for x in found], axis=0)
    if paired > _LEAST_PAIRS and linked < _LEAST_CONCORDANCE * paired:
        raise ValueError(
            "The signs of `statistics` disagree with the panel wholesale: among linked neighbours "
            f"they agree {max(linked / paired, 0):.0%} as well as they should. Most likely the "
            "effects are not for the allele that was taken as the effect allele, or they have no "
            "sign, or the rows are in another order. Check the file, and name its `columns`."
        )


def _caution_of_ancestry(found: list[BlockRegression]) -> None:
    """Warn if the z-scores of most variants fit the panel's LD worse than a right panel's would.

    With a panel of the study's own ancestry, hardly any block has noise beyond the usual LD
    mismatch.
    """
    sizes = np.array([len(each.agreement.is_outlier) for each in found])
    sizes *= [each.agreement.paired > 0 for each in found]  # A block with no LD shows no ancestry.
    share = sizes @ [each.agreement.excess > 0 for each in found] / max(sizes.sum(), 1)
    if sizes.sum() >= _LEAST_VARIANTS and share > 0.5:
        warn_caller(
            f"`statistics` and the panel may be of different ancestries: for {share:.0%} of the "
            "variants, the z-scores fit the panel's LD worse than they should. The wrong panel can "
            "halve a score's accuracy. Sample sizes that differ among variants, but are not given, "
            "have the same look. A column of allele frequencies would tell the two apart."
        )


def _tabulate(variants: pd.DataFrame, found: list[BlockRegression], size: int) -> pd.DataFrame:
    """The table that `Fit.blocks` returns."""
    table = variants.groupby("block").agg(
        chromosome=("chromosome", "first"),
        start=("position", "min"),
        end=("position", "max"),
        variants=("sd", "size"),
        outliers=("is_outlier", "sum"),
    )
    # By chance alone, a panel's errors can add signal/size to the variance of each z.
    excess = np.array([x.agreement.excess - x.agreement.signal / size for x in found])
    has_many = table.outliers > np.maximum(_MOST_OUTLIERS * table.variants, 1)
    disagrees = (excess > _MOST_EXCESS) | has_many
    return table.assign(nugget=[each.nugget for each in found], disagrees=disagrees)
