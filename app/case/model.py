"""The physics of a completed case, in the solvers' terms and units. Imports no PETSc."""

import numpy as np

from app.case.central import central_system, of_three_coordinates
from app.case.pulses import laser_of
from app.case.scaling import in_solver_units, rounded_scale, scale_of
from app.case.schema import SPINS, Case, SystemTable
from app.scale import Scale
from meshes.bounds import Bounds, cube
from solvers.model.absorber import Absorber
from solvers.model.central import UNBOUND_SIZE
from solvers.model.experiment import Experiment, Photoelectrons
from solvers.model.expression import Expression
from solvers.model.interactions import Interaction
from solvers.model.landscape import SURVEY_REACHES, Landscape
from solvers.model.laws import LAWS, Place
from solvers.model.scaled_law import ScaledLaw
from solvers.model.system import Nucleus, System
from solvers.model.tabulated import tabulated_potential
from solvers.resolution.natural_length import formula_length

FARTHEST_WELL = 1e6  # bohr, the largest length that a case may give
ABSORBER_STRENGTH = 0.85  # in the solvers' unit of energy; that of the reference case `hydrogen-800nm`
BOX_LENGTHS = 4  # across a box, of the lowest state between its walls alone


def complete_scale(case: Case) -> None:
    """Chooses domain.scale, for a system whose mass, permittivity or magnetic field may take it far from one bohr."""
    table, bounds, mass = case.system, bounds_of(case), min(case.system.mass)
    if not case.domain.scale and (mass != 1 or table.permittivity != 1 or table.magnetic_field):
        law, charge = _law("attraction", case), sum(nucleus.charge for nucleus in table.nuclei) / table.permittivity
        springs = mass * table.trap**2 + charge * law.spring, (table.charge[0] * table.magnetic_field) ** 2 / (4 * mass)
        lengths = [(mass * spring) ** -0.25 for spring in springs if spring > 0]
        if charge and (sizes := law.within(FARTHEST_WELL).well_sizes(mass * charge)):
            lengths.append(sizes[1])
        masses = table.mass * (table.dimension // len(table.mass))
        if (formula := _potential(table, Scale())) and (length := formula_length(formula, bounds, masses)):
            lengths.append(length)
        if bounds:
            lengths.append(max(high - low for low, high in bounds) / BOX_LENGTHS)
        if case.domain.coordinates == "spherical":
            lengths = [_central_length(case, rounded_scale(lengths))]
        case.domain.scale = rounded_scale(lengths)
    if case.propagation and (absorber := case.propagation.absorber) and absorber.kind == "potential":
        absorber.strength = absorber.strength or ABSORBER_STRENGTH * scale_of(case).energy


def _central_length(case: Case, guess: float) -> float:
    """Returns the size in bohr of the lowest state in spherical coordinates, from trials in ever fitter units.

    A trial sees only states within a factor of about a thousand of its unit. So the first takes the `guess`, or one
    bohr if a pole has misled that.
    """
    trial = case.model_copy(update={"domain": case.domain.model_copy()})
    for start in (guess, 1.0):
        trial.domain.scale = start
        for _ in range(3):
            size = system_of(trial).centre.size
            trial.domain.scale = rounded_scale([scale_of(trial).length * size])
        if size != UNBOUND_SIZE:
            return scale_of(trial).length
    return guess


def system_of(case: Case) -> System:
    scale, laws = scale_of(case), [_law(name, case) for name in ("attraction", "repulsion")]
    for law, used, pairs in zip(laws, (case.system.nuclei, case.system.electrons > 1), (False, True), strict=True):
        if used:
            law.require_smooth(pairs)
    if not scale.is_atomic or case.system.permittivity != 1:
        laws = [ScaledLaw(law, scale.length, 1 / (case.system.permittivity * scale.energy)) for law in laws]
    case = in_solver_units(case)
    table, domain, bounds, potential = case.system, case.domain, bounds_of(case), _potential(case.system, scale)
    system = System(
        table.dimension,
        table.electrons,
        None if table.spin == "none" else SPINS.index(table.spin) + 1,
        tuple(Nucleus(nucleus.charge, tuple(nucleus.position or ())) for nucleus in table.nuclei),
        laws[0],
        laws[1],
        table.trap,
        Landscape(potential, bounds) if potential else None,
        bosons=table.statistics == "bosons",
        masses=tuple(mass / scale.mass for mass in table.mass) if max(table.mass) > scale.mass else (),
        magnetic_field=-table.charge[0] * table.magnetic_field,
        bounds=bounds if domain.bounds or domain.periodic else None,
        bloch=tuple(domain.bloch or ()),
    )
    return central_system(case, system, scale) if domain.coordinates == "spherical" else system


def bounds_of(case: Case) -> Bounds | None:
    """Returns the box of a case, or None if the rules choose it."""
    if bounds := case.domain.bounds:
        return tuple((low, high) for low, high in bounds)
    return cube(case.domain.extent, case.system.dimension) if case.domain.extent else None


def experiment_of(case: Case) -> Experiment | None:
    case = in_solver_units(case)
    table = case.propagation
    if table is None:
        return None
    assert table.duration
    layer, watched = table.absorber, case.observables
    absorber = Absorber(layer.width or 0.0, layer.strength or 0.0, layer.angle or 0.0) if layer else None
    potential = _potential(case.system, scale_of(case))
    electrons = Photoelectrons(
        watched.surface, watched.highest_energy, watched.points, watched.channels or Photoelectrons.channels
    )
    return Experiment(
        laser_of(case),
        table.duration,
        absorber,
        heat=table.equation == "heat",
        velocity_gauge=table.gauge == "velocity",
        radius=watched.radius,
        frames=watched.frames,
        photoelectrons=electrons if watched.photoelectrons else None,
        ionisation=watched.ionisation,
        dipole_spectra=watched.dipole_spectra,
        potential=potential if potential and potential.changes else None,
    )


def formula_of(key: str, text: str | None, case: Case) -> Expression | None:
    """Returns a formula for a wavefunction."""
    system, length = case.system, scale_of(case).length
    size = length ** (system.dimension * system.electrons / 2)
    return None if text is None else Expression(key, text, system.dimension, system.electrons, length, size)


def _potential(table: SystemTable, scale: Scale) -> Expression | None:
    key, function = "system.potential", table.potential
    if callable(function) and table.dimension == 3:
        function = of_three_coordinates(function)
    if given := table.potential_table:
        key = "system.potential_table"
        function = tabulated_potential(np.array(given.data), table.dimension, given.interpolation == "linear")
    return (
        Expression(
            key, function, table.dimension, 1, scale.length, 1 / scale.energy, time=0.0, time_unit=1 / scale.energy
        )
        if function
        else None
    )


def _law(name: str, case: Case) -> Interaction:
    """Returns system.attraction or system.repulsion, in atomic units and in vacuum."""
    if (table := getattr(case.system, name)) is None:
        return Interaction()
    law, extent = LAWS[table.kind], case.domain.extent or (case.domain.scale and SURVEY_REACHES[1] * case.domain.scale)
    place = Place(f"system.{name}", case.system.dimension, extent)
    return law.build(place, **{key: getattr(table, key) for key in law.keys})
