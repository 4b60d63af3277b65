"""The families of bases, and the choice among them. It imports no PETSc."""

from solvers.errors import InputError
from solvers.families.determinants.family import DeterminantFamily
from solvers.families.elements.family import ElementFamily
from solvers.families.family import Changes, Family, Wish
from solvers.families.orbitals.family import OrbitalFamily
from solvers.families.spherical.family import SphericalFamily
from solvers.families.spherical.pairs.family import CoupledFamily
from solvers.families.traces.family import TraceFamily
from solvers.model.experiment import Experiment
from solvers.model.system import System
from solvers.resolution.design import Design
from solvers.settings.request import MeshRequest

# The first is the default. It serves every Cartesian case, and so also runs on the side, such as that of an ion.
FAMILIES: list[Family] = [
    ElementFamily(),
    DeterminantFamily(),
    OrbitalFamily(),
    TraceFamily(),
    SphericalFamily(),
    CoupledFamily(),
]


def default_request(accuracy: float, extent: float, neglected: float = 0.0) -> MeshRequest:
    """Returns a request of the default family, with every other choice left to the rules."""
    return MeshRequest(FAMILIES[0].basis(), accuracy, extent, neglected=neglected)


def design_mesh(system: System, experiment: Experiment | None, request: MeshRequest) -> Design:
    """Returns the design for a request, from the family of its basis."""
    return family_of_request(request).design.for_request(system, experiment, request)


def family_of_request(request: MeshRequest) -> Family:
    """Returns the family whose basis a request asks for."""
    (family,) = (family for family in FAMILIES if type(request.basis) is family.basis)
    return family


def family_named(kind: str | None, coupling: str | None, storage: str | None = None) -> Family:
    """Returns the family that these values of basis.kind, basis.coupling and basis.storage select."""
    candidates = [family for family in FAMILIES if kind in family.kinds] or FAMILIES[:1]
    if not coupling or not candidates[0].coupling:
        return candidates[-1]
    if found := [family for family in candidates if family.coupling == coupling]:
        return next((family for family in found if family.storage == storage), found[-1])
    kinds = dict.fromkeys(kind for family in FAMILIES if family.coupling == coupling for kind in family.kinds)
    wanted = " or ".join(f'"{kind}"' for kind in kinds)
    raise InputError("basis.coupling", f'"{coupling}" needs basis.kind = {wanted}, not "{kind}"')


def choose_family(wish: Wish) -> Changes:
    """Returns the keys that select the family of a case, and raises InputError if that cannot serve it."""
    kind, coupling = wish.keys["basis.kind"], wish.keys["basis.coupling"]
    kind = kind or next((family for family in FAMILIES if family.volunteers(wish)), FAMILIES[0]).kinds[0]
    coupling = coupling or next(family for family in FAMILIES if kind in family.kinds and family.prefers(wish)).coupling
    last = family_named(kind, coupling)
    family = next(x for x in FAMILIES if x is last or (coupling and x.coupling == coupling and x.stores(wish)))
    if wish.keys["basis.storage"] not in (None, family.storage):
        raise InputError("basis.storage", f'should be "{family.storage}" for {family.name}')
    for need in wish.needs:
        if not family.serves(need.capability):
            alike = [other for other in FAMILIES if other.coordinates == family.coordinates]
            able = [other for other in alike if other.serves(*[need.capability for need in wish.needs])]
            raise family.refusal(need, list(dict.fromkeys(map(_selection, able))))
    return {"basis.kind": kind, "basis.coupling": coupling} | (
        {} if family is last else {"basis.storage": family.storage}
    )


def _selection(family: Family) -> str:
    """Returns the keys that select a family, as a message shows them."""
    coupling = f' with basis.coupling = "{family.coupling}"' if family.coupling else ""
    return f'basis.kind = "{family.kinds[0]}"{coupling}'
