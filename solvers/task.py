"""What is to be solved, and how well."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from mpi4py import MPI

from meshes.symmetry import Box
from solvers.backend.agreement import on_first_rank
from solvers.distributed.sleep import RoomCheck, with_partners
from solvers.errors import InputError
from solvers.ground_state.settings import FlowSettings
from solvers.initial.stored import StoredState
from solvers.model.experiment import Experiment
from solvers.model.expression import Expression
from solvers.model.system import System
from solvers.resolution.awake import likely_boxes, mean_field_is_a_guide
from solvers.resolution.census import can_be_listed
from solvers.resolution.design import Design, design_mesh, finer_design
from solvers.resolution.request import MeshRequest
from solvers.schwarz.settings import SchwarzSettings

SizeCheck = Callable[[Design, Design], None]  # of a design and the finest that goes with it; may raise InputError


@dataclass(frozen=True)
class Task:
    system: System
    experiment: Experiment | None  # the mesh must serve it too
    mesh: MeshRequest
    flow: FlowSettings
    schwarz: SchwarzSettings
    estimate_error: bool = True
    promised: bool = True  # missing the accuracy is a failure, and not just worth a warning
    initial: Expression | StoredState | None = None  # in place of the ground state
    normalize: bool = True

    def designs(self, request: MeshRequest, comm: MPI.Comm, check_size: SizeCheck) -> tuple[Design, Design]:
        """A design, and the finer one for its error. Collective.

        They are rank 0's, since processors that round differently could disagree on a mesh. A chosen box that does not
        fit gives up its room for Rydberg states; the error estimate will say what that costs.
        """

        def checked() -> tuple[Design, Design]:
            try:
                check_size(*(designs := self.unchecked_designs(request)))
            except InputError:
                if request.extent or not (self.experiment and self.experiment.laser.pulses):
                    raise
                check_size(*(designs := self.unchecked_designs(replace(request, roomy=False))))
            return designs

        return on_first_rank(comm, checked)

    def unchecked_designs(self, request: MeshRequest) -> tuple[Design, Design]:
        design = design_mesh(self.system, self.experiment, request)
        design = replace(design, awake=self._awake(design))
        refined = not design.cuts if self.initial else self.estimate_error
        return design, finer_design(self.system, design) if refined else design

    @property
    def mixes_spins(self) -> bool:
        """Whether the search for eigenstates projects onto the total spin."""
        return bool(self.system.multiplicity) and (self.system.dimension > 1 or self.mesh.states > 1)

    def _awake(self, design: Design) -> tuple[Box, ...]:
        if not self.mesh.neglected or design.cuts or self.initial or self.flow.guess or self.flow.kind != "accelerated":
            return ()
        if not mean_field_is_a_guide(self.system, design.extent) or not can_be_listed(design.decomposition):
            return ()
        likely = likely_boxes(design.decomposition, design.profiles, self.mesh.neglected)
        return tuple(with_partners(design.decomposition, likely, self.mixes_spins))


def room_check(design: Design, finest: Design, check_size: SizeCheck, comm: MPI.Comm) -> RoomCheck:
    """For boxes that are about to wake. The result is collective."""

    def check(awake: Sequence[Box]) -> None:
        on_first_rank(comm, lambda: check_size(*[replace(part, awake=tuple(awake)) for part in (design, finest)]))

    return check
