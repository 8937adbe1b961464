"""One call from a study and an LD reference to the posterior."""

import sys
from typing import Any

import numpy as np

from .._fit import OtherRunError, version_of
from .._models.priors.base import LocalPrior
from .._platform.files import PathLike
from .._values.checks import warn_caller
from ..kernels._core import Kernel
from ._advice import study_advice
from ._confounding import check_inflation
from ._linkage import Linkage
from ._matching import Matched, match
from ._regression import prepare
from ._result import Fit
from ._sampling import Sampling, files_read
from ._support import on_cpu

_STRONG = 0.02  # Of the trait's variance. Below it, a t and a score differ by under 1%.


def fit(
    statistics: Any,
    linkage: Linkage,
    *,
    statistic: str | None = None,
    extract: Any = None,
    inflation: float | str = 1.0,
    prior: LocalPrior | None = None,
    scale_groups: Any = None,
    kernel: Kernel | None = None,
    num_chains: int = 2,
    num_warmup: int | None = None,
    num_samples: int | None = None,
    min_ess: float | None = None,
    max_seconds: float | None = None,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> Fit:
    """Sample the variants' joint effects, given their marginal ones from a GWAS.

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
        kernel: A scan of your own, in place of the default.
        num_chains: How many chains to run.
        num_warmup: The scans that each discards. None means half of the default draws, or 500 at
            most.
        num_samples: The draws of each. None means from 1,500 for few variants to 120 for a genome.
        min_ess: Go on until the scales have this effective sample size, and R̂ below 1.01.
        max_seconds: Stop after so long, and keep the draws so far.
        seed: It fixes the draws.
        checkpoint: A file that follows the run. The same call picks it up after a kill.
        progress: Whether to print how the variants were matched, and to show bars.

    Returns:
        A `gwas.Fit`, with the score's weights, the findings and the heritability.

    Raises:
        ValueError: If too few variants match, the signs contradict the LD, an option is invalid, or
            `checkpoint` was made by another call.
        TypeError: If `statistics` or `linkage` is of the wrong kind.
        MemoryError: If the study's LD blocks would not fit.

    Examples:
        >>> panel = rng.binomial(2, 0.3, (200, 40))
        >>> linkage = sg.gwas.Linkage.from_genotypes(panel, cm=np.arange(40), progress=False)
        >>> study = pd.DataFrame({"z": rng.normal(size=40) + 9 * (np.arange(40) == 7), "n": 5000})
        >>> int(sg.gwas.fit(study, linkage, progress=False).moments()["mean"].idxmax())
        7
    """
    check_inflation(inflation)

    def run(matched: Matched, splits_blocks: bool = True) -> Fit:
        study, X, options = prepare(matched, linkage, inflation, progress, splits_blocks)
        if progress:
            print(f"The study has an {study.confounding}.", file=sys.stderr)
        groups = None if scale_groups is None else study.groups(scale_groups)
        options |= {"prior": study.prior(prior), "scale_groups": groups and groups.codes}
        labels = groups and groups.labels
        found = sampling.run(X.take(study.used), options, study_advice(study), labels)
        return Fit(study, found, files_read(statistics, linkage, extract, scale_groups, path))

    with on_cpu():
        ending = min_ess, max_seconds, checkpoint, progress
        sampling = Sampling.of(kernel, num_chains, num_warmup, num_samples, seed, *ending)
        path = sampling.control.checkpoint
        matched = match(statistics, linkage, statistic, extract)
        if progress:
            print(matched, file=sys.stderr)
        try:
            return run(matched)
        except OtherRunError:
            assert path is not None
            if statistic == "t" or version_of(path) >= 4:
                raise
        # Before format 4 every z was read as a score, and no block was split into its clusters.
        # Such a checkpoint goes on as it began.
        found = run(match(statistics, linkage, "score", extract), splits_blocks=False)
    if matched.is_converted and np.nanmax(matched.z**2 / matched.n) > _STRONG:
        warn_caller(
            f"`checkpoint` {path} goes on as it was begun, with each z read as a "
            "score and not as a t. That overstates this study's strongest effects. Start afresh "
            "with another path."
        )
    return found
