"""The designs that a task is solved on, checked against the size of the job."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from mpi4py import MPI

from meshes.symmetry import Box
from solvers.backend.agreement import on_first_rank
from solvers.distributed.sleep import RoomCheck
from solvers.errors import InputError
from solvers.families.registry import design_mesh, family_of_request
from solvers.resolution.awake import mean_field_is_a_guide
from solvers.resolution.census import can_be_listed
from solvers.resolution.design import Design
from solvers.settings.request import MeshRequest
from solvers.settings.task import Task

SizeCheck = Callable[[Design, Design], None]  # of a design and the finest that goes with it; may raise InputError


def designs_for(task: Task, request: MeshRequest, comm: MPI.Comm, check_size: SizeCheck) -> tuple[Design, Design]:
    """Returns a design, and the finer one for its error. It is collective.

    They are rank 0's, since processors that round differently could disagree on a mesh. A chosen box that does not
    fit gives up its room for Rydberg states; the error estimate will say what that costs.
    """

    def checked() -> tuple[Design, Design]:
        family_of_request(request).design.check_request(task.system, request)
        try:
            check_size(*(designs := unchecked_designs(task, request)))
        except InputError:
            if request.extent or not (task.experiment and task.experiment.laser.pulses):
                raise
            check_size(*(designs := unchecked_designs(task, replace(request, roomy=False))))
        return designs

    return on_first_rank(comm, checked)


def unchecked_designs(task: Task, request: MeshRequest) -> tuple[Design, Design]:
    """Returns a design and the finer one for its error, whatever their size."""
    design = design_mesh(task.system, task.experiment, request)
    design = replace(design, awake=_first_awake(task, design))
    if not can_be_listed(design.decomposition):  # it will be refused, and the finer one can take long to build
        return design, design
    if task.initial:
        return design, design.oversampled(task.system)
    return design, design.finer(task.system) if task.estimate_error else design


def room_check(design: Design, finest: Design, check_size: SizeCheck, comm: MPI.Comm) -> RoomCheck:
    """Returns a collective check of the memory, for boxes that are about to wake."""

    def check(awake: Sequence[Box]) -> None:
        on_first_rank(comm, lambda: check_size(*[replace(part, awake=tuple(awake)) for part in (design, finest)]))

    return check


def _first_awake(task: Task, design: Design) -> tuple[Box, ...]:
    if not task.mesh.neglected or task.initial or task.flow.guess or task.flow.kind != "accelerated":
        return ()
    if not mean_field_is_a_guide(task.system, design.extent) or not can_be_listed(design.decomposition):
        return ()
    likely = design.likely_boxes(task.mesh.neglected)
    return tuple(design.decomposition.with_partners(likely, task.mixes_spins))
