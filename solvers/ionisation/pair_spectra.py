"""The spectra of two electrons in spherical coordinates: by the ion's final state, and of free pairs."""

from math import ceil, pi, sqrt

import numpy as np

from meshes.coupled_waves import coupled_harmonics
from meshes.tensors import Array, squared
from solvers.backend.messages import joined
from solvers.distributed.pair_space import PairSpace
from solvers.ionisation.pair_reading import PairReader, Reading
from solvers.model.system import System
from solvers.observables.departures import Departures, Level
from solvers.observables.scattering_states import ScatteringStates
from solvers.observables.spectra import Spectrum

ANGLES = 72  # of the distributions in a plane; five degrees resolve l up to about 15
FEWEST_ENERGIES, MOST_ENERGIES = 60, 240  # of each electron of a pair; limits of smoothness and of cost


def ion_states(departures: Departures, probabilities: dict[Level, float]) -> Spectrum:
    """Returns the probability of each listed level of the ion."""
    degrees, numbers = np.transpose(departures.listed)
    energies = [departures.levels.of(degree).energies[k] for degree, k in departures.listed]
    values = np.maximum([probabilities.get(level, 0.0) for level in departures.listed], 0.0)
    columns = {"n": (numbers + degrees + 1, "1"), "l": (degrees, "1")}
    return Spectrum(columns | {"energy": (np.array(energies), "hartree"), "probability": (values, "1")})


def photoelectrons(departures: Departures, reading: Reading, space: PairSpace) -> Spectrum:
    """Returns the spectrum of the free electron for each of the ion's lowest levels. It is collective."""
    angles, plane = np.linspace(0, 2 * pi, ANGLES + 1), space.decomposition.waves.plane
    parts: dict[Level, Array] = {}
    by_angle = np.zeros((len(departures.wavenumbers), len(angles)))
    for (level, m, sphere, _), flux in zip(departures.sources, departures.fluxes, strict=True):
        phase = np.exp(
            1j * departures.elapsed * departures.levels.of(level[0]).energies[level[1]]
        )  # less the ion's own
        own = sphere.amplitudes(sqrt(2) * flux[0], phase * reading.waves[level, m], departures.time, departures.path)
        amplitudes = sqrt(2 if m else 1) * joined(space.comm, own)
        parts[level] = parts.get(level, 0.0) + squared(amplitudes).sum(1)
        by_angle += squared(amplitudes @ sphere.wider.at(np.c_[np.cos(angles), np.sin(angles)] @ plane).T)
    columns = {"energy": (departures.wavenumbers**2 / 2, "hartree"), "probability": (sum(parts.values()), "1/hartree")}
    arrays = {
        "ion_energies": (np.array([departures.levels.of(degree).energies[k] for degree, k in parts]), "hartree"),
        "ion_levels": (np.array([(k + degree + 1, degree) for degree, k in parts]), "1"),
        "angle": (angles, "1"),
        "plane": (plane, "1"),
        "by_energy_and_angle": (by_angle, "1/hartree"),
    }
    return Spectrum(columns | {f"channel_{k}": (part, "1/hartree") for k, part in enumerate(parts.values())}, arrays)


def free_pairs(
    system: System, departures: Departures, reader: PairReader, space: PairSpace, state: Array, highest_energy: float
) -> Spectrum:
    """Returns the distributions of the pairs inside the rim, from products of the ion's scattering states.

    It is collective.
    """
    assert departures.rim
    waves, fastest = space.decomposition.waves, sqrt(2 * highest_energy)
    count = min(max(ceil(2 * fastest * departures.rim.radius / pi), FEWEST_ENERGIES), MOST_ENERGIES)
    wavenumbers = (np.arange(count) + 0.5) * fastest / count
    states = ScatteringStates(
        system.core.potential, space.decomposition.radial, departures.rim, wavenumbers, waves.highest
    )
    identity, widths = np.eye(departures.rim.node), wavenumbers * fastest / count
    bras = [states.overlaps(degree, identity) for degree in range(waves.highest + 1)]
    amplitudes = np.zeros((waves.count, count, count), complex)
    for channel, values in reader.channels(space, state):
        amplitudes[channel] = bras[waves.labels[channel, 0]] @ values @ bras[waves.labels[channel, 1]].T

    angles = np.linspace(0, 2 * pi, ANGLES + 1)
    directions = np.c_[np.sin(angles), 0 * angles, np.cos(angles)]
    pairs = np.repeat(directions, len(angles), 0), np.tile(directions, (len(angles), 1))
    harmonics = coupled_harmonics(waves.labels, 0, *pairs)

    def by_angles(columns: Array) -> Array:
        matrix = columns @ columns.conj().T
        return ((harmonics @ matrix) * harmonics.conj()).sum(1).real.reshape(len(angles), -1).clip(0)

    joint, roots = squared(amplitudes).sum(0), np.sqrt(widths)
    return Spectrum(
        {"energy": (wavenumbers**2 / 2, "hartree"), "probability": (joint @ widths, "1/hartree")},
        {
            "joint_distribution": (joint, "1/hartree^2"),
            "angle": (angles, "1"),
            "plane": (waves.plane, "1"),
            "by_angles": (by_angles((amplitudes * np.outer(roots, roots)).reshape(waves.count, -1)), "1"),
            "by_angles_at_equal_energies": (by_angles(amplitudes.diagonal(0, 1, 2) * roots), "1/hartree"),
        },
    )
