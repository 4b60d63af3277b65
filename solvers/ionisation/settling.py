"""Two electrons in spherical coordinates, watched while they get clear of each other after the pulse."""

import numpy as np

from meshes.tensors import Array
from solvers.distributed.space import Space
from solvers.ionisation.pair_reading import PairReader
from solvers.observables.departures import Departures

# Both are empirical.
SETTLING_POWER = 1.5  # of the time, with which the pairs still to come fall; measured for two photons of 42 eV
CLEAR_READING = 1e-3  # the relative error of the total, within which the earliest reading counts


class Settling:
    """The `Watcher` that adds up what leaves after the pulse, and reads the state first, halfway and last."""

    def __init__(self, departures: Departures, reader: PairReader, steps: int, time_step: float, age: float) -> None:
        """Prepares so many steps, for electrons that have been on their way for the time `age`."""
        self._departures, self._reader, self._steps, self._time_step = departures, reader, steps, time_step
        self.longest, self._age = steps * time_step, age
        self.rows = np.zeros((3, 5))  # of each reading: total, double, excited, the error of that, and the size

    def step(self, number: int, space: Space, state: Array) -> bool:
        self._departures.add_field_free(space.coupled, state, number * self._time_step, bool(number) * self._time_step)
        if not 2 * number % self._steps:
            self.space, self.state, self.reading = space.coupled, state, self._reader.read(space.coupled, state)
            left, found = self._departures.probabilities[0, -1, 0], self.reading
            double = left - sum(self.departed.values()) + found.double
            row = left + found.size - found.excited, double, found.excited, found.bound_error, found.size
            self.rows[2 * number // self._steps] = row
        return number < self._steps

    @property
    def coming(self) -> float:
        """The pairs that have yet to show, since the other electron's repulsion still makes one of them look bound."""
        ratio = ((self._age + self.longest) / (self._age + self.longest / 2)) ** SETTLING_POWER
        return max(float(self.rows[2, 1] - self.rows[1, 1]), 0.0) / (ratio - 1)

    @property
    def double(self) -> float:
        return max(float(self.rows[2, 1]) + self.coming, 0.0)

    @property
    def best(self) -> Array:
        """The reading that tells bound from free best.

        An early one mistakes some of the wave that is crossing the rim, and a late one lacks Rydberg electrons.
        """
        return self.rows[np.argmin(np.maximum(self.rows[:, 3], CLEAR_READING * self.rows[0, 0]))]

    @property
    def departed(self) -> dict[tuple[int, int], float]:
        """The probability that has left with the ion in each bound level."""
        departures = self._departures
        return {
            (degree, k): float(share * row[k])
            for degree, row in enumerate(departures.probabilities[0, :-1])
            for k, share in enumerate(departures.levels.of(degree).shares)
        }

    def tallies(self) -> dict[str, Array]:
        return self._departures.tallies() | {"readings": self.rows}

    def restore(self, tallies: dict[str, Array]) -> None:
        self._departures.restore(tallies)
        self.rows = tallies["readings"].copy()
