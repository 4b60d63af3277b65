"""The lines that sum up a run."""

from app.case.particles import describe_particles, describe_spin
from app.case.schema import SystemTable
from app.outcome import Outcome
from app.results.layout import FIELD
from app.scale import Scale
from app.units import in_unit, photon_energy
from meshes.tensors import Array
from solvers.estimates.verdicts import percent
from solvers.runs.propagation import Propagation

SHOWN_OCCUPATIONS = 6  # as many as fit on a line


def describe_system(system: SystemTable) -> str:
    return f"{describe_particles(system)} in {system.dimension}D{describe_spin(system)}"


def pulse_lines(propagation: Propagation, scale: Scale) -> list[str]:
    """Returns the lines on the pulses. Like those of `report_lines`, they still need `Scale.text`."""
    potential = propagation.ionisation_potential
    lines = [f"ionisation potential: {_energy(potential)}"] if potential else []
    for pulse in propagation.pulses:
        wavelength = in_unit(photon_energy(scale.energy * pulse.frequency), "nm", "length")
        intensity = in_unit(scale.values(pulse.amplitude, FIELD) ** 2, "W/cm2", "intensity")
        lines.append(f"pulse: {wavelength:.4g} nm, {intensity:.3g} W/cm2")
        rows = {
            "ponderomotive": _energy(pulse.ponderomotive_energy),
            "quiver radius": f"{pulse.quiver_radius:.3g} bohr",
        }
        if pulse.keldysh and pulse.cutoff:
            rows["Keldysh"] = f"{pulse.keldysh:.3g}"
            rows["cutoff"] = f"{_energy(pulse.cutoff)}, harmonic {pulse.cutoff / pulse.frequency:.1f}"
        lines += _aligned(rows)
    return lines


def _energy(value: float) -> str:
    return f"{value:.4g} hartree ({in_unit(value, 'eV', 'energy'):.4g} eV)"


def _aligned(rows: dict[str, str]) -> list[str]:
    return [f"  {label:15}{text}" for label, text in rows.items()]


def report_lines(outcome: Outcome) -> list[str]:
    start, check, history = outcome.start, outcome.check, outcome.history
    propagation, rows = outcome.propagation, {}
    if ground := outcome.ground:
        error = "not estimated" if ground.error_estimate is None else f"about {ground.error_estimate:.0e} hartree"
        rows["energy"] = f"{ground.energies[0]:.10f} hartree (error {error})"
        for number, energy in enumerate(ground.energies[1:], start=1):
            rows[f"state {number}"] = f"{energy:.10f} hartree ({energy - ground.energies[0]:.8f} hartree above)"
        if ground.limits:
            rows["in the basis"] = f"{ground.energy:.10f} hartree, with l up to {ground.design.highest_l}"
        if ground.parities and len(ground.parities) > 1:
            rows["parities"] = ", ".join({1: "even", -1: "odd", None: "mixed"}[sign] for sign in ground.parities)
    if outcome.initial:
        rows["initial state"] = (
            f"energy {start.energy:.10f} hartree; the basis misses {outcome.initial.error:.1e} of it"
        )
    if check:
        rows["by SLEPc"] = (
            f"{check.energy:.10f} hartree (difference {check.difference:.0e} hartree, overlap {check.overlap:.9f})"
        )
    if repulsion := outcome.system.nuclear_repulsion:
        rows["with nuclei"] = f"{start.energy + repulsion:.10f} hartree"
    if start.spin_squared is not None:
        rows["S^2"] = f"{abs(start.spin_squared):.6f} hbar^2"
    rows |= _resonance_rows(outcome) | _one_body_rows(outcome)
    if history and propagation.clock and len(history.samples) > 1:
        last = history.samples.last
        dipole = ", ".join(f"{part:.6f}" for part in last.dipole)
        rows["at the end"] = f"t = {last.time:.5g} au, norm {last.norm:.8f}, dipole {dipole} bohr"
        rows["at the end"] += f" (error about {propagation.errors.of('dipole'):.0e} bohr)" if propagation.errors else ""
        rows |= _ionisation_rows(outcome) | _spectrum_rows(outcome)
        if (propagation.ionisation_potential or propagation.ionisation) and "bound" in last.columns:
            one, two = (last.columns[name][0] for name in ("singly_ionised", "doubly_ionised"))
            radius = (outcome.case.observables.radius or 0.0) / outcome.scale.length
            counts = f"{one:.4g} for one electron, {two:.3g} for more" if outcome.system.electrons > 1 else f"{one:.4g}"
            rows["by a radius"] = f"{counts}, beyond {radius:g} bohr or absorbed by then"
        rows["time step"] = f"{propagation.clock.time_step:.4g} au, " + (
            "by splitting"
            if propagation.clock.scheme.explicit
            else f"with {history.mean_sweeps:.1f} Schwarz sweeps per window"
        )
    if not (space := outcome.last_space).all_awake or outcome.neglected_norm:
        share, stored = space.unknowns / space.full_unknowns, len(space.decomposition.subdomains.stored_boxes)
        size = f"{share:.1%} of the full grid" if space.has_grid else f"{space.unknowns:,} unknowns"
        rows["boxes awake"] = (
            f"{len(space.teams)} of {stored}, with {size}; neglected norm under {outcome.neglected_norm:.1e}"
        )
    if (record := outcome.record) and record.changes:
        rows["interfaces"] = (
            f"change {record.changes[-1]:.1e} and mismatch {record.mismatches[-1]:.1e} after {record.sweeps} sweeps"
        )
    elif start.mismatch is not None:
        rows["interfaces"] = f"mismatch {start.mismatch:.1e}"
    return _aligned(rows) + _overlap_lines(outcome.overlaps)


def _resonance_rows(outcome: Outcome) -> dict[str, str]:
    return {
        f"resonance {number}": (
            f"{one.energy:.10f} hartree, width {one.width:.6e} hartree (error about {one.error_estimate:.0e} hartree)"
        )
        for number, one in enumerate(outcome.resonances or ())
    }


def _one_body_rows(outcome: Outcome) -> dict[str, str]:
    rows, matrices, first = {}, outcome.density_matrices, next(iter(outcome.first_states))
    if occupations := matrices.occupations.get(first):
        shown = [f"{occupation:.6f}" for occupation in occupations[:SHOWN_OCCUPATIONS]]
        rows["occupations"] = ", ".join(shown + ["..."] * (len(occupations) > len(shown)))
        rows["entanglement"] = f"entropy {matrices.entropies[first]:.6f}"
        rows["entanglement"] += (
            f", and {matrices.entropies['final']:.6f} at the end" if "final" in matrices.entropies else ""
        )
    if found := outcome.kohn_sham:
        rows["Kohn-Sham"] = f"levels {', '.join(f'{level:.8f}' for level in found.eigenvalues)} hartree"
        rows["  xc energy"] = f"{found.xc_energy:.8f} hartree (density error {found.density_error:.0e})"
    return rows


def _ionisation_rows(outcome: Outcome) -> dict[str, str]:
    if not (found := outcome.propagation.yields):
        return {}

    def text(name: str, value: float, error: float | None) -> str:
        if name in found.upper_bounds:
            return f"at most {value:.1e}"
        return f"{value:.4g}" + ("" if error is None else f" (error about {error:.0e})")

    rows = {"ionised": text("total", found.total, found.error)}
    if outcome.propagation.cut_short:
        rows["ionised"] += ", if the field ends with the run"
    if outcome.system.electrons > 1 and "total" not in found.upper_bounds:
        rows["  once"], rows["  twice"] = f"{found.single:.4g}", text("double", found.double, found.double_error)
    if found.excited is not None:
        rows["excited"] = f"{found.excited:.4g}"
    return rows


def _spectrum_rows(outcome: Outcome) -> dict[str, str]:
    rows, errors = {}, outcome.propagation.errors
    if errors and (error := errors.of("harmonics")) is not None:
        rows["harmonics"] = f"error about {percent(error)} from the ionisation potential to the cutoff"
    if outcome.history and (spectrum := outcome.history.spectra.get("photoelectrons")):
        error = errors.of("photoelectrons") if errors else None
        rows["photoelectrons"] = f"{spectrum.area:.4g} in the spectrum"
        rows["photoelectrons"] += "" if error is None else f", whose error is about {percent(error)}"
    return rows


def _overlap_lines(overlaps: Array | None) -> list[str]:
    if overlaps is None or not overlaps.size:
        return []
    own, total = overlaps.shape
    names = [f"v{k + 1}" for k in range(own)] + [f"w{k + 1}" for k in range(total - own)]
    rows = [
        ["", *names],
        *[[name, *[f"{value:.1e}" for value in row]] for name, row in zip(names, overlaps, strict=False)],
    ]
    title = "  overlaps of the first determinants of the middle box (v) and of its neighbour (w):"
    return [title, *["".join(f"{entry:>10}" for entry in row) for row in rows]]
