"""The keys of determinants, and the cases that they take on unasked."""

from solvers.errors import InputError
from solvers.families.determinants.design import DeterminantBasis, DeterminantDesign, more_orbitals
from solvers.families.family import Changes, Family, Keys, Refinement, Variations, Wish
from solvers.settings.capabilities import Capability
from solvers.settings.request import MeshRequest
from solvers.settings.tolerances import DEFAULT_ACCURACY, UNPROMISED_ACCURACY

FEWEST_COORDINATES = 4  # from which they are the default; Lobatto elements can hardly afford so many
FEWEST_ELECTRONS = 3  # at rest; of two, no determinant saves anything
OWN_KEYS = "basis.orbitals", "basis.ion_states"
# A case that gives one of these means another family.
KEYS_OF_OTHERS = "basis.degree", "basis.edges", "basis.element_size", "basis.count", "schwarz.overlap"


class DeterminantVariations(Variations):
    """The variations of determinants in a convergence study."""

    def refined(self, keys: Keys, ran: Keys, given: Keys) -> Refinement:
        orbitals, level = keys["basis.orbitals"], ran["basis.refinement"]
        more = more_orbitals(orbitals, keys["system.dimension"])
        changes = {"basis.orbitals": more, "basis.refinement": level + 1}
        advice = "raise basis.orbitals" if given["basis.orbitals"] else f"raise basis.refinement above {level}"
        return Refinement(changes, f"{orbitals} to {more} orbitals, on smaller elements", advice)

    def with_more_channels(self, keys: Keys) -> Refinement | None:
        if not (states := keys["basis.ion_states"]):
            return None
        return Refinement(
            {"basis.ion_states": 2 * states}, f"{states} to {2 * states} ion states", "raise basis.ion_states"
        )


class DeterminantFamily(Family):
    """The family of determinants, as in docs/many-electrons.md."""

    name = "determinants"
    kinds, coupling, storage, selected_by = ("orbital",), "galerkin", "determinants", "basis.storage"
    keys, chosen_keys = ("basis.coupling", "domain.sleep_threshold", *OWN_KEYS), OWN_KEYS
    basis, design, variations = DeterminantBasis, DeterminantDesign, DeterminantVariations()

    def basis_of(self, keys: Keys) -> DeterminantBasis:
        return DeterminantBasis(keys["basis.orbitals"], keys["basis.ion_states"])

    def resolved(self, request: MeshRequest[DeterminantBasis]) -> Changes:
        return {"basis.orbitals": request.basis.orbitals, "basis.ion_states": request.basis.ion_states}

    def space_type(self) -> type:
        from solvers.distributed.determinant_space import DeterminantSpace

        return DeterminantSpace

    def default_accuracy(self, keys: Keys) -> float | None:
        if keys["basis.orbitals"]:
            return None
        at_rest = not keys["propagation.equation"]  # then a given kind promises what it does for the other orbitals
        return UNPROMISED_ACCURACY if keys["basis.kind"] and at_rest else DEFAULT_ACCURACY

    def volunteers(self, wish: Wish) -> bool:
        if self._is_named(wish):
            return True
        needed, system = {need.capability for need in wish.needs}, wish.system
        large = system.layout.coordinate_count >= FEWEST_COORDINATES
        large |= Capability.PHOTOELECTRONS in needed and system.electrons > 2
        foreign = wish.needs_entries or any(wish.keys[key] for key in (*KEYS_OF_OTHERS, "parallel.ranks_per_subdomain"))
        return large and not foreign and self.stores(wish)

    def prefers(self, wish: Wish) -> bool:
        return self._is_named(wish) or (not wish.keys["basis.kind"] and self.stores(wish))

    def stores(self, wish: Wish) -> bool:
        needed = [need.capability for need in wish.needs]
        moves, obstacle = Capability.PROPAGATION in needed, self._obstacle(wish)
        if self._is_named(wish) or (moves and wish.keys["basis.coupling"]):  # nothing else could serve it
            if obstacle:
                raise InputError(obstacle[0], f"{obstacle[1]}, as long as the basis is one of determinants")
            return True
        wanted = (moves or wish.system.electrons >= FEWEST_ELECTRONS) and not wish.keys["basis.storage"]
        system = wish.system  # a pole in a plane needs more nodes than the orbitals' integrals can afford
        wanted &= not (system.dimension > 1 and system.nuclei and system.attraction.roughness.pole)
        return wanted and not obstacle and self.serves(*needed)

    def _is_named(self, wish: Wish) -> bool:
        return wish.keys["basis.storage"] == self.storage or any(wish.keys[key] for key in OWN_KEYS)

    def _obstacle(self, wish: Wish) -> tuple[str, str] | None:
        """Returns the first key that rules determinants out, other than by a capability, and what it should be."""
        system, keys = wish.system, wish.keys
        moves = any(need.capability is Capability.PROPAGATION for need in wish.needs)
        most, dimensions = (1, "1 for a propagation") if moves else (2, "1 or 2")
        splits = keys["propagation.scheme"] in ("split", "alternating")
        absorbs_nothing = keys["propagation.absorber"] and not system.lets_electrons_leave
        obstacles = {
            ("system.spin", "should be that of fermions"): system.bosons or not system.multiplicity,
            ("system.dimension", f"should be {dimensions}"): system.dimension > most,
            ("basis.storage", 'should be "determinants"'): keys["basis.storage"] not in (None, self.storage),
            ("basis.count", "should give way to basis.orbitals"): keys["basis.count"],
            ("schwarz.symmetry", 'should be "mirrored"'): keys["schwarz.symmetry"],
            ("schwarz.multilevel", "should be false"): keys["schwarz.multilevel"],
            ("schwarz.window", "should be 1"): moves and keys["schwarz.window"],
            ("propagation.equation", "should be Schrödinger's"): keys["propagation.equation"] == "heat",
            ("propagation.scheme", 'should be "pade" or "crank-nicolson"'): splits,
            ("propagation.absorber", "needs electrons that can leave"): absorbs_nothing,
        }
        return next((obstacle for obstacle, present in obstacles.items() if present), None)
