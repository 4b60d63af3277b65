"""What the rules choose for a propagation once its start is known. A resumed run keeps them."""

from dataclasses import dataclass, replace

from app.case.schema import Case
from app.case.translation import advised_step, clock_of
from solvers.backend.agreement import on_first_rank
from solvers.dynamics.clock import Clock
from solvers.dynamics.trial import tried_step
from solvers.keeper import Keeper
from solvers.model.experiment import Photoelectrons
from solvers.observables.defaults import with_choices
from solvers.prepared import Prepared
from solvers.resolution.drive import Drive
from solvers.resolution.faintness import negligible_norm
from solvers.task import Task


@dataclass(frozen=True)
class Choices:
    clock: Clock
    advised_step: float
    radius: float | None
    frames: int | None
    photoelectrons: Photoelectrons | None
    neglected: float | None = None  # the norm that sleeping boxes may neglect, where a faint yield lowers it

    @classmethod
    def of(cls, case: Case, task: Task, start: Prepared, departure: Prepared) -> "Choices":
        """Collective."""
        experiment, comm = task.experiment, start.space.comm
        assert experiment
        advised = on_first_rank(comm, lambda: advised_step(case, task, start.design, departure))
        clock = clock_of(case, task, advised)
        if clock.scheme.explicit:
            advised = min(tried_step(task, departure, clock.time_step), advised)
            clock = clock_of(case, task, advised)
        chosen = on_first_rank(comm, lambda: with_choices(task.system, experiment, start, clock))
        neglected = None
        if case.domain.sleep_threshold is None and task.system.lets_electrons_leave and experiment.laser.pulses:
            faint = negligible_norm(Drive.of(task.system, experiment), start.design.profiles, task.mesh.accuracy)
            neglected = min(comm.bcast(faint), task.mesh.neglected)
        return cls(clock, advised, chosen.radius, chosen.frames, chosen.photoelectrons, neglected)

    def lasting(self, duration: float) -> "Choices":
        return replace(self, clock=self.clock.extended(duration))

    def applied(self, task: Task) -> Task:
        assert task.experiment
        experiment = replace(
            task.experiment,
            duration=self.clock.duration,
            radius=self.radius,
            frames=self.frames,
            photoelectrons=self.photoelectrons,
        )
        return replace(
            task, experiment=experiment, mesh=replace(task.mesh, neglected=self.neglected or task.mesh.neglected)
        )


def with_kept_absorber(task: Task, keeper: Keeper, resumed: bool) -> Task:
    """A resumed run keeps the absorber that was chosen for its box, or the lack of one."""
    experiment = task.experiment
    if not experiment or (experiment.absorber and not experiment.absorber_is_chosen):
        return task
    absorber = keeper.find("absorber") if resumed else experiment.absorber
    keeper.keep("absorber", absorber)
    return replace(task, experiment=replace(experiment, absorber=absorber, absorber_is_chosen=bool(absorber)))
