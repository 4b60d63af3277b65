"""The boxes of this rank, and the local half of a sweep: each marches a correction through the window.

The residual holds the neighbours' last data, so the correction obeys the homogeneous transmission condition.
A subclass says which functions the boxes have, and how the residual reaches them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from meshes.layout import cell_indices
from meshes.mirror import Region
from meshes.symmetry import Box
from meshes.tensors import Array
from meshes.transmission import Transmission
from solvers.backend import profiling
from solvers.distributed.operator import Operator, kick_phase
from solvers.distributed.space import Space
from solvers.errors import ConvergenceError
from solvers.local.solver import Demand, LocalFailure, LocalSolver
from solvers.model.absorber import Absorber
from solvers.schwarz.stage import Stage

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True)
class LocalSetUp:
    """Everything that fixes the local matrices and their solvers."""

    shifts: tuple[complex, ...]
    transmission: Transmission
    demand: Demand
    matrices: str
    absorber: Absorber | None = None
    change: Callable[[Region], Array] | None = None  # of the potential since time zero, on a region of the whole grid
    static: bool = False  # every solve has the field `demand.strongest_field`, so the matrices may be factored with it
    steady: bool = False  # every solve has the same H, with no field


@dataclass(frozen=True, eq=False)
class Subdomain:
    """One box with its local solver for each shift."""

    box: Box
    nodes: list[Array]
    solvers: dict[complex, LocalSolver]
    core: Region = ()  # the part of a correction that the box keeps
    determinants: "tuple[sparse.spmatrix, sparse.spmatrix] | None" = None  # to the solvers' unknowns, and back

    def step(self, stage: Stage, load: Array, previous: Array | None) -> Array:
        """Returns the box's correction after `stage`, given the one before it."""
        if previous is None:
            return self._solve(stage, load)
        if any(stage.kick):
            previous *= kick_phase(stage.kick, self.nodes)
        return self._solve(stage, load + stage.gain * previous) - stage.carry * previous

    def _solve(self, stage: Stage, load: Array) -> Array:
        solver = self.solvers[stage.shift]
        if any(stage.vector_potential):  # a change of gauge takes it off, as far as the mesh resolves the phase
            phase = kick_phase(stage.vector_potential, self.nodes)
            return solver.solve(phase * load, stage.field) * phase.conj()
        if self.determinants is None:
            return solver.solve(load, stage.field)
        reduce, expand = self.determinants
        return (expand @ solver.solve(reduce @ load.ravel(), stage.field)).reshape(load.shape)


class Subdomains(ABC):
    """The local problems of this rank's boxes. Creating, correcting and destroying are collective."""

    hamiltonian: Operator
    form: str  # of the local matrices
    exact = False  # one sweep solves a stage, from no guess
    repeatable = True  # further sweeps on what one leaves bring it nearer to the solution
    may_stall = False  # the sweeps of a long time step may need Anderson's mixing to converge

    def __init__(self, space: Space) -> None:
        self.space = space
        self._comm = space.comm.Split(space.comm.rank // space.decomposition.team)  # type: ignore[attr-defined]
        self._members: list[Subdomain] = []
        self._failure = ""

    def correct(
        self, stages: Sequence[Stage], residuals: Sequence[Array], states: Sequence[Array]
    ) -> tuple[float, float]:
        """Marches each box's correction through the stages, and adds its core to `states`.

        Returns the paper's residuals, as L2 norms over the interfaces and the stages' weights: the change of the
        iterate, and the mismatch between neighbours after it.
        """
        totals = np.zeros(2)
        marching: list[Array | None] = [None] * len(self._members)

        def solved(stage: Stage, loads: Iterable[Array], kept: bool) -> Iterator[Array]:
            for index, (member, load) in enumerate(zip(self._members, loads, strict=True)):
                correction = self._step(member, stage, load, marching[index])
                marching[index] = correction if kept else None
                yield correction

        with profiling.timed(profiling.SWEEP):
            for number, (stage, residual, state) in enumerate(zip(stages, residuals, states, strict=True)):
                self._glue(solved(stage, self._loads(residual), bool(stage.weight) or number + 1 < len(stages)), state)
                if stage.weight:
                    corrections = [correction for correction in marching if correction is not None]
                    totals += stage.weight * np.array(self._on_interfaces(corrections, state))
            return self._agreed(totals)

    def solved(self, stage: Stage, load: Array) -> Array:
        """Returns the solution of a stage's equations, where the subdomains are `exact`. It is collective."""
        with profiling.timed(profiling.SWEEP):
            blocks = zip(self._members, self.space.blocks(load), strict=True)
            parts = [member.step(stage, block, None).ravel() for member, block in blocks]
        return parts[0] if len(parts) == 1 else np.concatenate([load[:0], *parts])

    def destroy(self) -> None:
        for member in self._members:
            for solver in member.solvers.values():
                solver.destroy()
        self._members = []
        self._comm.Free()
        self.hamiltonian.destroy()
        self.space.destroy()

    def _step(self, member: Subdomain, stage: Stage, load: Array, previous: Array | None) -> Array:
        """Returns a box's correction, or zeros after a failure, so that no rank waits for this one's exchanges."""
        try:
            return 0 * load if self._failure else member.step(stage, load, previous)
        except LocalFailure as error:
            self._failure = f"the KSP of box {list(cell_indices(member.box))} failed: {error}"
            return 0 * load

    def _agreed(self, squares: Array) -> tuple[float, float]:
        """Ends a sweep: returns the roots of two sums over the ranks, or raises any rank's failure on all of them."""
        failure, self._failure = self._failure, ""
        change, mismatch, failures = np.sqrt(self.space.total(np.append(squares, bool(failure)))).tolist()
        if failures:
            raise ConvergenceError(next(filter(None, self.space.comm.allgather(failure))))
        return change, mismatch

    def _glue(self, corrections: Iterable[Array], state: Array) -> None:
        """Adds the core of each member's correction to `state`. It is collective."""
        for member, correction, target in zip(self._members, corrections, self.space.blocks(state), strict=True):
            target += correction[member.core]

    @abstractmethod
    def _loads(self, residual: Array) -> Iterable[Array]:
        """Returns the residual as each box of this rank sees it. It is collective."""

    @abstractmethod
    def _on_interfaces(self, corrections: list[Array], state: Array) -> tuple[float, float]:
        """Returns this rank's part of the squared change and the squared mismatch. It is collective."""
