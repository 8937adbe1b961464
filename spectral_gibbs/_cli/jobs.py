"""What each command does, once its line has been parsed. Each returns its exit code."""

import argparse
import glob
import os
import re
import sys
import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from .. import SamplingWarning, gwas
from . import tables
from .outputs import beside, check_outputs, is_standard_output, picture_format, save_picture

INTERRUPTED = 130


def linkage(given: argparse.Namespace) -> int:
    """Build the LD reference of a panel, once for any number of studies."""
    if (given.blocks or given.in_sample) if given.prscs else given.size is not None:
        given.parser.error("--blocks and --in-sample go with --plink, and --size with --prscs")
    inputs = _prscs_files(given.prscs) if given.prscs else _plink_files(given.plink)
    check_outputs(given.parser, _named(given, "out"), [*inputs, given.blocks])
    options: dict[str, Any] = {"progress": not given.quiet}
    if given.prscs:
        options |= {} if given.size is None else {"size": given.size}
        built = gwas.Linkage.from_prscs(given.prscs, **options)
    else:
        options["in_sample"] = given.in_sample
        built = gwas.Linkage.from_plink(given.plink, given.blocks, **options)
    built.save(given.out)
    print(built, file=_for_reports(given))
    return 0


def score(given: argparse.Namespace) -> int:
    """Fit a study's summary statistics, and write a score's weights, the findings and the fit."""
    if len(given.n or ()) > 2 or not all("=" in pair for pair in given.column):
        given.parser.error("--n takes one number or two, and --column takes ROLE=HEADER")
    if given.prevalence is not None and not 0 < given.prevalence < 1:
        given.parser.error("--prevalence is the share of people who are cases, between 0 and 1")
    given.findings = given.findings or beside(given.out, ".findings.tsv")
    given.save = given.save or beside(given.out, ".fit.sgf")
    inputs = [given.statistics, given.linkage, given.annotations, *_extract_files(given)]
    outputs = _named(given, "out", "plot", "checkpoint", "findings", "save")
    check_outputs(given.parser, outputs, inputs)
    check_platforms()
    if given.plot:
        picture_format(given.plot)
    panel = gwas.Linkage.load(given.linkage)
    panel.check_writable(layout=given.layout, genome_build=given.genome_build)
    n = given.n[0] if len(given.n or ()) == 1 else given.n
    study = gwas.read(given.statistics, n, columns=dict(x.split("=", 1) for x in given.column))
    options = {"statistic": given.statistic, "scale_groups": given.annotations}
    found = gwas.fit(study, panel, **options, **_sampling_options(given))
    if found.interrupted:
        return INTERRUPTED
    _write_results(given, found, given.out, given.findings, given.save)
    if given.prevalence is not None:
        ends = np.quantile(found.heritability(given.prevalence), [0.5, 0.025, 0.975])
        line = "\nHeritability on the liability scale: {:.3g} ({:.3g} to {:.3g})"
        print(line.format(*ends), file=_for_reports(given))
    if given.plot:
        save_picture(found.plot_genome().figure, given.plot)
    return 0


def joint(given: argparse.Namespace) -> int:
    """Fit studies of several ancestries or traits together, and write each one's files."""
    own = _options_by_study(given)
    weights = {name: Path(f"{given.out}.{name}.txt") for name in own}
    files = {k: (x, Path(f"{x}.findings.tsv"), Path(f"{x}.fit.sgf")) for k, x in weights.items()}
    outputs = [("out", path) for paths in files.values() for path in paths]
    inputs = [*(path for _, *paths in given.study for path in paths), *_extract_files(given)]
    check_outputs(given.parser, [*outputs, *_named(given, "checkpoint", "save")], inputs)
    check_platforms()
    studies = {}
    for name, statistics, reference in given.study:
        with given.messages.about(name):
            panel = gwas.Linkage.load(reference)
            panel.check_writable(layout=given.layout, genome_build=given.genome_build)
            studies[name] = gwas.read(statistics, own[name].n, columns=own[name].columns), panel
    statistic = {name: each.statistic for name, each in own.items()}
    found = gwas.fit_jointly(studies, statistic=statistic, **_sampling_options(given))
    if found.interrupted:
        return INTERRUPTED
    for name, fit in found.items():
        print(f"\n{name}", file=_for_reports(given))
        _write_results(given, fit, *files[name])
    print(f"\n{found.summary()}", file=_for_reports(given))
    if given.save:
        found.save(given.save)
    return 0


def predict(given: argparse.Namespace) -> int:
    """Score people from a saved fit, each with an interval."""
    check_outputs(given.parser, _named(given, "out"), [given.fit, *_plink_files(given.plink)])
    if isinstance(fit := gwas.load(given.fit), gwas.JointFit):
        raise ValueError(
            f"{given.fit} holds several studies' fits. Pass the one for these people's ancestry, "
            "which `joint` saved as PREFIX.NAME.txt.fit.sgf."
        )
    found = fit.predict(given.plink, level=given.level, progress=not given.quiet)
    tables.write("out", given.out, found.reset_index(), given.messages)
    covered = f"Their variants cover {found.attrs['covered']:.1%} of the score's variance."
    print(f"Scored {len(found):,} people. {covered}", file=_for_reports(given))
    return 0


def check_platforms() -> None:
    """Refuse now, and not once the study has been read, if JAX may not use the CPU."""
    if "cpu" not in (platforms := jax.config.values.get("jax_platforms") or "cpu").split(","):
        raise ValueError(f"Fits run on the CPU. Set JAX_PLATFORMS={platforms},cpu, or unset it.")


def _options_by_study(given: argparse.Namespace) -> dict[str, argparse.Namespace]:
    """Each study's `n`, `columns` and `statistic`, from flags whose first word is its name."""
    names, fail = [name for name, *_ in given.study], given.parser.error
    are_plain = all(re.fullmatch(r"\w[\w.-]*", name) for name in names)
    if not are_plain or len(set(map(str.lower, names))) < len(names):
        fail("each --study needs a NAME of its own, in letters and digits, for its files")
    own = {name: argparse.Namespace(n=None, columns={}, statistic=None) for name in names}
    for flag in ("n", "column", "statistic"):
        for name in (name for name, *_ in getattr(given, flag) if name not in own):
            fail(f"--{flag} begins with a study's NAME, and there is no study {name!r}")
    for name, *words in given.n:
        numbers = pd.to_numeric(words, errors="coerce").tolist()
        if len(numbers) not in (1, 2) or np.isnan(numbers).any():
            fail("--n takes a study's NAME, and then one number or two")
        own[name].n = numbers if len(numbers) == 2 else numbers[0]
    for name, pair in given.column:
        if "=" not in pair:
            fail("--column takes a study's NAME, and then ROLE=HEADER")
        own[name].columns.update([pair.split("=", 1)])
    for name, statistic in given.statistic:
        own[name].statistic = statistic
    return own


def _sampling_options(given: argparse.Namespace) -> dict[str, Any]:
    options = {x: getattr(given, x) for x in ("extract", "inflation", "seed", "checkpoint")}
    options |= {f"num_{name}": getattr(given, name) for name in ("chains", "warmup", "samples")}
    return options | {"progress": not given.quiet}


def _write_results(
    given: argparse.Namespace,
    found: gwas.Fit,
    weights: Path,
    findings: Path | None,
    saved: Path | None,
) -> None:
    """Write one study's files, the most wanted first, and print its summary."""
    found.write_weights(weights, layout=given.layout, genome_build=given.genome_build)
    print(found.summary(), file=(reports := _for_reports(given)))
    if (blocks := found.blocks).disagrees.any():
        print("\nThe blocks that disagree with the panel:", file=reports)
        print(blocks[blocks.disagrees], file=reports)
    if saved:
        found.save(saved)
    if not findings:
        return
    try:
        with warnings.catch_warnings():
            # The summary has said if the draws are few, which casts no doubt on the weights.
            warnings.simplefilter("ignore", SamplingWarning)
            groups = found.select_groups()
    except ValueError as error:  # The checkpoint of an earlier release has no draws of the effects.
        return given.messages.say("warning", f"No findings were written. {error}")
    tables.write("findings", findings, tables.by_variant(groups), given.messages)
    print(f"\nGroups of variants with a credible effect: {len(groups):,}", file=reports)


def _named(given: argparse.Namespace, *flags: str) -> list[tuple[str, Path]]:
    """Those of some flags that were given, each with its path."""
    return [(flag, path) for flag in flags if (path := getattr(given, flag, None))]


def _for_reports(given: argparse.Namespace) -> Any:
    """Standard output, unless a file is being written there."""
    outputs = _named(given, "out", "plot", "findings", "save")
    return sys.stderr if any(is_standard_output(path) for _, path in outputs) else sys.stdout


def _extract_files(given: argparse.Namespace) -> list[Any]:
    return [given.extract, *_plink_files([given.extract])] if given.extract else []


def _prscs_files(folder: Path) -> list[Path]:
    return [path for name in ("snpinfo*", "ldblk*") for path in folder.expanduser().glob(name)]


def _plink_files(paths: list[str]) -> list[Path]:
    """The files of some PLINK sets, each named by its prefix, by one file or by a pattern."""
    prefixes = [re.sub(r"\.(bed|bim|fam)$", "", os.path.expanduser(x)) for x in paths]
    patterns = [f"{x}.[bf][eia][dm]" for x in (*prefixes, *map(glob.escape, prefixes))]
    return [Path(path) for pattern in patterns for path in glob.glob(pattern)]
