"""What a family of bases tells of its sizes, so that a run's memory and exchange can be predicted."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from meshes.symmetry import Box
from solvers.settings.schwarz import SchwarzSettings

Sizes = list[list[int]]  # by direction and cell


@dataclass(frozen=True)
class Census:
    """The sizes of a design, summed over the stored boxes that are awake."""

    boxes: int
    unknowns: int
    extended: int  # the unknowns of the local problems, with their overlaps
    largest: int  # the unknowns of the largest local problem
    exchanged: int  # values that the boxes fetch in one sweep
    faces: int  # values that they fetch for a product with H
    work: int  # multiplications in one matrix product along every axis of every local problem


@dataclass(frozen=True)
class Phase:
    """The settings of one part of a run that decide how much memory it needs."""

    schwarz: SchwarzSettings
    stages: int = 0  # of a window of real time; with none it is a search for bound states
    explicit: bool = False
    nested: int = 0  # steps of a nested flow
    check_bytes: int = 0  # of a PETSc scalar, if SLEPc checks the states
    complex_states: bool = False  # the bound states take twice the bytes
    krylov_vectors: int = 0  # complex ones, in a search for resonances


class Costs(ABC):
    """The sizes of one family's boxes, from which memory and exchange are predicted."""

    face_layers: int  # of a box, that a product with H fetches along one axis
    entries_per_row = 0  # of a sparse local matrix, if "assembled" asks for one
    has_channels = False  # `channel_count` differs from one, so the boxes must be counted one by one
    lists_boxes = False  # they are no products of cells, so `listed` counts them
    dense_bytes = 0.0  # that the dense matrices of the widest cell take

    @abstractmethod
    def cell_sizes(self, explicit: bool) -> tuple[Sizes, Sizes]:
        """Returns the unknowns that each cell owns, and those that it works on in an implicit or an explicit step."""

    def listed(self, boxes: list[Box]) -> Census:
        """Returns the census of these boxes, in a family that lists them."""
        raise NotImplementedError

    def channel_count(self, box: Box) -> int:
        """Returns the factor on the product of a box's cell sizes, where it has channels that those leave out."""
        return 1

    def stored_values(self, census: Census) -> int:
        """Returns the number of values that a result holds of one state."""
        return census.unknowns

    def work_per_unknown(self, extended: Sizes) -> float:
        """Returns the multiplications per unknown in a product along one axis, given the cells' extended sizes."""
        return sum(map(sum, extended)) / sum(map(len, extended))

    @abstractmethod
    def footprint(self, census: Census, phase: Phase) -> tuple[float, float]:
        """Returns the bytes that the ranks share as they do the unknowns, and those on every rank that has boxes."""
