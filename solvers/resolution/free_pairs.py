"""The scales of double ionisation, for two electrons in spherical coordinates."""

from math import ceil

from solvers.model.experiment import Experiment
from solvers.model.system import System
from solvers.resolution.drive import Drive

# These are empirical.
SETTLING, PAIR_SETTLING = 80.0, 120.0  # squares of the ion's size; the second serves where free pairs are watched
MOST_PHOTONS = 2  # that free both electrons, for a box that holds the pairs; more free too few
BANDWIDTH = 8.0  # of a pulse, in radians over its length


def settling_time(system: System, experiment: Experiment) -> float:
    """Returns the time after a pulse in which the two electrons get clear of each other."""
    return (PAIR_SETTLING if pair_energy(system, experiment) else SETTLING) * system.core.size**2


def pair_energy(system: System, experiment: Experiment) -> float:
    """Returns the most energy of two electrons that one or two photons free, or zero if there are none to watch."""
    if not experiment.photoelectrons:
        return 0.0
    drive = Drive.of(system, experiment)
    binding = system.threshold - system.core.energy + 1 / (2 * system.centre.size**2)
    photon = max((pulse.frequency or pulse.highest_frequency for pulse in experiment.laser.pulses), default=0.0)
    if MOST_PHOTONS * photon <= binding or not drive.age:
        return 0.0
    return ceil(binding / photon) * photon - binding + BANDWIDTH / drive.age
