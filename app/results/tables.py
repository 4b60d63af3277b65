"""summary.json and observables.csv."""

import csv
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

from app import __version__
from app.outcome import Outcome
from app.results.layout import DIRECTIONS, RESULT_FORMAT
from solvers.backend.scalars import COMPLEX_BUILD
from solvers.dynamics.propagation import Sample


def summary_of(outcome: Outcome, seconds: float, memory: list[int], petsc_options: str) -> dict[str, Any]:
    ground, check, history, clock = outcome.ground, outcome.check, outcome.history, outcome.clock
    decomposition, flow = ground.space.decomposition, ground.flow
    summary = {
        "format": RESULT_FORMAT,
        "version": __version__,
        "status": outcome.status,
        "energy": flow.energy,
        "energies": [flow.energy],
        "nuclear_repulsion": outcome.system.nuclear_repulsion,
        "spin_squared": [ground.spin_squared],
        "residual": flow.residuals[-1],
        "iterations": len(flow.residuals) - 1,
        "error_estimate": ground.error_estimate,
        "wall_energy": ground.wall_energy,
        "slepc": check and asdict(check),
        "propagation": history and clock and {
            "time": history.samples[-1].time,
            "norm": history.samples[-1].norm,
            "time_step": clock.time_step,
            "steps": clock.steps,
            "sweeps_per_window": history.mean_sweeps,
        },
        "schwarz": {
            "sweeps": flow.sweeps + (sum(history.sweeps) if history else 0),
            "residuals": history.slowest_residuals if history else flow.residuals,
            "matrices": ground.matrices,
        },
        "size": {
            "subdomains": decomposition.box_count,
            "stored_subdomains": len(decomposition.stored_boxes),
            "unknowns": decomposition.stored_unknowns,
        },
        "ranks": len(memory),
        "petsc": {"scalar": "complex" if COMPLEX_BUILD else "real", "options": petsc_options},
        "seconds": seconds,
        "peak_memory": max(memory),
        "peak_memory_total": sum(memory),
        "units": {"physics": "Hartree atomic units", "memory": "bytes"},
        "failures": outcome.failures,
        "warnings": outcome.failures + outcome.warnings,
    }  # fmt: skip
    return _finite(summary)


def _finite(value: Any) -> Any:
    """JSON has no NaN, so it becomes null."""
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_observables(path: Path, samples: list[Sample]) -> None:
    directions = DIRECTIONS[: len(samples[0].dipole)]
    vectors = [f"{name}_{direction}" for direction in directions for name in ("field", "dipole")]
    with path.open("w", newline="", encoding="ascii") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time", "norm", "energy", *vectors, "format"])
        for sample in samples:
            components = [part for pair in zip(sample.field, sample.dipole, strict=True) for part in pair]
            writer.writerow([sample.time, sample.norm, sample.energy, *components, RESULT_FORMAT])
