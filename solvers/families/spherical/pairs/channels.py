"""The channels that two electrons need: for their repulsion, and for the fields."""

from dataclasses import replace
from math import ceil, log10
from typing import NamedTuple

import numpy as np

from meshes.coupled_waves import CoupledWaves
from meshes.partial_waves import frame_of
from meshes.tensors import Array
from solvers.errors import InputError
from solvers.families.spherical.reach import chosen_highest_l, field_directions
from solvers.model.experiment import Experiment
from solvers.model.system import System
from solvers.resolution.drive import Drive
from solvers.resolution.faintness import least_yield
from solvers.resolution.free_pairs import pair_energy
from solvers.resolution.mean_field import Profile
from solvers.settings.tolerances import DEFAULT_ACCURACY, Tolerances

MOST_CHANNELS, MOST_INNER_L = 5000, 40  # limits of cost, since the tables of the channels are dense
# All of these are empirical; docs/helium.md has the errors that result. Those of l are for the default accuracy.
BOUND_L, DRIVEN_L = 6, 3  # of the electron that has less
PAIR_L = 1  # more, where the directions of two free electrons are wanted
TOTAL_SHARE = 0.55  # of the range of l that one electron gets in the velocity gauge, which has much to spare
IONISED_ION = 1e-5  # the low estimate of the ion's own yield, from which both electrons need the whole range of l


class Limits(NamedTuple):
    """The highest l and L that a case gives."""

    each: int | None
    total: int | None
    inner: int | None


def chosen_waves(
    system: System, experiment: Experiment | None, given: Limits, profile: Profile, tolerances: Tolerances
) -> CoupledWaves:
    """Returns the channels within the given limits and the chosen ones. Raises InputError if they are too many."""
    first = system.centre.angular_momentum
    key = "resonances.static_field" if experiment and experiment.resonances else "pulse.polarization"
    span, frame = frame_of(field_directions(experiment))
    frame, last = _checked_frame(system, span, frame, key), first
    if experiment and span:
        clear = profile.points[-1] - (experiment.absorber.width if experiment.absorber else 0.0)
        last = given.total or _chosen_total_l(system, experiment, profile, clear, tolerances)
    inner = _chosen_inner_l(system, experiment, profile, last - first, tolerances)
    if not span:
        inner = first + inner if given.each is None else given.each
    inner = inner if given.inner is None else given.inner
    highest = inner + last * bool(span) if given.each is None else given.each
    highest = max(highest, first)
    inner = min(inner, highest)
    last = min(last, highest + inner * bool(given.total))
    if inner > MOST_INNER_L:
        key = "basis.highest_inner_l" if span else "basis.highest_l"
        raise InputError(key, f"would give both electrons l up to {inner}, and the limit is {MOST_INNER_L}")
    if (last + 1 if span else 1) * (inner + 1) * min(inner + 2, last + 1) > MOST_CHANNELS:
        key = "basis.highest_total_l" if given.total else "basis.highest_l"
        raise InputError(key, f"l up to {highest} and L up to {last} make over {MOST_CHANNELS} channels")
    return CoupledWaves(highest, inner, range(0 if span else first, last + 1), system.centre.magnetic, frame)


def _chosen_inner_l(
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


def _chosen_total_l(
    system: System, experiment: Experiment, profile: Profile, clear: float, tolerances: Tolerances
) -> int:
    """Returns the highest L that the fields give to a part of the state that matters."""
    first, share = system.centre.angular_momentum, TOTAL_SHARE if experiment.velocity_gauge else 1.0
    return first + ceil(share * (chosen_highest_l(system, experiment, profile, 1, clear, tolerances) - first))


def _checked_frame(system: System, span: int, frame: Array, key: str) -> Array:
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
