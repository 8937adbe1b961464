"""One call from a study and a linkage to the posterior."""

import sys
from typing import Any

import numpy as np

from .._data.header import Header
from .._data.source import Matrix
from .._fit.control import RunControl
from .._fit.job import Job, build_model, resolved_options
from .._fit.storing.checkpoint import OtherRunError
from .._models.cautions import caution
from .._models.families.summaries import Summaries
from .._models.priors.base import LocalPrior
from .._platform.files import PathLike
from .._values.checks import check_integer, warn_caller
from ..kernels._core.combinators import as_move
from ..kernels._core.move import Kernel
from ..kernels._scans.build import KERNEL_DEFAULTS
from ._linkage import Linkage
from ._matching import Matched, match
from ._regression import Study, prepare
from ._result import Fit, run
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
    """Sample the joint effects of the variants, given their separate ones.

    The arguments that are not described here are those of `spectral_gibbs.fit`.

    Args:
        statistics: A frame from `read`, or one with the same columns. One of only `z` and `n` has
            a row for each of the linkage's variants, in its order, with NaN for those to leave out.
        statistic: What z is. "t" is from least squares, and "score" is r√n for a correlation r, as
            mixed models and studies of cases and controls give. They differ only for strong
            effects. None goes by what `read` found, and otherwise means "t".
        prior: None means `Horseshoe() + Ridge()`.
        scale_groups: An annotation for each of the linkage's variants, or a dict or a series of
            them by identifier.
        num_warmup, num_samples: None means from 1,500 draws for few variants down to 120 for a
            genome, after half as many scans, or 500 at most.
        progress: Whether to print how the variants were matched, and to show bars.

    Examples:
        >>> panel = rng.binomial(2, 0.3, (200, 40))
        >>> linkage = sg.gwas.Linkage.from_genotypes(panel, cm=np.arange(40), progress=False)
        >>> study = pd.DataFrame({"z": rng.normal(size=40) + 9 * (np.arange(40) == 7), "n": 5000})
        >>> int(sg.gwas.fit(study, linkage, progress=False).moments()["mean"].idxmax())
        7
    """
    for name, count, least in (("num_chains", num_chains, 1), ("seed", seed, 0)):
        check_integer(name, count, least)
    check_integer("num_warmup", num_warmup or 0, 0)
    own = None if kernel is None else as_move("kernel", kernel)
    files = (
        (*linkage._files, *filter(None, [getattr(statistics, "attrs", {}).get("path")]))
        if isinstance(linkage, Linkage)
        else ()
    )

    def sample(matched: Matched, control: RunControl) -> Fit:
        study = prepare(matched, linkage, progress)
        usual = int(np.clip(_UPDATES / len(study.used), _LEAST_DRAWS, _MOST_DRAWS))
        groups = None if scale_groups is None else study.groups(scale_groups)
        options = {
            "y": study.y,
            "family": Summaries(weights=study.weights),
            "prior": study.prior(prior),
            "intercept": False,
            "intercept_scale": np.inf,
            "unshrunk": (),
            "scale_groups": groups and groups.codes,
            "random_intercepts": None,
        }
        model = build_model(X := _matrix(study), options, None)
        caution(model, {})
        job = Job(
            X,
            resolved_options(model, options),
            dict(KERNEL_DEFAULTS),
            event=None,
            strata=None,
            num_chains=int(num_chains),
            num_warmup=int(min(usual // 2, _MOST_WARMUP) if num_warmup is None else num_warmup),
            thin=1,
            seed=int(seed),
            keep=np.zeros(0, int),
            keep_local_scale=False,
            chain_method="auto",
            groups=groups and groups.labels,
            kernel_text=None if own is None else repr(own),
            kernel=own,
        )
        return run(study, job, model, None, control._replace(num_draws=num_samples or usual), files)

    with on_cpu():
        asked = 1 if num_samples is None else num_samples
        control = RunControl.of(asked, min_ess, max_seconds, checkpoint, progress)
        matched = match(statistics, linkage, statistic)
        if progress:
            print(matched, file=sys.stderr)
        try:
            return sample(matched, control)
        except OtherRunError:
            if statistic is not None or not matched.is_converted:
                raise
        # Before format 4 every z was read as a score. Such a checkpoint goes on as it began.
        found = sample(match(statistics, linkage, "score"), control)
    if np.nanmax(matched.z**2 / matched.n) > _STRONG:
        warn_caller(
            f"`checkpoint` {control.checkpoint} goes on as it was begun, with each z read as a "
            "score and not as a t. That overstates this study's strongest effects. Start afresh "
            "with another path."
        )
    return found


def _matrix(study: Study) -> Matrix:
    zero = np.zeros(len(study.used))
    return Matrix(study.stored, Header(len(zero)), zero, zero, zero + 1, zero, zero + 1)
