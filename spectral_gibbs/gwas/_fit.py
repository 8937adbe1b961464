"""One call from a study and an LD reference to the posterior."""

import os
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from .._data import Data
from .._fit import ChainSettings, OtherRunError, RunControl, sample, version_of
from .._models.priors.base import LocalPrior
from .._platform.files import PathLike
from .._values.checks import warn_caller
from ..kernels._core import Kernel
from ._advice import study_advice
from ._confounding import check_inflation
from ._draws import most_snapshots
from ._extract import files_of
from ._linkage import Linkage
from ._matching import Matched, match
from ._regression import prepare
from ._result import Fit
from ._support import on_cpu

# By default a chain makes about so many updates of single variants, within these counts of draws.
_UPDATES, _LEAST_DRAWS, _MOST_DRAWS = 2.5e7, 120, 1500
_MOST_WARMUP = 500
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
    warmup = 0 if num_warmup is None else num_warmup
    chains = ChainSettings.of(kernel, num_chains=num_chains, num_warmup=warmup, seed=seed)

    def run(matched: Matched, control: RunControl, splits_blocks: bool = True) -> Fit:
        study, X, options = prepare(matched, linkage, inflation, progress, splits_blocks)
        if progress:
            print(f"The study has an {study.confounding}.", file=sys.stderr)
        groups = None if scale_groups is None else study.groups(scale_groups)
        options |= {"prior": study.prior(prior), "scale_groups": groups and groups.codes}
        options |= {"intercept": False, "unshrunk": (), "random_intercepts": None}
        X, labels = X.take(study.used), groups and groups.labels
        data = Data(X, options, keep=np.zeros(0, int), groups=labels)
        usual = int(np.clip(_UPDATES / len(study.used), _LEAST_DRAWS, _MOST_DRAWS))
        scans = min(usual // 2, _MOST_WARMUP) if num_warmup is None else chains.num_warmup
        control = control._replace(num_draws=num_samples or usual)
        most = most_snapshots(len(study.used), chains.num_chains)
        settings = replace(chains, num_warmup=scans, most_snapshots=most)
        found = sample(data, settings, control, study_advice(study))
        own_file = getattr(statistics, "attrs", {}).get("path")
        files = *linkage._files, *files_of(extract), own_file, scale_groups, control.checkpoint
        return Fit(study, found._run, tuple(x for x in files if isinstance(x, str | os.PathLike)))

    with on_cpu():
        asked = 1 if num_samples is None else num_samples
        control = RunControl.of(asked, min_ess, max_seconds, checkpoint, progress)
        matched = match(statistics, linkage, statistic, extract)
        if progress:
            print(matched, file=sys.stderr)
        try:
            return run(matched, control)
        except OtherRunError:
            assert control.checkpoint is not None
            if statistic == "t" or version_of(control.checkpoint) >= 4:
                raise
        # Before format 4 every z was read as a score, and no block was split into its clusters.
        # Such a checkpoint goes on as it began.
        found = run(match(statistics, linkage, "score", extract), control, splits_blocks=False)
    if matched.is_converted and np.nanmax(matched.z**2 / matched.n) > _STRONG:
        warn_caller(
            f"`checkpoint` {control.checkpoint} goes on as it was begun, with each z read as a "
            "score and not as a t. That overstates this study's strongest effects. Start afresh "
            "with another path."
        )
    return found
