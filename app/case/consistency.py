"""The checks that involve several keys, and the defaults that follow from other keys."""

from collections.abc import Sequence

from app.case.absorber import check_scaling, complete_absorber
from app.case.atom import complete_atom, complete_coordinates
from app.case.basis import complete_basis, family_of_case, unused_basis_keys
from app.case.box import complete_box
from app.case.geometry import complete_geometry
from app.case.kinds import complete_kind
from app.case.model import complete_scale, formula_of, system_of
from app.case.particles import complete_particles
from app.case.potential import complete_potential
from app.case.pulses import complete_pulses
from app.case.resonances import check_resonances
from app.case.schema import CASE_FORMAT, Case, InteractionTable, SystemTable
from app.case.scheme import complete_gauge, complete_scheme
from meshes.bounds import open_walls
from solvers.errors import InputError
from solvers.model.laws import LAWS
from solvers.settings.capabilities import Capability
from solvers.settings.task import shares_one_orbital

STATIONARY = {"density_matrix", "kohn_sham"}  # the observables that need no propagation
ONE_ORBITAL = "a singlet of two electrons, bosons, or one particle"


def complete(case: Case, petsc_options: Sequence[str] = ()) -> None:
    """Fills in, in place, the defaults that need no solve. Some follow from the options for the local solvers."""
    if case.format > CASE_FORMAT:
        raise InputError("format", f"{case.format} is from a newer release; this one reads up to {CASE_FORMAT}")
    if case.system.atom is not None:
        complete_atom(case)
    complete_geometry(case.system)
    complete_coordinates(case)
    complete_potential(case.system)
    complete_particles(case.system)
    _complete_interactions(case.system)
    _complete_initial(case)
    complete_absorber(case)
    complete_box(case)
    complete_scale(case)
    complete_basis(case, needs_entries="-sub_pc_type" in petsc_options)
    complete_pulses(case)
    complete_gauge(case)
    _check_propagation(case)
    _check_combinations(case)
    _check_start(case)
    check_scaling(case)
    check_resonances(case)
    _check_kohn_sham(case)
    complete_scheme(case, petsc_options)


def unused_keys(case: Case) -> list[str]:
    """Returns a warning for each key that has no effect. These are not errors, so that one --set can switch methods."""
    schwarz, ground, causes = case.schwarz, case.ground_state, unused_basis_keys(case)
    if schwarz.robin_parameter and schwarz.transmission == "dirichlet":
        causes["schwarz.robin_parameter"] = 'schwarz.transmission is "dirichlet"'
    if schwarz.window != 1 and case.propagation and case.propagation.scheme == "split":
        causes["schwarz.window"] = 'propagation.scheme is "split"'
    if case.ground_state.horizon and case.ground_state.flow != "nested":
        causes["ground_state.horizon"] = 'ground_state.flow is not "nested"'
    if case.initial and (ground.check or ground.guess or ground.parity or ground.states > 1):
        causes["[ground_state]"] = "[initial] gives the state"
    for name in ("surface", "highest_energy", "points", "channels"):
        if getattr(case.observables, name) and not case.observables.photoelectrons:
            causes[f"observables.{name}"] = "observables.photoelectrons is not true"
    watched = case.observables.model_dump(exclude_defaults=True).keys() - STATIONARY
    if not case.propagation and watched:
        partly = case.observables.density_matrix or case.observables.kohn_sham
        names = [f"observables.{name}" for name in sorted(watched)] if partly else ["[observables]"]
        causes |= dict.fromkeys(names, "the case has no [propagation]")
    if case.observables.kohn_sham and case.propagation and not shares_one_orbital(system_of(case)):
        causes["over time, observables.kohn_sham"] = f"that needs {ONE_ORBITAL}; the ground state has its potential"
    for number, pulse in enumerate(case.pulse):
        if pulse.minor_axis and not pulse.ellipticity:
            causes[f"pulse[{number}].minor_axis"] = "the ellipticity is 0"
    if case.pulse and not case.propagation:
        causes["the pulse"] = "the case has no [propagation]"
    return [f"{key} is not used, because {cause}" for key, cause in causes.items()]


def _complete_interactions(system: SystemTable) -> None:
    system.attraction = system.attraction or InteractionTable(kind="soft" if system.dimension == 1 else "coulomb")
    system.repulsion = system.repulsion or system.attraction.model_copy()
    for name, table in (("attraction", system.attraction), ("repulsion", system.repulsion)):
        complete_kind(f"system.{name}", table, table.kind, {kind: law.keys for kind, law in LAWS.items()})


def _complete_initial(case: Case) -> None:
    if not (initial := case.initial):
        return
    if (initial.state is None) == (not initial.result):
        raise InputError("initial.state", "is required, or else initial.result; give one of them")
    if initial.normalize is None:
        initial.normalize = not initial.result
    if initial.result:
        from app.case.stored_start import complete_stored_start  # h5py is slow to import

        complete_stored_start(case)
    elif initial.stored_state:
        raise InputError("initial.stored_state", "needs initial.result")


def _check_propagation(case: Case) -> None:
    system, propagation = case.system, case.propagation
    if not propagation:
        return
    for key, wanted in (
        ("propagation.gauge", propagation.gauge == "velocity"),
        ("observables.photoelectrons", case.observables.photoelectrons),
    ):
        if wanted and propagation.equation == "heat":
            raise InputError(key, "needs Schrödinger's equation")
    if case.observables.photoelectrons:
        is_a_pair = system.electrons == 2 and (system.dimension == 1 or case.domain.coordinates == "spherical")
        is_served = is_a_pair or family_of_case(case).serves(Capability.DETERMINANTS)
        if system.electrons > 1 and (system.distinguishable or not is_served):
            problem = (
                "needs one electron, a singlet or triplet of two in 1D or in spherical coordinates, or more on a line "
                'with basis.storage = "determinants"'
            )
            raise InputError("observables.photoelectrons", problem)
        if system_of(case).confinement > 0:
            raise InputError("observables.photoelectrons", "cannot leave a trap")
        if not (propagation.absorber or case.observables.surface) and (case.domain.extent or not case.pulse):
            raise InputError("observables.photoelectrons", "needs a propagation.absorber, or an observables.surface")


def _check_combinations(case: Case) -> None:
    """Refuses what holds only for free electrons of one mass, or only between walls."""
    system, domain, moving = system_of(case), case.domain, case.propagation
    features = {
        "system.magnetic_field": system.magnetic_field,
        "a system.mass that differs by direction": system.masses,
        "domain.periodic": system.bloch,
        "a half line in domain.bounds": any(len(open_walls(ends)) < 2 for ends in system.bounds or ()),
        "a system.potential that changes in time": moving and system.potential and system.potential.formula.changes,
    }
    magnetic, masses, periodic, _, changing = features
    rough = (system.nuclei and system.attraction.roughness, system.electrons > 1 and system.repulsion.roughness)
    for key, wanted, obstacles in (
        ("domain.periodic", system.bloch, [magnetic]),
        ("domain.sleep_threshold", domain.sleep_threshold, [magnetic, periodic]),
        ("system.trap", system.trap, [periodic]),
        ("system.attraction, with its pole or kink,", rough[0], [periodic]),
        ("system.repulsion, with its pole or kink,", rough[1], [periodic]),
        ("pulse", moving and case.pulse, [periodic]),
        ("propagation.absorber", moving and moving.absorber, [periodic]),
        ("propagation.absorber, of the kind scaling,", moving and moving.scales, [magnetic, masses]),
        ("propagation.gauge", moving and moving.gauge == "velocity", [magnetic, masses]),
        ("schwarz.window", case.schwarz.window != 1, [changing]),
        ("observables.photoelectrons", moving and case.observables.photoelectrons, features),
    ):
        if wanted and (conflicts := [name for name in obstacles if features[name]]):
            name, _, remark = key.partition(", ")
            raise InputError(name, f"{remark} cannot be combined with {conflicts[0]}".strip())


def _check_kohn_sham(case: Case) -> None:
    if not case.observables.kohn_sham:
        return
    system, moving = system_of(case), case.propagation
    for obstacle, problem in (
        (system.dimension > 1, "needs one dimension"),
        (system.bloch, "cannot be combined with domain.periodic"),
        (case.ground_state.parity and not case.initial, "needs the ground state; leave out ground_state.parity"),
        (moving and moving.equation == "heat", "needs Schrödinger's equation"),
        (case.initial and not moving, "needs a ground state or a [propagation], and [initial] alone has neither"),
        (case.initial and not shares_one_orbital(system), f"with [initial] needs {ONE_ORBITAL}"),
    ):
        if obstacle:
            raise InputError("observables.kohn_sham", problem)


def _check_start(case: Case) -> None:
    system, propagation = case.system, case.propagation
    formula_of("ground_state.guess", case.ground_state.guess, case)
    if case.initial:
        formula_of("initial.state", case.initial.state, case)
        if not case.domain.extent:
            raise InputError("domain.extent", "is required with [initial]")
    if propagation:
        needed = len(propagation.start) if isinstance(propagation.start, list) else propagation.start + 1
        if case.initial and propagation.start != 0:
            raise InputError("propagation.start", "cannot choose a state, since [initial] gives it")
        if needed > case.ground_state.states:
            raise InputError("propagation.start", f"needs ground_state.states = {needed} or more; states count from 0")
    if propagation and propagation.equation == "heat":
        repels = system.electrons > 1 and system.repulsion and system.repulsion.kind != "none"
        for key, present in (
            ("system.nuclei", system.nuclei),
            ("system.trap", system.trap),
            ("system.magnetic_field", system.magnetic_field),
            ("system.potential", system.potential or system.potential_table),
            ("system.repulsion", repels),
            ("pulse", case.pulse),
            ("propagation.absorber", propagation.absorber),
        ):
            if present:
                advice = 'set it to "none"' if key == "system.repulsion" else "leave it out"
                raise InputError(key, f"has no place in the heat equation, which is free; {advice}")
