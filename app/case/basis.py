"""A case's side of its family of bases: what it needs of one, and its keys in the form that families read."""

from collections import defaultdict
from typing import Any

from app.case.model import system_of
from app.case.scaling import scale_of
from app.case.schema import BasisTable, Case, DomainTable, ParallelTable, SchwarzTable
from solvers.errors import InputError
from solvers.families.family import Changes, Family, Keys, Need, Wish
from solvers.families.registry import FAMILIES, choose_family, family_named
from solvers.model.system import System
from solvers.settings.capabilities import Capability
from solvers.settings.task import shares_one_orbital
from solvers.settings.tolerances import PAIR_RESONANCE_ACCURACY, UNPROMISED_ACCURACY, default_accuracy

TABLES = {"domain": DomainTable, "basis": BasisTable, "schwarz": SchwarzTable, "parallel": ParallelTable}
STEP_KEYS = "scheme", "equation", "absorber"  # of [propagation]; they help to choose the family
ACCURACY_RANGE = 1e-12, 0.1  # in the solvers' unit of energy; below it, rounding errors take over
LOOSEST_GUIDE = 1e-2  # likewise; an accuracy in hartree may exceed all the energies of a large system


def complete_basis(case: Case, needs_entries: bool) -> None:
    """Chooses the family, and fills in the defaults that follow from it."""
    system, given = system_of(case), _given_keys(case)
    set_keys(case, choose_family(Wish(given, system, needs_of_case(case, system), needs_entries)))
    family = family_of_case(case)
    set_keys(case, family.completed(keys_of(case)))
    if not case.accuracy and (promised := family.default_accuracy(given)):
        is_cusped = case.resonances and system.electrons > 1 and family.serves(Capability.PARTIAL_WAVES)
        case.accuracy = _default_accuracy(case, PAIR_RESONANCE_ACCURACY if is_cusped else promised, system)
    least, most = (limit * scale_of(case).energy for limit in ACCURACY_RANGE)
    if case.accuracy and not least * (1 - 1e-12) <= case.accuracy <= max(most, ACCURACY_RANGE[1]):
        limit = f"at least {least:g}" if case.accuracy < least else f"at most {max(most, ACCURACY_RANGE[1]):g}"
        raise InputError("accuracy", f"should be {limit}, not {case.accuracy!r}")


def family_of_case(case: Case) -> Family:
    """Returns the family of a completed case."""
    return family_named(case.basis.kind, case.basis.coupling, case.basis.storage)


def accuracy_of(case: Case, system: System) -> float:
    """Returns the accuracy that guides a completed case, whether it is promised or not, in hartree."""
    accuracy = case.accuracy or _default_accuracy(case, UNPROMISED_ACCURACY, system)
    scale = scale_of(case)
    return accuracy if scale.is_atomic else min(accuracy, LOOSEST_GUIDE * scale.energy)


def _default_accuracy(case: Case, wanted: float, system: System) -> float:
    """Returns the default accuracy as a share of the system's unit of energy, or of a hartree if that is less."""
    unit = scale_of(case).energy
    return float(
        f"{default_accuracy(max(wanted * min(1 / unit, 1), 1e2 * ACCURACY_RANGE[0]), system.has_bare_pairs) * unit:.2g}"
    )


def needs_of_case(case: Case, system: System) -> list[Need]:
    """Returns the capabilities that a case cannot do without, each with the key that asks for it."""
    ground, moving = case.ground_state, case.propagation
    bare = system.has_bare_pairs or (system.nuclei and system.attraction.roughness.pole)
    wanted = {
        Need(Capability.PROPAGATION, "[propagation]"): moving,
        Need(Capability.FORMULAS, "[initial]"): case.initial,
        Need(Capability.FORMULAS, "ground_state.guess"): ground.guess,
        Need(Capability.ALL_FLOWS, "ground_state.flow"): ground.flow != "accelerated",
        Need(Capability.ALL_TRANSMISSIONS, "schwarz.transmission"): case.schwarz.transmission != "robin",
        Need(Capability.ASSEMBLED_MATRICES, "schwarz.matrices"): case.schwarz.matrices == "assembled",
        Need(Capability.EXCITED_STATES, "ground_state.states", "excited states need {}"): ground.states > 1,
        Need(
            Capability.BARE_COULOMB, "basis.kind", 'a bare Coulomb law needs {}; or else take the law "mollified"'
        ): bare,
        Need(Capability.PERIODIC, "domain.periodic"): system.bloch,
        Need(Capability.BOUNDS, "domain.bounds"): system.bounds,
        Need(Capability.UNEQUAL_MASSES, "system.mass", "one per direction needs {}"): system.masses,
        Need(Capability.MAGNETIC_FIELD, "system.magnetic_field"): system.magnetic_field,
        Need(Capability.BOSONS, "system.statistics", "bosons need {}"): system.bosons,
        Need(Capability.CHANGING_POTENTIAL, "system.potential", "a t in it needs {}"): moving
        and system.potential
        and system.potential.formula.changes,
        Need(Capability.PARITY, "ground_state.parity"): ground.parity,
        Need(Capability.SCALING, "propagation.absorber", 'of the kind "scaling" needs {}'): moving and moving.scales,
        Need(Capability.SCALING, "[resonances]"): case.resonances,
        Need(Capability.VELOCITY_GAUGE, "propagation.gauge"): moving and moving.gauge == "velocity",
        Need(Capability.PHOTOELECTRONS, "observables.photoelectrons"): moving and case.observables.photoelectrons,
        Need(Capability.MOTION, "observables.kohn_sham", "with a [propagation] needs {}"): (
            moving and case.observables.kohn_sham and shares_one_orbital(system)
        ),
    }
    return [need for need, present in wanted.items() if present]


def unused_basis_keys(case: Case) -> dict[str, str]:
    """Returns each given key that only other families use, with the cause of that."""
    family, keys, given = family_of_case(case), keys_of(case), _given_keys(case)
    used, cause = family.used_keys(keys), f'{family.selected_by} is "{keys[family.selected_by]}"'
    return {key: cause for other in FAMILIES for key in other.keys if given[key] and key not in used}


def keys_of(case: Case) -> Keys:
    """Returns the keys that families read."""
    return keys_in(case.model_dump(include=set(TABLES)))


def keys_in(document: dict[str, Any]) -> Keys:
    """Returns the keys that families read, of a case that is given as nested dictionaries."""
    flat = {f"{table}.{name}": value for table in TABLES for name, value in document.get(table, {}).items()}
    return defaultdict(lambda: None, flat | {"system.dimension": document.get("system", {}).get("dimension")})


def set_keys(case: Case, changes: Changes) -> None:
    for key, value in changes.items():
        table, name = key.split(".")
        setattr(getattr(case, table), name, value)


def _given_keys(case: Case) -> Keys:
    """Returns the keys that differ from their defaults."""
    defaults = keys_in({name: table().model_dump() for name, table in TABLES.items()})
    given = {key: x for key, x in keys_of(case).items() if x != defaults[key]}
    steps = {f"propagation.{name}": getattr(case.propagation, name, None) for name in STEP_KEYS}
    return defaultdict(lambda: None, given | steps)
