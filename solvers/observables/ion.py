"""The electron that stays behind when the other of two on a line has left.

The absorber takes the first electron long before the pulse is over, so the ion is followed on its own, as a density
matrix that the absorbed probability feeds (a Lindblad equation).
"""

from functools import cached_property

import numpy as np

from meshes.axis import Axis
from meshes.tensors import Array, squared
from solvers.distributed.space import Space
from solvers.model.absorber import Absorber
from solvers.model.system import System
from solvers.model.tables import PotentialTables
from solvers.observables.surface import gathered
from solvers.observables.unscaled import departing_ions

# These are empirical. They trade the cost of the density matrix against the error of a faint double ionisation.
FEEDING_INTERVAL = 3.0  # au; it should be short beside the time that an electron spends in the absorber
LEAST_ABSORPTION_RATE = 1e-15  # per au; a slower absorption feeds no ion
TAIL = 1e-6  # of the ion's density, where its core ends
MOST_STATES, LEAST_WEIGHT = 16, 1e-9  # of the density matrix; the weight is relative to its trace


class Ion:
    """One electron in the system's potential. Its states are rows on the axis."""

    def __init__(self, system: System, axis: Axis, absorber: Absorber | None, time_step: float) -> None:
        whole = slice(0, axis.size)
        self.axis, self.positions, self.time_step = axis, axis.nodes, time_step
        self.potential = PotentialTables(system, (axis,)).one_body((whole,))
        self.levels, self.states = np.linalg.eigh(axis.kinetic(whole, whole) + np.diag(self.potential))
        self.scaling = absorber if absorber and absorber.scales else None
        self.losses = absorber.as_potential.rate(axis.nodes, axis) if absorber else np.zeros(axis.size)
        # A level of the box stands for the energies around it, so one near the threshold is partly free.
        free = np.clip(0.5 + (self.levels - system.threshold) / np.maximum(2 * np.gradient(self.levels), 1e-12), 0, 1)
        free[0] = self.levels[0] > system.threshold
        self._bound, self._removed = self.states[:, free < 1], 1 - np.sqrt(free[free < 1])

    def driven(self, rows: Array, potentials: Array) -> Array:
        """Returns the states one step later, by Strang's splitting of the field-free step from field and absorber.

        `potentials` has the vector potential at the start, the middle and the end of the step, and after any kick
        there.
        """
        before, after = (
            np.exp(1j * change * self.positions - self.time_step / 2 * self.losses)
            for change in (potentials[1] - potentials[0], potentials[3] - potentials[1])
        )
        return (rows * before) @ self._evolution * after

    def free_part(self, rows: Array) -> Array:
        """Returns the states without their bound parts."""
        return rows - (rows @ self._bound * self._removed) @ self._bound.T

    def parting(self, system: System) -> tuple[float, float]:
        """Returns the width of the ion's core and its binding energy, which say how soon an electron has left it."""
        return float(np.ptp(self._core)), float(system.threshold - self.levels[0])

    def absorbed_rows(self, space: Space, state: Array, stays: int) -> list[Array]:
        """Returns the ions that the absorber makes of a state, by taking the electron that is not number `stays`.

        Their squares are proportional to their rates. It is collective.
        """
        grid, values, whole = space.grid, space.on_grid(state), slice(0, self.axis.size)
        if self.scaling:
            return departing_ions(self.scaling, grid, values, stays)
        inside, found = np.flatnonzero(self.losses == 0), []
        for rim in slice(0, inside.min(initial=whole.stop)), slice(inside.max(initial=-1) + 1, whole.stop):
            rows = gathered(grid, values, (rim, whole)) if stays else gathered(grid, values, (whole, rim)).T
            found.append(np.sqrt(self.losses[rim, None]) * rows)
        return found

    def free_pairs(self, space: Space, state: Array) -> Array:
        """Returns the part of the state in which both electrons are free and outside the core. It is collective."""
        whole, outside = slice(0, self.axis.size), (self.positions < self._core[0]) | (self.positions > self._core[-1])
        values = gathered(space.grid, space.on_grid(state), (whole, whole))
        return self.free_part(self.free_part(values.T).T) * np.outer(outside, outside)

    @cached_property
    def _core(self) -> Array:
        """The nodes on which the ion's ground state lies."""
        density = self.states[:, 0] ** 2 / self.axis.weights
        return self.positions[density > TAIL * density.max()]

    @cached_property
    def _evolution(self) -> Array:
        return self.states * np.exp(-1j * self.time_step * self.levels) @ self.states.T


class AbandonedIons:
    """The ions of the electrons that the absorber has taken. `observe` is collective, and alike on all ranks."""

    def __init__(self, ion: Ion, system: System, time_step: float) -> None:
        self._ion, self._stride = ion, max(int(FEEDING_INTERVAL / time_step), 1)
        self._rows = [np.zeros((0, len(ion.positions)), complex) for _ in range(1 if system.symmetry.order > 1 else 2)]
        self._fed = self._freed = 0.0  # in proportion to probabilities

    def feeds(self, number: int) -> bool:
        """Tells whether `observe` reads the state after so many steps."""
        return number % self._stride == 0

    def observe(self, number: int, space: Space, state: Array, potentials: Array | None) -> None:
        """Advances the ions by one step, and now and then adds those of newly absorbed electrons.

        `potentials` are those of `Ion.driven`, with a column per electron if they differ, or None if there is no field.
        """
        for stays, rows in enumerate(self._rows):
            if len(rows) and potentials is not None:
                self._rows[stays] = self._ion.driven(rows, potentials[:, stays % potentials.shape[1]])
                self._freed += float(squared(rows).sum() - squared(self._rows[stays]).sum())
        if self.feeds(number):
            for stays in range(len(self._rows)):
                self._feed(stays, space, state, 0 if potentials is None else MOST_STATES)

    @property
    def ionised_share(self) -> float:
        """The share of the ions whose electron is free now."""
        freed = self._freed + sum(float(squared(self._ion.free_part(rows)).sum()) for rows in self._rows)
        return min(freed / self._fed, 1.0) if self._fed else 0.0

    def tallies(self) -> dict[str, Array]:
        ions = {f"abandoned_{stays}": rows for stays, rows in enumerate(self._rows)}
        return ions | {"abandoned_sums": np.array([self._fed, self._freed])}

    def restore(self, tallies: dict[str, Array]) -> None:
        self._rows = [tallies[f"abandoned_{stays}"] for stays in range(len(self._rows))]
        self._fed, self._freed = tallies["abandoned_sums"].tolist()

    def _feed(self, stays: int, space: Space, state: Array, most: int) -> None:
        """Adds the ions of one interval, and keeps the `most` states of largest weight.

        The rest count as they are now.
        """
        ion, new = self._ion, self._ion.absorbed_rows(space, state, stays)
        if (weight := sum(float(squared(rows).sum()) for rows in new)) < LEAST_ABSORPTION_RATE:
            return
        self._fed += weight
        rows, kept = np.vstack([self._rows[stays], *new]), 0
        if most and len(rows):
            weights, mixtures = np.linalg.eigh(rows @ rows.conj().T)
            rows, kept = mixtures[:, ::-1].conj().T @ rows, min(int((weights > LEAST_WEIGHT * self._fed).sum()), most)
        self._rows[stays] = rows[:kept]
        self._freed += float(squared(ion.free_part(rows[kept:])).sum())
