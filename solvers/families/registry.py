"""The families of bases, and the choice among them. It imports no PETSc."""

from solvers.errors import InputError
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
    (family,) = (family for family in FAMILIES if type(request.basis) is family.basis)
    return family.design.for_request(system, experiment, request)


def family_named(kind: str | None, coupling: str | None) -> Family:
    """Returns the family that these values of basis.kind and basis.coupling select."""
    candidates = [family for family in FAMILIES if kind in family.kinds] or FAMILIES[:1]
    if not coupling or not candidates[0].coupling:
        return candidates[-1]
    if found := [family for family in candidates if family.coupling == coupling]:
        return found[0]
    wanted = " or ".join(f'"{kind}"' for family in FAMILIES if family.coupling == coupling for kind in family.kinds)
    raise InputError("basis.coupling", f'"{coupling}" needs basis.kind = {wanted}, not "{kind}"')


def choose_family(wish: Wish) -> Changes:
    """Returns basis.kind and basis.coupling for a case, and raises InputError if their family cannot serve it."""
    kind, coupling = wish.keys["basis.kind"], wish.keys["basis.coupling"]
    kind = kind or next((family for family in FAMILIES if family.volunteers(wish)), FAMILIES[0]).kinds[0]
    coupling = coupling or next(family for family in FAMILIES if kind in family.kinds and family.prefers(wish)).coupling
    family = family_named(kind, coupling)
    for need in wish.needs:
        if not family.serves(need.capability):
            alike = [other for other in FAMILIES if other.coordinates == family.coordinates]
            able = [other for other in alike if other.serves(*[need.capability for need in wish.needs])]
            raise family.refusal(need, list(map(_selection, able)))
    return {"basis.kind": kind, "basis.coupling": coupling}


def _selection(family: Family) -> str:
    """Returns the keys that select a family, as a message shows them."""
    coupling = f' with basis.coupling = "{family.coupling}"' if family.coupling else ""
    return f'basis.kind = "{family.kinds[0]}"{coupling}'
