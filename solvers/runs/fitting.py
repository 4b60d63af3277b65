"""The phases of a run, and whether they fit the job."""

from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np
from petsc4py import PETSc

from solvers.errors import InputError
from solvers.observables.defaults import with_photoelectron_grid
from solvers.resolution.costs import Phase
from solvers.resolution.design import Design
from solvers.resolution.memory import Room, check_size
from solvers.resolution.time_step import advised_step, clock_of
from solvers.settings.task import Task
from solvers.states.meshing import SizeCheck

SHORT_FLOW = 50  # steps that a nested flow with no horizon must have room for; empirical, and low so as to refuse few
LARGEST_INDEX = int(np.iinfo(PETSc.IntType).max)


def phases_of(task: Task, design: Design, finest: Design, propagates: bool) -> list[tuple[Design, Phase]]:
    """Returns the phases of a run that need memory, each with its design. The propagation comes last."""
    search = _search_phase(task)
    phases, flow = [(finest, search)], task.flow
    if flow.kind == "nested" and not task.initial:
        steps = min(flow.steps_to_horizon(flow.time_step or inf), flow.max_iterations)
        phases.append((design, replace(search, nested=int(steps if flow.horizon else min(steps, SHORT_FLOW)))))
    if task.check and not task.initial:
        phases.append((design, replace(search, check_bytes=np.dtype(PETSc.ScalarType).itemsize)))
    if task.experiment and propagates:
        clock = clock_of(task, design, advised_step(task, design))
        phases.append((design, Phase(task.schwarz, clock.stages_per_window or 2, clock.scheme.explicit)))
    return phases


def _search_phase(task: Task) -> Phase:
    return Phase(task.schwarz, complex_states=task.system.has_complex_states)


def check_teams(task: Task, ranks: int) -> None:
    if ranks % task.mesh.team:
        raise InputError("parallel.ranks_per_subdomain", f"{task.mesh.team} should divide the number of ranks, {ranks}")


def size_check(task: Task, room: Room, propagates: bool) -> SizeCheck:
    def check_phases(design: Design, finest: Design) -> None:
        check_size(finest, _search_phase(task), room)  # before the clock, which costs time
        for part, phase in phases_of(task, design, finest, propagates)[1:]:
            check_size(part, phase, room)

    def what_would_fit(design: Design) -> str:
        for smaller, keys in design.smaller():
            with suppress(InputError):
                check_phases(smaller, smaller.finer(task.system) if task.estimate_error else smaller)
                return f"; {keys} would fit"
        return ""

    def check(design: Design, finest: Design) -> None:
        try:
            check_phases(design, finest)
        except InputError as error:
            raise InputError(error.key, error.problem + what_would_fit(design)) from None
        if task.experiment:
            with_photoelectron_grid(task.system, task.experiment, design)

    return check
