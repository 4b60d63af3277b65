"""Photoelectrons from partial waves: their flux through a sphere, and what is still inside when the pulse ends.

The energies are shared among the ranks.
"""

from math import ceil

import numpy as np

from meshes.tensors import Array, squared
from solvers.backend.messages import joined
from solvers.errors import InputError
from solvers.observables.observable import Moment, Observable, Tallies, Watch
from solvers.observables.photoelectrons import momentum_grid
from solvers.observables.rim import Rim
from solvers.observables.scattering_states import ScatteringStates
from solvers.observables.spectra import Spectrum
from solvers.observables.sphere_amplitudes import NO_POTENTIAL, SphereAmplitudes, path_step

ANGLES, MAP_POINTS = 180, 301  # of the stored distributions in a plane; finer than a figure shows them


class WaveFlux(Observable):
    """The amplitudes of the photoelectrons by energy and direction."""

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        wanted, space = watch.experiment.photoelectrons, watch.space.spherical
        assert wanted and wanted.surface
        grid, momenta, self._comm = space.decomposition, momentum_grid(wanted), space.comm
        self._rim, self._wavenumbers = Rim(grid, wanted.surface, watch.experiment.absorber), momenta[momenta > 0]
        potential, own = watch.task.system.centre.potential, self._own(self._wavenumbers)
        states = ScatteringStates(potential, grid.radial, self._rim, own, grid.waves.highest)
        self._sphere = SphereAmplitudes(grid.waves, self._rim, states)
        self._waves, self._wider = grid.waves, self._sphere.wider
        self._final, self._path = watch.driving.potentials(watch.clock.steps)[-1], np.zeros(4)
        self._flux = np.zeros(self._sphere.shape, complex)
        self._amplitudes = np.zeros((len(own), self._wider.count), complex)

    @classmethod
    def applies(cls, watch: Watch) -> bool:
        return bool(watch.experiment.photoelectrons) and watch.has_partial_waves and not watch.has_coupled_waves

    def needs_phases(self, number: int) -> bool:
        return self._watch.follows(number)

    def step(self, moment: Moment) -> None:
        watch, clock = self._watch, self._watch.clock
        if not watch.follows(moment.number):
            return
        potentials = moment.potentials - self._final  # in this gauge, the momenta are those after the pulse
        self._path += path_step(potentials, moment.duration)
        state, surplus = moment.whole, np.subtract(moment.carried, potentials[3])
        if np.abs(surplus).max() > NO_POTENTIAL:
            state = moment.hamiltonian.kicked(state, tuple(surplus.tolist()))
        space, time = moment.space.spherical, clock.time(moment.number)
        rates = clock.time_step * self._sphere.rates(self._rim.values(space, state), potentials[3], time, self._path)
        if moment.number == (clock.steps if watch.closing is None else watch.closing):
            inside = space.gathered(state, slice(0, self._rim.node))
            self._amplitudes = self._sphere.amplitudes(self._flux + rates / 2, inside, time, self._path)
        self._flux += rates * (1 if moment.number else 0.5)

    def spectra(self, reach: float) -> dict[str, Spectrum]:
        amplitudes, wavenumbers = self._joined(self._amplitudes), self._wavenumbers
        angles, plane = np.linspace(0, 2 * np.pi, ANGLES + 1), self._waves.plane
        by_angle = squared(amplitudes @ self._wider.at(np.c_[np.cos(angles), np.sin(angles)] @ plane).T)
        momenta, table = _momentum_map(wavenumbers, by_angle)
        return {
            "photoelectrons": Spectrum(
                {"energy": (wavenumbers**2 / 2, "hartree"), "probability": (squared(amplitudes).sum(1), "1/hartree")},
                {
                    "angle": (angles, "1"),
                    "plane": (plane, "1"),
                    "by_energy_and_angle": (by_angle, "1/hartree"),
                    "by_angle": (2 * wavenumbers[0] * wavenumbers @ by_angle, "1"),
                    "momentum": (momenta, "hbar/bohr"),
                    "momentum_map": (table, "(bohr/hbar)^3"),
                    "amplitudes": (amplitudes, "hartree^(-1/2)"),
                    "channels": (self._wider.labels, "1"),
                },
            )
        }

    def tallies(self) -> Tallies:
        shared = {"wave_flux": self._joined(self._flux), "wave_amplitudes": self._joined(self._amplitudes)}
        return shared | {"quiver_path": self._path, "final_potential": self._final}

    def restore(self, tallies: Tallies) -> None:
        if not np.allclose(tallies["final_potential"], self._final, rtol=0, atol=1e-6):
            raise InputError(
                "propagation.duration",
                "cannot grow here: the photoelectrons' momenta rest on the vector potential at the end",
            )
        self._flux, self._amplitudes = (self._own(tallies[name]).copy() for name in ("wave_flux", "wave_amplitudes"))
        self._path = tallies["quiver_path"].copy()

    def _own(self, whole: Array) -> Array:
        return np.array_split(whole, self._comm.size)[self._comm.rank]

    def _joined(self, part: Array) -> Array:
        return joined(self._comm, part)


def _momentum_map(wavenumbers: Array, by_angle: Array) -> tuple[Array, Array]:
    """Returns momenta, and the probability per unit volume of momentum on their square in the plane."""
    from scipy.ndimage import map_coordinates  # slow to import

    momenta = np.linspace(-1, 1, min(MAP_POINTS, 2 * ceil(len(wavenumbers)) + 1)) * wavenumbers[-1]
    points = momenta[:, None] + 1j * momenta
    places = (
        np.maximum(np.abs(points) / (2 * wavenumbers[0]) - 0.5, 0),
        np.angle(points) % (2 * np.pi) * ANGLES / (2 * np.pi),
    )
    return momenta, map_coordinates(by_angle / wavenumbers[:, None], places, order=1)
