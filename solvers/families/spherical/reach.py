"""How far a pulse takes the electron: in radius, and in angular momentum."""

from math import ceil, log10, sqrt

import numpy as np

from meshes.tensors import Array
from solvers.families.spherical.radial_mesh import bound_reach, bound_tolerances
from solvers.model.experiment import Experiment
from solvers.model.pulses import Laser, Tabulated, VectorPotential, Wave
from solvers.model.system import System
from solvers.resolution.drive import Drive
from solvers.resolution.mean_field import Profile
from solvers.resolution.open_box import fastest_speed, open_reach, return_reach
from solvers.resolution.sizes import round_up
from solvers.settings.request import MeshRequest
from solvers.settings.tolerances import DEFAULT_ACCURACY, Tolerances

MOST_FLIGHT = 32  # reaches of the bound state, that free electrons get where there is no absorber; a limit of cost
# The range of l is empirical, fitted to hydrogen from 45 to 1600 nm; docs/atoms.md has the errors that result.
LEAST_GAIN, QUIVER_GAIN = 2.5, 4.9  # at the default accuracy; the second is on the root of the quiver motion's action
ACROSS = {False: 0.17, True: 0.35}  # an electron's distance from the field's axis, over the radius; if the field turns
# In a static field the first solve takes this many l at the default accuracy, beyond the principal quantum number.
STATIC_GAIN, LEAST_BINDING = 12.0, 5e-3  # both are empirical; the second, in hartree, is that of n = 10


def chosen_radius(system: System, experiment: Experiment | None, request: MeshRequest) -> float:
    """Returns the radius of a chosen box, with its absorber."""
    centre, tolerances = system.centre, request.tolerances
    hump = centre.potential.outermost_hump(tolerances.energy)  # beyond the box, only a Coulomb tail is assumed
    if not experiment:
        return round_up(max(bound_reach(centre, request.states, None, bound_tolerances(tolerances)), hump))
    drive = Drive.of(system, experiment)
    reach = bound_reach(centre, request.states, drive, tolerances)
    if drive.kicked and not centre.spring:  # room for the excited states that it rings
        reach *= 4
    if drive.frequency and not centre.spring:
        if not experiment.absorber:
            reach += min(fastest_speed(drive) * drive.last_age, MOST_FLIGHT * reach)
        elif request.roomy:
            reach = max(reach, open_reach(system, experiment, tolerances))
        else:
            reach = max(reach, return_reach(system, drive))
    surface = experiment.photoelectrons.surface if experiment.photoelectrons else None
    return round_up(max(reach, hump, surface or 0.0)) + (experiment.absorber.width if experiment.absorber else 0.0)


def field_directions(experiment: Experiment | None) -> Array:
    """Returns rows that span all fields of an experiment."""
    laser, rows = experiment.laser if experiment else Laser(3), [np.zeros((0, 3))]
    if experiment and experiment.resonances:
        rows.append(np.array([experiment.resonances.field(3)]))
    for pulse in laser.pulses:
        if isinstance(pulse, Wave):
            rows.append(np.array([pulse.major, pulse.minor]))
        elif isinstance(pulse, Tabulated):
            rows.append(pulse.values[np.linalg.norm(pulse.values, axis=1) > 1e-6 * np.abs(pulse.values).max()])
    return laser.felt(np.vstack([*rows, *[kick.impulse for kick in laser.kicks]]))


def chosen_highest_l(
    system: System, experiment: Experiment, profile: Profile, span: int, clear: float, tolerances: Tolerances
) -> int:
    """Returns the highest l that the fields give to a part of the state that matters.

    The fields lie in `span` dimensions, and the absorber begins at the radius `clear`.
    """
    drive, digits = Drive.of(system, experiment), -log10(tolerances.energy) / -log10(DEFAULT_ACCURACY)
    if experiment.resonances:
        principal = (2 * max(system.threshold - experiment.resonances.near, LEAST_BINDING)) ** -0.5
        return system.centre.angular_momentum + ceil(STATIC_GAIN * digits + principal)
    reached = max(drive.excursion, profile.spread * drive.kicked) + profile.spread * bool(system.centre.spring)
    gained = digits * (LEAST_GAIN + QUIVER_GAIN * sqrt(drive.speed * reached)) + drive.speed * profile.spread
    if span > 1 and drive.excursion:  # each photon of a turning field brings one unit
        gained += (max(-profile.levels[-1], 0.0) + drive.speed**2) * drive.excursion / drive.speed
    # The phase exp(i A . r) of the length gauge, and of a vector potential that a pulse leaves behind.
    left = VectorPotential(experiment.laser, experiment.duration)(np.array([experiment.duration]))[0]
    late = sum(kick.strength for kick in experiment.laser.kicks if kick.time)
    turning = float(np.linalg.norm(left)) + late if experiment.velocity_gauge else drive.speed
    gained += clear * turning * (1.0 if experiment.photoelectrons else digits * ACROSS[span > 1])
    return system.centre.angular_momentum + ceil(gained)
