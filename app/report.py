"""The lines that sum up a run."""

from app.case.schema import SystemTable
from app.outcome import Outcome


def describe_system(system: SystemTable) -> str:
    spin = "distinguishable" if system.spin == "none" else system.spin
    return f"{system.electrons} electron{'s' * (system.electrons > 1)} in {system.dimension}D, {spin}"


def report_lines(outcome: Outcome) -> list[str]:
    ground, check, history = outcome.ground, outcome.check, outcome.history
    error = "not estimated" if ground.error_estimate is None else f"about {ground.error_estimate:.0e}"
    rows = {"energy": f"{ground.flow.energy:.10f} hartree (error {error})"}
    if check:
        rows["by SLEPc"] = (
            f"{check.energy:.10f} hartree (difference {check.difference:.0e}, overlap {check.overlap:.9f})"
        )
    if repulsion := outcome.system.nuclear_repulsion:
        rows["with nuclei"] = f"{ground.flow.energy + repulsion:.10f} hartree"
    if ground.spin_squared is not None:
        rows["S^2"] = f"{abs(ground.spin_squared):.6f}"
    if history and outcome.clock and history.sweeps:
        last = history.samples[-1]
        dipole = ", ".join(f"{part:.6f}" for part in last.dipole)
        rows[f"at t = {last.time:.5g}"] = f"norm {last.norm:.8f}, dipole {dipole} bohr"
        rows["time step"] = f"{outcome.clock.time_step:.4g}, with {history.mean_sweeps:.1f} Schwarz sweeps per window"
    return [f"  {label:15}{text}" for label, text in rows.items()]
