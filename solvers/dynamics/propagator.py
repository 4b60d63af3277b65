"""A state carried through an experiment, and the record of what it does."""

from collections.abc import Callable
from dataclasses import replace

from meshes.tensors import Array
from solvers.distributed.sleep import RoomCheck
from solvers.errors import ConvergenceError, InputError
from solvers.keeper import Keeper, Stop
from solvers.observables.observable import Moment, Watch
from solvers.observables.recorder import Recorder
from solvers.observables.samples import Samples
from solvers.progress import Progress
from solvers.settings.clock import Clock
from solvers.settings.task import Task
from solvers.states.prepared import Prepared
from solvers.stepping.evolution import Evolution
from solvers.stepping.stepper import History, Position, PulseEnd


class Propagator:
    """A propagation with its observables. Creating, running and destroying it are collective."""

    stop: Stop | None = None  # what ended the run early

    def __init__(
        self,
        task: Task,
        start: Prepared,
        clock: Clock,
        check_room: RoomCheck,
        known: list[Array],
        ionises: bool,
        keeper: Keeper,
    ) -> None:
        """Prepares to record the populations of the `known` states, and the pulse's end if the system `ionises`.

        It goes on from the keeper's "position", if there is one.
        """
        assert task.experiment
        resumed: Position | None = keeper.find("position")
        self._clock, self._evolution = clock, Evolution(task, start, clock, check_room, resumed, bool(known))
        at = self._evolution.at
        if not resumed:
            at.follows_ionisation = ionises
            at.history.samples, at.series = Samples(keeper.journal()), keeper.journal()
        self._closing = clock.first_step_from(task.experiment.laser.end) if at.follows_ionisation else None
        self.recorder = Recorder(
            Watch(task, task.experiment, clock, self._evolution.driving, start.space, known, self._closing)
        )
        if resumed:
            self.recorder.restore(resumed.tallies, resumed.series)
            resumed.history.failure = ""

    @property
    def pulse_end(self) -> PulseEnd | None:
        """The state at the end of the pulse, or None if the system does not ionise or the run has not got that far."""
        found = self._evolution.at.pulse_end
        return found if found and found.step == self._closing else None

    def run(self, progress: Progress, watch: Callable[[Samples], None]) -> History:
        """Takes the steps and returns their history, which ends early at a failed window or at a stop.

        `watch` sees the samples whenever there is a new one. Checkpoints keep the position as "position".
        """
        clock, evolution, recorder = self._clock, self._evolution, self.recorder
        at, history = evolution.at, evolution.at.history
        progress.keeper.keep("position", lambda: replace(at, tallies=recorder.tallies(at.series)))
        try:
            for step in evolution.steps(progress.keeper):
                if (
                    (sampled := step % clock.steps_per_sample == 0)
                    or recorder.needs_every_step
                    or step == self._closing
                ):
                    self._observe(step, sampled)
                if sampled:
                    watch(history.samples)
                progress.advance(step, f"t = {clock.time(step):.4g} au, norm {history.samples.last.norm:.8f}")
        except (ConvergenceError, InputError) as error:  # the latter if waking boxes do not fit
            last = min(at.step + clock.window, clock.steps)
            history.failure = f"between t = {clock.time(at.step):g} and {clock.time(last):g} au, {error}"
        except Stop as stop:
            self.stop = stop
        # This is a copy, whose revisions and spectra do not enter the checkpoints.
        return replace(history, samples=replace(history.samples, revisions=recorder.revisions()))

    def _observe(self, step: int, sampled: bool) -> None:
        evolution, recorder, at = self._evolution, self.recorder, self._evolution.at
        observed = evolution.observed(sampled or step == self._closing or recorder.needs_phases(step))
        moment = Moment(recorder.watch, step, at.space, evolution.hamiltonian, *observed)
        recorder.step(moment)
        if step == self._closing:
            at.pulse_end = PulseEnd(step, at.space, moment.in_length_gauge, recorder.yield_tallies)
        if sampled:
            at.history.state, at.history.space = moment.hamiltonian.stored_part(moment.in_length_gauge), at.space
            at.history.samples.append(recorder.sample(moment, evolution.norm))

    def destroy(self) -> None:
        """Frees the solvers; what was recorded stays."""
        self._evolution.destroy()
