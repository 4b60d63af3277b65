"""summary.json and the CSV files."""

import csv
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from app import __version__
from app.outcome import Outcome
from app.results.layout import DIRECTIONS, FIELD, OBSERVABLES, RESULT_FORMAT, SPECTRA, SUMMARY, TIME
from app.scale import Scale
from app.units import unit_size
from meshes.tensors import Array
from solvers.backend.scalars import COMPLEX_BUILD
from solvers.estimates.errors import RESULTS
from solvers.estimates.verdicts import Yields
from solvers.observables.observable import Columns
from solvers.observables.recorder import Sample
from solvers.observables.spectra import Spectrum
from solvers.observables.yields import YIELDS
from solvers.settings.record import Record
from solvers.stepping.stepper import History

ENERGIES = (
    *("energy", "energies", "energy_parts", "nuclear_repulsion", "residual", "residuals", "error_estimate"),
    *("basis_energy", "basis_energies"),
    *("wall_energy", "ionisation_potential", "slepc.energy", "slepc.energies", "slepc.difference", "slepc.residual"),
    *("pulses.frequency", "pulses.ponderomotive_energy", "pulses.cutoff"),
    *("resonances.energy", "resonances.width", "resonances.error_estimate"),
    *("kohn_sham.eigenvalues", "kohn_sham.xc_energy", "kohn_sham.hartree_energy", "kohn_sham.kinetic_energy"),
)
KOHN_SHAM = "eigenvalues", "occupations", "xc_energy", "hartree_energy", "kinetic_energy", "density_error"
RESONANCE = "energy", "width", "error_estimate"
SUMMARY_UNITS = {  # of every field that has a physical dimension, by which it is taken from the solvers' units
    **dict.fromkeys(ENERGIES, "hartree"),
    **dict.fromkeys(["propagation.time", "propagation.time_step", "schwarz.stopping_times"], TIME),
    **dict.fromkeys(["pulses.quiver_radius", "propagation.errors.dipole"], "bohr"),
    "pulses.amplitude": FIELD,
    "spin_squared": "hbar^2",
}


def summary_of(outcome: Outcome, seconds: float, memory: list[int], petsc_options: str) -> dict[str, Any]:
    start, ground, check, history, clock = (
        outcome.start,
        outcome.ground,
        outcome.check,
        outcome.history,
        outcome.propagation.clock,
    )
    decomposition = start.space.decomposition.subdomains
    last = history.samples.last.columns if history else {}
    found, errors = outcome.propagation.yields, outcome.propagation.errors
    first = next(iter(outcome.first_states))
    summary = {
        "format": RESULT_FORMAT,
        "version": __version__,
        "status": outcome.status,
        "energy": outcome.energies[0],
        "energies": outcome.energies,
        "basis_energy": start.energy,
        "basis_energies": ground.spectrum.energies if ground else [start.energy],
        "parities": ground and ground.parities,
        "energy_parts": start.energy_parts,
        "natural_occupations": outcome.density_matrices.occupations.get(first),
        "entanglement_entropy": outcome.density_matrices.entropies.get(first),
        "kohn_sham": outcome.kohn_sham and {name: getattr(outcome.kohn_sham, name) for name in KOHN_SHAM},
        "resonances": None if outcome.resonances is None else [
            {name: getattr(one, name) for name in RESONANCE} for one in outcome.resonances
        ],
        "ionisation_potential": outcome.propagation.ionisation_potential,
        "pulses": list(map(asdict, outcome.propagation.pulses)),
        "yields": {name: last[name][0] for name in YIELDS} if YIELDS[0] in last else None,
        "ionisation": found and {name: getattr(found, name) for name in ("total", "single", "double", "excited")},
        "nuclear_repulsion": outcome.system.nuclear_repulsion,
        "spin_squared": ground.spins_squared if ground else [start.spin_squared],
        "residual": ground and max(ground.spectrum.residuals),
        "residuals": ground and ground.spectrum.residuals,
        "iterations": ground and len(ground.flow.residuals) - 1,
        "error_estimate": ground and ground.error_estimate,
        "wall_energy": ground and ground.wall_energy,
        "projection_error": outcome.initial and outcome.initial.error,
        "neglected_norm": outcome.neglected_norm,
        "interface_mismatch": start.mismatch,
        "determinant_overlaps": None if outcome.overlaps is None else outcome.overlaps.tolist(),
        "slepc": check and asdict(check),
        "propagation": history and clock and {
            "time": history.samples.last.time,
            "norm": history.samples.last.norm,
            "time_step": clock.time_step,
            "steps": clock.steps,
            "sweeps_per_window": history.mean_sweeps,
            "wakings": history.wakings,
            "errors": errors and {name: errors.of(name) for name in RESULTS} | _relative_yield_error(found),
            "double_ionisation_error": found and found.double_error,
            "double_ionisation_spectrum_error": errors and errors.of("double_ionisation"),
            "upper_bounds": list(found.upper_bounds) if found else [],
        },
        "schwarz": _schwarz_summary(outcome),
        "size": {
            "subdomains": decomposition.box_count,
            "stored_subdomains": len(decomposition.stored_boxes),
            "awake_subdomains": len(outcome.last_space.teams),
            "unknowns": outcome.last_space.unknowns,
            "full_unknowns": outcome.last_space.full_unknowns,
            "imbalance": outcome.last_space.imbalance,
        },
        "ranks": len(memory),
        "petsc": {"scalar": "complex" if COMPLEX_BUILD else "real", "options": petsc_options},
        "seconds": seconds,
        "peak_memory": max(memory),
        "peak_memory_total": sum(memory),
        "units": _units(history),
        "failures": outcome.failures,
        "warnings": outcome.failures + outcome.warnings,
    }  # fmt: skip
    for path, unit in SUMMARY_UNITS.items():
        _convert(summary, path.split("."), unit, outcome.scale)
    return _finite(summary)


def _convert(table: Any, names: list[str], unit: str, scale: Scale) -> None:
    """Takes the field at a path to atomic units, in place. A list on the way stands for each of its entries."""
    if isinstance(table, list):
        for entry in table:
            _convert(entry, names, unit, scale)
    elif table and names[1:]:
        _convert(table[names[0]], names[1:], unit, scale)
    elif table:
        table[names[0]] = scale.values(table[names[0]], unit)


def _relative_yield_error(found: Yields | None) -> dict[str, float]:
    """Returns the relative error of the ionisation probability as it is reported, which may be an upper bound."""
    return {"ionisation": found.error / found.total} if found and found.error is not None else {}


def _schwarz_summary(outcome: Outcome) -> dict[str, Any]:
    ground, history, record = outcome.ground, outcome.history, outcome.record or Record()
    sweeps, coarse_sweeps, residuals, stopping_times = 0, 0, record.changes or record.residuals, []
    if ground:
        sweeps, coarse_sweeps = ground.flow.sweeps, ground.coarse_sweeps
        residuals = residuals if outcome.record else ground.flow.residuals
        stopping_times = [steps * ground.time_step for steps in ground.flow.nested.steps] if ground.flow.nested else []
    if history:
        sweeps, coarse_sweeps = sweeps + sum(history.sweeps), coarse_sweeps + history.coarse_sweeps
    elif not ground:  # a projection alone
        sweeps = record.sweeps
    return {
        "sweeps": sweeps,
        "coarse_sweeps": coarse_sweeps,
        "residuals": residuals,
        "successive": record.changes,
        "mismatch": record.mismatches,
        "stopping_times": stopping_times,
        "matrices": outcome.start.matrices,
    }


def _finite(value: Any) -> Any:
    """Returns the value with None for every NaN and infinity, which JSON does not have."""
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def observable_columns(sample: Sample) -> Columns:
    """Returns a sample's row of observables.csv. The columns that format 1 began with keep their places."""
    directions = DIRECTIONS[: len(sample.dipole)]
    columns: Columns = {"time": (sample.time, TIME), "norm": (sample.norm, "1"), "energy": (sample.energy, "hartree")}
    for k, strength in enumerate(sample.field):  # there are more where each electron has a field of its own
        direction, electron = directions[k % len(directions)], k // len(directions)
        columns[f"field_{direction}{electron + 1 if electron else ''}"] = strength, FIELD
        columns |= {} if electron else {f"dipole_{direction}": (sample.dipole[k], "bohr")}
    return columns | {"format": (RESULT_FORMAT, "1")} | sample.columns


def spectrum_columns(spectrum: Spectrum) -> dict[str, tuple[Array, str]]:
    energies = spectrum.columns["energy"][0]
    in_electronvolts = {"energy": (energies, "hartree"), "energy_eV": (energies / unit_size("eV", "energy"), "eV")}
    return in_electronvolts | spectrum.columns | {"format": (np.full(len(energies), RESULT_FORMAT), "1")}


def _spectrum_tables(history: History) -> dict[str, dict[str, tuple[Array, str]]]:
    """Returns the columns of each spectrum that has a file of its own, by the file's name."""
    return {file: spectrum_columns(history.spectra[name]) for name, file in SPECTRA.items() if name in history.spectra}


def write_tables(folder: Path, history: History, scale: Scale) -> None:
    rows = (
        [scale.values(*entry) for entry in observable_columns(sample).values()] for sample in history.samples.read()
    )
    _write_csv(folder / OBSERVABLES, observable_columns(history.samples.first), rows)
    for name, columns in _spectrum_tables(history).items():
        _write_csv(
            folder / name, columns, zip(*[scale.values(*column).tolist() for column in columns.values()], strict=True)
        )


def _write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[float]]) -> None:
    with path.open("w", newline="", encoding="ascii") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


def _units(history: History | None) -> dict[str, Any]:
    """Returns the unit of every field and column that has one."""
    fields = SUMMARY_UNITS | {"seconds": "s", "peak_memory": "bytes", "peak_memory_total": "bytes"}
    files: dict[str, Mapping[str, tuple[Any, str]]] = {}
    if history:
        files = dict(_spectrum_tables(history))
        files[OBSERVABLES] = observable_columns(history.samples.first)
    tables = {name: {column: unit for column, (_, unit) in columns.items()} for name, columns in files.items()}
    return {"physics": "Hartree atomic units", "memory": "bytes", SUMMARY: fields, **tables}
