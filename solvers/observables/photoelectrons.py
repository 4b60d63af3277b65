"""Photoelectron spectra by surface flux: for one electron, and for two on a line. The momenta are shared among ranks.

Beyond the surface the potential counts as constant. The momenta there are then carried to infinity by their energy.
The flux that comes after the pulse is added by `solvers.ionisation`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, pi, sqrt
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from meshes.axis import Axis
from meshes.tensors import Array, outer_sum
from solvers.backend.messages import joined
from solvers.distributed.space import Space
from solvers.model.experiment import Photoelectrons
from solvers.model.system import System
from solvers.observables.ion import Ion
from solvers.observables.spectra import Spectrum
from solvers.observables.surface import Crossing, VolkovWaves, gathered

# By default, per axis of momentum, for one, two and three axes. They are empirical, and trade the resolution of a
# spectrum against the cost of each step, which grows with the points on all axes together.
FEWEST_POINTS, MOST_POINTS = (400, 400, 64), (8000, 400, 96)


@dataclass(frozen=True, eq=False)
class Step:
    """What the free electrons feel during one time step."""

    duration: float  # zero at the start of the run
    weight: float  # of its end, in the trapezoidal rule
    potentials: Array  # rows: A at its start, middle and end, and after any kick there

    @classmethod
    def at_rest(cls, duration: float, weight: float, potential: Array) -> "Step":
        """Returns a step after the pulse, in which the vector potential is constant."""
        return cls(duration, weight, np.tile(potential, (4, 1)))


class Passage(NamedTuple):
    """How the amplitudes of all momenta on a line grow now: at the rate `rows` times the state on `nodes`."""

    energies: Array
    rows: Array
    nodes: Array


def default_points(highest_energy: float, duration: float, axes: int) -> int:
    """Returns twice as many momenta per axis as the duration resolves at the highest energy, within limits of cost."""
    return min(max(2 * ceil(2 * highest_energy * duration / pi), FEWEST_POINTS[axes - 1]), MOST_POINTS[axes - 1])


def momentum_grid(settings: Photoelectrons) -> Array:
    assert settings.highest_energy and settings.points
    half = ceil(settings.points / 2)
    return (np.arange(-half, half) + 0.5) * sqrt(2 * settings.highest_energy) / half


class OneElectron:
    """The momentum amplitudes of one electron, from its flux through the surface (t-SURFF).

    `final` is the vector potential after the pulse. All methods are collective.
    """

    def __init__(
        self, system: System, axes: Sequence[Axis], settings: Photoelectrons, final: Array, comm: MPI.Comm
    ) -> None:
        assert settings.surface
        self.final = final
        self._comm, self._momenta = comm, momentum_grid(settings)
        self._crossings = [Crossing.at(axis, settings.surface) for axis in axes]
        grids = [_own(comm, self._momenta), *[self._momenta] * (len(axes) - 1)]
        level = surface_level(system, self._crossings)
        self._waves = [VolkovWaves(axis, grids[k], final[k], level / len(axes)) for k, axis in enumerate(axes)]
        self._amplitudes = np.zeros(list(map(len, grids)), complex)
        self._level = level - system.threshold

    def observe(self, space: Space, state: Array, step: Step) -> None:
        for waves, potentials in zip(self._waves, step.potentials.T, strict=False):
            waves.advance(potentials, step.duration)
        insides = [crossing.inside for crossing in self._crossings]
        for normal, crossing in enumerate(self._crossings):
            regions = [(*insides[:normal], nodes, *insides[normal + 1 :]) for nodes in crossing.elements]
            faces = np.concatenate([gathered(space, state, region) for region in regions], normal)
            for direction, waves in enumerate(self._waves):
                if direction != normal:
                    faces = waves.overlaps(insides[direction], faces, direction)
            self._amplitudes += self._waves[normal].rates(crossing, step.weight * faces, normal)

    def passage(self) -> Passage:
        """Returns the present rates at which the flux feeds each momentum, for an electron on a line."""
        return _joined_passage(self._comm, self._waves[0], self._crossings[0])

    def add(self, amplitudes: Array) -> None:
        """Adds to the amplitudes of all momenta."""
        self._amplitudes += _own(self._comm, amplitudes)

    def tallies(self) -> dict[str, Array]:
        actions = {f"actions_{k}": waves.actions for k, waves in enumerate(self._waves)}
        return actions | _joined(self._comm, actions_0=self._waves[0].actions, amplitudes=self._amplitudes)

    def restore(self, tallies: dict[str, Array]) -> None:
        for k, waves in enumerate(self._waves):
            waves.actions[...] = tallies[f"actions_{k}"] if k else _own(self._comm, tallies["actions_0"])
        self._amplitudes[...] = _own(self._comm, tallies["amplitudes"])

    def spectrum(self) -> Spectrum:
        probabilities = joined(self._comm, np.abs(self._amplitudes) ** 2)
        energies, density = by_energy(self._momenta, probabilities)
        energies, probabilities = energies + self._level, _at_infinity(self._momenta, probabilities, self._level)
        if energies[0] < 0:  # those are Rydberg electrons, which would turn back outside
            free = np.append(0.0, energies[energies > 0])
            energies, density = free, np.interp(free, energies, density)
        return Spectrum(
            {"energy": (energies, "hartree"), "probability": (density, "1/hartree")},
            {
                "momentum": (self._momenta, "hbar/bohr"),
                "distribution": (probabilities, f"(bohr/hbar)^{probabilities.ndim}"),
            },
        )


class ChannelFlux:
    """The momentum amplitudes of an electron on a line that leaves an ion behind (t-SURFF).

    Each momentum has an ion, which the flux feeds and the field goes on driving. Its bound states at the end are the
    channels. A subclass says what an ion is. All methods are collective.
    """

    levels: Array  # of the channels
    electrons = 1  # that could be the one which is followed

    def __init__(
        self,
        system: System,
        crossing: Crossing,
        settings: Photoelectrons,
        final: Array,
        comm: MPI.Comm,
        level: float,
        channels: Array,
    ) -> None:
        """Starts with no ions. `final` is A after the pulse, and `level` the potential at the surface."""
        self.final, self._comm, self._crossing, self.momenta = final, comm, crossing, momentum_grid(settings)
        own, self._factors = _at_surface(_own(comm, self.momenta), level - system.threshold)
        self._first, self.channels = VolkovWaves(crossing.axis, own, final[0], level), channels
        self._ions = np.zeros((len(own), len(channels)), complex)
        self._completed: Array | None = None  # the distribution in each channel

    def observe(self, space: Space, state: Array, step: Step) -> None:
        raise NotImplementedError

    def passage(self) -> Passage:
        """Returns the present rates at which the flux feeds each momentum of the first electron."""
        return _joined_passage(self._comm, self._first, self._crossing)

    def complete_channels(self, amplitudes: Array, lines: Array) -> None:
        """Fixes the channels, given their amplitudes still to come and the distributions of their narrow lines."""
        self._completed = self._distributions(_own(self._comm, amplitudes)) + lines

    def tallies(self) -> dict[str, Array]:
        return _joined(self._comm, actions_0=self._first.actions, ions=self._ions)

    def restore(self, tallies: dict[str, Array]) -> None:
        self._first.actions[...], self._ions[...] = (_own(self._comm, tallies[name]) for name in ("actions_0", "ions"))

    def spectrum(self) -> Spectrum:
        probabilities = self._distributions(0.0) if self._completed is None else self._completed
        parts = [by_energy(self.momenta, channel) for channel in probabilities.T]
        columns = {"energy": (parts[0][0], "hartree"), "probability": (sum(part for _, part in parts), "1/hartree")}
        return Spectrum(
            columns | {f"channel_{number}": (part, "1/hartree") for number, (_, part) in enumerate(parts)},  # type: ignore
            {
                "momentum": (self.momenta, "hbar/bohr"),
                "ion_energies": (self.levels, "hartree"),
                "channel_distributions": (probabilities.T, "bohr/hbar"),
            },
        )

    def _distributions(self, further: Array | float) -> Array:
        """Returns the momentum distribution of any electron in each channel, with `further` amplitudes added."""
        amplitudes = self._factors[:, None] * (self._ions @ self.channels + further)
        return self.electrons * np.abs(joined(self._comm, amplitudes)) ** 2


class TwoElectrons(ChannelFlux):
    """The flux of two electrons on a line. The ion's own flux through the surface is the double ionisation."""

    electrons = 2

    def __init__(self, system: System, ion: Ion, settings: Photoelectrons, final: Array, comm: MPI.Comm) -> None:
        assert settings.surface
        axis, time_step, levels, states = ion.axis, ion.time_step, ion.levels, ion.states
        crossing, self._ion, self.levels = Crossing.at(axis, settings.surface), ion, levels[: settings.channels]
        alone = surface_level(system, [crossing])
        level = alone + float(np.mean(system.repulsion.pair(crossing.ends**2)))  # the other is near the centre
        super().__init__(system, crossing, settings, final, comm, level, comm.bcast(states[:, : settings.channels]))
        second, self._second_factors = _at_surface(self.momenta, alone - system.threshold)
        self._second = VolkovWaves(axis, second, final[0], alone)
        self._pairs = np.zeros((len(self._ions), len(self.momenta)), complex)
        self._sign = -1 if system.multiplicity == 3 else 1
        # The steps cannot follow fast modes, but those follow the source at once.
        angles = time_step * (levels - system.threshold)
        slow = np.sin(np.clip(1.5 * pi - angles, 0, pi) / 2) ** 2
        self._slow_part = states[self._crossing.inside] * slow @ states.T
        rim = np.vstack([states[nodes] for nodes in self._crossing.elements])
        self._fast_part = (
            states[self._crossing.inside] * (time_step * (1 - slow) / (1j * np.maximum(angles, 1))) @ rim.T
        )

    def observe(self, space: Space, state: Array, step: Step) -> None:
        crossing, potentials = self._crossing, step.potentials[:, 0]
        self._first.advance(potentials, step.duration)
        self._second.advance(potentials, step.duration)
        if step.duration:
            self._ions = self._ion.driven(self._ions, potentials)
        faces = np.vstack([gathered(space, state, (nodes, crossing.inside)) for nodes in crossing.elements])
        rows = self._first.flux_rows(crossing)
        half = rows @ (step.weight / 2 * faces @ self._slow_part)
        self._ions += half
        edges = np.hstack([self._ions[:, nodes] for nodes in crossing.elements]) + rows @ (faces @ self._fast_part)
        self._pairs += self._second.rates(crossing, step.weight * edges, 1)
        self._ions += half

    def second_passage(self) -> Passage:
        return Passage(self._second.energies, self._second.flux_rows(self._crossing), self._crossing.nodes)

    def complete_pairs(self, ions: Array, rows: Array) -> None:
        """Adds the pairs that cross the surface later.

        `ions` are those still to come, for all momenta. `rows` take an ion to the amplitudes that it has yet to give.
        """
        self._pairs += (self._ions + _own(self._comm, ions)) @ rows.T

    def tallies(self) -> dict[str, Array]:
        return super().tallies() | _joined(self._comm, pairs=self._pairs) | {"actions_1": self._second.actions}

    def restore(self, tallies: dict[str, Array]) -> None:
        super().restore(tallies)
        self._pairs[...], self._second.actions[...] = _own(self._comm, tallies["pairs"]), tallies["actions_1"]

    def spectrum(self) -> Spectrum:
        pairs = joined(self._comm, self._factors[:, None] * self._pairs * self._second_factors)
        found, joint = super().spectrum(), np.abs(pairs + self._sign * pairs.T) ** 2
        return Spectrum(found.columns, found.arrays | {"joint_distribution": (joint, "(bohr/hbar)^2")})


def surface_level(system: System, crossings: Sequence[Crossing]) -> float:
    """Returns the mean one-body potential in the middle of the faces."""
    values = []
    for normal, crossing in enumerate(crossings):
        nodes = [crossing.ends if k == normal else np.zeros(1) for k in range(len(crossings))]
        values.append(system.one_body(nodes).ravel())
    return float(np.mean(values))


def _at_surface(momenta: Array, level: float) -> tuple[Array, Array]:
    """Returns the momenta on a line where the potential is `level`, and factors that take amplitudes to infinity."""
    local = np.sqrt(np.maximum(momenta**2 - 2 * level, 0))
    return np.sign(momenta) * local, np.sqrt(np.abs(momenta) / np.where(local > 0, local, np.inf))


def _at_infinity(momenta: Array, probabilities: Array, level: float) -> Array:
    """Returns the momentum distribution at infinity, from that at a surface where the potential is `level`."""
    from scipy.ndimage import map_coordinates  # slow to import

    squares = outer_sum([momenta**2] * probabilities.ndim)
    stretch = np.sqrt(np.maximum(1 - 2 * level / squares, 0))
    places = [(stretch * k - momenta[0]) / (momenta[1] - momenta[0]) for k in np.ix_(*[momenta] * probabilities.ndim)]
    return (
        map_coordinates(probabilities, places, order=1) * stretch**probabilities.ndim / np.maximum(stretch**2, 1e-300)
    )


def by_energy(momenta: Array, probabilities: Array) -> tuple[Array, Array]:
    """Returns energies, and the probability per unit energy. Each momentum is shared by the two nearest moduli."""
    spacing, moduli = momenta[1] - momenta[0], momenta[len(momenta) // 2 :]
    places = np.sqrt(outer_sum([momenta**2] * probabilities.ndim)).ravel() / spacing - 0.5
    below = np.floor(places + 1e-9).astype(int)
    shares, size = places - below, below.max() + 2
    counts, masses = (
        (np.bincount(below, (1 - shares) * weights, size) + np.bincount(below + 1, shares * weights, size))[
            : len(moduli)
        ]
        for weights in (1.0, probabilities.ravel())
    )
    sphere = (2, 2 * pi, 4 * pi)[probabilities.ndim - 1] * moduli ** (probabilities.ndim - 1)
    return moduli**2 / 2, masses / counts * sphere / moduli


def _own(comm: MPI.Comm, whole: Array) -> Array:
    """Returns the rows of this rank's momenta."""
    return np.array_split(whole, comm.size)[comm.rank]


def _joined_passage(comm: MPI.Comm, waves: VolkovWaves, crossing: Crossing) -> Passage:
    """Returns the passage of all momenta, from the waves of each rank's own."""
    return Passage(**_joined(comm, energies=waves.energies, rows=waves.flux_rows(crossing)), nodes=crossing.nodes)


def _joined(comm: MPI.Comm, **parts: Array) -> dict[str, Array]:
    return {name: joined(comm, part) for name, part in parts.items()}
