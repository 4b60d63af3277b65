"""What is to be solved, and how well."""

from collections.abc import Callable
from dataclasses import dataclass

from mpi4py import MPI

from solvers.backend.agreement import on_first_rank
from solvers.ground_state.settings import FlowSettings
from solvers.model.experiment import Experiment
from solvers.model.expression import Expression
from solvers.model.system import System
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
    initial: Expression | None = None  # in place of the ground state
    normalize: bool = True

    def designs(self, request: MeshRequest, comm: MPI.Comm, check_size: SizeCheck) -> tuple[Design, Design]:
        """A design, and the finer one for its error. Collective.

        They are rank 0's, since processors that round differently could disagree on a mesh.
        """

        def checked() -> tuple[Design, Design]:
            design = design_mesh(self.system, self.experiment, request)
            refined = not design.cuts if self.initial else self.estimate_error
            finer = finer_design(self.system, design) if refined else design
            check_size(design, finer)
            return design, finer

        return on_first_rank(comm, checked)
