"""Genetic risk scores from summary statistics.

The exit code is 0 for success, 1 for a fault in the input, 2 for one in the command line, 3 if
weights were written but a warning puts them in doubt, and 130 after Ctrl-C.
"""

import argparse
import glob
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax

from .. import __version__
from ..gwas import Linkage, fit, read
from .demo import run_demo
from .messages import Messages
from .outputs import check_outputs, is_standard_output, picture_format, save_picture

_BAD_INPUT, _DOUBTFUL, _INTERRUPTED = 1, 3, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default that of `sys.argv`, and return its exit code."""
    given = _parser().parse_args(arguments)
    files = {"`statistics`": "statistics", "--annotations": "annotations"}
    paths = {text: getattr(given, name, None) for text, name in files.items()}
    messages = Messages({text: path for text, path in paths.items() if path})
    try:
        with messages.showing_warnings():
            code = given.run(given)
    except FileExistsError as error:
        given.parser.error(str(error))
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        messages.say("error", error)
        return _BAD_INPUT
    except KeyboardInterrupt:
        messages.say("error", "Interrupted.")
        return _INTERRUPTED
    return code or (_DOUBTFUL if messages.has_doubt and given.run is score else 0)


def _parser() -> argparse.ArgumentParser:
    """The parser of all the commands."""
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
    add("statistics", type=Path, help="a study's results, plain or compressed")
    add("--linkage", type=Path, required=True, metavar="FILE", help="from the other command")
    add("--out", type=Path, required=True, metavar="FILE", help="for the weights")
    add("--n", type=float, nargs="+", help="the sample size, or the numbers of cases and controls")
    roles = "such as z=Score, n=Total or effect_allele=A1"
    add("--column", action="append", default=[], metavar="ROLE=HEADER", help=roles)
    add("--statistic", choices=("t", "score"), help="what z is, if its format does not show that")
    add("--annotations", type=Path, metavar="FILE", help="a variant and its class on each line")
    add("--layout", choices=("plink", "pgs-catalog"), default="plink")
    add("--genome-build", help="of the panel, such as GRCh37, for the layout pgs-catalog")
    add("--checkpoint", type=Path, metavar="FILE", help="the same command picks it up after a kill")
    add("--chains", type=int, default=2)
    add("--warmup", type=int, help="scans for each chain to discard")
    add("--samples", type=int, help="draws for each chain")
    add("--seed", type=int, default=0)
    add("--plot", type=Path, metavar="FILE", help="for a picture of the effects along the genome")

    command(demo).add_argument("--folder", type=Path, help="where to keep its files")
    return parser


def linkage(given: argparse.Namespace) -> int:
    """Build the LD reference of a panel, once for any number of studies."""
    if (given.blocks or given.in_sample) if given.prscs else given.size is not None:
        given.parser.error("--blocks and --in-sample go with --plink, and --size with --prscs")
    check_outputs(given, ["out"], [*_panel_files(given), given.blocks])
    options: dict[str, Any] = {"progress": not given.quiet}
    if given.prscs:
        options |= {} if given.size is None else {"size": given.size}
        built = Linkage.from_prscs(given.prscs, **options)
    else:
        built = Linkage.from_plink(given.plink, given.blocks, in_sample=given.in_sample, **options)
    built.save(given.out)
    print(built, file=_for_reports(given))
    return 0


def score(given: argparse.Namespace) -> int:
    """Fit a study's summary statistics, and write the weights of a score."""
    if len(given.n or ()) > 2 or not all("=" in pair for pair in given.column):
        given.parser.error("--n takes one number or two, and --column takes ROLE=HEADER")
    inputs = [given.statistics, given.linkage, given.annotations]
    check_outputs(given, ["out", "plot", "checkpoint"], inputs)
    _check_platforms()
    if given.plot:
        picture_format(given.plot)
    panel = Linkage.load(given.linkage)
    panel.check_writable(layout=given.layout, genome_build=given.genome_build)
    n = given.n[0] if len(given.n or ()) == 1 else given.n
    study = read(given.statistics, n, columns=dict(pair.split("=", 1) for pair in given.column))
    options = {name: getattr(given, name) for name in ("statistic", "seed", "checkpoint")}
    options |= {f"num_{name}": getattr(given, name) for name in ("chains", "warmup", "samples")}
    found = fit(study, panel, scale_groups=given.annotations, progress=not given.quiet, **options)
    if found.interrupted:
        return _INTERRUPTED
    found.write_weights(given.out, layout=given.layout, genome_build=given.genome_build)
    print(found.summary(), file=(reports := _for_reports(given)))
    if (blocks := found.blocks).disagrees.any():
        print("\nThe blocks that disagree with the panel:", file=reports)
        print(blocks[blocks.disagrees], file=reports)
    if given.plot:
        save_picture(found.plot_genome().figure, given.plot.expanduser())
    return 0


def demo(given: argparse.Namespace) -> int:
    """Simulate a panel and a study, run both commands on their files, and score new people."""
    _check_platforms()
    return run_demo(given.folder, lambda words: main(words + ["--quiet"] * given.quiet))


def _check_platforms() -> None:
    """Refuse now, and not once the study has been read, if JAX may not use the CPU."""
    if "cpu" not in (platforms := jax.config.values.get("jax_platforms") or "cpu").split(","):
        raise ValueError(f"Fits run on the CPU. Set JAX_PLATFORMS={platforms},cpu, or unset it.")


def _for_reports(given: argparse.Namespace) -> Any:
    """Standard output, unless a file is being written there."""
    outputs = given.out, getattr(given, "plot", None)
    return sys.stderr if any(map(is_standard_output, outputs)) else sys.stdout


def _panel_files(given: argparse.Namespace) -> list[Path]:
    """The files that a panel is likely to be read from. `Linkage.save` spares the very ones."""
    if given.prscs:
        return [x for name in ("snpinfo*", "ldblk*") for x in given.prscs.expanduser().glob(name)]
    prefixes = (re.sub(r"\.(bed|bim|fam)$", "", os.path.expanduser(x)) for x in given.plink)
    return [Path(x) for prefix in prefixes for x in glob.glob(f"{prefix}.[bf][eia][dm]")]
