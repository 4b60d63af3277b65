"""How far two electrons get: in radius, and in angular momentum."""

from dataclasses import replace
from math import ceil, log10, sqrt

import numpy as np

from meshes.tensors import Array
from solvers.errors import InputError
from solvers.families.spherical.reach import chosen_highest_l, chosen_radius
from solvers.model.experiment import Experiment
from solvers.model.system import System
from solvers.resolution.drive import Drive
from solvers.resolution.faintness import least_yield
from solvers.resolution.free_pairs import pair_energy, settling_time
from solvers.resolution.mean_field import Profile
from solvers.resolution.sizes import round_up
from solvers.settings.request import MeshRequest
from solvers.settings.tolerances import DEFAULT_ACCURACY, Tolerances

# All of these are empirical; docs/helium.md has the errors that result. Those of l are for the default accuracy.
BOUND_L, DRIVEN_L = 6, 3  # of the electron that has less
PAIR_L = 1  # more, where the directions of two free electrons are wanted
TOTAL_SHARE = 0.55  # of the range of l that one electron gets in the velocity gauge, which has much to spare
IONISED_ION = 1e-5  # the low estimate of the ion's own yield, from which both electrons need the whole range of l
FLIGHT_SHARE = 0.8  # of the time since the field became strong, for which a pair flies


def chosen_pair_radius(system: System, experiment: Experiment | None, request: MeshRequest) -> float:
    """Returns the radius of a chosen box. Where their spectra are wanted, it holds the pairs that few photons free."""
    radius = chosen_radius(system, experiment, request)
    if not (experiment and experiment.absorber and (excess := pair_energy(system, experiment))):
        return radius
    time = FLIGHT_SHARE * Drive.of(system, experiment).age + settling_time(system)
    return max(radius, round_up(sqrt(2 * excess) * time) + experiment.absorber.width)


def chosen_inner_l(
    system: System, experiment: Experiment | None, profile: Profile, gained: int, tolerances: Tolerances
) -> int:
    """Returns the highest l of the electron that has less. The fields raise L by `gained`."""
    digits = log10(tolerances.energy) / log10(DEFAULT_ACCURACY)
    if not experiment or experiment.resonances:
        return ceil(digits * BOUND_L)
    drive, ion = (
        Drive.of(system, experiment),
        replace(profile, levels=np.array([system.core.energy - system.threshold])),
    )
    has_pairs = bool(pair_energy(system, experiment))
    inner = max(round(digits * DRIVEN_L), 1) + PAIR_L * has_pairs + int(drive.speed * system.core.size)
    return max(inner, gained) if system.centre.spring or least_yield(drive, [ion]) > IONISED_ION else inner


def chosen_total_l(
    system: System, experiment: Experiment, profile: Profile, clear: float, tolerances: Tolerances
) -> int:
    """Returns the highest L that the fields give to a part of the state that matters."""
    first, share = system.centre.angular_momentum, TOTAL_SHARE if experiment.velocity_gauge else 1.0
    return first + ceil(share * (chosen_highest_l(system, experiment, profile, 1, clear, tolerances) - first))


def checked_frame(system: System, span: int, frame: Array, key: str) -> Array:
    """Returns the frame of fields that span so many dimensions, and raises InputError unless they keep M = 0."""
    if span > 1:
        raise InputError(
            key,
            "should keep to one line for two electrons in spherical coordinates, which rules out an ellipticity "
            "and crossed pulses; electrons = 1 takes any polarisation",
        )
    if not (span and system.centre.angular_momentum):
        return frame
    if system.centre.magnetic:
        raise InputError("ground_state.magnetic", "should be 0 for two electrons in a field")
    if abs(frame[2, 2]) < 1 - 1e-12:
        raise InputError(key, "should be [0, 0, 1] for two electrons with ground_state.angular_momentum above 0")
    return np.eye(3)
