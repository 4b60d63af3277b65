"""The implicit schemes: each window of steps is solved by Schwarz waveform relaxation."""

from dataclasses import replace
from functools import partial, reduce
from itertools import pairwise
from math import comb, sqrt

import numpy as np

from meshes.symmetry import Box
from meshes.tensors import Array
from solvers.backend.agreement import on_first_rank
from solvers.distributed.sleep import Leaks
from solvers.distributed.space import Space
from solvers.local.solver import Demand
from solvers.model.changing_potential import Moments
from solvers.resolution.drive import Drive
from solvers.schwarz.relaxation import Relaxation
from solvers.schwarz.stage import Stage
from solvers.schwarz.subdomains import LocalSetUp
from solvers.settings.clock import Clock
from solvers.settings.driving import Driving
from solvers.settings.record import Record
from solvers.settings.task import Task
from solvers.states.prepared import Prepared
from solvers.stepping.changing import ChangingSteps
from solvers.stepping.multilevel import CoarseLevel
from solvers.stepping.stepper import Position, Reached

PREDICTOR_STEPS = 3  # that a guess is extrapolated from; empirical, since more take memory and amplify the errors
MOST_FIELD_SAMPLES, SPARE_FIELD_SAMPLES = 2**20, 64  # to find the strongest field: a limit of memory, and a minimum


class ImplicitStepper:
    def __init__(self, task: Task, start: Prepared, clock: Clock, driving: Driving) -> None:
        experiment, schwarz = task.experiment, task.schwarz
        assert experiment
        self._task, self._design, self._clock, self._driving = task, start.design, clock, driving
        # Taken off H while stepping, so that the scheme's error scales with excitation energies.
        self._energy = 0.0 if experiment.heat else start.energy
        self._shifts = clock.scheme.shifts(clock.time_step, experiment.heat)

        count = min(clock.steps, MOST_FIELD_SAMPLES) + SPARE_FIELD_SAMPLES
        times = np.linspace(0, min(clock.duration, experiment.laser.end), count)
        strongest = np.abs(experiment.laser.field(times)).max(axis=0)
        speed = (
            Drive.of(task.system, experiment).speed if experiment.velocity_gauge and experiment.laser.pulses else 0.0
        )
        if experiment.velocity_gauge or clock.scheme.alternates:  # the local matrices have no field then
            strongest = np.zeros_like(strongest)
        demand = Demand(max(clock.stages_per_window // schwarz.laxity, 1), tuple(strongest), speed)
        # A stage's Green's function decays at the rate sqrt(2 z). With overlap its modulus needs hardly more sweeps. It
        # keeps the local eigenvectors real, which halves their work, and boxes coupled by traces leak less.
        transmission = schwarz.transmission(sqrt(2 * abs(self._shifts[0])), real_time=not experiment.heat)
        shifts = tuple(shift - self._energy for shift in self._shifts)
        self._set_up = LocalSetUp(
            shifts, transmission, demand, schwarz.matrices, experiment.absorber, steady=clock.scheme.alternates
        )
        self._leak_factor = 2.0 if experiment.heat else 1.0
        self._changing = ChangingSteps(task, start.space, clock) if experiment.potential else None
        self._held: Moments = ()  # the change of the potential in the local matrices

    def settle(self, space: Space) -> None:
        task = self._task
        self._subdomains = self._design.subdomains(space, task.system, self._set_up)
        self._relaxation = Relaxation(self._subdomains, task.schwarz)
        self.hamiltonian = self._subdomains.hamiltonian
        self._coarse = None
        if task.schwarz.multilevel and self._clock.window > 1:  # a single step is predicted better from the last ones
            coarser = on_first_rank(space.comm, lambda: self._design.coarser(task.system))
            coarse = coarser.subdomains(coarser.space(space.comm, space.owners), task.system, self._set_up)
            self._coarse = CoarseLevel(space, coarse, task.schwarz)

    def window(self, at: Position, steps: range, allowed_leak: float) -> tuple[list[Reached], list[Box]]:
        clock, history, per_step, record = self._clock, at.history, len(self._shifts), Record()
        means, frames = self._driving.couplings(steps)
        stages = self._stages(steps, means, frames - np.concatenate([at.frame[None], frames[:-1]]))
        if kicked := self._driving.impulse(at.step).any():  # the past says little about what follows
            at.changes.clear()
        factors = self._follow_potential(at)
        start = at.state if factors is None else factors * at.state
        try:
            states = self._solved(at, start, stages, record)
        finally:
            history.slowest = max(history.slowest, record, key=lambda past: past.sweeps)

        ends = states[per_step - 1 :: per_step]
        if not at.space.all_awake:
            potentials = [stage.vector_potential for stage in [stages[0], *stages[per_step - 1 :: per_step]]]
            leaks = list(map(self.hamiltonian.leaks, [at.state, *ends], potentials))
            if boxes := reduce(Leaks.worst, leaks).to_wake(at.space.decomposition, allowed_leak / self._leak_factor):
                return [], boxes
            rates = [max(before.total, after.total) for before, after in pairwise(leaks)]
            history.neglected += self._leak_factor * clock.time_step * sum(rates)
        history.sweeps.append(record.sweeps)
        if clock.window == 1 and not (kicked or record.direct):
            del at.changes[PREDICTOR_STEPS - 1 :]
            at.changes.insert(0, [after - start for after in states])
        ends = ends if factors is None else [factors.conj() * end for end in ends]
        phases = [self._energy * clock.time_step + x for x in map(self._driving.missed_phase, steps, frames)]
        return list(map(Reached, ends, frames, phases)), []

    def destroy(self) -> None:
        self._subdomains.destroy()
        if self._coarse:
            self._coarse.destroy()

    def _solved(self, at: Position, start: Array, stages: list[Stage], record: Record) -> list[Array]:
        """Returns the state after each stage."""
        if self._subdomains.exact:
            return self._relaxation.march(start, stages, record)
        states = [_extrapolated(start, [past[number] for past in at.changes]) for number in range(len(stages))]
        if self._coarse:
            at.history.coarse_sweeps += self._coarse.predict(at.state, stages, states)
        self._relaxation.solve(start, stages, states, record)
        return states

    def _follow_potential(self, at: Position) -> Array | None:
        """Gives H the mean potential of the next step, and returns the factors exp(i b), if the potential changes."""
        if not (changing := self._changing):
            return None
        mean, frame = changing.moments(at.step)
        if changing.is_stale(at.space, self._held, mean, self._set_up.shifts[0]):
            self._held, self._set_up = mean, replace(self._set_up, change=partial(changing.potential.total, mean))
            self.destroy()
            self.settle(at.space)
        self.hamiltonian.add_potential(partial(changing.potential.table, mean))
        return changing.phases(at.space, frame) if frame else None

    def _stages(self, steps: range, means: Array, turns: Array) -> list[Stage]:
        """Returns the stages of these steps.

        If the window is the whole run, each step's last one measures the interfaces.
        """
        weight = self._clock.time_step if self._clock.window == self._clock.steps else 0.0
        stages = []
        for step, mean, turn in zip(steps, means, turns, strict=True):
            terms = self._driving.terms(step, mean, turn)
            for number, shift in enumerate(self._shifts, start=1):
                last = number == len(self._shifts)
                stages.append(Stage(shift - self._energy, 2 * shift, 1.0, **terms, weight=weight if last else 0.0))
                terms |= {"kick": (), "translation": ()}
        return stages


def _extrapolated(state: Array, changes: list[Array]) -> Array:
    """Returns `state` plus the next change, from the polynomial through the last changes (newest first)."""
    guess = state.copy()
    for age, change in enumerate(changes, start=1):
        guess += (-1) ** (age + 1) * comb(len(changes), age) * change
    return guess
