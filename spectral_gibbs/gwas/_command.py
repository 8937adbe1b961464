"""Genetic risk scores from summary statistics.

The exit code is 0 for success, 1 for a fault in the input, 2 for one in the command line, 3 if
weights were written with a warning that they should not be trusted, and 130 after Ctrl-C.
"""

import argparse
import sys
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from .._workflow.storing.files import writable_path
from . import _text, _weights
from ._fit import fit
from ._formats import ROLES
from ._linkage import Linkage
from ._reading import read
from ._simulation import Population

_BAD_INPUT, _DOUBTFUL, _INTERRUPTED = 1, 3, 130


def main(arguments: Sequence[str] | None = None) -> int:
    given = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            return given.run(given)
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        _say("error", error)
        return _BAD_INPUT
    except KeyboardInterrupt:
        _say("error", "Interrupted.")
        return _INTERRUPTED


def _say(kind: str, message: Any) -> None:
    print(f"spectral-gibbs: {kind}: {message}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("spectral-gibbs", description=__doc__)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Any) -> Any:
        own = commands.add_parser(run.__name__, help=run.__doc__, description=run.__doc__)
        own.set_defaults(run=run, parser=own)
        own.add_argument("--quiet", action="store_true", help="show no progress")
        return own

    own = command(linkage)
    source, add = own.add_mutually_exclusive_group(required=True), own.add_argument
    source.add_argument("--plink", nargs="+", metavar="PREFIX", help="one set of files, or several")
    source.add_argument("--prscs", type=Path, metavar="FOLDER", help="a PRS-CS panel")
    add("--out", type=Path, required=True, metavar="FILE")
    add("--blocks", type=Path, metavar="BED", help="with --plink; by default they are found")
    add("--in-sample", action="store_true", help="with --plink: these are the study's own people")
    add("--size", type=int, help="with --prscs: its number of people, by default 500")

    add = command(score).add_argument
    add("statistics", type=Path, help="a study's results, plain or gzipped")
    add("--linkage", type=Path, required=True, metavar="FILE", help="from the other command")
    add("--out", type=Path, required=True, metavar="FILE", help="for the weights")
    add("--n", type=float, nargs="+", help="the sample size, or the numbers of cases and controls")
    add(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=HEADER",
        help=f"ROLE is one of {', '.join(ROLES)}",
    )
    add("--annotations", type=Path, metavar="FILE", help="a variant and its group on each line")
    add("--layout", choices=_weights.LAYOUTS, default="plink")
    add("--genome-build", help="of the panel, for the layout pgs-catalog")
    add("--checkpoint", type=Path, metavar="FILE", help="the same command picks it up after a kill")
    add("--chains", type=int, default=2)
    add("--warmup", type=int, help="scans for each chain to discard")
    add("--samples", type=int, help="draws for each chain")
    add("--seed", type=int, default=0)
    add("--plot", type=Path, metavar="FILE", help="for a picture of the effects along the genome")

    command(demo).add_argument("--folder", type=Path, help="where to keep its files")
    return parser


def linkage(given: argparse.Namespace) -> int:
    """Build the linkage of a reference panel, once for any number of studies."""
    if (given.blocks or given.in_sample) if given.prscs else given.size is not None:
        given.parser.error("--blocks and --in-sample go with --plink, and --size with --prscs")
    writable_path("--out", given.out)
    options: dict[str, Any] = {"progress": not given.quiet}
    if given.prscs:
        options |= {} if given.size is None else {"size": given.size}
        built = Linkage.from_prscs(given.prscs, **options)
    else:
        built = Linkage.from_plink(given.plink, given.blocks, in_sample=given.in_sample, **options)
    built.save(given.out)
    print(built)
    return 0


def score(given: argparse.Namespace) -> int:
    """Fit a study's summary statistics, and write the weights of a score."""
    if len(given.n or ()) > 2 or not all("=" in pair for pair in given.column):
        given.parser.error("--n takes one number or two, and --column takes ROLE=HEADER")
    inputs = {x.resolve() for x in (given.statistics, given.linkage, given.annotations) if x}
    for name in (name for name in ("out", "plot", "checkpoint") if getattr(given, name)):
        if (path := writable_path(f"--{name}", getattr(given, name))) in inputs:
            given.parser.error(f"--{name} would overwrite {path}")
        inputs.add(path)
    panel = Linkage.load(given.linkage)
    _weights.check(panel._variants[panel._variants.block >= 0], given.layout, given.genome_build)
    n = given.n[0] if len(given.n or ()) == 1 else given.n
    found = fit(
        read(given.statistics, n, columns=dict(pair.split("=", 1) for pair in given.column)),
        panel,
        scale_groups=given.annotations and _annotations(given.annotations, panel),
        num_chains=given.chains,
        num_warmup=given.warmup,
        num_samples=given.samples,
        seed=given.seed,
        checkpoint=given.checkpoint,
        progress=not given.quiet,
    )
    if "was interrupted" in (found.warning or ""):
        return _INTERRUPTED
    found.write_weights(given.out, layout=given.layout, genome_build=given.genome_build)
    print(found.summary())
    if (blocks := found.blocks).disagrees.any():
        print(f"\nThe blocks that disagree with the panel:\n{blocks[blocks.disagrees]}")
    if given.plot:
        found.plot_genome().figure.savefig(given.plot, dpi=150)
    return _DOUBTFUL if found.warning else 0


def _annotations(path: Path, panel: Linkage) -> list[str]:
    """The variants that it does not list are a group of their own."""
    lines = (fields for fields in _text.rows("--annotations", path) if len(fields) > 1)
    known = {name.lower(): group.lower() for name, group, *_ in lines if group}
    groups = [known.get(name.lower(), "(none)") for name in panel._variants.variant]
    if set(groups) == {"(none)"}:
        raise ValueError(
            f"`--annotations`: {path} names none of the panel's variants. Each line should have an "
            "identifier, and then its group."
        )
    return groups


def demo(given: argparse.Namespace) -> int:
    """Simulate a panel and a study, run both commands on their files, and score new people."""
    rng = np.random.default_rng(0)
    population = Population.of(rng, chromosomes=2, length=1000)
    panel, study, new = (population.people(rng, count) for count in (500, 10_000, 1000))
    effects = rng.normal(size=2000) * np.where(rng.random(2000) < 0.005, 1, 0.03)
    trait = study @ effects + 3 * np.std(study @ effects) * rng.normal(size=len(study))
    with tempfile.TemporaryDirectory() as scratch:
        (folder := given.folder or Path(scratch)).mkdir(parents=True, exist_ok=True)
        prefix, statistics, built, weights = (
            str(folder / name) for name in ("panel", "study.tsv.gz", "panel.linkage", "weights.txt")
        )
        population.write_plink(Path(prefix), panel)
        population.write_plink(folder / "people", new)
        population.study(study, trait).to_csv(statistics, sep="\t", index=False)
        for words in (
            ["linkage", "--plink", prefix, "--out", built],
            ["score", statistics, "--linkage", built, "--out", weights],
        ):
            print("\n$ spectral-gibbs", *words, flush=True)
            if code := main(words + ["--quiet"] * given.quiet):
                return code
        found = np.corrcoef(new @ np.loadtxt(weights, skiprows=1, usecols=2), new @ effects)[0, 1]
    print(f"\nIn new simulated people, the score explains {found**2:.0%} of the genetic variance.")
    return 0
