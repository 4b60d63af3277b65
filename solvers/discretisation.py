"""Builds the objects of either family of bases. The modal one loads late, since SciPy's sparse package is slow to."""

from typing import Protocol

from mpi4py import MPI

from meshes.symmetry import Box
from meshes.tensors import Array
from solvers.distributed.interpolation import Interpolation
from solvers.distributed.space import Space
from solvers.model.system import System
from solvers.resolution.design import Design
from solvers.schwarz.overlapping import OverlappingSubdomains
from solvers.schwarz.subdomains import LocalSetUp, Subdomains


class Transfer(Protocol):
    """Carries states to a finer or coarser basis on the same boxes. Collective."""

    def __call__(self, state: Array) -> Array: ...

    def destroy(self) -> None: ...


def space_of(design: Design, comm: MPI.Comm, owners: dict[Box, int] | None = None) -> Space:
    """Collective."""
    if not design.cuts:
        return Space(design.decomposition, comm, owners)
    from solvers.modal.space import ModalSpace

    return ModalSpace(design.decomposition, design.cuts, comm, owners)


def subdomains_of(space: Space, system: System, set_up: LocalSetUp) -> Subdomains:
    """Collective."""
    if not space.modal:
        return OverlappingSubdomains(space, system, set_up)
    from solvers.modal.subdomains import ModalSubdomains

    return ModalSubdomains(space, system, set_up)  # type: ignore[arg-type]


def transfer_between(source: Space, target: Space) -> Transfer:
    """The spaces have each box on the same rank."""
    if not source.modal:
        return Interpolation(source, target)
    from solvers.modal.space import BasisChange

    return BasisChange(source, target)  # type: ignore[arg-type]


def transferred(states: list[Array], source: Space, target: Space) -> list[Array]:
    """Collective."""
    transfer = transfer_between(source, target)
    results = list(map(transfer, states))
    transfer.destroy()
    return results
