"""What one of two electrons takes through a sphere, by the state in which it leaves the ion.

The flux that goes with no bound state of the ion is double ionisation. The ranks share the ion's m, and then the
photoelectrons' energies. All methods are collective.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from meshes.axis import Axis
from meshes.partial_waves import PartialWaves
from meshes.plane_wave import PlaneWave
from meshes.tensors import Array
from solvers.backend.messages import joined
from solvers.distributed.pair_space import PairSpace
from solvers.errors import InputError
from solvers.observables.carried_ion import CarriedIon, Moves
from solvers.observables.levels import Levels
from solvers.observables.observable import Moment, Observable, Tallies, Watch
from solvers.observables.photoelectrons import momentum_grid
from solvers.observables.rim import Rim
from solvers.observables.scattering_states import ScatteringStates
from solvers.observables.sphere_amplitudes import NO_POTENTIAL, SphereAmplitudes, path_step

Level = tuple[int, int]  # of the ion: its l, and its number among those of that l
DEGENERATE = 4  # digits, relative to the lowest level, to which levels must agree to be listed by their l


class Source(NamedTuple):
    """The electrons that leave the ion in one level with one m, or with its opposite."""

    level: Level
    magnetic: int
    sphere: SphereAmplitudes
    plane_wave: PlaneWave


class Departures(Observable):
    """The sums of the flux. After the pulse, `add_field_free` takes the place of `step`."""

    elapsed = 0.0  # since the pulse's end

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        assert watch.closing is not None
        grid, experiment, self._comm = watch.space.coupled.decomposition, watch.experiment, watch.space.comm
        wanted, absorber, self._waves = experiment.photoelectrons, experiment.absorber, grid.waves
        radius = wanted.surface if wanted else experiment.clear_reach(grid)
        self.rim = Rim(grid, radius, absorber) if radius and (wanted or absorber) else None
        inside = Axis(grid.radial.edges[: self.rim.edge + 1], grid.radial.degree) if self.rim else grid.radial
        self.levels = Levels(watch.task.system.core.potential, inside, grid.waves.highest)
        self.levels.agree(self._comm)
        self._radii, self._closing, self._ions = grid.radial.nodes, watch.closing, dict[int, CarriedIon]()
        self.listed = self._in_order()
        self.sources = self._sources_of(self.listed[: wanted.channels]) if wanted else []
        self._final, self.path = watch.driving.potentials(watch.closing)[-1], np.zeros(4)
        counts = [len(self.levels.of(degree).shares) for degree in range(grid.waves.inner + 1)]
        # Each holds the sum so far, and the last rate. The last row of the probabilities is for all states together.
        self.probabilities = np.zeros((2, len(counts) + 1, max(counts)))
        self.fluxes = [np.zeros((2, *source.sphere.shape), complex) for source in self.sources]

    @classmethod
    def applies(cls, watch: Watch) -> bool:
        return watch.has_coupled_waves and watch.closing is not None

    def needs_phases(self, number: int) -> bool:
        return self._watch.follows(number)

    def step(self, moment: Moment) -> None:
        if self.rim and self._watch.follows(moment.number):
            potentials = moment.potentials - self._final  # in this gauge, the momenta are those after the pulse
            self.path += path_step(potentials, moment.duration)
            ions = {m: self._ion(m).at(moment.number) for m in self._own_orders}
            time, gauges = self._watch.clock.time(moment.number), (np.array(moment.carried), potentials[3])
            self._add(moment.space.coupled, moment.whole, ions, gauges, time, moment.duration)

    def add_field_free(self, space: PairSpace, state: Array, elapsed: float, duration: float) -> None:
        """Takes in a state of the length gauge, at the end of a step that long after the pulse."""
        self.elapsed = elapsed
        if self.rim:
            ions = {m: (ion := self._ion(m)).final * np.exp(-1j * elapsed * ion.energies) for m in self._own_orders}
            self._add(space, state, ions, (np.zeros(3),) * 2, self.time, duration)

    @property
    def time(self) -> float:
        """The time of the last state after the pulse."""
        return self._watch.clock.time(self._closing) + self.elapsed

    def copy(self) -> "Departures":
        """Returns the same with sums of its own."""
        other = copy(self)
        other.fluxes = list(self.fluxes)
        return other

    def tallies(self) -> Tallies:
        fluxes = {f"ion_flux_{k}": joined(self._comm, flux, axis=1) for k, flux in enumerate(self.fluxes)}
        return fluxes | {"departures": self.probabilities, "ion_path": np.append(self.path, self._closing)}

    def restore(self, tallies: Tallies) -> None:
        if tallies["ion_path"][-1] != self._closing:
            raise InputError("propagation.duration", "cannot grow here: the ion's states rest on where the pulse ends")
        self.probabilities, self.path = tallies["departures"].copy(), tallies["ion_path"][:-1].copy()
        self.fluxes = [self._own(tallies[f"ion_flux_{k}"], 1).copy() for k in range(len(self.sources))]

    def _add(
        self,
        space: PairSpace,
        state: Array,
        ions: dict[int, Array],
        gauges: tuple[Array, Array],
        time: float,
        step: float,
    ) -> None:
        """Adds a step by the trapezoidal rule. `gauges` has the state's vector potential, and that of the spectra."""
        assert self.rim
        values = self.rim.pair_values(space, state)
        both = np.array([values, self.rim.sources(values, self._waves, tuple(gauges[0].tolist()))])
        rates, projected = np.zeros(self.probabilities.shape[1:]), dict[int, Array]()
        for m, states in ions.items():
            waves, changes = np.tensordot(self._uncoupled(both, m), states.conj(), ((2, 3), (0, 1)))
            labels = self._ion(m).labels
            rates[tuple(np.transpose(labels))] += (4 if m else 2) * (waves.conj() * changes).real.sum((0, 1))
            own = [(k, one.level) for k, one in enumerate(self.sources) if one.magnetic == m]
            projected |= {k: np.ascontiguousarray(waves[..., labels.index(level)]) for k, level in own}
        rates = space.total(rates)
        rates[-1, 0] = 2 * np.vdot(*both).real
        self.probabilities = np.array([self.probabilities[0] + step * (self.probabilities[1] + rates) / 2, rates])
        surplus = gauges[0] - gauges[1]
        for k, wave in (item for part in self._comm.allgather(projected) for item in part.items()):
            if np.abs(surplus).max() > NO_POTENTIAL:
                wave = self.sources[k].plane_wave.times(wave, self._radii[self.rim.rows], tuple(surplus.tolist()))
            rates = self.sources[k].sphere.rates(wave, gauges[1], time, self.path)
            self.fluxes[k] = np.array([self.fluxes[k][0] + step * (self.fluxes[k][1] + rates) / 2, rates])

    def _uncoupled(self, values: Array, m: int) -> Array:
        """Returns the part with m1 = m, with l1 and l2 from m on in place of the channels."""
        first, second, _ = self._waves.labels.T
        result = np.zeros((self._waves.inner + 1 - m, self._waves.highest + 1 - m, *values.shape[:-1]), complex)
        for channel in np.flatnonzero((first <= self._waves.inner) & (self._waves.uncoupled[:, m] != 0)):
            result[first[channel] - m, second[channel] - m] += self._waves.uncoupled[channel, m] * values[..., channel]
        return np.moveaxis(result, (0, 1), (-2, -1))

    @property
    def _own_orders(self) -> list[int]:
        """This rank's m. The first costs as much as all the others together."""
        size = self._comm.size
        return [m for m in range(self._waves.inner + 1) if min(m, size - 1) == self._comm.rank]

    @cached_property
    def _moves(self) -> Moves:
        return Moves.until(self._closing, self._watch)

    def _ion(self, m: int) -> CarriedIon:
        if m not in self._ions:
            self._ions[m] = CarriedIon(self._watch, self.levels, m, self._moves)
        return self._ions[m]

    def _in_order(self) -> list[Level]:
        """Returns the ion's levels that the rim leaves as they are, and at least its lowest, by energy."""
        shells = [self.levels.of(degree) for degree in range(self._waves.inner + 1)]
        found = {(0, 0), *[(degree, k) for degree, shell in enumerate(shells) for k in range(shell.trusted)]}
        unit = abs(shells[0].energies[1] - shells[0].energies[0])
        return sorted(found, key=lambda x: (round(shells[x[0]].energies[x[1]] / unit, DEGENERATE), x))

    def _sources_of(self, levels: list[Level]) -> list[Source]:
        wanted, waves = self._watch.experiment.photoelectrons, self._waves
        assert wanted and self.rim
        self.wavenumbers = (momenta := momentum_grid(wanted))[momenta > 0]
        potential, radial = self._watch.task.system.centre.potential, self._watch.space.decomposition.axes[0]
        states = ScatteringStates(potential, radial, self.rim, self._own(self.wavenumbers, 0), waves.highest)
        spheres = []
        for m in range(1 + max(degree for degree, _ in levels)):
            own = replace(PartialWaves.around(m, m, np.eye(3)[2:]), frame=waves.frame).up_to(waves.highest)
            spheres.append((SphereAmplitudes(own, self.rim, states), PlaneWave(own)))
        return [Source(level, m, *spheres[m]) for level in levels for m in range(level[0] + 1)]

    def _own(self, whole: Array, axis: int) -> Array:
        return np.array_split(whole, self._comm.size, axis)[self._comm.rank]
