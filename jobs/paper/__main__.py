"""Reruns the experiments of arXiv:1710.02401, and writes their figures and tables."""

import argparse
import sys
from pathlib import Path

from jobs.paper import figures, studies
from jobs.paper.runs import RunFailed, Runs

PARTS = {
    "cases": studies.bundled_cases,
    "sweeps": studies.parameter_sweeps,
    "couplings": studies.bases_and_couplings,
    "counts": studies.convergence_with_counts,
    "acceleration": studies.acceleration,
    "cost": studies.cost_model,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="jobs/paper.sh", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument(
        "--output", type=Path, default=Path("results/paper"), metavar="DIR", help="default: %(default)s"
    )
    parser.add_argument(
        "--resume", action="store_true", help="go on in a folder that exists, and keep its finished runs"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part {min(unknown)}; there are {', '.join(PARTS)}")
    if (arguments.output / "runs").exists() and not arguments.resume:
        parser.error(f"{arguments.output} already holds runs; choose another --output, or add --resume")

    figures.use_style()
    runs = Runs(arguments.output)
    try:
        for name in arguments.parts or PARTS:
            table = PARTS[name](runs)
            (arguments.output / f"{name}.md").write_text(table + "\n", "utf-8")
            print(f"\n{table}\n", flush=True)
    except RunFailed as error:
        print(f"error: {error}", file=sys.stderr)
        return 3
    print(f"the figures and tables are in {arguments.output}")
    return 0


sys.exit(main())
