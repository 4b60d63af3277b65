"""Everything that is measured during a propagation. Bases coupled by traces get the basic observables alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from meshes.tensors import Array, squared
from solvers.backend import profiling
from solvers.distributed.hamiltonian import Hamiltonian, Operator
from solvers.distributed.sleep import moved
from solvers.distributed.space import Space
from solvers.dynamics.clock import Clock
from solvers.dynamics.driving import Driving
from solvers.errors import InputError
from solvers.model.system import System
from solvers.model.tables import PotentialTables
from solvers.observables.densities import densities_and_dipole, one_electron
from solvers.observables.ion import AbandonedIons, Ion
from solvers.observables.ionisation import YIELDS, Yields
from solvers.observables.means import Means
from solvers.observables.motion import Motion, motion_of
from solvers.observables.photoelectrons import OneElectron, Step, TwoElectrons
from solvers.observables.spectra import Spectrum, absorption_spectrum, harmonic_spectrum
from solvers.task import Task

NORM_NOISE = 10.0  # of the norm in one step, in units of schwarz.tolerance
FRAME_VALUES = 1e7  # of all whole densities and currents together, by default
Columns = dict[str, tuple[float, str]]  # each value with its unit


@dataclass(frozen=True, eq=False)
class Sample:
    time: float
    norm: float  # the integral of the squared modulus
    energy: float  # of the field-free Hamiltonian; like the dipole, not divided by the norm
    field: list[float]
    dipole: list[float]
    densities: list[Array]
    mismatch: float | None
    absorbed: float | None  # the norm that the absorber should have taken; tallied where the boxes may leak too
    columns: Columns
    currents: list[Array]
    frame: list[Array]  # the whole density, then each component of the current

    @property
    def beyond_radius(self) -> float:
        """The probability that any electron has passed the radius; zero in a basis that does not count them."""
        return sum(self.columns[name][0] for name in YIELDS[1:] if name in self.columns)


def default_frames(system: System, sizes: Sequence[int], samples: int) -> int:
    """On a line the densities of the samples are already whole."""
    return min(int(FRAME_VALUES / (prod(sizes) * (1 + len(sizes)))), samples + 1) * (system.dimension > 1)


class Recorder:
    """Its states are in the length gauge. All methods are collective."""

    def __init__(
        self, task: Task, clock: Clock, driving: Driving, space: Space, known: list[Array], closing: int | None
    ) -> None:
        """The populations of the `known` states are recorded.

        The electrons that leave are followed up to the step `closing`, from which others work out what they do next.
        """
        system, experiment = task.system, task.experiment
        assert experiment
        self._system, self._experiment, self._clock, self._driving = system, experiment, clock, driving
        self._space, self._known, self._closing = space, known, clock.steps if closing is None else closing
        self._full = not space.modal and not experiment.heat
        self._framed = set(np.linspace(clock.samples, 0, experiment.frames or 0).round().astype(int).tolist())
        self.yields = Yields(NORM_NOISE * task.schwarz.tolerance)
        if self._full:
            self._means = Means(
                space,
                PotentialTables(system, space.decomposition.axes),
                experiment.absorber,
                experiment.radius or np.inf,
            )
        self._absorbed = self._absorbing = 0.0
        self._series = np.zeros((clock.steps + 1 if self._full else 0, 2, system.dimension))  # dipole and force
        self._steps_done = 0
        self._final = driving.potentials(clock.steps)[-1] if experiment.photoelectrons else np.zeros(0)
        axes = space.decomposition.axes
        self.ion: Ion | None = None
        self.abandoned: AbandonedIons | None = None
        if (system.electrons, system.dimension) == (2, 1) and (experiment.photoelectrons or closing is not None):
            self.ion = Ion(system, axes[0], experiment.absorber, clock.time_step)
            if experiment.absorber and closing is not None:
                self.abandoned = AbandonedIons(self.ion, system, clock.time_step)
        self.flux = self._new_flux()

    def copy_of_flux(self) -> OneElectron | TwoElectrons | None:
        if (copy := self._new_flux()) and self.flux:
            copy.restore(self.flux.tallies())
        return copy

    def needs_phases(self, number: int) -> bool:
        """Whether `step` reads more than the moduli after so many steps."""
        return number <= self._closing and bool(self.flux or (self.abandoned and self.abandoned.feeds(number)))

    def tallies(self) -> dict[str, Array]:
        """What it has summed so far, alike on all ranks."""
        tallies = {
            "series": self._series[: self._steps_done + 1],
            "absorber": np.array([self._absorbed, self._absorbing]),
            "yields": self.yields.tallies,
            "final_potential": self._final,
        }
        for part in filter(None, (self.flux, self.abandoned)):
            tallies |= part.tallies()
        return tallies

    def restore(self, tallies: dict[str, Array]) -> None:
        if not np.allclose(tallies["final_potential"], self._final, rtol=0, atol=1e-6):
            raise InputError(
                "propagation.duration",
                "cannot grow here: the photoelectrons' momenta rest on the vector potential at the end",
            )
        self._series[: len(tallies["series"])], self._steps_done = tallies["series"], max(len(tallies["series"]) - 1, 0)
        self._absorbed, self._absorbing = tallies["absorber"].tolist()
        self.yields.tallies = tallies["yields"]
        for part in filter(None, (self.flux, self.abandoned)):
            part.restore(tallies)

    def step(self, number: int, space: Space, state: Array) -> None:
        """After each step, and with number 0 at the start."""
        clock, absorber = self._clock, self._experiment.absorber
        duration = clock.time_step * (number > 0)
        with profiling.timed(profiling.OBSERVABLES):
            if space.modal and absorber:
                rate = absorber.loss_rate(space.quadrature, space.densities(state, space.quadrature))
                self._absorbed, self._absorbing = self._absorbed + duration * (self._absorbing + rate) / 2, rate
                self.yields.tallies = np.diag([self._absorbed, 0, 0])
            if self._full:
                dipole, force, present, losses = self._means.of(space, state)
                pull = (
                    self._driving.field(number).reshape(-1, len(force)).mean(0) * self._system.electrons * present.sum()
                )
                self._series[number] = dipole, force - pull
                self.yields.advance(present, losses, duration)
                self._steps_done = number
            if number <= self._closing and (self.flux or self.abandoned):
                potentials = self._driving.potentials(number)
                if self.flux:
                    weight = clock.time_step * (1 if number else 0.5)  # more is to come, so no step is the last
                    self.flux.observe(space, state, Step(duration, weight, potentials))
                if self.abandoned:
                    self.abandoned.observe(number, space, state, potentials)

    def sample(self, number: int, space: Space, hamiltonian: Operator, state: Array, start_norm: float) -> Sample:
        """After `step`, for the same step."""
        if space is not self._space:  # boxes have woken
            self._known, self._space = moved(self._known, self._space, space), space
        with profiling.timed(profiling.OBSERVABLES):
            strength = self._driving.field(number).tolist()
            densities, dipole = densities_and_dipole(space, state)
            image, norm = hamiltonian.apply(state), space.integral(state)
            energy, mismatch = space.expectation(state, image), hamiltonian.mismatch(state / start_norm)
            absorbed = self._absorbed if space.modal and self._experiment.absorber else None
            columns: Columns = {name: (x, "hartree") for name, x in hamiltonian.energy_parts(state, energy).items()}
            lines, frame = list[Array](), list[Array]()
            if self._full:
                assert isinstance(hamiltonian, Hamiltonian)
                framed = number // self._clock.steps_per_sample in self._framed
                motion = motion_of(hamiltonian, self._experiment.absorber, state, image, strength, framed)
                columns |= self._further(number, motion)
                lines, frame = motion.lines, [one_electron(space, squared(state)), *motion.tables] if framed else []
            for count, known in enumerate(self._known):
                overlap = space.total(space.shared(known) @ state.view(float).reshape(-1, 2))
                columns[f"population_{count}"] = float(overlap @ overlap), "1"
            time = self._clock.time(number)
            return Sample(time, norm, energy, strength, dipole, densities, mismatch, absorbed, columns, lines, frame)

    def spectra(self, reach: float) -> dict[str, Spectrum]:
        """Those that the experiment allows, as far as it got. Harmonics end at this share of Nyquist's frequency."""
        laser, time_step = self._experiment.laser, self._clock.time_step
        dipoles, forces = self._series[: self._steps_done + 1].swapaxes(0, 1)
        spectra = {"photoelectrons": self.flux.spectrum()} if self.flux else {}
        if laser.fundamental and len(forces) > 2:
            spectra["harmonics"] = harmonic_spectrum(forces, time_step, laser.fundamental, reach)
        if len(laser.kicks) == 1 and any(laser.kicks[0].impulse[: self._system.dimension]):
            first = self._clock.nearest_step(laser.kicks[0].time)
            if 0 <= first < len(dipoles) - 2:
                spectra["absorption"] = absorption_spectrum(dipoles[first:], time_step, laser.kicks[0])
        return spectra

    def _new_flux(self) -> OneElectron | TwoElectrons | None:
        if not (wanted := self._experiment.photoelectrons):
            return None
        if self.ion:
            return TwoElectrons(self._system, self.ion, wanted, self._final, self._space.comm)
        return OneElectron(self._system, self._space.decomposition.axes, wanted, self._final, self._space.comm)

    def _further(self, number: int, motion: Motion) -> Columns:
        vectors = {
            "velocity": (motion.velocity, "bohr hartree/hbar"),
            "acceleration": (motion.acceleration, "bohr hartree^2/hbar^2"),
            "force": (self._series[number, 1], "hartree/bohr"),
        }
        columns = {
            f"{name}_{direction}": (float(part), unit)
            for name, (vector, unit) in vectors.items()
            for direction, part in zip("xyz", vector, strict=False)
        }
        return columns | {name: (chance, "1") for name, chance in zip(YIELDS, self.yields.probabilities, strict=True)}
