"""A state carried through an experiment, window by window."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import comb, sqrt

import numpy as np

from meshes.tensors import Array
from solvers.backend import profiling
from solvers.distributed.hamiltonian import Hamiltonian
from solvers.distributed.observables import densities, dipole
from solvers.distributed.space import Space
from solvers.dynamics.clock import Clock
from solvers.errors import ConvergenceError
from solvers.local.solver import Demand
from solvers.model.experiment import Experiment
from solvers.model.system import System
from solvers.progress import Progress
from solvers.schwarz.relaxation import Relaxation
from solvers.schwarz.settings import SchwarzSettings
from solvers.schwarz.stage import Stage
from solvers.schwarz.subdomains import LocalSetUp, Subdomains

PREDICTOR_STEPS = 3


@dataclass(frozen=True, eq=False)
class Sample:
    time: float
    norm: float  # the integral of the squared modulus
    energy: float  # of the field-free Hamiltonian; like the dipole, not divided by the norm
    field: list[float]
    dipole: list[float]
    densities: list[Array]


@dataclass(eq=False)
class History:
    state: Array  # at the last sample
    samples: list[Sample] = field(default_factory=list)
    sweeps: list[int] = field(default_factory=list)  # per window
    slowest_residuals: list[float] = field(default_factory=list)  # sweep by sweep, of the window that took most
    failure: str = ""

    @property
    def mean_sweeps(self) -> float:
        return sum(self.sweeps) / max(len(self.sweeps), 1)


class Propagator:
    """Creating, running and destroying are collective."""

    def __init__(
        self,
        space: Space,
        system: System,
        experiment: Experiment,
        clock: Clock,
        schwarz: SchwarzSettings,
        energy: float,
    ) -> None:
        """`energy` is taken off H while stepping, so that the scheme's error scales with excitation energies."""
        self._space = space
        self._laser = experiment.laser
        self._clock = clock
        self._energy = energy
        self._shifts = clock.scheme.shifts(clock.time_step)
        self._hamiltonian = Hamiltonian(space, system)

        times = np.linspace(0, min(clock.duration, self._laser.end), min(clock.steps, 2**20) + 64)
        demand = Demand(clock.stages_per_window, tuple(np.abs(self._laser.field(times)).max(axis=0)))
        # A stage's Green's function decays at the rate sqrt(2 z). With overlap its modulus needs hardly more sweeps,
        # and it keeps the local eigenvectors real, which halves the work of each.
        robin_parameter = sqrt(2 * abs(self._shifts[0]))
        shifts = tuple(shift - energy for shift in self._shifts)
        set_up = LocalSetUp(shifts, robin_parameter, demand, schwarz.matrices, experiment.absorber)
        self._subdomains = Subdomains(space, system, set_up)
        self._relaxation = Relaxation(self._hamiltonian, self._subdomains, schwarz)

    def run(self, start: Array, progress: Progress) -> History:
        """A failed window ends the history at the sample before it."""
        clock = self._clock
        history = History(start.astype(complex))
        history.samples.append(self._sample(0.0, history.state))
        try:
            for step, state, frame in self._steps(history):
                if step % clock.steps_per_sample == 0:
                    time = clock.time(step)
                    history.state = self._relaxation.kicked(state, tuple(-frame)) * np.exp(-1j * self._energy * time)
                    history.samples.append(self._sample(time, history.state))
                progress.advance(step, f"t = {clock.time(step):.4g}, norm {history.samples[-1].norm:.8f}")
        except ConvergenceError as error:
            first = len(history.sweeps) * clock.window
            last = min(first + clock.window, clock.steps)
            history.failure = f"between t = {clock.time(first):g} and {clock.time(last):g}, {error}"
        return history

    def destroy(self) -> None:
        self._subdomains.destroy()
        self._hamiltonian.destroy()

    def _steps(self, history: History) -> Iterator[tuple[int, Array, Array]]:
        """The number of each step, the state after it, and the frame that this state is in."""
        clock, per_step = self._clock, len(self._shifts)
        state, frame = history.state, np.zeros(self._laser.dimension)
        changes: deque[list[Array]] = deque(maxlen=PREDICTOR_STEPS)  # newest first; one array per stage
        for first in range(0, clock.steps, clock.window):
            steps = range(first, min(first + clock.window, clock.steps))
            fields, frames = clock.scheme.fields(self._laser, steps, clock.time_step)
            stages = [
                Stage(
                    shift - self._energy, 2 * shift, 1.0, tuple(mean.tolist()), () if number else tuple(kick.tolist())
                )
                for mean, kick in zip(fields, np.diff(frames, axis=0, prepend=[frame]), strict=True)
                for number, shift in enumerate(self._shifts)
            ]
            states = [_extrapolated(state, [past[number] for past in changes]) for number in range(len(stages))]
            residuals = self._relaxation.solve(state, stages, states)
            history.sweeps.append(len(residuals) - 1)
            if len(residuals) > len(history.slowest_residuals):
                history.slowest_residuals = residuals

            if clock.window == 1:
                changes.appendleft([after - state for after in states])
            state, frame = states[-1], frames[-1]
            yield from zip([step + 1 for step in steps], states[per_step - 1 :: per_step], frames, strict=True)

    def _sample(self, time: float, state: Array) -> Sample:
        with profiling.timed(profiling.OBSERVABLES):
            space = self._space
            density = densities(space, state)
            energy = space.dot(state, self._hamiltonian.apply(state))
            strength = self._laser.field(np.array([time]))[0].tolist()
            return Sample(
                time, space.dot(state, state), energy, strength, dipole(space.decomposition.axes, density), density
            )


def _extrapolated(state: Array, changes: list[Array]) -> Array:
    """`state` plus the next change, from the polynomial through the last ones (newest first)."""
    guess = state.copy()
    for age, change in enumerate(changes, start=1):
        guess += (-1) ** (age + 1) * comb(len(changes), age) * change
    return guess
