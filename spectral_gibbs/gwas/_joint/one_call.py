"""One call from several studies and their LD references to the joint posterior."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._models.priors.base import LocalPrior
from ..._platform.files import PathLike
from ..._values.labels import show
from .._confounding import check_inflation
from .._linkage import Linkage
from .._matching import Matched, match
from .._regression import prepare
from .._sampling import Sampling, files_read
from .._support import on_cpu
from .advice import joint_advice
from .checks import caution_of_overlap, check_panels
from .naming import about, naming
from .result import JointFit
from .stacking import Prepared, stack
from .union import Lineup, line_up

_MOST_STUDIES = 6


def fit_jointly(
    studies: Mapping[str, tuple[Any, Linkage]],
    *,
    statistic: Any = None,
    extract: Any = None,
    inflation: Any = 1.0,
    prior: LocalPrior | None = None,
    num_chains: int = 2,
    num_warmup: int | None = None,
    num_samples: int | None = None,
    min_ess: float | None = None,
    max_seconds: float | None = None,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> JointFit:
    """Fit studies of several ancestries or traits together, so that each borrows from the others.

    Each keeps its own LD and its own effects. A variant's effects share one local scale, and how
    alike they are is learnt, so no validation cohort is needed. The studies must be of distinct
    people.

    Args:
        studies: For each of two to six names, a study's statistics and its LD reference, as
            `gwas.fit` takes them. The references need one genome build, but not the same variants,
            blocks or allele codes.
        statistic: As for `gwas.fit`: one for all, or a dict for some of the studies by name.
        extract: Use only these variants, as for `gwas.fit`.
        inflation: As for `gwas.fit`: one for all, or a dict for some of the studies by name.
        prior: A `Horseshoe` or a `BetaPrime` with no slab, alone or plus a `Ridge`. None means
            `Horseshoe() + Ridge()`. Its scales are those of the study with the greatest mean χ².
        num_chains: How many chains to run.
        num_warmup: The scans that each discards. None means half of the default draws, or 500 at
            most.
        num_samples: The draws of each. None means from 1,500 for few variants to 120 for a genome.
        min_ess: Go on until the scales and the correlations have this effective sample size, and R̂
            below 1.01.
        max_seconds: Stop after so long, and keep the draws so far.
        seed: It fixes the draws.
        checkpoint: A file that follows the run. The same call picks it up after a kill.
        progress: Whether to print how the variants were matched, and to show bars.

    Returns:
        A `gwas.JointFit`, which has a `gwas.Fit` for each name, and the correlations.

    Raises:
        ValueError: For what `gwas.fit` refuses, or if the panels are on different builds or seem to
            be swapped. The message names the study.
        TypeError: If `studies` is not a dict of pairs, with text for its keys.

    Examples:
        >>> panel = rng.binomial(2, 0.3, (200, 40))
        >>> linkage = sg.gwas.Linkage.from_genotypes(panel, cm=np.arange(40), progress=False)
        >>> z = rng.normal(size=(2, 40)) + np.outer([9, 4], np.arange(40) == 7)
        >>> large, small = (pd.DataFrame({"z": z[k], "n": n}) for k, n in enumerate([5000, 1000]))
        >>> studies = {"large": (large, linkage), "small": (small, linkage)}
        >>> joint = sg.gwas.fit_jointly(studies, num_warmup=100, num_samples=300, progress=False)
        >>> int(joint["small"].moments()["mean"].idxmax())
        7
    """
    studies = _checked(studies)
    _check_prior(prior)
    statistics = _by_study("statistic", statistic, studies, None)
    inflations = _by_study("inflation", inflation, studies, 1.0)
    for each in inflations.values():
        check_inflation(each)
    with on_cpu():
        ending = min_ess, max_seconds, checkpoint, progress
        sampling = Sampling.of(None, num_chains, num_warmup, num_samples, seed, *ending)
        matched = {}
        for name, (table, linkage) in studies.items():
            with naming(name):
                matched[name] = match(table, linkage, statistics[name], extract)
            if progress:
                print(about(name, f"\n{matched[name]}"), file=sys.stderr)
        has_z = {name: np.isfinite(each.z) for name, each in matched.items()}
        lineups = line_up({name: linkage for name, (_, linkage) in studies.items()}, has_z)
        check_panels(studies, matched, lineups)

        prepared = {}
        for name in sorted(studies, key=lambda name: (-np.nanmean(matched[name].z ** 2), name)):
            own, is_wanted = _within(matched[name], lineups[name])
            given = own, studies[name][1], inflations[name], progress
            with naming(name):
                prepared[name] = Prepared(*prepare(*given, is_wanted=is_wanted))
        ordered, signs, X, options = stack(prepared, lineups)
        caution_of_overlap(ordered, signs)
        options |= {"prior": next(iter(ordered.values())).prior(prior)}
        run = sampling.run(X, options, joint_advice(ordered), num_studies=len(studies))
    path = sampling.control.checkpoint
    files = [file for pair in studies.values() for file in files_read(*pair, extract, path)]
    return JointFit(tuple(studies), ordered, run, tuple(files))


def _checked(studies: Any) -> dict[str, tuple[Any, Linkage]]:
    example = '{"EUR": (statistics, linkage), "AFR": (statistics, linkage)}'
    if not isinstance(studies, Mapping):
        raise TypeError(f"`studies` is a {type(studies).__name__}. Pass a dict, like {example}.")
    for name, pair in studies.items():
        if not (isinstance(name, str) and isinstance(pair, tuple | list) and len(pair) == 2):
            raise TypeError(
                f"`studies` has the entry {name!r}, which is not a name in text with a pair. Pass "
                f"a dict like {example}."
            )
    if not 2 <= len(studies) <= _MOST_STUDIES:
        raise ValueError(
            f"`studies` has {len(studies)}, and a joint fit takes from 2 to {_MOST_STUDIES}. For "
            "one, use `gwas.fit`. Meta-analyse those of one trait and one ancestry first."
        )
    return {str(name): (table, linkage) for name, (table, linkage) in studies.items()}


def _check_prior(prior: Any) -> None:
    if not isinstance(prior, LocalPrior):  # The model says what is wrong with anything else.
        return
    first = prior._terms()[0]
    if not first._local_law().can_focus or first._slab().scale is not None:
        raise ValueError(
            f"`prior` is {prior}, which a joint fit cannot use. Pass a `Horseshoe` or a "
            "`BetaPrime` with no slab, alone or plus a `Ridge`."
        )


def _by_study(option: str, given: Any, studies: Mapping[str, Any], default: Any) -> dict[str, Any]:
    """An option's value for each study, from one value or a dict."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(studies, given)
    if unknown := [name for name in given if name not in studies]:
        raise ValueError(
            f"`{option}` names {show(unknown)}, but the studies are {show([*studies])}."
        )
    return {name: given.get(name, default) for name in studies}


def _within(matched: Matched, lineup: Lineup) -> tuple[Matched, np.ndarray]:
    """A study without the variants that the union left out, and a mask of those that it has."""
    is_kept = np.isin(np.arange(len(matched.z)), lineup.rows)
    counts = matched.counts.copy()
    counts["of those matched, left out: alleles unclear beside another panel's"] = np.sum(
        np.isfinite(matched.z) & ~is_kept
    )
    z, n = np.where(is_kept, matched[:2], np.nan)
    return matched._replace(z=z, n=n, counts=counts), is_kept
