"""The keys of coupled partial waves."""

from solvers.families.family import Changes, Keys, Refinement
from solvers.families.spherical.family import SphericalFamily, SphericalVariations
from solvers.families.spherical.pairs.design import CoupledBasis, CoupledDesign
from solvers.settings.request import MeshRequest

LIMITS = "basis.highest_l", "basis.highest_total_l", "basis.highest_inner_l"
EXTRA_INNER_L, EXTRA_TOTAL_L = 1, 2  # of a study with more channels


class CoupledVariations(SphericalVariations):
    """The variations of coupled partial waves in a convergence study."""

    def with_more_channels(self, keys: Keys) -> Refinement | None:
        """Raises all limits, if there is a field. Else the energies are those of the limit of high l already."""
        _, total, inner = limits = [keys[key] for key in LIMITS]
        if None in limits:
            return None
        added = EXTRA_INNER_L + EXTRA_TOTAL_L, EXTRA_TOTAL_L, EXTRA_INNER_L
        changes = {key: limit + extra for key, limit, extra in zip(LIMITS, limits, added, strict=True)}
        varied = f"L {total} to {total + EXTRA_TOTAL_L}, inner l {inner} to {inner + EXTRA_INNER_L}"
        return Refinement(changes, varied, f"raise {LIMITS[1]} and {LIMITS[2]}")


class CoupledFamily(SphericalFamily):
    """The family of coupled partial waves, for two electrons in a central potential."""

    name = "two electrons in spherical coordinates"
    kinds, electrons = ("coupled",), 2
    keys = *SphericalFamily.keys, *LIMITS[1:], "domain.sleep_threshold"
    chosen_keys = "basis.degree", *LIMITS
    basis, design, variations = CoupledBasis, CoupledDesign, CoupledVariations()

    def basis_of(self, keys: Keys) -> CoupledBasis:
        edges = tuple(keys["basis.edges"] or ()) or None
        return CoupledBasis(keys["basis.degree"], edges, keys["schwarz.overlap"], *[keys[key] for key in LIMITS])

    def resolved(self, request: MeshRequest) -> Changes:
        return {key: getattr(request.basis, key.removeprefix("basis.")) for key in self.chosen_keys}

    def space_type(self) -> type:
        from solvers.distributed.pair_space import PairSpace

        return PairSpace

    def completed(self, keys: Keys) -> Changes:
        return self.completed_edges(keys) | {"schwarz.matrices": "tensor"}
