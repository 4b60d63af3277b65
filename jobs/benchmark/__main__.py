"""Prints the tables of docs/performance.md. All parts together take about 90 minutes."""

import argparse
from collections.abc import Iterable
from functools import partial
from itertools import chain

from jobs.benchmark.atoms import atoms
from jobs.benchmark.contest import HEADER, contest
from jobs.benchmark.efficiency import STUDIES
from jobs.benchmark.helium import helium
from jobs.benchmark.many import many
from jobs.benchmark.schemes import schemes
from jobs.benchmark.traffic import traffic
from jobs.benchmark.works import WORKS


def print_table(rows: Iterable[Iterable[str]]) -> None:
    for number, row in enumerate(map(list, rows)):
        print("|", " | ".join(row), "|" + f"\n{'|---' * len(row)}|" * (number == 0), flush=True)
    print()


def main() -> None:
    studies = STUDIES | {"atoms": atoms, "helium": helium, "many": many, "schemes": schemes, "traffic": traffic}
    parts = [*WORKS, *studies]
    parser = argparse.ArgumentParser(prog="jobs/benchmark.sh", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--search", action="store_true", help="also try the settings that are known to be too cheap")
    parser.add_argument("--scaled", action="store_true", help="time only some steps of the others' propagations")
    parser.add_argument("--without-idea", action="store_true", help="else it is installed from PyPI on first use")
    parser.add_argument("--without-pyscf", action="store_true", help="else it is installed from PyPI on first use")
    arguments = parser.parse_args()
    studies["many"] = partial(many, with_pyscf=not arguments.without_pyscf)
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    wanted = arguments.parts or parts
    options = arguments.search, arguments.scaled, not arguments.without_idea
    if works := [name for name in wanted if name in WORKS]:
        print_table(chain([HEADER], *[contest(name, WORKS[name], *options) for name in works]))
    for name in wanted:
        if name in studies:
            print_table(studies[name]())


if __name__ == "__main__":
    main()
