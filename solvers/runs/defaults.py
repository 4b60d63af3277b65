"""The choices that a task gets before anything is solved."""

from dataclasses import replace
from math import inf

from meshes.bounds import nearest_open_wall
from solvers.ground_state.check import RESIDUAL
from solvers.model.absorber import Absorber
from solvers.model.experiment import Experiment
from solvers.model.system import System
from solvers.resolution.agitation import agitation_of
from solvers.resolution.drive import Drive
from solvers.resolution.extent import default_absorber
from solvers.resolution.faintness import default_neglected_norm
from solvers.resolution.open_box import fitting_absorber, fitting_scaling
from solvers.settings.capabilities import Capability
from solvers.settings.request import MeshRequest
from solvers.settings.task import Task

ORDINARY_FIELD = 5e-3  # in which a loose basis gets the usual Schwarz tolerance; empirical
MOST_NEGLECTED = 0.1  # the limit of domain.sleep_threshold


def with_defaults(task: Task) -> Task:
    """Chooses what sleeping boxes may neglect, an absorber, and the flow's tolerance where that is zero."""
    system, experiment, mesh, tolerances = task.system, task.experiment, task.mesh, task.tolerances
    if mesh.serves(Capability.SLEEP) and not task.sleep_is_given:
        usual = tolerances.neglected_norm(task.schwarz.tolerance)
        if experiment and experiment.laser.pulses and system.lets_electrons_leave and not experiment.photoelectrons:
            usual = min(mesh.basis.drowsiness * usual, MOST_NEGLECTED)
        mesh = replace(mesh, neglected=default_neglected_norm(system, experiment, usual))
    if experiment and experiment.absorber and experiment.absorber.scales:
        experiment = replace(experiment, absorber=_completed_scaling(task, experiment, experiment.absorber))
    if experiment and experiment.potential:
        experiment = replace(experiment, agitation=agitation_of(system, experiment, mesh))
    if experiment and not experiment.absorber and (absorber := _absorber(task, experiment)):
        experiment = replace(experiment, absorber=absorber, absorber_is_chosen=True)

    residual = tolerances.flow_residual(mesh.basis.hermitian)
    if task.check:
        residual = min(residual, RESIDUAL)
    if experiment:  # the state itself must be as good as the steps that follow
        residual = min(residual, task.schwarz.tolerance)
    flow = replace(task.flow, tolerance=task.flow.tolerance or residual)
    return replace(task, experiment=experiment, mesh=mesh, flow=flow)


def default_schwarz_tolerance(system: System, experiment: Experiment | None, mesh: MeshRequest) -> float:
    """Returns the Schwarz tolerance. That of a loose basis goes with the field, lest it hide a weak response."""
    usual, most = mesh.tolerances.schwarz, mesh.basis.looseness
    if most == 1 or not experiment:
        return usual
    strength = max([Drive.of(system, experiment).field, *[kick.strength for kick in experiment.laser.kicks]])
    return float(f"{usual * min(max(strength / ORDINARY_FIELD, 1 / most), most):.1g}")


def _completed_scaling(task: Task, experiment: Experiment, given: Absorber) -> Absorber:
    room = nearest_open_wall(task.system.box(task.mesh.extent)) if task.mesh.extent else inf
    fitting = fitting_scaling(task.system, experiment, task.tolerances, room)
    return Absorber(given.width or fitting.width, 0.0, given.angle or fitting.angle)


def _absorber(task: Task, experiment: Experiment) -> Absorber | None:
    laser, is_open = experiment.laser, task.system.lets_electrons_leave and not task.mesh.extent
    if task.mesh.serves(Capability.PARTIAL_WAVES) and is_open and (laser.pulses or laser.kicks):
        may_scale = experiment.velocity_gauge and not any(kick.time for kick in laser.kicks)
        fitting = fitting_scaling if may_scale else fitting_absorber
        return fitting(task.system, experiment, task.tolerances)
    shaken_off = experiment.agitation and experiment.agitation.reaches_the_walls and task.system.lets_electrons_leave
    if shaken_off and not task.mesh.extent:
        return fitting_absorber(task.system, experiment, task.tolerances)
    return default_absorber(task.system, experiment, task.mesh)
