"""What a state of two electrons holds inside the rim, read from its expansion in the levels of the ion.

Where both electrons lie above the threshold, they are free. Else the lower one is the ion's, and the levels of the
screened potential tell whether the other is bound. That holds once the two are clear of each other.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from meshes.tensors import Array, squared
from solvers.distributed.pair_space import PairSpace
from solvers.ionisation.bound_waves import TAPERS, continued, fading
from solvers.model.system import System
from solvers.observables.departures import Departures, Level
from solvers.observables.levels import Levels

EMPTY = 1e-24  # the probability below which a channel is skipped


@dataclass(eq=False)
class Reading:
    """The probabilities inside the rim."""

    size: float = 0.0
    double: float = 0.0
    near_threshold: float = 0.0  # that part of it which lies in the one level that the threshold divides
    ions: dict[Level, float] = field(default_factory=dict)  # with the other electron free
    bound: dict[int, float] = field(default_factory=dict)  # by L, around the ion's ground state
    bound_error: float = 0.0
    excited: float = 0.0  # all that is bound; around a higher level, the repulsion will free it
    waves: dict[tuple[Level, int], Array] = field(default_factory=dict)  # of each source, by node and l


class PairReader:
    """The reader of states, alike on all ranks. Its methods are collective."""

    def __init__(self, system: System, departures: Departures, highest: int) -> None:
        self._departures, self._ion, inside = departures, departures.levels, departures.levels.axis
        potential, self._autoionises = system.centre.potential, bool(system.core.repulsion)
        self.outer = Levels(potential, continued(inside.edges, inside.degree, potential), highest)
        depth = 1 - inside.nodes / inside.extent
        self._tapers = np.array([fading(depth / share) if departures.rim else 1 + 0 * depth for share in TAPERS])

    def channels(self, space: PairSpace, state: Array) -> Iterator[tuple[int, Array]]:
        """Yields the number of each channel that holds anything, with its values inside the rim."""
        waves, inside = space.decomposition.waves, slice(0, self._ion.axis.size)
        for total in waves.totals:
            values = space.gathered(state, (inside, inside), shell := waves.of_total(total))
            for place in np.flatnonzero(squared(values).sum((0, 1)) > EMPTY).tolist():
                yield shell.start + place, np.ascontiguousarray(values[..., place])

    def read(self, space: PairSpace, state: Array) -> Reading:
        waves, found = space.decomposition.waves, Reading()
        for source in self._departures.sources:
            shape = self._ion.axis.size, source.sphere.waves.count
            found.waves[source.level, source.magnetic] = np.zeros(shape, complex)
        for channel, values in self.channels(space, state):
            first, second, total = waves.labels[channel].tolist()
            outer_waves = self._split(values, first, second, found)
            shell = self.outer.of(second)
            overlaps = (self._tapers[:, None] * outer_waves) @ shell.vectors[: len(values), : len(shell.shares)]
            bound, *others = squared(overlaps) @ shell.shares
            for k, wave in enumerate(outer_waves):
                found.ions[first, k] = found.ions.get((first, k), 0.0) + squared(wave).sum() - bound[k]
                for m in range(min(first, second, waves.inner) + 1):
                    if ((first, k), m) in found.waves:
                        found.waves[(first, k), m][:, second - m] += waves.uncoupled[channel, m] * wave
            found.excited += bound[: not first].sum() if self._autoionises else bound.sum()
            if not first:
                found.bound[total] = bound[0]
                found.bound_error += (
                    max(abs(bound[0] - other[0]) for other in others) + squared(overlaps[0, 0, -2:]).min() / 4
                )
        return found

    def _split(self, values: Array, first: int, second: int, found: Reading) -> Array:
        """Adds a channel's free pairs, and returns the other electron's wave for each bound level of the first."""
        ion, other = self._ion.of(first), self._ion.of(second)
        amplitudes = ion.vectors.T @ values @ other.vectors
        free = [1 - np.pad(shell.shares, (0, len(values) - len(shell.shares))) for shell in (ion, other)]
        weights, count = squared(amplitudes), len(ion.shares)
        found.size += weights.sum()
        found.double += free[0] @ weights @ free[1]
        found.near_threshold += 2 * (np.minimum(free[0], 1 - free[0]) @ weights @ free[1])
        is_lower = 1 + np.sign(other.energies - ion.energies[:count, None])  # 2 counts the mirror image too
        return (amplitudes[:count] * np.sqrt(is_lower * (1 - np.outer(free[0][:count], free[1])))) @ other.vectors.T
