"""The implicit schemes beside the splitting, at equal error."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from jobs.benchmark import runs
from jobs.benchmark.contest import REFERENCE_ACCURACY
from jobs.benchmark.works import NO_ESTIMATES, SAMPLES

TARGET = 2  # the most that the time may be, over that of the splitting
FINEST_ACCURACY = 1e-8  # of the reference for one electron
LOOSE = "schwarz.tolerance=1e-5"
# Each work has the reference's accuracy, an error of the dipole in bohr, and the cheapest settings found to meet it.
WORKS = [
    (
        "hydrogen-800nm",
        FINEST_ACCURACY,
        1e-3,
        {"split": "accuracy=1e-3", "alternating": "accuracy=1e-3", "pade": f"accuracy=1e-4 {LOOSE}"},
    ),
    (
        "hydrogen-800nm",
        FINEST_ACCURACY,
        3e-6,
        {"split": "accuracy=1e-6", "alternating": "accuracy=1e-6 propagation.time_step=0.23"},
    ),
    (
        "helium-laser",
        REFERENCE_ACCURACY,
        1e-3,
        {"split": "accuracy=1e-4", "alternating": f"accuracy=1e-4 propagation.time_step=0.27 {LOOSE}"},
    ),
    (
        "lithium-laser",
        REFERENCE_ACCURACY,
        1e-3,
        {"split": "accuracy=1e-4", "alternating": "accuracy=5e-5 propagation.time_step=1.05 schwarz.tolerance=1e-3"},
    ),
]


def schemes() -> Iterator[list[str]]:
    """Yields the header, and a row for each work and scheme. All runs have two ranks, and give only the dipole."""
    yield ["Work", "Scheme", "Settings", "Error", "Steps", "Sweeps per step", "Seconds", "Time ratio"]
    for case, accuracy, allowed, contenders in WORKS:
        finer = _run(case, "split", f"accuracy={accuracy}")
        for scheme, settings in contenders.items():
            run = runs.fastest(partial(_run, case, scheme, settings))
            if scheme == "split":
                unit = run.seconds
            error, found = np.abs(np.subtract(run.dipoles, finer.dipoles)).max(), run.summary["propagation"]
            yield [
                f"`{case}` to {allowed:g}",
                scheme,
                ", ".join(re.sub(r"^\w+\.", "", word).replace("=", " ") for word in settings.split()),
                f"{error:.1e}" + " MISSED" * bool(error > allowed),
                str(found["steps"]),
                "" if scheme == "split" else f"{found['sweeps_per_window']:.1f}",
                f"{run.seconds:.1f}",
                f"{run.seconds / unit:.1f}" + " MISSED" * (run.seconds > TARGET * unit),
            ]


def _run(case: str, scheme: str, settings: str) -> runs.Run:
    common = [f"propagation.scheme={scheme}", f"propagation.samples={SAMPLES}", *NO_ESTIMATES]
    return runs.schwarzwave(case, [*common, *settings.split()])
