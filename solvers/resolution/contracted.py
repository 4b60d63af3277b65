"""The parts that all contracted bases share. Each cell has a few functions, combined from a fine Lobatto axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, prod
from typing import Any

from meshes.axis import Axis
from meshes.bases.cell_basis import Cuts
from meshes.decomposition import Decomposition
from meshes.tensors import Array
from solvers.errors import InputError
from solvers.model.system import System
from solvers.resolution.census import stored_grid_points
from solvers.resolution.costs import Census, Costs, Sizes
from solvers.resolution.design import COARSE_SHARE, Design, S, symmetries_of
from solvers.settings.request import B, MeshRequest

MOST_COUNT = 200  # functions per cell and direction, as the key basis.count allows


@dataclass(frozen=True, eq=False)
class ContractedDesign(Design[B, S]):
    """A design whose cells have a few functions each. `cuts` holds their bases, by direction and cell."""

    cuts: Cuts = ()

    def stored_arrays(self, space: S, state: Array) -> dict[str, tuple[Any, str]]:
        arrays: dict[str, tuple[Any, str]] = {}
        for direction, cut, density in zip("xyz", self.cuts, space.densities(state, space.quadrature), strict=False):
            own: dict[str, tuple[Any, str]] = {
                **{name: (getattr(cut[0].axis, name), "bohr") for name in ("nodes", "edges", "weights")},
                "ends": ([basis.ends for basis in cut], "bohr"),
                "orbitals": ([basis.orbitals for basis in cut], "1"),
                "density": (density, "1/bohr"),
                **{str(number): (basis.sources.T, "1") for number, basis in enumerate(cut)},
            }
            arrays |= {f"basis/{direction}/{name}": array for name, array in own.items()}
        return arrays

    @property
    def degree(self) -> int:
        return self.cuts[0][0].axis.degree

    @property
    def sizes(self) -> Sizes:
        """The number of functions, by direction and cell."""
        return [[basis.size for basis in cut] for cut in self.cuts]

    def _described(self, kind: str) -> str:
        return f"{' x '.join('/'.join(map(str, sizes)) for sizes in self.sizes)} {kind} functions"


class ContractedCosts(Costs):
    """The sizes of boxes that solve for their own functions and no others."""

    face_layers = 4  # a value and a slope, on two sides

    def __init__(self, design: ContractedDesign) -> None:
        self._design = design

    def cell_sizes(self, explicit: bool) -> tuple[Sizes, Sizes]:
        return self._design.sizes, self._design.sizes

    def stored_values(self, census: Census) -> int:
        return stored_grid_points(self._design.decomposition) + census.unknowns * self._design.keeps_coefficients


def check_counts(system: System, cuts: Cuts) -> None:
    """Raises InputError if a cell cannot hold all electrons of one spin."""
    if (fewest := prod(min(basis.size for basis in cut) for cut in cuts)) < max(system.symmetry.exclusion.block_sizes):
        raise InputError(
            "basis.count", f"leaves a cell with fewer functions ({fewest}) than there are electrons of one spin"
        )


def output_grid(system: System, request: MeshRequest, cuts: Cuts, axes: tuple[Axis, ...]) -> Decomposition:
    """Returns the boxes on these axes, with cells that begin where the bases' cells do."""
    starts = tuple(
        tuple(axis.elements_between(*basis.ends).start for basis in cut) for axis, cut in zip(axes, cuts, strict=True)
    )
    return Decomposition(axes, len(cuts[0]), 0, *symmetries_of(system, request), starts)


def coarser_counts(system: System, counts: Sequence[int]) -> tuple[int, ...]:
    """Returns the functions per cell of the coarser level."""
    return tuple(min(max(ceil(COARSE_SHARE * count), system.electrons + 1), count) for count in counts)


def per_cell(values: tuple | None, cells: int) -> list:
    """Repeats a single value for every cell. It returns an empty list if there is no value."""
    return [] if not values else list(values) * cells if len(values) == 1 else list(values)
