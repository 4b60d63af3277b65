"""The probabilities of ionisation, in open space and long after the pulse.

What the absorber took during the pulse is free. Of the state that is left at the pulse's end, the part above the
threshold is free too, wherever it is. The known bound states are taken out first, so no small result is a difference of
large ones.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from meshes.tensors import Array, squared
from solvers.distributed.sleep import RoomCheck, moved
from solvers.ground_state.solution import GroundState
from solvers.ionisation.autocorrelation import Autocorrelation
from solvers.ionisation.bound_waves import bound_waves
from solvers.ionisation.double import Pairs, PairsByRadius
from solvers.ionisation.field_free import Watcher, propagate_field_free
from solvers.ionisation.on_a_line import Split, split_electrons, split_one_electron
from solvers.ionisation.pair_fate import fate_of_a_pair
from solvers.ionisation.reduced_channels import split_reduced
from solvers.ionisation.slow_electrons import SlowElectrons
from solvers.model.tables import PotentialTables
from solvers.observables.departures import Departures
from solvers.observables.leaving import IonsLeftBehind, ManyElectronFlux, OneElectronFlux, TwoElectronFlux
from solvers.observables.means import Means
from solvers.observables.recorder import Recorder
from solvers.observables.spectra import Spectrum
from solvers.observables.unscaled import unscaled_part
from solvers.observables.yields import Yields
from solvers.progress import Progress
from solvers.resolution.flight import flight_time
from solvers.resolution.time_step import advised_step
from solvers.settings.schemes import SCHEMES, Scheme
from solvers.settings.tolerances import FAINTEST_YIELD
from solvers.states.prepared import Prepared
from solvers.stepping.setting import Setting
from solvers.stepping.stepper import PulseEnd

# These are empirical. They trade the cost of the steps after the pulse against the resolution of the threshold.
FLIGHTS = 3.0  # times that of the slowest electron to the absorber; the steps last no longer, unless the pulse is long
LONGER_STEP = 2  # of an implicit scheme, whose steps keep every energy apart however long they are
PHASE_PER_STEP = 0.5  # radians per step at the binding energy, for steps of at most 1 au
LEAST_STEPS, AFFORDABLE = 600, 2  # the steps after the pulse may always be so many, or so many times those in it

# These are empirical margins.
STEP_NOISE = 10.0  # the probability that a step's solver error adds, in units of schwarz.tolerance squared
UNKNOWN_SHARE = 1e-3  # of the start, that may lie outside the known bound states if excitation is to be reported
ROUNDING = 1e-20  # a probability that rounding errors stay below


@dataclass(frozen=True)
class Ionisation:
    """The probabilities of ionisation. Their errors are absolute, and cover only the way in which the state is read."""

    total: float
    double: float
    excited: float | None  # None if the start is not made of known bound states
    error: float
    double_error: float
    first_count: float = 0.0  # of double ionisation, when the pulse ends; it is cheap, and serves to compare runs


class PostPulseAnalysis:
    """The analysis of the state at the end of the pulse. All methods are collective."""

    def __init__(self, setting: Setting, end: PulseEnd, recorder: Recorder) -> None:
        assert setting.threshold is not None
        self._task, self._experiment, self._start = setting.task, setting.experiment, setting.start
        self._clock, self._threshold, self._auxiliary = setting.clock, setting.threshold, setting.auxiliary
        self._setting, self._end, self._recorder, self._clear = setting, end, recorder, setting.clear_reach
        self._step = max(setting.clock.time_step, setting.advised_step)
        one, two = recorder.find(OneElectronFlux), recorder.find(TwoElectronFlux)
        self._flux_of_one = one.copy_of_flux() if one else None
        self._flux_of_two = two.copy_of_flux() if two else None
        self._flux_of_many = many.copy_of_flux() if (many := recorder.find(ManyElectronFlux)) else None
        self.flux = self._flux_of_one or self._flux_of_two or self._flux_of_many
        self.spectra: dict[str, Spectrum] = {}  # they come with the ionisation
        self._excited_part, self._known_excited = self._without_known_states()
        absorber = setting.experiment.absorber
        self._scaling = absorber if absorber and absorber.scales else None

    def ionisation(self, check_room: RoomCheck, progress: Progress) -> Ionisation:
        """Returns the probabilities of ionisation, and completes the photoelectron flux.

        In an auxiliary run of two electrons on a line, the count at the pulse's end stands for double ionisation.
        """
        end, system = self._end, self._task.system
        if departures := self._recorder.find(Departures):
            return self._of_coupled_waves(departures, check_room, progress)
        if self._recorder.watch.has_partial_waves:
            return self._of_partial_waves()
        size = end.space.integral(self._inside)
        absorbed, present = end.yields[:2]
        if size < ROUNDING:
            return Ionisation(float(absorbed.sum()) + size, 0.0, self._known_excited, ROUNDING, 0.0)
        first = absorbed[2] + present[2]
        if system.dimension > 1:
            split, double, double_error = self._in_two_or_three_dimensions(check_room, progress)
            double += absorbed[2]
        else:
            split = self._on_a_line()
            double, double_error = absorbed[2] + split.unaccounted, abs(split.unaccounted - present[2])
            if self._recorder.watch.ion:
                first, double, double_error = self._of_two_on_a_line(check_room, progress)
        return self._ionisation_of(size, split, double, double_error, first)

    def _ionisation_of(
        self, size: float, split: Split, double: float = 0.0, double_error: float = 0.0, first: float = 0.0
    ) -> Ionisation:
        """Returns the probabilities, given the squared norm of the excited part and what of that is bound."""
        total = float(self._end.yields[0].sum()) + max(size - split.bound, 0.0)
        excited = None if self._known_excited is None else self._known_excited + max(split.bound, 0.0)
        double = min(float(double), total)
        return Ionisation(total, double, excited, split.error + self._noise, float(double_error), float(first))

    @cached_property
    def _inside(self) -> Array:
        """The excited part before any scaled layers of Cartesian axes. The rest has counted as absorbed."""
        return unscaled_part(self._scaling, self._end.space, self._excited_part)

    def _without_known_states(self) -> tuple[Array, float | None]:
        """Returns the state less the known bound states, and the probability of excitation among those states."""
        start, end = self._start, self._end
        if not isinstance(start, GroundState):
            return end.state, None
        energies = np.array(start.spectrum.energies)
        energies = energies[energies < self._threshold]
        known = start.spectrum.states[: len(energies)]
        first = np.array([start.space.overlap(state, start.state) for state in known])
        known = known if end.space is start.space else moved(known, start.space, end.space)
        last = np.array([end.space.overlap(state, end.state) for state in known])
        undisturbed = first * np.exp(-1j * energies * self._clock.time(end.step))
        excited = float(squared(last - undisturbed * np.vdot(undisturbed, last)).sum())
        rest = end.state - sum(amplitude * state for amplitude, state in zip(last, known, strict=True))
        return rest, excited if squared(first).sum() > 1 - UNKNOWN_SHARE else None

    def _of_partial_waves(self) -> Ionisation:
        """Returns the probabilities, and adds the populations to `spectra`."""
        end, potential = self._end, self._task.system.centre.potential
        found = bound_waves(potential, end.space.spherical, self._experiment.absorber, self._excited_part, end.state)
        self.spectra["populations"] = found.populations
        return self._ionisation_of(found.size, Split(found.bound, found.error))

    def _of_coupled_waves(self, departures: Departures, check_room: RoomCheck, progress: Progress) -> Ionisation:
        """Returns the probabilities, and fills `spectra`."""
        step, timing = self._step, self._task.timing
        if timing and timing.scheme.alternates:  # its steps are too long for the flux of fast pairs
            task = replace(self._task, timing=replace(timing, scheme=SCHEMES["pade"]))
            step = self._end.space.comm.bcast(min(step, advised_step(task, self._start.design)))
        step *= 1 if self._experiment.photoelectrons else LONGER_STEP

        def carry_on(watcher: Watcher, state: Array) -> None:
            self._excited_part = state
            self._propagate_field_free([watcher], SCHEMES["pade"], step, check_room, progress)

        fate = fate_of_a_pair(self._setting, departures, self._end.space, self._excited_part, step, carry_on)
        self.spectra, excited = (
            fate.spectra,
            None if self._known_excited is None else self._known_excited + fate.excited,
        )
        total, double = max(fate.total, 0.0), min(fate.double, max(fate.total, 0.0))
        return Ionisation(total, double, excited, fate.error + self._noise, fate.double_error, double)

    @property
    def _noise(self) -> float:
        return STEP_NOISE * self._end.step * self._task.schwarz.tolerance**2 + ROUNDING

    def _on_a_line(self) -> Split:
        system, start, space, time_step = self._task.system, self._start, self._end.space, self._clock.time_step
        if isinstance(start, GroundState) and not space.has_grid:
            lowest = start.space.reduced.whole(start.spectrum.states[0])
            profile, flux = start.design.profiles[0], self._flux_of_many
            return split_reduced(system, profile, space.reduced, self._excited_part, lowest, flux, time_step)
        state = space.on_grid(self._excited_part)
        if system.electrons == 1:
            return split_one_electron(system, space.grid, state, self._flux_of_one, time_step, self._scaling)
        ground = None
        if isinstance(start, GroundState) and start.design.hermitian:  # else its own error would hide the core's
            ground = start.space.grid, start.space.on_grid(start.spectrum.states[0])
        return split_electrons(
            system, start.design.profiles[0], space.grid, state, ground, self._flux_of_two, time_step
        )

    def _of_two_on_a_line(self, check_room: RoomCheck, progress: Progress) -> tuple[float, float, float]:
        """Returns the double ionisation as counted at the pulse's end, its final probability, and the error of that."""
        system, ion, flux, abandoned = (
            self._task.system,
            self._recorder.watch.ion,
            self._flux_of_two,
            self._recorder.find(IonsLeftBehind),
        )
        assert ion
        space = self._end.space
        time_step = self._clock.time_step if flux else self._step * (1 if self._clock.scheme.explicit else LONGER_STEP)
        pairs = Pairs(system, ion, time_step, flux, bool(abandoned), space.comm)
        earlier = self._end.yields[0].sum() * abandoned.ions.ionised_share if abandoned else 0.0
        earlier, first = space.comm.bcast((earlier, earlier + squared(ion.free_pairs(space, self._inside)).sum()))
        if self._auxiliary:
            return first, first, 0.0
        if not (space.has_grid or space.reduced.has_pairs):  # no second electron has come near, so this is a bound
            return first, first, first
        self._propagate_field_free([pairs], self._clock.scheme, time_step, check_room, progress)
        return first, earlier + pairs.probability, pairs.error

    def _in_two_or_three_dimensions(self, check_room: RoomCheck, progress: Progress) -> tuple[Split, float, float]:
        """Returns the bound part in two or three dimensions, the double ionisation in the box, and its error."""
        task, experiment, end, space = self._task, self._experiment, self._end, self._end.space
        scheme, time_step, flight = self._clock.scheme, self._step, flight_time(task.system, self._clear)
        if not (scheme.explicit or self.flux):  # Crank-Nicolson keeps all energies apart, however long its steps are
            binding = -max(profile.levels[-1] for profile in self._start.design.profiles)
            scheme, time_step = SCHEMES["crank-nicolson"], max(time_step, PHASE_PER_STEP / max(binding, PHASE_PER_STEP))
        affordable = time_step * max(LEAST_STEPS, AFFORDABLE * end.step)
        longest = min(max(FLIGHTS * flight, AFFORDABLE * self._clock.time(end.step)), affordable)
        shortest = self._clock.time(end.step) / 2  # a long pulse makes lines that a short window would not notice
        aim = task.tolerances.aims(task.system.electrons)["ionisation"]
        known = end.yields[0].sum() + FAINTEST_YIELD
        autocorrelation = Autocorrelation(
            space, self._excited_part, self._clear, self._threshold, time_step, (shortest, longest), aim, known
        )
        watchers: list[Watcher] = [autocorrelation]
        if self._flux_of_one:
            watchers.append(SlowElectrons(self._flux_of_one, self._clock.time_step, time_step, FLIGHTS * flight))
        pairs = None
        if task.system.electrons > 1:
            tables = PotentialTables(task.system, space.decomposition.axes)
            absorber = experiment.absorber and experiment.absorber.as_potential
            means = Means(space.grid, tables, absorber, experiment.radius or self._clear)
            wait = flight_time(task.system, experiment.radius or self._clear)
            watchers.append(
                pairs := PairsByRadius(means, Yields(task.schwarz.tolerance, not self._scaling), time_step, wait)
            )
        self._propagate_field_free(watchers, scheme, time_step, check_room, progress)
        return autocorrelation.split(), *((pairs.probability, pairs.error) if pairs else (0.0, 0.0))

    def _propagate_field_free(
        self, watchers: list[Watcher], scheme: Scheme, time_step: float, check_room: RoomCheck, progress: Progress
    ) -> None:
        """Propagates the excited part of the state for the watchers. Its energies lie around the threshold."""
        rest = Prepared(**{field.name: getattr(self._start, field.name) for field in fields(Prepared)})
        rest = replace(rest, space=self._end.space, state=self._excited_part, energy=self._threshold, neglected=0.0)
        propagate_field_free(self._task, rest, scheme, time_step, watchers, check_room, progress)
