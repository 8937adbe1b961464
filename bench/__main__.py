"""Every benchmark of docs/benchmarks.md, one after another. It takes hours on two cores.

Each one's tables go to a file in --folder, beside the figures.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

from . import workloads


def commands(data: Path, folder: Path) -> dict[str, list[str]]:
    real = [f"--data={data}"]
    compared = ["--workloads", *(x for x in workloads.NAMES if "nuts" in workloads.peers(x))]
    return {
        "ess": ["bench.ess", *real, *compared, "--seconds=60", f"--figure={folder / 'ess.png'}"],
        "groups": ["bench.groups", *real, f"--figure={folder / 'groups.png'}"],
        "prediction": ["bench.prediction", *real],
        "gwas": ["bench.gwas"],
        "ancestries": ["bench.ancestries", f"--figure={folder / 'ancestries.png'}"],
        "peers": ["bench.peers", *real],
        "treatment": ["bench.treatment", "--replicates=16"],
        "fits": ["bench.fits", *real],
        "scan": ["bench.scan", "--repeats=3"],
        "replacing": ["bench.kernels", "--parts", "replacing"],
        "groups-ridge": ["bench.groups", *real, "--ridge"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="as for bench.ess")
    parser.add_argument("--folder", type=Path, default=Path("bench/results"))
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    failed = []
    for name, command in commands(args.data, args.folder).items():
        clock = time.perf_counter()
        with (args.folder / f"{name}.md").open("w") as tables:
            if subprocess.run([sys.executable, "-m", *command], stdout=tables).returncode:
                failed.append(name)
        print(f"{name}: {(time.perf_counter() - clock) / 60:.1f} minutes", flush=True)
    if failed:
        raise SystemExit(f"These failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
