"""The default extent and absorber: room for the bound state, and for what a pulse sets free."""

from math import inf, sqrt

import numpy as np

from solvers.model.absorber import Absorber
from solvers.model.experiment import Experiment
from solvers.model.system import System
from solvers.resolution.drive import Drive
from solvers.resolution.mean_field import mean_field
from solvers.resolution.open_box import fastest_speed, fitting_absorber, open_reach
from solvers.resolution.sizes import TYPICAL_REACH, outermost_centre, round_up, state_size
from solvers.settings.capabilities import Capability
from solvers.settings.request import MeshRequest
from solvers.settings.tolerances import Tolerances

DOUBLINGS, BOUND_DOUBLINGS = 3, 10  # of the trial box in which a level must die out, and one that is surely bound
BEYOND_JUMPS = 0.25  # state sizes that a box reaches past a hard wall, so that no thin element lies between; empirical
DECAYED_WITHIN = 0.9  # of the trial box; empirical, since nearer the walls the decay may be their doing
# The next two are empirical limits of cost; docs/method.md, The domain for a pulse, describes what they limit.
FLIGHT_ROOM = 32  # in reaches of the bound state, for one coordinate; it shrinks with the square of their number
MOST_OPENING = {1: inf, 2: 4.0, 3: 1.6}  # by the number of coordinates: the factor by which Rydberg states widen a box


def default_extent(system: System, experiment: Experiment | None, request: MeshRequest) -> float:
    """Returns the extent of a chosen box. It has room for Rydberg states only in a family that gains by that."""
    drive = Drive.of(system, experiment) if experiment else Drive(0.0, 0.0, 0.0)
    trapped, roomy = system.confinement > 0, request.roomy and request.serves(Capability.OPEN_BOX)
    reach = _bound_reach(system, drive if trapped and experiment else None, request.tolerances, request.held_states)
    if not experiment:
        return round_up(reach)
    if drive.kicked and not trapped:  # room for the excited states that it rings
        reach *= 2
    if (drive.frequency or drive.kicked) and not trapped:
        if experiment.absorber and not experiment.absorber_is_chosen:
            reach += max(2 * drive.excursion, reach)
        else:
            flight = _direct_flight(drive, experiment)
            if not experiment.absorber and roomy:
                flight = max(flight, fastest_speed(drive) * drive.last_age)
            reach += min(flight, _affordable_flight(system, drive, reach))
        if not request.roomy and experiment.absorber and experiment.absorber_is_chosen:
            reach = max(reach - experiment.absorber.width, reach / 2)
        elif experiment.absorber and drive.frequency and roomy:
            most = MOST_OPENING.get(system.layout.coordinate_count, 1.0) * reach
            reach = min(max(reach, open_reach(system, experiment, request.tolerances)), most)
    return round_up(reach + (experiment.absorber.width if experiment.absorber else 0.0))


def default_absorber(system: System, experiment: Experiment, request: MeshRequest) -> Absorber | None:
    """Returns the absorber for a pulse whose case gives neither an extent nor an absorber.

    It returns None where no electron can leave, or where walls beyond every electron cost no more.
    """
    if (
        not (request.serves(Capability.OPEN_BOX) and system.lets_electrons_leave and experiment.laser.pulses)
        or request.extent
    ):
        return None
    drive, absorber = Drive.of(system, experiment), fitting_absorber(system, experiment, request.tolerances)
    affordable = _affordable_flight(system, drive, TYPICAL_REACH * state_size(system))
    room = min(_direct_flight(drive, experiment) + absorber.width, affordable)
    return absorber if experiment.photoelectrons or fastest_speed(drive) * drive.last_age > room else None


def _direct_flight(drive: Drive, experiment: Experiment) -> float:
    """Returns how far an electron that does not scatter gets within the run."""
    return sqrt(2 * drive.frequency + drive.speed**2) * experiment.duration


def _affordable_flight(system: System, drive: Drive, reach: float) -> float:
    """Returns the most room that free electrons get: two quiver radii, or more with few coordinates."""
    return max(2 * drive.excursion, FLIGHT_ROOM * reach / (system.layout.coordinate_count) ** 2)


def _bound_reach(system: System, drive: Drive | None, tolerances: Tolerances, states: int) -> float:
    """Returns the distance at which the highest level has died out. In a trap, the drive lifts that level."""
    outermost, reach = outermost_centre(system), TYPICAL_REACH * state_size(system)
    for doublings in range(BOUND_DOUBLINGS + 1):
        bound, is_bound = 0.0, True
        for direction, profile in enumerate(mean_field(system, system.box(outermost + reach), states)):
            level = drive.level(profile) if drive else profile.levels[-1]
            height = np.maximum(profile.potential - level, level - profile.potential.min())
            allowed = tolerances.at_scale(profile.confinement_energy) if system.potential else tolerances
            significant = system.electrons * height * profile.envelope(level) > allowed.wall_energy
            last = np.abs(profile.points[significant]).max(initial=outermost + reach / 16)
            breaks = np.abs(system.potential.shapes[direction].breaks if system.potential else [])
            room = BEYOND_JUMPS * state_size(system)
            bound = max(bound, last, *(breaks[breaks < last + room] + room))
            is_bound &= level < 0 or system.confinement > 0
        if bound < outermost + DECAYED_WITHIN * reach or (doublings >= DOUBLINGS and not is_bound):
            break
        reach *= 2
    return max(bound, outermost + state_size(system))
