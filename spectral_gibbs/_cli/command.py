"""Genetic risk scores and fine-mapping from summary statistics.

The exit code is 0 for success, 1 for a fault in the input, 2 for one in the command line, 3 if
results were written but a warning puts them in doubt, and 130 after Ctrl-C.
"""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from .demo import run_demo
from .jobs import INTERRUPTED, check_platforms, joint, linkage, predict, score
from .messages import Messages

_BAD_INPUT, _DOUBTFUL = 1, 3


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default that of `sys.argv`, and return its exit code."""
    given = _parser().parse_args(arguments)
    files = {"`statistics`": "statistics", "--annotations": "annotations"}
    paths = {text: getattr(given, name, None) for text, name in files.items()}
    given.messages = messages = Messages({text: path for text, path in paths.items() if path})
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
        return INTERRUPTED
    return code or (_DOUBTFUL if messages.has_doubt and given.run not in (linkage, demo) else 0)


def demo(given: argparse.Namespace) -> int:
    """Simulate panels, studies and new people, and run the other commands on their files."""
    check_platforms()
    return run_demo(given.folder, lambda words: main(words + ["--quiet"] * given.quiet))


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
    add("--linkage", type=Path, required=True, metavar="FILE", help="from the command `linkage`")
    add("--out", type=Path, required=True, metavar="FILE", help="for the weights")
    add("--findings", type=Path, metavar="FILE", help="for the groups; by default OUT.findings.tsv")
    add("--save", type=Path, metavar="FILE", help="for the fit; by default OUT.fit.sgf")
    add("--plot", type=Path, metavar="FILE", help="for a picture of the effects along the genome")
    add("--n", type=float, nargs="+", help="the sample size, or the numbers of cases and controls")
    roles = "such as z=Score, n=Total or effect_allele=A1"
    add("--column", action="append", default=[], metavar="ROLE=HEADER", help=roles)
    add("--statistic", choices=("t", "score"), help="what z is, if its format does not show that")
    add("--annotations", type=Path, metavar="FILE", help="a variant and its class on each line")
    add("--prevalence", type=float, help="of a disease, for the heritability of its liability")
    _add_sampling_flags(add)
    # Abbreviations that these flags have always had, and that newer flags would make ambiguous.
    add("--p", dest="plot", type=Path, help=argparse.SUPPRESS)
    add("--sa", dest="samples", type=int, help=argparse.SUPPRESS)

    add = command(joint).add_argument
    parts, each = ("NAME", "STATISTICS", "LINKAGE"), {"action": "append", "default": []}
    add("--study", nargs=3, required=True, metavar=parts, action="append", help="give two to six")
    add(
        "--out",
        type=Path,
        required=True,
        metavar="PREFIX",
        help="for each study's files, as PREFIX.NAME.txt",
    )
    add("--save", type=Path, metavar="FILE", help="for the whole fit, which Python can resume")
    add(
        "--n", nargs="+", metavar=("NAME", "N"), help="as for `score`, after a study's name", **each
    )
    add("--column", nargs=2, metavar=("NAME", "ROLE=HEADER"), help="likewise", **each)
    add("--statistic", nargs=2, metavar=("NAME", "{t,score}"), help="likewise", **each)
    _add_sampling_flags(add)

    add = command(predict).add_argument
    add("fit", type=Path, help="a fit that the command `score` or `joint` saved")
    add("--plink", nargs="+", required=True, metavar="PREFIX", help="the people's genotypes")
    add("--out", type=Path, required=True, metavar="FILE", help="for their scores")
    add("--level", type=float, default=0.95, help="of the intervals, by default 0.95")

    command(demo).add_argument("--folder", type=Path, help="where to keep its files")
    return parser


def _add_sampling_flags(add: Callable[..., Any]) -> None:
    """The flags of a command that fits, and writes weights."""
    add("--extract", metavar="FILE", help="use only these variants: a list, or a PLINK prefix")
    factor = "by which confounding has inflated χ², or `estimate`"
    add("--inflation", type=_inflation, default=1.0, metavar="FACTOR", help=factor)
    add("--layout", choices=("plink", "pgs-catalog"), default="plink")
    add("--genome-build", help="of the panel, such as GRCh37, for the layout pgs-catalog")
    add("--checkpoint", type=Path, metavar="FILE", help="the same command picks it up after a kill")
    add("--chains", type=int, default=2)
    add("--warmup", type=int, help="scans for each chain to discard")
    add("--samples", type=int, help="draws for each chain")
    add("--seed", type=int, default=0)


def _inflation(word: str) -> float | str:
    try:
        return word if word == "estimate" else float(word)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{word!r} is neither a number nor `estimate`") from None
