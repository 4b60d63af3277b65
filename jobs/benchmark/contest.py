"""Time to a given accuracy, side by side."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from jobs.benchmark import runs
from jobs.benchmark.works import DIPOLE_ONLY, NO_ENERGY_ESTIMATE, NO_ESTIMATES, SAMPLES, Ladder, Work

REFERENCE_ACCURACY = 3e-7
TIMED_STEPS = 20
HEADER = "Work", "Contender", "Settings", "Error", "Seconds", "MiB", "Time ratio", "Memory ratio"


def settings_of(work: Work, rung: dict[str, Any]) -> list[str]:
    sampling = [f"propagation.samples={SAMPLES}"] * (work.energy is None)
    return [*work.settings, *sampling, *[f"{key}={value}" for key, value in rung.items()]]


def contest(name: str, work: Work, search: bool, scaled: bool, with_idea: bool) -> Iterator[list[str]]:
    """Rows of the table. The ratios are to Schwarzwave at its cheapest settings."""
    finer = work.energy is None and runs.schwarzwave(
        work.case, settings_of(work, {"accuracy": REFERENCE_ACCURACY} | DIPOLE_ONLY)
    )

    def error_of(run: runs.Run) -> float:
        if not finer:
            return abs(run.energy - (work.energy or 0))
        dipoles = run.dipoles[:: max((len(run.dipoles) - 1) // SAMPLES, 1)]
        return float(np.abs(np.subtract(dipoles, finer.dipoles[: len(dipoles)])).max())

    def cheapest(ladder: Ladder, start: Callable[[dict[str, Any]], runs.Run]) -> tuple[dict[str, Any], runs.Run]:
        for rung in ladder.rungs[0 if search else ladder.first :]:
            if error_of(run := runs.fastest(partial(start, rung))) <= work.error:
                break
        return rung, run

    def row(contender: str, rung: dict[str, Any], run: runs.Run) -> list[str]:
        error = "unknown" if run.scaled else f"{error_of(run):.1e}" + " MISSED" * (error_of(run) > work.error)
        shown = (
            ", ".join(f"{key.split('.')[-1]} {value}" for key, value in rung.items())
            or "default accuracy, no estimates"
        )
        seconds, ratios = (
            f"{run.seconds:.1f}" + " (scaled)" * run.scaled,
            (run.seconds / ours.seconds, run.memory / ours.memory),
        )
        return [name, contender, shown, error, seconds, f"{run.memory / 2**20:.0f}", *[f"{x:.2f}" for x in ratios]]

    plain = NO_ESTIMATES if finer else [NO_ENERGY_ESTIMATE]
    job = work.job | ({"timed_steps": TIMED_STEPS} if scaled and finer else {})
    rung, ours = cheapest(work.ours, lambda rung: runs.schwarzwave(work.case, settings_of(work, rung)))
    yield row("Schwarzwave", rung, ours)
    yield row("Schwarzwave", {}, runs.fastest(partial(runs.schwarzwave, work.case, settings_of(work, {}) + plain)))
    defaults = runs.fastest(partial(runs.schwarzwave, work.case, work.settings))
    yield row("Schwarzwave", {"all": "defaults"}, defaults)
    yield row("Fourier", *cheapest(work.fourier, lambda rung: runs.fourier(job | rung)))
    if work.idea and with_idea:
        yield row("iDEA", *cheapest(work.idea, lambda rung: runs.idea(job | rung)))
