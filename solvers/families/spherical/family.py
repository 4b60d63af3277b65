"""The keys of partial waves."""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil

from solvers.errors import InputError
from solvers.families.family import Changes, Family, Keys, Need, Refinement, Variations, Wish
from solvers.families.spherical.design import HIGHEST_L, L_PER_DEGREE, SphericalBasis, SphericalDesign
from solvers.resolution.design import Design
from solvers.settings.request import Basis, MeshRequest

EXTRA_LEVELS = 2  # of refinement in a study; the elements shrink to 0.64 of their size
LEAST_EXTRA_L = 2  # of a study with more channels; a single l may add nothing where parity keeps it empty


class SphericalVariations(Variations):
    """The variations of partial waves in a convergence study. Each box gets its edges by the rules."""

    def refined(self, keys: Keys, ran: Keys, given: Keys) -> Refinement:
        if edges := keys["basis.edges"]:
            halved = sorted([*edges, *[(left + right) / 2 for left, right in pairwise(edges)]])
            return Refinement({"basis.edges": halved}, "elements halved", "add to basis.edges")
        level = ran["basis.refinement"]
        varied, advice = f"refinement {level} to {level + EXTRA_LEVELS}", f"raise basis.refinement above {level}"
        return Refinement({"basis.refinement": level + EXTRA_LEVELS}, varied, advice)

    def widened(self, keys: Keys, least: float) -> tuple[float, Changes]:
        if not (edges := keys["basis.edges"]):
            return least, {}
        count = ceil(least / (edges[-1] - edges[-2]) - 1e-9)
        return least, {"basis.edges": [*edges, *[edges[-1] + least * ((k + 1) / count) for k in range(count)]]}

    def with_more_channels(self, keys: Keys) -> Refinement | None:
        if (highest := keys["basis.highest_l"]) is None:
            return None
        more = min(max(ceil(highest / L_PER_DEGREE**2), highest + LEAST_EXTRA_L), HIGHEST_L)
        return Refinement({"basis.highest_l": more}, f"highest l {highest} to {more}", "raise basis.highest_l")


class SphericalFamily(Family):
    """The family of partial waves, for one electron in a central potential."""

    name = "spherical coordinates"
    kinds: tuple[str, ...] = ("spherical",)
    electrons = 1
    coordinates, selected_by = "spherical", "domain.coordinates"
    keys: tuple[str, ...] = "basis.degree", "basis.edges", "basis.highest_l", "schwarz.overlap"
    chosen_keys: tuple[str, ...] = "basis.degree", "basis.highest_l"
    basis: type[Basis] = SphericalBasis
    design: type[Design] = SphericalDesign
    variations = SphericalVariations()

    def basis_of(self, keys: Keys) -> SphericalBasis:
        edges = tuple(keys["basis.edges"] or ()) or None
        return SphericalBasis(keys["basis.degree"], edges, keys["schwarz.overlap"], keys["basis.highest_l"])

    def resolved(self, request: MeshRequest[SphericalBasis]) -> Changes:
        return {"basis.degree": request.basis.degree, "basis.highest_l": request.basis.highest_l}

    def space_type(self) -> type:
        from solvers.distributed.channel_space import ChannelSpace

        return ChannelSpace

    def volunteers(self, wish: Wish) -> bool:
        return wish.keys["domain.coordinates"] == self.coordinates and wish.system.electrons == self.electrons

    def completed(self, keys: Keys) -> Changes:
        if keys["schwarz.matrices"] == "tensor":
            raise InputError("schwarz.matrices", 'is always "assembled" in spherical coordinates')
        return self.completed_edges(keys)

    def completed_edges(self, keys: Keys) -> Changes:
        if not (edges := keys["basis.edges"]):
            return {}
        extent = keys["domain.extent"] or edges[-1]
        if any(right - left < 1e-6 for left, right in pairwise(edges)):
            raise InputError("basis.edges", "should increase, by at least 1e-6 each")
        if edges[0] or abs(edges[-1] - extent) > 1e-12 * extent or len(edges) < 4:
            raise InputError("basis.edges", f"should run in three or more elements from 0 to the radius, {extent:g}")
        if (keys["domain.cells"] or 1) >= len(edges):
            raise InputError("domain.cells", f"exceeds the {len(edges) - 1} elements of basis.edges")
        if keys["basis.refinement"]:
            raise InputError("basis.refinement", "cannot refine a mesh that basis.edges fixes")
        return {"domain.extent": extent}

    def refusal(self, need: Need, others: Sequence[str]) -> InputError:
        return InputError(need.key, need.refusal.format("Cartesian coordinates, and this case has spherical ones"))
