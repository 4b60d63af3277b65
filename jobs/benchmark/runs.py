"""One timed process of each contender."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

HERE = Path(__file__).parent
IDEA = "iDEA-latest==1.1.0"
PYSCF = "pyscf==2.15.1"
SHORT, REPEATS = 5.0, 3  # a run of fewer seconds is repeated, and the fastest counts


@dataclass(frozen=True)
class Run:
    seconds: float  # of the whole process
    memory: int  # resident bytes at the peak, summed over ranks
    energy: float
    dipoles: list[float] = field(default_factory=list)
    scaled: bool = False  # from some of its steps
    summary: dict[str, Any] = field(default_factory=dict)
    log: str = ""

    def logged(self, event: str, stage: str) -> tuple[float, float]:
        """The seconds of an event of -log_view, and its flops per second on each rank."""
        text = self.log.split(f": {stage}\n\n")[1].split("--- Event Stage")[0]
        row = re.search(rf"^{event} +\d+ +\S+ +(\S+) +\S+ +(\S+)", text, re.MULTILINE)
        return (float(row[1]), float(row[2]) / float(row[1])) if row else (0.0, 0.0)

    def stage_seconds(self, stage: str) -> float:
        return float(re.search(rf"\d: +{stage}: (\S+)", self.log)[1])  # type: ignore[index]


def python(ranks: int) -> list[str]:
    return [*["mpiexec", "-n", str(ranks)] * (ranks > 1), sys.executable]


def command(case: str, settings: list[str], ranks: int, folder: str) -> list[str]:
    return [*python(ranks), "-m", "schwarzwave", "run", case, "--output", folder, *[f"--set={x}" for x in settings]]


def schwarzwave(case: str, settings: list[str], ranks: int = 2, profiled: bool = False) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        words = [*command(case, settings, ranks, folder), "--quiet", *["--petsc-options=-log_view"] * profiled]
        seconds, _, log = timed(words)
        summary, table = json.loads(Path(folder, "summary.json").read_text()), Path(folder, "observables.csv")
        dipoles = np.genfromtxt(table, delimiter=",", names=True)["dipole_x"].tolist() if table.exists() else []
    return Run(seconds, summary["peak_memory_total"], summary["energy"], dipoles, summary=summary, log=log)


def fastest(start: Callable[[], Run]) -> Run:
    """Returns a run, or the fastest of a few if it is short."""
    first = start()
    again = [start() for _ in range(REPEATS - 1)] if first.seconds < SHORT else []
    return min([first, *again], key=lambda run: run.seconds)


def fourier(job: dict[str, Any]) -> Run:
    return _script(sys.executable, "fourier.py", job)


def idea(job: dict[str, Any]) -> Run:
    """It gets an environment of its own, on first use."""
    return _script(_own_python("idea", IDEA), "with_idea.py", job)


def pyscf(job: dict[str, Any], threads: int) -> Run:
    """Runs PySCF on so many threads. It gets an environment of its own, on first use."""
    return _script(_own_python("pyscf", PYSCF), "with_pyscf.py", job, {"OMP_NUM_THREADS": str(threads)})


def has_pyscf() -> bool:
    """Installs PySCF if it is missing, and tells whether it is there now."""
    try:
        _own_python("pyscf", PYSCF)
    except (OSError, subprocess.CalledProcessError):
        return False
    return True


def _own_python(name: str, requirement: str) -> str:
    """Returns the Python of a contender's own environment, whose NumPy and SciPy need not be ours."""
    folder = Path(sys.prefix, "share", name)
    if not (folder / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([folder / "bin/pip", "install", "--quiet", requirement], check=True)
        (folder / "ready").touch()
    return str(folder / "bin/python")


def _script(python: str, name: str, job: dict[str, Any], variables: dict[str, str] | None = None) -> Run:
    seconds, memory, output = timed([python, str(HERE / name), json.dumps(job)], variables)
    found = json.loads(output.splitlines()[-1])
    if some := job.get("timed_steps"):
        seconds += (job["steps"] - some) * found["seconds_per_step"]
    return Run(seconds, memory, found["energy"], found.get("dipoles", []), scaled=bool(some))


def timed(words: list[str], variables: dict[str, str] | None = None) -> tuple[float, int, str]:
    environment = os.environ | variables if variables else None
    began = time.perf_counter()
    with tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(words, stdout=subprocess.PIPE, stderr=errors, text=True, env=environment)
        output = process.stdout.read()  # type: ignore[union-attr]
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
        if process.returncode:
            errors.seek(0)
            raise SystemExit(f"{' '.join(words)} failed:\n{errors.read()[-2000:]}")
    return seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), output
