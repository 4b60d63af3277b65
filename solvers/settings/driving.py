"""The laser on the clock's steps, in either gauge.

In the velocity gauge the state is exp(-i A . X) times that of the length gauge, and H has (p + A)^2 / 2 in place of
p^2 / 2 + E . x. Kicks are phase factors in both.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from meshes.layout import Vector
from meshes.tensors import Array
from solvers.model.experiment import Experiment
from solvers.model.pulses import VectorPotential
from solvers.settings.clock import Clock
from solvers.settings.impulses import impulses_of

CHUNK = 256  # steps whose fields are computed together, to spread NumPy's cost per call


@dataclass(frozen=True, eq=False)
class Frame:
    """The change of frame between the state of the length gauge and the state that is stepped.

    Up to a phase, the stepped state is exp(i offset . P) exp(i momentum . X) times the other.
    """

    momentum: Array
    offset: Array


def landed_on(clock: Clock, experiment: Experiment) -> Experiment:
    """Returns the experiment with each kick at the clock's nearest step, where shorter steps must have it too."""
    kicks = [replace(kick, time=clock.time(clock.nearest_step(kick.time))) for kick in experiment.laser.kicks]
    return replace(experiment, laser=replace(experiment.laser, kicks=tuple(kicks)))


class Driving:
    """The fields, vector potentials and kicks that each time step applies."""

    def __init__(self, experiment: Experiment, clock: Clock, coordinates: int) -> None:
        self._laser, self._clock, self._velocity = experiment.laser, clock, experiment.velocity_gauge
        self._repeats = coordinates // self._laser.dimension
        self._zero = np.zeros(self._laser.dimension)
        self._potential = VectorPotential(self._laser, clock.duration)
        self._fields = lru_cache(2)(self._fields_from)
        self._breaks: dict[int, list[float]] = {}  # where a field may jump or bend within a step, from -1 to 1
        for time in sorted(x for pulse in self._laser.pulses for x in (*pulse.marks[:2], *pulse.marks[-2:])):
            if 0 < time < clock.duration and 1e-6 < (place := time / clock.time_step) % 1 < 1 - 1e-6:
                self._breaks.setdefault(int(place), []).append(2 * (place % 1) - 1)
        self._kicks: dict[int, Array] = {}  # by the number of steps before them
        for kick in self._laser.kicks:
            if 0 <= (step := clock.nearest_step(kick.time)) <= clock.steps:
                self._kicks[step] = self.impulse(step) + self._laser.felt(kick.impulse)

    def field(self, step: int) -> Array:
        """Returns the electric field times the charges, after `step` steps."""
        return self._fields(step - step % CHUNK)[step % CHUNK, 0]

    def fields_within(self, step: int) -> Array:
        """Returns the field at the start, the middle and the end of the step that follows `step` steps.

        The ends lie just inside the step, since a field may jump.
        """
        if step in self._breaks:
            return np.polynomial.legendre.legval([-1, 0, 1], self._legendre_coefficients(self._laser.field, step)).T
        return self._fields(step - step % CHUNK)[step % CHUNK, 1:]

    def _legendre_coefficients(self, coupling: Callable[[Array], Array], step: int) -> Array:
        """Returns the first three Legendre coefficients of E or A over a step, integrated between its breaks."""
        points, weights = np.polynomial.legendre.leggauss(4)
        ends = np.array([-1, *self._breaks[step], 1])
        halves = np.diff(ends)[:, None] / 2
        places, weights = (ends[:-1, None] + halves * (points + 1)).ravel(), (halves * weights).ravel()
        analysis = np.polynomial.legendre.legvander(places, 2).T * weights * [[0.5], [1.5], [2.5]]
        return analysis @ coupling((step + (places + 1) / 2) * self._clock.time_step)

    @cached_property
    def _impulses(self) -> tuple[Array, Array]:
        return impulses_of(
            lambda steps: self._laser.field(self._clock.time_step * steps), self._clock.steps, self._breaks
        )

    def _fields_from(self, first: int) -> Array:
        steps = first + np.arange(CHUNK)[:, None] + [0, 1e-9, 0.5, 1 - 1e-9]
        return self._laser.field(self._clock.duration * (steps.ravel() / self._clock.steps)).reshape(*steps.shape, -1)

    def impulse(self, step: int) -> Array:
        return self._kicks.get(step, self._zero)

    def potentials(self, step: int) -> Array:
        """Returns the vector potential A, with the kicks, at four moments of the step that ends after `step` steps.

        They are its start, its middle, its end, and its end after any kick there.
        """
        times = np.maximum(self._clock.time(step) - self._clock.time_step * np.array([1, 0.5, 0, 0]), 0)
        values = self._potential(times) - sum((kick for at, kick in self._kicks.items() if at < step), self._zero)
        values[3] -= self.impulse(step)
        return values

    def couplings(self, steps: range) -> tuple[Array, Array]:
        """Returns the mean of E or of A over each step, and the scheme's frame b for each."""
        scheme, coupling = self._clock.scheme, self._potential if self._velocity else self._laser.field
        if scheme.alternates:
            return (none := np.zeros((len(steps), len(self._zero)))), none
        means, frames = scheme.means(coupling, steps, self._clock.time_step)
        for step in [step for step in self._breaks if step in steps]:
            mean, slope, _ = self._legendre_coefficients(coupling, step)
            means[step - steps.start] = mean
            frames[step - steps.start] = slope * self._clock.time_step / 6 if scheme.order > 2 else 0.0
        return means, frames

    def terms(self, step: int, mean: Array, turn: Array) -> dict[str, Vector]:
        """Returns the fields of `Stage` for the step after `step` steps, whose frame b has changed by `turn`."""
        kick = -self.impulse(step) + (0 if self._velocity else turn)
        if self._clock.scheme.alternates:
            kick -= self._clock.time_step * self._impulses[0][step]
        if self._velocity:
            vectors = {"field": self._zero, "vector_potential": mean, "kick": kick, "translation": turn}
        else:
            vectors = {"field": mean, "kick": kick}
        return {name: tuple(vector.tolist()) for name, vector in vectors.items()}

    def frame(self, step: int, turned: Array) -> Frame:
        """Returns the frame after `step` steps, the last of which had b = `turned`. A kick there counts as past."""
        if self._clock.scheme.alternates:
            time_step, lacking = self._clock.time_step, self._impulses[1][step]
            return Frame(time_step * lacking + self.impulse(step), -(time_step**2) / 12 * self.field(step))
        if not self._velocity:
            return Frame(turned + self.impulse(step), self._zero)
        return Frame(self.impulse(step) - self._potential(np.array([self._clock.time(step)]))[0], turned)

    def missed_phase(self, step: int, turned: Array) -> float:
        """Returns the phase that the step after `step` steps misses, whose frame is b = `turned`.

        In the velocity gauge it takes the square of the mean of A, and misses its variance. That is a phase of
        A'^2 dt^3 / 24 = 6 b^2 / dt per electron. The alternating scheme adds as much too much.
        """
        if self._clock.scheme.alternates:
            return -self._repeats * float((field := self.field(step)) @ field) * self._clock.time_step**3 / 24
        return 6 * self._repeats * float(turned @ turned) / self._clock.time_step if self._velocity else 0.0
