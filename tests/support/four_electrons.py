"""Four electrons of an atom on a line, on a Fourier grid between hard walls. It shares no code with the product.

H = sum of (p^2 / 2 - Z w(x) + x E(t)) + sum over pairs of w(x - x'), with w(x) = 1 / sqrt(x^2 + 1). A state is a table
of unit 2-norm, antisymmetric in its first two axes and in its last two. The lowest such state is a singlet (Lieb and
Mattis). The modes are sines that vanish at plus and minus `extent`, so the walls are the product's own, and what they
reflect belongs to the comparison. On so short an axis, a product with a matrix is faster than a fast transform.
"""

from functools import reduce
from itertools import combinations

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, lobpcg

from tests.support.caching import cached

VERSION = 1  # Raising this makes the cached results stale.
ELECTRONS = 4
POINTS = 48, 60, 70
LONGEST_STEP = 0.1
RESIDUAL = 2e-5  # The ground state is found to this norm of H psi - E psi.
SHIFT = 1.5  # The preconditioner is the inverse of the kinetic energy plus this.


def fourier_reference(case):
    """Return the `time` and `dipole` at the samples, the ground state's `energy`, and the dipole's `error`.

    Three grids take long steps. The coarsest also takes steps of half the length, which gives Richardson's correction.
    The error is the difference of the two finer grids, and so on the safe side.
    """
    (nucleus,), (pulse,) = case["system"]["nuclei"], case["pulse"]
    assert case["system"] == {"electrons": ELECTRONS, "spin": "singlet", "nuclei": [{"charge": nucleus["charge"]}]}
    assert set(pulse) == {"amplitude", "frequency", "cycles"} and set(case["propagation"]) == {"samples"}
    drive = pulse["amplitude"], pulse["frequency"], pulse["cycles"]
    model = nucleus["charge"], case["domain"]["extent"], drive, case["propagation"]["samples"]
    long, short = cached(VERSION, _solve_on_grid, *model, POINTS[0], (1, 2))["dipoles"]
    middle, fine = (cached(VERSION, _solve_on_grid, *model, points, (1,)) for points in POINTS[1:])
    return {
        "time": fine["time"],
        "dipole": fine["dipoles"][0] + 4 / 3 * (short - long),
        "energy": fine["energy"],
        "error": np.abs(fine["dipoles"] - middle["dipoles"]).max(),
    }


def _solve_on_grid(charge, extent, drive, samples, points, divisions):
    """Return one row of `dipoles` for each of the numbers by which the long step is divided."""
    _, frequency, cycles = drive
    times = np.linspace(0, 2 * np.pi * cycles / frequency, samples + 1)
    grid, steps = Grid(charge, extent, points), int(np.ceil(times[1] / LONGEST_STEP))
    energy, state = grid.ground_state()
    dipoles = [grid.dipoles(state, drive, times, division * steps) for division in divisions]
    return {"time": times, "dipoles": np.array(dipoles), "energy": energy}


class Grid:
    """The walls lie half a spacing beyond the outer points."""

    def __init__(self, charge, extent, points):
        self.x = (np.arange(points) + 0.5) * 2 * extent / points - extent
        self.sines = fft.dst(np.eye(points), norm="ortho", axis=0)  # Each row is a mode.
        self.energies = (np.pi * np.arange(1, points + 1) / (2 * extent)) ** 2 / 2
        self.attraction = -charge / np.hypot(self.x, 1)
        self.potential = reduce(np.add.outer, [self.attraction] * ELECTRONS)
        for first, second in combinations(np.ix_(*[self.x] * ELECTRONS), 2):
            self.potential += 1 / np.hypot(first - second, 1)

    def ground_state(self):
        """Return the lowest energy and its state, by LOBPCG in the modes, from the determinant of two bare levels."""
        shape, kinetic = self.potential.shape, reduce(np.add.outer, [self.energies] * ELECTRONS)

        def hamiltonian(modes):
            return kinetic * modes + _on_all_axes(self.sines, self.potential * _on_all_axes(self.sines.T, modes))

        def operator(function):
            return LinearOperator((kinetic.size,) * 2, lambda v: function(v.reshape(shape)).ravel(), dtype=float)

        levels = np.linalg.eigh(np.diag(self.energies) + self.sines * self.attraction @ self.sines.T)[1]
        start = _antisymmetric(reduce(np.multiply.outer, levels.T[[0, 1, 0, 1]])).reshape(-1, 1)
        inverse = operator(lambda modes: _antisymmetric(modes / (kinetic + SHIFT)))
        (energy,), modes = lobpcg(operator(hamiltonian), start, M=inverse, tol=RESIDUAL, maxiter=200, largest=False)
        modes = modes.reshape(shape)
        assert np.linalg.norm(hamiltonian(modes) - energy * modes) < 2 * RESIDUAL
        return energy, _on_all_axes(self.sines.T, modes)

    def dipoles(self, state, drive, times, steps):
        """Return the dipole at `times`, between which it takes so many of Strang's steps, in single precision.

        The potential's half phases at the ends of a step leave the density alone, so they merge even at samples.
        """
        (amplitude, frequency, _), step = drive, times[1] / steps
        drift = self.sines.T * np.exp(-1j * step * self.energies) @ self.sines
        phases = np.exp(-1j * step * self.potential).astype(np.complex64)
        state = (state * np.exp(0.5j * step * self.potential)).astype(np.complex64)
        dipoles = [self._dipole(state)]
        for start in times[:-1]:
            for time in start + step * np.arange(steps):  # The field is zero at first, so its phase needs no half.
                field = amplitude * np.sin(np.pi * time / times[-1]) ** 2 * np.sin(frequency * time)
                state *= phases
                state = _on_all_axes((drift * np.exp(-1j * step * field * self.x)).astype(np.complex64), state)
            dipoles.append(self._dipole(state))
        return np.array(dipoles)

    def _dipole(self, state):
        """Return the mean of the coordinates' sum. In the singlet, all electrons have the same density."""
        density = (np.abs(state) ** 2).reshape(len(self.x), -1).sum(axis=1, dtype=float)
        return ELECTRONS * density @ self.x / density.sum()


def _on_all_axes(matrix, state):
    """Multiply each axis by the matrix. Each product moves the first axis to the end, so four restore their order."""
    shape = state.shape
    for _ in shape:
        state = state.reshape(len(matrix), -1).T @ matrix.T
    return state.reshape(shape)


def _antisymmetric(state):
    state = state - state.swapaxes(0, 1)
    return state - state.swapaxes(2, 3)
