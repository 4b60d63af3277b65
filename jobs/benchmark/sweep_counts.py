"""The messages and the work of one Schwarz sweep in real time, worked out in one process for any number of ranks.

Each rank's space is built in turn, and the solvers' own code says what it requests. Work is counted in products of a
complex value with a matrix entry. That of a box is `Decomposition.work`, by which the boxes are dealt.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import ceil, prod
from typing import Any, NamedTuple

import numpy as np

from meshes.balance import deal_boxes
from meshes.contour import Contour
from meshes.fock.integrals import Share, chunks, pair_tables
from meshes.fock.ions import ENDS
from meshes.fock.passage import MOST_ENTRIES
from meshes.fock.sector import Sector, as_real
from meshes.fock.strings import ladder
from meshes.symmetry import Box
from meshes.tensors import Array
from solvers.backend.scatter import BLOCK
from solvers.distributed.determinant_space import DeterminantSpace
from solvers.distributed.determinant_tables import SUMMING_RANKS
from solvers.distributed.exchange import Exchange
from solvers.distributed.pair_space import PairSpace
from solvers.distributed.space import Space
from solvers.families.determinants.hamiltonian import shares_inner_work
from solvers.families.determinants.subdomains import edge_shape
from solvers.families.spherical.pairs.hamiltonian import open_faces
from solvers.families.spherical.pairs.subdomains import overlaps

COMPLEX, REAL = np.dtype(complex), np.dtype(float)
CLOSING_SUMS = 3  # that end a sweep: its change, its mismatch, and the failures


@dataclass(frozen=True, eq=False)
class Counts:
    """What all ranks do in one sweep."""

    deliveries: list[Array]  # for each, the bytes by sending and receiving rank; those within a rank are left out
    reductions: list[int]  # the bytes of each Allreduce
    phases: dict[str, Array]  # the work of each rank, in the parts of a sweep that wait for each other
    repeated: int = 0  # the further work that every rank does alike

    @property
    def messages(self) -> int:
        """The number of messages. A scatter joins all that one rank sends to another."""
        return sum(map(np.count_nonzero, self.deliveries))

    @property
    def bytes(self) -> int:
        return int(sum(table.sum() for table in self.deliveries))

    @property
    def work(self) -> Array:
        """The whole work of each rank."""
        return self.repeated + np.sum(list(self.phases.values()), axis=0)


class _Seat(NamedTuple):
    """A rank's place in a job, which is all that a space asks of its communicator until data moves."""

    rank: int
    size: int


def count_sweep(space: Space, ranks: int, stages: int) -> Counts:
    """Returns the counts for a step of so many stages, with all boxes of a space awake and dealt to so many ranks."""
    owners = deal_boxes(space.decomposition, ranks)
    if isinstance(space, PairSpace):
        stage = _stage_of_pairs(space, owners, ranks)
    elif isinstance(space, DeterminantSpace) and len(space.decomposition.channels) == 2:
        stage = _stage_of_determinants(space, owners, ranks)
    else:
        raise ValueError("only two electrons in partial waves, and determinants with outer electrons, can be counted")
    norms_and_closing = [stages * REAL.itemsize, CLOSING_SUMS * REAL.itemsize]
    phases = {name: stages * work for name, work in stage.phases.items()}
    return Counts(
        stages * stage.deliveries, stages * stage.reductions + norms_and_closing, phases, stages * stage.repeated
    )


def _stage_of_pairs(space: PairSpace, owners: dict[Box, int], ranks: int) -> Counts:
    """Counts one stage, in which H fetches the faces, and the local solves fetch the overlaps of the residual."""
    contour = Contour(space.decomposition.radial)

    def faces(own: PairSpace) -> Exchange:
        return Exchange(own, [face.piece for box in own.boxes for face in open_faces(own, contour, box)])

    def margins(own: PairSpace) -> Exchange:
        return Exchange(own, [piece for box in own.boxes for piece, _ in overlaps(own, box)])

    deliveries = [_delivery(space, owners, ranks, exchange_of) for exchange_of in (faces, margins)]
    return Counts(deliveries, [], {"boxes": _work_of_boxes(space, owners, ranks, owners)})


def _stage_of_determinants(space: DeterminantSpace, owners: dict[Box, int], ranks: int) -> Counts:
    """Counts one stage, which fills the tables for H and for the residual, and then solves from the outside in."""
    grid, sector = space.decomposition, space.decomposition.sector
    fill = _delivery(space, owners, ranks, lambda own: own.tables(COMPLEX).exchange)
    tables = space.tables(COMPLEX).parts
    reductions = [COMPLEX.itemsize * prod(edge_shape(tables[left].shape, left)) for left in (2, 1)]
    if ranks >= SUMMING_RANKS:
        reductions += 2 * [table.nbytes for table in tables[:2]]
    by_outer = [[box for box in owners if len(grid.outer_sites(box)) == left] for left in range(3)]
    holds_inner = np.isin(np.arange(ranks), [owners[box] for box in by_outer[0]])

    is_even = grid.symmetry.swaps_blocks
    if shares_inner_work(sector, ranks):
        reductions.append(COMPLEX.itemsize * sector.size)
        product = np.array([_work_of_share(sector, is_even, (rank, ranks)) for rank in range(ranks)])
    else:
        product = holds_inner * _work_of_share(sector, is_even, (0, 1))
    ends, chains = (_work_of_passage(space, count) for count in (len(ENDS), space.outskirts.chains.shape[1]))
    phases = {"determinants": product, "arrivals": holds_inner * ends}
    phases |= {f"boxes with {k} outside": _work_of_boxes(space, owners, ranks, by_outer[k]) for k in (2, 1, 0)}
    # Every rank follows an electron out through the ends for H, and out through the chains and back for the solves.
    return Counts([fill, fill], reductions, phases, ends + chains + ends)


def _delivery(space: Space, owners: dict[Box, int], ranks: int, exchange_of: Callable[[Any], Exchange | None]) -> Array:
    """Returns the bytes of one fetch by sending and receiving rank, with the padding that a `Mailbox` adds."""
    table, first_idle = np.zeros((ranks, ranks), int), max(owners.values()) + 1
    for rank in range(min(first_idle + 1, ranks)):
        seat: Any = _Seat(rank, ranks)
        exchange = exchange_of(type(space)(space.decomposition, seat, owners, **space.arguments))
        for sender, _, shape in exchange.requests if exchange else ():
            table[sender, rank] += COMPLEX.itemsize * BLOCK * ceil(prod(shape) / BLOCK)
    table[:, first_idle:] = table[:, first_idle : first_idle + 1]  # ranks without boxes all request the same
    np.fill_diagonal(table, 0)
    return table


def _work_of_boxes(space: Space, owners: dict[Box, int], ranks: int, boxes: Iterable[Box]) -> Array:
    work = np.zeros(ranks, int)
    for box in boxes:
        work[owners[box]] += space.decomposition.work(box)
    return work


def _work_of_share(sector: Sector, is_even: bool, share: Share) -> int:
    """Returns the work of one share of `Integrals.apply`, or of `apply_to_even`."""
    state, work = as_real(np.zeros(sector.shape, COMPLEX)), 0
    for _, table in pair_tables(sector, state, share, is_even) if sector.up and sector.down else ():
        work += sector.orbitals**2 * table[..., 0].size
    for spins in [sector] if is_even else [part for part in (sector, sector.swapped) if part.up]:
        steps = ladder(spins.orbitals, spins.up, min(spins.up, 2))
        for run in chunks(spins.shape[1], steps.sources.size * state.shape[2], steps.shape[1], share):
            work += len(steps.sources) * steps.sources.size * (run.stop - run.start)
    return work


def _work_of_passage(space: DeterminantSpace, functions: int) -> int:
    """Returns the work of a `Passage` through so many functions, in either direction."""
    grid, remainder = space.decomposition, space.remainder
    dense = functions * grid.channels[0] * remainder.size
    return (
        dense if dense <= MOST_ENTRIES else functions * remainder.next.size * (grid.sector.orbitals + grid.channels[0])
    )
