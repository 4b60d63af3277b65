"""Atoms by name, and what a case in spherical coordinates must be."""

from math import inf
from typing import Final

from app.case.schema import Case, InteractionTable, NucleusTable, SystemTable
from solvers.errors import InputError
from solvers.families.registry import family_named
from solvers.model.atoms import MODELS, ModelAtom, atom_named

SPHERICAL: Final = "spherical"
COUPLED = "coupled"


def complete_coordinates(case: Case) -> None:
    """Checks that a spherical case has one or two electrons around the origin, and fills in its angular momentum."""
    system, domain, ground = case.system, case.domain, case.ground_state
    family, model = family_named(case.basis.kind, None), model_of(system)
    if system.model and not model:
        raise InputError("system.model", "needs one electron of a system.atom that has such a model potential")
    if family.coordinates == SPHERICAL:
        if domain.coordinates not in (None, SPHERICAL):
            raise InputError("basis.kind", f'"{case.basis.kind}" needs domain.coordinates = "spherical"')
        domain.coordinates = SPHERICAL
    if domain.coordinates != SPHERICAL:
        _refuse_spherical_keys(case)
        return
    _check_central(case)
    _complete_kind(case)
    if ground.angular_momentum is None:
        ground.angular_momentum = max(model.outer_l if model else 0, abs(ground.magnetic or 0))
    filled = sum(model.core_levels[ground.angular_momentum :][:1]) if model else 0
    if ground.core_levels is None:
        ground.core_levels = filled
    elif model and ground.core_levels != filled:  # a stored case keeps those of the l that it ran with
        system.remarks.warnings.append(
            f"ground_state.core_levels is {ground.core_levels}, but the core of {system.atom} fills {filled} "
            f"of l = {ground.angular_momentum}; leave it out to count the states from above those"
        )
    if ground.core_levels and ground.flow != "accelerated":
        raise InputError(
            "ground_state.flow", 'should be "accelerated" above core levels, into which the others would sink'
        )
    ground.magnetic = ground.magnetic or 0
    if abs(ground.magnetic) > ground.angular_momentum:
        raise InputError("ground_state.magnetic", f"should lie between -l and l, and l is {ground.angular_momentum}")
    if case.basis.highest_l is not None and case.basis.highest_l < ground.angular_momentum:
        raise InputError("ground_state.angular_momentum", f"lies above basis.highest_l = {case.basis.highest_l}")
    if case.basis.highest_l == ground.angular_momentum and case.pulse and case.propagation:
        raise InputError("basis.highest_l", "should lie above the l of the starting state, which a field changes")
    if case.basis.kind and family.coordinates != SPHERICAL:
        raise InputError("basis.kind", f'"{case.basis.kind}" needs Cartesian coordinates; leave it out')
    if (
        ground.angular_momentum
        and system.electrons == 1
        and case.propagation
        and not all(pulse.polarization or pulse.file for pulse in case.pulse)
    ):
        system.remarks.warnings.append(
            "pulse.polarization is x unless it is given, and ground_state.magnetic counts about z; "
            "for a field along the state's axis give polarization = [0, 0, 1]"
        )


def complete_atom(case: Case) -> None:
    """Gives a case the coordinates, the dimension and the nucleus of its system.atom."""
    system, atom = case.system, atom_named(case.system.atom or "")
    case.domain.coordinates = case.domain.coordinates or SPHERICAL
    system.atom, nucleus = atom.name, NucleusTable(charge=atom.protons, position=[0.0] * 3)
    if system.dimension != 3 and "dimension" in system.model_fields_set:
        raise InputError("system.dimension", "is 3 for system.atom; leave it out")
    system.dimension = 3
    if system.geometry or system.nuclei not in ([], [nucleus]):
        raise InputError("system.geometry" if system.geometry else "system.nuclei", "is given by system.atom already")
    if system.electrons == atom.electrons:
        system.nuclei = [nucleus]
    elif system.electrons > 1 or atom.name not in MODELS:
        raise InputError(
            "system.atom" if system.electrons == 1 else "system.electrons",
            f"{atom.name} has {atom.electrons} in all, and only {', '.join(MODELS)} have a model potential for one "
            "electron; give another as system.potential",
        )
    elif case.domain.coordinates != SPHERICAL:
        raise InputError("domain.coordinates", f'should be "spherical" for the model potential of {atom.name}')
    elif system.nuclei or system.attraction not in (None, InteractionTable(kind="coulomb")):
        raise InputError("system.nuclei" if system.nuclei else "system.attraction", "is part of the model potential")
    else:
        system.model = system.model or "tong-lin"


def model_of(system: SystemTable) -> ModelAtom | None:
    """Returns the model potential of a completed system, if it has one."""
    return None if system.nuclei else MODELS.get(system.atom or "", {}).get(system.model or "")


def _check_central(case: Case) -> None:
    system, domain = case.system, case.domain
    if system.dimension != 3:
        raise InputError("system.dimension", 'should be 3 with domain.coordinates = "spherical"')
    if system.electrons > 2:
        model = "electrons = 1 takes the atom's model potential, and " * (system.atom in MODELS)
        raise InputError(
            "system.electrons",
            f'should be 1 or 2 in spherical coordinates; {model}domain.coordinates = "cartesian" serves more',
        )
    for number, nucleus in enumerate(system.nuclei):
        if any(nucleus.position or ()):
            raise InputError(f"system.nuclei[{number}].position", "should be the origin in spherical coordinates")
    for key, given in (
        ("domain.bounds", domain.bounds),
        ("domain.periodic", domain.periodic),
        ("system.magnetic_field", system.magnetic_field),
        ("system.mass", len(set(system.mass)) > 1),
        ("basis.coupling", case.basis.coupling),
        ("observables.density_matrix", case.observables.density_matrix),
        ("observables.frames", case.observables.frames),
        ("propagation.equation", case.propagation and case.propagation.equation == "heat"),
    ):
        if given:
            raise InputError(key, "as it is given needs Cartesian coordinates, and this case has spherical ones")
    if case.ground_state.parity:
        raise InputError("ground_state.parity", "follows from ground_state.angular_momentum in spherical coordinates")


def obstacle_to_a_pair(system: SystemTable) -> InputError | None:
    """Returns what keeps spherical coordinates from serving these two electrons, or None if nothing does."""
    law = system.repulsion or system.attraction
    if law and law.kind not in ("coulomb", "none"):
        problem = 'should be "coulomb" or "none" in spherical coordinates'
        return InputError(
            "system.repulsion", problem + ", and without a key of its own it is the attraction" * (not system.repulsion)
        )
    if system.distinguishable:
        return InputError("system.spin", 'should be "singlet" or "triplet" in spherical coordinates')
    return None


def _complete_kind(case: Case) -> None:
    """Checks the keys that depend on the number of electrons. The kind "spherical" stands for either number."""
    basis, ground = case.basis, case.ground_state
    if case.system.electrons == 1:
        if basis.kind == COUPLED:
            raise InputError("basis.kind", f'"{COUPLED}" needs two electrons; leave it out')
        return
    if obstacle := obstacle_to_a_pair(case.system):
        raise obstacle
    basis.kind = COUPLED if basis.kind == SPHERICAL else basis.kind
    if ground.core_levels:
        raise InputError("ground_state.core_levels", "needs one electron; two would autoionise into those levels")
    if case.observables.photoelectrons and not case.observables.ionisation:
        raise InputError("observables.photoelectrons", "of two electrons need observables.ionisation = true")
    if case.pulse and case.propagation and (basis.highest_total_l or inf) <= (ground.angular_momentum or 0):
        raise InputError("basis.highest_total_l", "should lie above the L of the starting state, which a field changes")


def _refuse_spherical_keys(case: Case) -> None:
    for key, value in (
        ("ground_state.angular_momentum", case.ground_state.angular_momentum),
        ("ground_state.magnetic", case.ground_state.magnetic),
        ("ground_state.core_levels", case.ground_state.core_levels),
        ("basis.highest_l", case.basis.highest_l),
        ("basis.highest_total_l", case.basis.highest_total_l),
        ("basis.highest_inner_l", case.basis.highest_inner_l),
    ):
        if value is not None:
            raise InputError(key, 'needs domain.coordinates = "spherical"')
