"""The ion's bound states at the pulse's end, as they are at earlier times.

An ion that is left behind during the pulse still feels the field. Its final state follows from its overlap with these
states. They are stepped back to the start, and then forward with the run, by the run's own scheme and in its gauge.
"""

from math import factorial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from meshes.contour import Contour
from meshes.harmonics import cosine_step
from meshes.layout import Vector
from meshes.tensors import Array
from solvers.observables.levels import Levels
from solvers.observables.observable import Watch
from solvers.settings.clock import Clock
from solvers.settings.driving import Driving, landed_on

if TYPE_CHECKING:
    from scipy import sparse

TRANSLATION_TERMS = 3  # of its series; the distance is of the order of E dt^2 / 12


class Moves(NamedTuple):
    """The run's steps, of which one that holds a spike has several parts."""

    by_step: list[list[tuple[Clock, dict[str, Vector]]]]  # each part's clock and terms
    frames: list[Array]  # the scheme's b after each number of steps

    @classmethod
    def until(cls, closing: int, watch: Watch) -> "Moves":
        clock, moves = watch.clock, cls([], [np.zeros(3)])
        short = clock.subdivided()
        fine = Driving(landed_on(clock, watch.experiment), short, watch.task.system.electrons * 3)
        for number in range(closing):
            own, driving, count = (
                (short, fine, clock.parts) if clock.holds_a_spike(number) else (clock, watch.driving, 1)
            )
            means, frames = driving.couplings(steps := range(count * number, count * (number + 1)))
            turns = np.diff(frames, axis=0, prepend=[moves.frames[-1]])
            moves.by_step.append([(own, terms) for terms in map(driving.terms, steps, means, turns)])
            moves.frames.append(frames[-1])
        return moves


class CarriedIon:
    """The states of one m, as columns over the nodes and the l from m to the highest."""

    def __init__(self, watch: Watch, levels: Levels, magnetic: int, moves: Moves) -> None:
        from scipy import sparse  # slow to import

        waves, axis = watch.space.coupled.decomposition.waves, levels.axis
        self._watch, self._waves, self._radii = watch, waves, axis.nodes
        degrees = np.arange(magnetic, waves.inner + 1)
        self.labels = [(degree, k) for degree in degrees.tolist() for k in range(len(levels.of(degree).shares))]
        self.energies = np.array([levels.of(degree).energies[k] for degree, k in self.labels])
        self.final = np.zeros((axis.size, len(degrees), len(self.labels)), complex)
        for column, (degree, k) in enumerate(self.labels):
            self.final[:, degree - magnetic, column] = levels.of(degree).vectors[:, k]

        contour, barriers = Contour(axis), degrees * (degrees + 1) / 2
        cosine = np.diag(cosine_step(degrees[:-1], magnetic), 1)
        cosine = cosine + cosine.T
        self._cosines, self._angles = np.linalg.eigh(cosine)
        self._energy = float(levels.of(0).energies[0])  # it is taken off while stepping, as the run's own is
        diagonal = watch.task.system.core.potential.table(contour, degrees).ravel() - self._energy
        bending = sparse.kron(sparse.diags(1 / axis.nodes), cosine * (barriers - barriers[:, None]))
        self._gradient = (sparse.kron(contour.derivative, cosine) + bending).tocsr()
        free = sparse.kron(contour.kinetic, np.eye(len(degrees))) + sparse.diags(diagonal)
        self._width = min(axis.degree * len(degrees) + 1, len(diagonal) - 1)
        self._bands = list(map(self._banded, (free, sparse.kron(sparse.diags(axis.nodes), cosine), self._gradient)))

        (self._moves, self._frames), self._number = moves, len(moves.by_step)
        frame = watch.driving.frame(self._number, self._frames[-1])
        self._states = self._translated(
            self._kicked(self.final, waves.along(frame.momentum)), waves.along(frame.offset)
        )

    def at(self, number: int) -> Array:
        """Returns the states after so many steps, in the gauge in which observables then see the run's own."""
        while self._number > number:
            self._number -= 1
            self._step(-1)
        while self._number < number:
            self._step(1)
            self._number += 1
        return self._translated(
            self._states, -self._waves.along(self._watch.driving.frame(number, self._frames[number]).offset)
        )

    def _step(self, sign: int) -> None:
        """Takes the step that follows the present number of steps, or with the sign -1 undoes it."""
        for clock, terms in self._moves[self._number][::sign]:
            self._move(sign, clock, terms)

    def _move(self, sign: int, clock: Clock, terms: dict[str, Vector]) -> None:
        from scipy.linalg import solve_banded

        states = self._states
        field, potential, kick, translation = (
            self._waves.along(terms.get(name, ())) for name in ("field", "vector_potential", "kick", "translation")
        )
        if sign > 0:
            states = self._translated(self._kicked(states, kick), translation)
        bands = self._bands[0] + field * self._bands[1] - 1j * potential * self._bands[2]
        for shift in clock.scheme.shifts(sign * clock.time_step):
            shifted = bands.copy()
            shifted[self._width] += shift + potential**2 / 2
            flat = states.reshape(bands.shape[1], -1)
            solved = solve_banded((self._width,) * 2, shifted, flat, overwrite_ab=True, check_finite=False)
            states = 2 * shift * solved.reshape(states.shape) - states
        if sign < 0:
            states = self._kicked(self._translated(states, -translation), -kick)
        self._states = states * np.exp(-1j * sign * self._energy * clock.time_step)

    def _kicked(self, states: Array, kick: float) -> Array:
        if not kick:
            return states
        phases = np.exp(1j * kick * np.outer(self._radii, self._cosines))
        return (self._angles * phases[:, None]) @ self._angles.T @ states

    def _translated(self, states: Array, distance: float) -> Array:
        term = states.reshape(self._gradient.shape[0], -1)
        for order in range(1, TRANSLATION_TERMS + 1) if distance else ():
            term = self._gradient @ term
            states = states + distance**order / factorial(order) * term.reshape(states.shape)
        return states

    def _banded(self, matrix: "sparse.spmatrix") -> Array:
        entries, bands = matrix.tocoo(), np.zeros((2 * self._width + 1, matrix.shape[0]))
        entries.eliminate_zeros()
        bands[self._width + entries.row - entries.col, entries.col] = entries.data
        return bands
