"""The keys of Galerkin orbitals, and the cases that they take on unasked."""

from collections.abc import Sequence

from solvers.errors import InputError
from solvers.families.family import Changes, ContractedFamily, Keys, Need, Refinement, Variations, Wish
from solvers.families.orbitals.bases import OrbitalBasis
from solvers.families.orbitals.design import OrbitalDesign, more_orbitals
from solvers.settings.capabilities import Capability
from solvers.settings.request import MeshRequest

# Both limits are empirical. Lobatto elements need some fifty nodes per axis, which four coordinates can hardly afford,
# and these orbitals need ten to thirty functions (docs/galerkin-orbitals.md).
FEWEST_COORDINATES = 4  # from which Galerkin orbitals are the default
MOST_FOR_TRACES = 4  # coordinates, beyond which basis.kind = "orbital" means them, and not the coupling by traces
# A case that gives one of these means another family, of another kind or of the same one.
KEYS_OF_OTHER_KINDS = "basis.degree", "basis.edges", "basis.element_size", "basis.count", "schwarz.overlap"
KEYS_OF_OTHER_COUPLINGS = "basis.overlap", "basis.barrier", "basis.face_gaussians", "basis.report_overlaps"


class OrbitalVariations(Variations):
    """The variations of Galerkin orbitals in a convergence study."""

    def refined(self, keys: Keys, ran: Keys, given: Keys) -> Refinement:
        counts, more = keys["basis.count"], list(more_orbitals(keys["basis.count"], 2))
        return Refinement({"basis.count": more}, f"{sum(counts)} to {sum(more)} functions", "raise basis.count")


class OrbitalFamily(ContractedFamily):
    """The family of Galerkin orbitals, as in docs/galerkin-orbitals.md. It serves bound states only."""

    name = "Galerkin orbitals"
    kinds, coupling, selected_by = ("orbital",), "galerkin", "basis.coupling"
    keys, chosen_keys = ("basis.coupling", "basis.count"), ("basis.count",)
    basis, design, variations = OrbitalBasis, OrbitalDesign, OrbitalVariations()

    def basis_of(self, keys: Keys) -> OrbitalBasis:
        return OrbitalBasis(tuple(keys["basis.count"] or ()) or None)

    def resolved(self, request: MeshRequest[OrbitalBasis]) -> Changes:
        return {"basis.count": list(request.basis.counts or ())}

    def space_type(self) -> type:
        from solvers.families.orbitals.space import GalerkinSpace

        return GalerkinSpace

    def volunteers(self, wish: Wish) -> bool:
        if wish.keys["basis.coupling"] == self.coupling:
            return True
        large = wish.system.layout.coordinate_count >= FEWEST_COORDINATES
        return large and not wish.needs_entries and self._fits(wish, KEYS_OF_OTHER_KINDS)

    def prefers(self, wish: Wish) -> bool:
        needed = {need.capability for need in wish.needs} & {Capability.BARE_COULOMB, Capability.EXCITED_STATES}
        large = wish.system.layout.coordinate_count > MOST_FOR_TRACES
        return bool(needed or large or not wish.keys["basis.kind"]) and self._fits(wish, KEYS_OF_OTHER_COUPLINGS)

    def refusal(self, need: Need, others: Sequence[str]) -> InputError:
        return InputError("basis.coupling", f'"galerkin" cannot serve this {need.key}; use {others[0]}')

    def _fits(self, wish: Wish, foreign: Sequence[str]) -> bool:
        """Tells whether this family serves all needs of a case, and the case gives no `foreign` key."""
        return self.serves(*[need.capability for need in wish.needs]) and not any(wish.keys[key] for key in foreign)
