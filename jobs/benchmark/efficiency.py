"""Schwarzwave against itself and against the machine. Each study gives a header, and then its rows."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from jobs.benchmark import runs
from jobs.benchmark.model import scaling
from jobs.benchmark.runs import REPEATS
from jobs.benchmark.works import DIPOLE_ONLY_SETTINGS, LARGEST

TURNS = 2  # of the long runs
BLAS_RATE = """
import sys, timeit, numpy as np
a = np.ones((1024, 1024), sys.argv[1])
print((8 if sys.argv[1] == "complex" else 2) * 1024**3 / min(timeit.repeat(lambda: a @ a, number=1, repeat=8)))
"""
LIBRARIES = """
from app import machine, runtime
runtime.prepare_environment()
comm = runtime.start_mpi()
runtime.start_petsc([])
if comm.rank == 0:
    import h5py
if total := comm.reduce(machine.peak_memory()):
    print(total)
"""


def ranks() -> Iterator[list[str]]:
    """With default settings. One and two ranks take turns, and the fastest run of each counts."""
    yield ["Work", "One rank, s", "Two ranks, s", "Speed-up", "Local products, s", "Gflop/s", "BLAS", "Share"]
    for name, (case, settings) in LARGEST.items():
        turns = [[runs.schwarzwave(case, settings, count, profiled=True) for count in (1, 2)] for _ in range(TURNS)]
        one, two = (min(column, key=lambda run: run.seconds) for column in zip(*turns, strict=True))
        driven = bool(two.dipoles)
        peak = _blas_rate("complex" if driven else "float")
        start = [name, f"{one.seconds:.1f}", f"{two.seconds:.1f}", f"{one.seconds / two.seconds:.2f}"]
        seconds, rate = two.logged(*(("SplitLocalStep", "Propagation") if driven else ("LocalMult", "Ground state")))
        local = [f"{seconds:.1f}", f"{rate / 1e9:.0f}", f"{peak / 1e9:.0f}", f"{rate / peak:.2f}"]
        yield [*start, *(local if rate else [""] * len(local))]


def growth() -> Iterator[list[str]]:
    """Helium on ever more boxes of 48 x 48 nodes, all awake. The memory is that beyond a run with one box."""
    yield ["Scheme", "Unknowns", "Time per step", "Memory", "Sweeps per step"]
    for scheme in ("split", "pade"):
        idle, small, large = (_uniform(cells, scheme) for cells in (1, 10, 33))
        ratios = (
            large.summary["size"]["unknowns"] / small.summary["size"]["unknowns"],
            large.stage_seconds("Propagation") / small.stage_seconds("Propagation"),
            (large.memory - idle.memory) / (small.memory - idle.memory),
        )
        sweeps = " and ".join(f"{run.summary['propagation']['sweeps_per_window']:.2f}" for run in (small, large))
        yield [scheme, *[f"{ratio:.1f} times" for ratio in ratios], sweeps if scheme == "pade" else "none"]


def start_up() -> Iterator[list[str]]:
    """Until the mesh of h2 is announced, which the first solve follows; and a process that only loads libraries."""
    yield ["Ranks", "Start-up, s", "Libraries alone, s", "Their MiB"]
    for count in (1, 2):
        bare = [runs.timed([*runs.python(count), "-c", LIBRARIES]) for _ in range(REPEATS)]
        yield [
            str(count),
            f"{min(_until_mesh(count) for _ in range(REPEATS)):.2f}",
            f"{min(seconds for seconds, _, _ in bare):.2f}",
            f"{int(bare[0][2]) / 2**20:.0f}",
        ]


def forms() -> Iterator[list[str]]:
    """The assembled form of the local matrices over the tensor form."""
    yield ["Case", "Time ratio", "Memory ratio"]
    for case in ("hydrogen-800nm", "helium", "lithium"):
        tensor, assembled = (
            runs.schwarzwave(case, [f"schwarz.matrices={form}", *DIPOLE_ONLY_SETTINGS * (case != "lithium")], 1)
            for form in ("tensor", "assembled")
        )
        yield [case, f"{assembled.seconds / tensor.seconds:.1f}", f"{assembled.memory / tensor.memory:.1f}"]


def estimates() -> Iterator[list[str]]:
    """A default run on one rank, over one with no ionisation probability and no error estimate."""
    yield ["Case", "Without, s", "With, s", "Ratio"]
    for case in ("helium", "hydrogen-hhg", "hydrogen-800nm"):
        bare, whole = (runs.schwarzwave(case, settings, 1).seconds for settings in (DIPOLE_ONLY_SETTINGS, []))
        yield [f"`{case}`", f"{bare:.1f}", f"{whole:.1f}", f"{whole / bare:.1f}"]


def _blas_rate(kind: str) -> float:
    """On each of two cores that work at once, as the ranks do."""
    words = [
        sys.executable,
        "-c",
        f"from app.runtime import prepare_environment; prepare_environment(){BLAS_RATE}",
        kind,
    ]
    both = [subprocess.Popen(words, stdout=subprocess.PIPE) for _ in range(2)]
    return sum(float(process.communicate()[0]) for process in both) / 2


def _uniform(cells: int, scheme: str) -> runs.Run:
    edges = [2.0 * k for k in range(-3 * cells, 3 * cells + 1)]
    propagation = f"propagation={{scheme='{scheme}', duration=6, time_step=0.1, samples=1}}"
    settings = [f"domain={{cells={cells}, sleep_threshold=0}}", f"basis={{degree=8, edges={edges}}}", propagation]
    pulse = "pulse=[{amplitude=0.1, frequency=1.1, cycles=1}]"
    return runs.schwarzwave(
        "helium-laser",
        [*settings, pulse, *[f"{table}.estimate_error=false" for table in ("ground_state", "propagation")]],
        profiled=True,
    )


def _until_mesh(count: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        with subprocess.Popen(runs.command("h2", [], count, folder), stdout=subprocess.PIPE, text=True) as process:
            times = [time.perf_counter() for line in process.stdout or () if line.startswith("mesh")]
    return times[0] - began


STUDIES = {
    "ranks": ranks,
    "growth": growth,
    "start-up": start_up,
    "forms": forms,
    "estimates": estimates,
    "model": scaling,
}
