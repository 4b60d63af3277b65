"""The cost of helium in three dimensions on two ranks, in multiples of runs on a line."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from jobs.benchmark.runs import REPEATS, Run, schwarzwave

GIBIBYTE = 2**30
HEADER = "Case", "Seconds", "Multiple", "Of", "Target", "GiB", "Yield", "Its estimated error"
# The pulse of lithium-laser with the defaults of the first release, which estimated no errors and no ionisation.
LITHIUM = "lithium-laser", ["propagation.estimate_error=false", "observables.ionisation=false"]
LINE = "[system]\ndimension = 1\nelectrons = 2\nnuclei = [{ charge = 2 }]\n"  # helium's ground state on a line
TARGETS = {"helium-xuv": 1, "helium-two-photon": 20, "helium-400nm": 100}  # multiples of LITHIUM
GROUND_TARGET = 3  # a multiple of LINE


def helium() -> Iterator[list[str]]:
    """Yields the header and a row for each bundled case. The yield of two photons is the double ionisation."""
    yield list(HEADER)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "line.toml")).write_text(LINE)
        atom, line = (
            min((schwarzwave(case, []) for _ in range(REPEATS)), key=lambda run: run.seconds)
            for case in ("helium-atom", str(path))
        )
    yield [*_costs("helium-atom", atom, "helium on a line", line, GROUND_TARGET), "", ""]
    unit = schwarzwave(*LITHIUM)
    for name, target in TARGETS.items():
        run = schwarzwave(name, [])
        found, errors = run.summary["ionisation"], run.summary["propagation"]
        value, error = found["total"], errors["errors"]["ionisation"]
        if name == "helium-two-photon":
            value, error = found["double"], errors["double_ionisation_error"] / found["double"]
        yield [*_costs(name, run, LITHIUM[0], unit, target), f"{value:.3e}", f"{error:.1%}"]


def _costs(name: str, run: Run, unit_name: str, unit: Run, target: float) -> list[str]:
    multiple = run.seconds / unit.seconds
    verdict = f"{target:g}" + " MISSED" * (multiple > target)
    times = f"{run.seconds:.1f}", f"{multiple:.2f}", f"{unit_name}, {unit.seconds:.1f} s"
    return [name, *times, verdict, f"{run.memory / GIBIBYTE:.2f}"]
