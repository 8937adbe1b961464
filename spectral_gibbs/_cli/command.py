"""Genetic risk scores from summary statistics.

The exit code is 0 for success, 1 for a fault in the input, 2 for one in the command line, 3 if
weights were written but a warning puts them in doubt, and 130 after Ctrl-C.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from .._platform.files import OverwriteError, is_same_file, output_path, replacing
from ..gwas import _panels, _plink, _weights
from ..gwas._fit import fit
from ..gwas._linkage import Linkage
from ..gwas._reading.formats import ROLES
from ..gwas._reading.read import read
from ..gwas._support import check_has_cpu
from .annotations import read_annotations
from .demo import run_demo
from .messages import Messages

_BAD_INPUT, _DOUBTFUL, _INTERRUPTED = 1, 3, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default that of `sys.argv`, and return its exit code."""
    given = _parser().parse_args(arguments)
    files = {"`statistics`": "statistics", "--annotations": "annotations"}
    messages = Messages(
        {text: path for text, x in files.items() if (path := getattr(given, x, None))}
    )
    try:
        with messages.showing_warnings():
            code = given.run(given)
    except OverwriteError as error:
        given.parser.error(str(error).replace("`", ""))
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        messages.say("error", error)
        return _BAD_INPUT
    except KeyboardInterrupt:
        messages.say("error", "Interrupted.")
        return _INTERRUPTED
    return code or (_DOUBTFUL if messages.has_doubt and given.run is score else 0)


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
    add("statistics", type=Path, help="a study's results, plain or compressed")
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
    add("--statistic", choices=("t", "score"), help="what z is, if its format does not show that")
    add("--annotations", type=Path, metavar="FILE", help="a variant and its class on each line")
    add("--layout", choices=_weights.LAYOUTS, default="plink")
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
    """Build the linkage of a reference panel, once for any number of studies."""
    if (given.blocks or given.in_sample) if given.prscs else given.size is not None:
        given.parser.error("--blocks and --in-sample go with --plink, and --size with --prscs")
    inputs = _panels.prscs_files(given.prscs) if given.prscs else _plink.all_files(given.plink)
    _check_outputs(given, ["out"], [*inputs, given.blocks])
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
    _check_outputs(given, ["out", "plot", "checkpoint"], inputs)
    check_has_cpu()
    picture_format = given.plot and _picture_format(given.plot)
    panel = Linkage.load(given.linkage)
    variants = panel.variants
    _weights.check(variants[variants.block >= 0], given.layout, given.genome_build)
    groups = given.annotations and read_annotations(given.annotations, panel)
    n = given.n[0] if len(given.n or ()) == 1 else given.n
    found = fit(
        read(given.statistics, n, columns=dict(pair.split("=", 1) for pair in given.column)),
        panel,
        statistic=given.statistic,
        scale_groups=groups,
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
    print(found.summary(), file=(reports := _for_reports(given)))
    if (blocks := found.blocks).disagrees.any():
        print(
            f"\nThe blocks that disagree with the panel:\n{blocks[blocks.disagrees]}", file=reports
        )
    if given.plot:
        with replacing(output_path("--plot", given.plot)) as file:
            found.plot_genome().figure.savefig(file, format=picture_format, dpi=150)
    return 0


def demo(given: argparse.Namespace) -> int:
    """Simulate a panel and a study, run both commands on their files, and score new people."""
    check_has_cpu()
    return run_demo(given.folder, lambda words: main(words + ["--quiet"] * given.quiet))


def _check_outputs(given: argparse.Namespace, flags: list[str], inputs: list[Path | None]) -> None:
    """Refuse, before any work, an output that cannot be written or would overwrite another file."""
    spared = [path.expanduser() for path in inputs if path]
    for flag in (flag for flag in flags if getattr(given, flag)):
        spared.append(path := output_path(f"--{flag}", getattr(given, flag), spared))
        needs_folder = flag != "checkpoint" and (path.is_file() or not path.exists())
        if needs_folder and not os.access(path.resolve().parent, os.W_OK):
            raise PermissionError(
                f"--{flag}: {path.parent} cannot be written to. Choose another folder."
            )


def _for_reports(given: argparse.Namespace) -> Any:
    """Standard output, unless a file is being written there."""
    outputs = filter(None, (given.out, getattr(given, "plot", None)))
    return sys.stderr if any(is_same_file(path, "/dev/stdout") for path in outputs) else sys.stdout


def _picture_format(path: Path) -> str:
    """The one that a path's ending names, or PNG if it has none."""
    try:
        from matplotlib.backend_bases import FigureCanvasBase
    except ImportError as error:
        raise ImportError("--plot needs matplotlib. Run `pip install matplotlib`.") from error
    ending = path.suffix[1:].lower() or "png"
    if ending not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"--plot: {path} does not end as a picture does. Use .png, .pdf or .svg.")
    return ending
