"""The checks that involve several keys, and the defaults that follow from other keys."""

from itertools import pairwise
from math import hypot, pi

from app.case.schema import CASE_FORMAT, SPINS, Case, InteractionTable, SystemTable
from solvers.errors import InputError

PARAMETERS = {"soft": "softening", "harmonic": "strength"}


def complete(case: Case) -> None:
    """Fills in, in place, the defaults that need no computation."""
    if case.format > CASE_FORMAT:
        raise InputError("format", f"{case.format} is from a newer release; this one reads up to {CASE_FORMAT}")
    if case.ground_state.states != 1:
        raise InputError("ground_state.states", "only 1 is available")
    _complete_spin(case.system)
    _complete_interactions(case.system)
    _complete_box(case)
    _complete_pulses(case)


def _complete_spin(system: SystemTable) -> None:
    possible = SPINS[system.electrons % 2 : system.electrons + 1 : 2]
    if system.spin == "lowest":
        system.spin = possible[0]
    if system.spin not in (*possible, "none"):
        electrons = "1 electron" if system.electrons == 1 else f"{system.electrons} electrons"
        raise InputError("system.spin", f"{electrons} cannot form a {system.spin}; use {' or '.join(possible)}")


def _complete_interactions(system: SystemTable) -> None:
    if system.dimension == 1:
        system.attraction = system.attraction or InteractionTable()
    if system.attraction and not system.repulsion:
        system.repulsion = system.attraction.model_copy()

    for name, needed in (("attraction", bool(system.nuclei)), ("repulsion", system.electrons > 1)):
        table: InteractionTable | None = getattr(system, name)
        if table is None:
            if needed:
                raise InputError(
                    f"system.{name}",
                    f"is needed in {system.dimension} dimensions, where the default, coulomb, is not available; "
                    'give for example { kind = "soft", softening = 1.0 }',
                )
            continue
        for kind, parameter in PARAMETERS.items():
            if table.kind != kind and getattr(table, parameter) is not None:
                raise InputError(f"system.{name}.{parameter}", f"belongs to the kind {kind}, not to {table.kind}")
        if table.kind == "soft":
            table.softening = table.softening or 1.0
        if table.kind == "harmonic" and table.strength is None:
            raise InputError(f"system.{name}.strength", "is required for the kind harmonic")


def _complete_box(case: Case) -> None:
    if edges := case.basis.edges:
        case.domain.extent = case.domain.extent or edges[-1]
        if any(right - left < 1e-6 for left, right in pairwise(edges)):
            raise InputError("basis.edges", "should increase, by at least 1e-6 each")
        if (edges[0], edges[-1]) != (-case.domain.extent, case.domain.extent):
            raise InputError("basis.edges", f"should run from -extent to extent, which is {case.domain.extent:g}")
        if (case.domain.cells or 1) >= len(edges):
            raise InputError("domain.cells", f"exceeds the {len(edges) - 1} elements of basis.edges")
        if case.basis.refinement:
            raise InputError("basis.refinement", "cannot refine a mesh that basis.edges fixes")

    extent = case.domain.extent
    for number, nucleus in enumerate(case.system.nuclei):
        key = f"system.nuclei[{number}].position"
        nucleus.position = _vector(key, nucleus.position, [0.0] * case.system.dimension)
        if extent and max(map(abs, nucleus.position)) >= extent:
            raise InputError(key, f"{nucleus.position} is not inside the box, since domain.extent is {extent:g}")
    absorber = case.propagation.absorber if case.propagation else None
    if extent and absorber and absorber.width >= extent:
        raise InputError(
            "propagation.absorber.width", f"{absorber.width:g} fills the whole box, since domain.extent is {extent:g}"
        )


def _complete_pulses(case: Case) -> None:
    along_x = [1.0] + [0.0] * (case.system.dimension - 1)
    for number, pulse in enumerate(case.pulse):
        pulse.polarization = _vector(f"pulse[{number}].polarization", pulse.polarization, along_x)
        if not hypot(*pulse.polarization):
            raise InputError(f"pulse[{number}].polarization", "should not be zero")
    if case.propagation and case.propagation.duration is None:
        if not case.pulse:
            raise InputError("propagation.duration", "is required when there is no pulse")
        case.propagation.duration = max(2 * pi * pulse.cycles / pulse.frequency for pulse in case.pulse)


def _vector(key: str, given: list[float] | None, default: list[float]) -> list[float]:
    if given is not None and len(given) != len(default):
        raise InputError(key, f"should have one number per direction, {len(default)} here, not {len(given)}")
    return given or default
