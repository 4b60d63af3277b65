"""Hydrogen in three dimensions: Schwarzwave beside the pseudospectral splitting, at equal error of the loss of 1s."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass

from app.runtime import THREAD_VARIABLES
from jobs.benchmark.atom_works import ATOM_WORKS, AtomWork
from jobs.benchmark.pseudospectral import Pulse
from jobs.benchmark.runs import HERE, REPEATS, SHORT
from jobs.benchmark.tuning import Error, Settings

BASELINE, PRODUCT = "pseudospectral.py", "with_schwarzwave.py"
MEBIBYTE, MEMORY_TARGET = 2**20, 300  # the latter in MiB
HEADER = "Pulse", "Target", "Baseline's error", "Seconds", "Our error", "Seconds", "Time ratio", "Our MiB"


@dataclass(frozen=True)
class Timing:
    """One run of a contender."""

    loss: float
    seconds: float  # of CPU time, with the set-up but without start-up and files
    memory: int = 0  # resident bytes at the peak; only Schwarzwave tells it


def timing(script: str, pulse: Pulse, settings: Settings) -> Timing:
    """Runs `BASELINE` or `PRODUCT` in a fresh process of one rank, with one BLAS thread."""
    words = [sys.executable, str(HERE / script), json.dumps({"pulse": asdict(pulse), "settings": settings})]
    environment = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
    done = subprocess.run(words, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(words)} failed:\n{done.stderr[-2000:]}")
    return Timing(**json.loads(done.stdout.splitlines()[-1]))


def error_function(script: str, work: AtomWork) -> Error:
    """Returns the function from a contender's settings to its relative error, for `tuning.tuned`."""
    return lambda settings: work.error(timing(script, work.pulse, settings).loss)


def row(name: str, work: AtomWork, target: float) -> list[str]:
    """Returns one row of the table. The contenders take turns, and the fastest run of each counts."""
    contenders = (BASELINE, work.baseline[target]), (PRODUCT, work.ours[target])
    fastest = [timing(script, work.pulse, settings) for script, settings in contenders]
    for _ in range(REPEATS - 1):
        for side, (script, settings) in enumerate(contenders):
            if fastest[side].seconds < SHORT:
                fastest[side] = min(fastest[side], timing(script, work.pulse, settings), key=lambda run: run.seconds)
    baseline, ours = fastest
    cells = [name, f"{target:.2%}"]
    for run in (baseline, ours):
        error = work.error(run.loss)
        cells += [_judged(f"{error:+.4%}", abs(error) <= target), f"{run.seconds:.3f}"]
    memory = ours.memory / MEBIBYTE
    return [*cells, f"{ours.seconds / baseline.seconds:.2f}", _judged(f"{memory:.0f}", memory <= MEMORY_TARGET)]


def atoms() -> Iterator[list[str]]:
    """Yields the header and a row for each pulse and error. The ratio is our time over the baseline's."""
    yield list(HEADER)
    for name, work in ATOM_WORKS.items():
        for target in work.baseline:
            yield row(name, work, target)


def _judged(text: str, met: bool) -> str:
    return text if met else f"{text} MISSED"
