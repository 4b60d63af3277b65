"""A state carried along a clock, window by window, while boxes wake ahead of it and sleep behind it."""

from collections.abc import Iterator
from math import sqrt

import numpy as np

from meshes.layout import Vector
from meshes.tensors import Array
from solvers.distributed.operator import Operator
from solvers.distributed.sleep import RoomCheck, moved, subdomain_weights, without_emptied, woken
from solvers.distributed.space import Space
from solvers.keeper import Keeper
from solvers.settings.clock import Clock
from solvers.settings.driving import Driving, landed_on
from solvers.settings.task import Task
from solvers.states.prepared import Prepared
from solvers.stepping.explicit import ExplicitStepper
from solvers.stepping.implicit import ImplicitStepper
from solvers.stepping.stepper import History, Position, Stepper
from solvers.stepping.subdividing import SubdividingStepper

# Both are empirical: the steps between two looks for boxes that have emptied, and the share of the allowance that is
# left which those may take with them.
STEPS_PER_LOOK, EMPTIED_SHARE = 5, 0.1


class Evolution:
    """A state that advances in time, by the implicit or the explicit scheme. All methods are collective."""

    def __init__(
        self,
        task: Task,
        start: Prepared,
        clock: Clock,
        check_room: RoomCheck,
        resumed: Position | None = None,
        keeps_start: bool = True,
    ) -> None:
        """Prepares the steps. With `keeps_start`, its boxes never sleep, since other states are compared on them."""
        experiment, space = task.experiment, start.space
        assert experiment
        coordinates = task.system.electrons * task.system.dimension
        self._clock, self._check_room, self._fresh = clock, check_room, not resumed
        self.norm = sqrt(space.integral(start.state))  # taken out, since the tolerance is for a state of norm one
        self.driving = driving = Driving(experiment, clock, coordinates)

        def stepper_on(own: Clock) -> Stepper:
            fields = driving if own is clock else Driving(landed_on(clock, experiment), own, coordinates)
            return (ExplicitStepper if clock.scheme.explicit else ImplicitStepper)(task, start, own, fields)

        self._stepper: Stepper = SubdividingStepper(clock, stepper_on) if clock.spikes else stepper_on(clock)
        self._most_neglected = max(sqrt(task.mesh.neglected), start.neglected + sqrt(task.mesh.neglected) / 2)
        self._least_leak = (self._most_neglected - start.neglected) / clock.duration
        self._kept = list(space.teams) if keeps_start else []
        if not resumed:
            history = History(start.state.astype(complex), space, neglected=start.neglected)
            resumed = Position(space, history.state / self.norm, 0 * driving.impulse(0), history)
        self.at = resumed
        self._stepper.settle(self.at.space)

    @property
    def hamiltonian(self) -> Operator:
        """The Hamiltonian on the boxes that are awake now."""
        return self._stepper.hamiltonian

    def steps(self, keeper: Keeper) -> Iterator[int]:
        """Yields the number of steps done, with 0 for the start unless it resumes, and offers checkpoints between."""
        clock, at = self._clock, self.at
        if self._fresh:
            yield 0
        while at.step < clock.steps:
            steps = range(at.step, min(at.step + clock.window, clock.steps))
            left = (self._most_neglected - at.history.neglected) / clock.time(clock.steps - at.step)  # per unit time
            reached, boxes = self._stepper.window(at, steps, max(left, self._least_leak))
            if boxes:
                self._move_to(woken(at.space, boxes, False, self._check_room))
                at.history.wakings += 1
            for at.state, at.frame, phase in reached:
                at.step, at.phase = at.step + 1, at.phase + phase
                yield at.step
            if reached and at.step < clock.steps:
                if at.step // STEPS_PER_LOOK > steps.start // STEPS_PER_LOOK:
                    self._let_emptied_sleep()
                keeper.offer()

    def observed(self, with_phases: bool) -> tuple[Array, Vector]:
        """Returns the present state with its own norm, and the vector potential of its gauge, as `unframed` does."""
        at, frame = self.at, self.driving.frame(self.at.step, self.at.frame)
        state, carried = self.hamiltonian.unframed(at.state, frame, with_phases)
        if with_phases:
            return self.norm * np.exp(-1j * at.phase) * state, carried
        return state if abs(self.norm - 1) < 1e-14 else self.norm * state, carried

    def destroy(self) -> None:
        self._stepper.destroy()

    def _let_emptied_sleep(self) -> None:
        at, allowed = self.at, EMPTIED_SHARE * (self._most_neglected - self.at.history.neglected)
        if allowed <= 0 or len(at.space.teams) <= len(self._kept):
            return
        weights = subdomain_weights(at.space, at.state)
        at.peaks = weights if at.peaks is None else np.where(weights > 0, np.maximum(at.peaks, weights), 0.0)
        space, lost = without_emptied(at.space, at.peaks, weights, self._kept, allowed)
        if space is not at.space:
            self._move_to(space)
            at.history.neglected += lost

    def _move_to(self, space: Space) -> None:
        at = self.at
        before, at.space = at.space, space
        self._stepper.destroy()
        (at.state,), *at.changes = (moved(states, before, space) for states in ([at.state], *at.changes))
        self._stepper.settle(space)
