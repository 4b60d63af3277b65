"""The amplitudes of one electron's scattering states, from its flux through a sphere and from what is still inside.

The Coulomb tail is exact once the field is off. In the field a state is carried along by the quiver displacement
alpha(t). On the sphere that is the phase exp(-i k alpha . n), with the direction n and the local wave number k.
A `path` holds alpha and the integral of A^2 / 2.
"""

import numpy as np

from meshes.harmonics import harmonics, sphere_rule
from meshes.partial_waves import PartialWaves
from meshes.tensors import Array, squared
from solvers.observables.rim import Rim
from solvers.observables.scattering_states import ScatteringStates
from solvers.observables.surface import SIMPSON

EXTRA_L = 6  # of the amplitudes beyond the run's own, which the quiver phase can add; empirical
SILENT = 1e-24  # the probability on the rim's element below which a step adds nothing but rounding errors
NO_POTENTIAL = 1e-7  # a smaller vector potential turns no phase within any box


class SphereAmplitudes:
    """The maps from values on the rim to rates by energy and direction, and from their sum to amplitudes."""

    def __init__(self, waves: PartialWaves, rim: Rim, states: ScatteringStates) -> None:
        self.waves, self.wider, self._rim, self._states = waves, waves.up_to(waves.highest + EXTRA_L), rim, states
        self._bras = states.bras[waves.degrees]
        in_frame, self._weights = sphere_rule(self.wider.highest + 1, int(np.ptp(self.wider.labels[:, 1])) + 1)
        self._directions, self._harmonics = in_frame @ waves.frame, harmonics(self.wider.labels, in_frame)
        self._synthesis = self._harmonics[:, self.wider.numbers(waves.labels)].T.astype(np.complex64)
        self.shape = len(states.energies), len(in_frame)

    def rates(self, values: Array, potential: Array, time: float, path: Array) -> Array:
        """Returns what leaves per unit time, from the rim's values in the gauge of this vector potential."""
        if squared(values).sum() <= SILENT:
            return np.zeros(self.shape, complex)
        sources = self._rim.sources(values, self.waves, tuple(potential.tolist()))
        in_channels = (sources.T[:, None] @ self._bras)[:, 0] * self._clock_phases(time, path)
        return (in_channels.T.astype(np.complex64) @ self._synthesis) * self._quiver_phases(path)

    def amplitudes(self, flux: Array, inside: Array, time: float, path: Array) -> Array:
        """Returns the amplitudes by energy and by the channels of `wider`, from the summed rates and the rest."""
        left = flux * self._quiver_phases(path).conj() * self._clock_phases(time, path).conj()[:, None]
        amplitudes = (left * self._weights) @ self._harmonics.conj()
        for degree in np.unique(self.waves.degrees).tolist():
            own = self.waves.shells(degree, degree)
            amplitudes[:, self.wider.numbers(self.waves.labels[own])] += self._states.overlaps(degree, inside[:, own])
        return amplitudes

    def _clock_phases(self, time: float, path: Array) -> Array:
        return np.exp(1j * (self._states.energies * time + path[3]))

    def _quiver_phases(self, path: Array) -> Array:
        """Returns exp(i k alpha . n) by energy and direction. Single precision is plenty, and many times faster."""
        angles = np.outer(
            *[x.astype(np.float32) for x in (self._states.local_wavenumbers, self._directions @ path[:3])]
        )
        phases = np.empty(angles.shape, np.complex64)
        phases.real, phases.imag = np.cos(angles), np.sin(angles)
        return phases


def path_step(potentials: Array, duration: float) -> Array:
    """Returns what a step adds to a path, given the vector potentials at its start, its middle and its end."""
    return duration * SIMPSON @ np.c_[potentials[:3], (potentials[:3] ** 2).sum(1) / 2]
