"""One or two electrons on a uniform grid in one dimension, in the length gauge. It shares no code with the product.

H = sum of (p^2 / 2 + v(x) + x E(t)) + w(x1 - x2), where v and w are soft Coulomb laws. States have unit 2-norm.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, eigsh
from scipy.special import erfc

# The fourth-order Runge-Kutta-Nystrom splitting of Blanes and Moan, with six drifts between seven kicks.
_KICKS = [0.0829844064174052, 0.396309801498368, -0.0390563049223486]
_DRIFTS = [0.245298957184271, 0.604872665711080]
KICKS = [*_KICKS, 1 - 2 * sum(_KICKS), *_KICKS[::-1]]
DRIFTS = [*_DRIFTS, 0.5 - sum(_DRIFTS), 0.5 - sum(_DRIFTS), *_DRIFTS[::-1]]
LEVELLING = 0.27  # The width in momentum over which the kinetic energy levels off before the edge of the band.


@dataclass(frozen=True)
class Model:
    """This is all that the solver reads of a case. `exchange` is 1 for a singlet and -1 for a triplet."""

    electrons: int
    exchange: int
    nuclei: tuple
    softening: float
    amplitude: float
    frequency: float
    cycles: float
    phase: float

    @classmethod
    def of(cls, case):
        system, (pulse,) = case["system"], case["pulse"]
        law = system.get("attraction", {})
        assert set(system) <= {"dimension", "electrons", "spin", "nuclei", "attraction"}
        assert set(pulse) <= {"envelope", "amplitude", "frequency", "cycles", "phase"}
        assert system["electrons"] <= 2 and law.get("kind", "soft") == "soft"
        assert pulse.get("envelope", "sin2") == "sin2"
        places = [(nucleus["charge"], *nucleus["position"]) for nucleus in system["nuclei"]]
        nuclei = tuple((float(charge), float(position)) for charge, position in places)
        numbers = law.get("softening", 1), pulse["amplitude"], pulse["frequency"], pulse["cycles"]
        exchange = -1 if system.get("spin") == "triplet" else 1
        return cls(system["electrons"], exchange, nuclei, *map(float, numbers), float(pulse.get("phase", 0)))

    @property
    def end(self):
        return 2 * np.pi * self.cycles / self.frequency

    @property
    def ion_charge(self):
        return sum(charge for charge, _ in self.nuclei) - self.electrons + 1

    def field(self, t):
        envelope = np.sin(np.pi * t / self.end) ** 2 * (t >= 0) * (t <= self.end)
        return self.amplitude * envelope * np.sin(self.frequency * t + self.phase)

    def law(self, distance):
        return 1 / np.sqrt(distance**2 + self.softening**2)

    def attraction(self, x):
        return -sum(charge * self.law(x - position) for charge, position in self.nuclei)

    def force(self, x):
        return -sum(charge * (x - position) * self.law(x - position) ** 3 for charge, position in self.nuclei)


def points_for(extent, spacing):
    """Return an even number of points that covers plus and minus `extent`, and that transforms quickly."""
    points = 2 * fft.next_fast_len(int(np.ceil(extent / spacing - 1e-9)), real=True)
    return points if points % 256 else points_for((points / 2 + 1) * spacing, spacing)  # These would thrash the cache.


class Grid:
    """The grid is periodic, or it has hard walls half a spacing beyond its outer points."""

    def __init__(self, model, spacing, extent, walls=False):
        self.model, self.walls, self.points = model, walls, points_for(extent, spacing)
        self.spacing = 2 * extent / self.points if walls else spacing
        self.extent = self.points * self.spacing / 2
        self.x = (np.arange(self.points) + 0.5) * self.spacing - self.extent
        band = np.pi / self.spacing
        k = band * (np.arange(1, self.points + 1) / self.points if walls else 2 * np.abs(fft.fftfreq(self.points)))
        # A kink of k^2 / 2 at the band's edge would give bound states algebraic tails, which the field would free.
        k, corner = k / LEVELLING, band / LEVELLING - 3.3
        beyond = k - corner
        lost = (k**2 - corner**2 - 0.5) * erfc(-beyond) + (k + corner) * np.exp(-(beyond**2)) / np.sqrt(np.pi)
        self.kinetic = LEVELLING**2 * (k**2 / 2 - lost / 4)
        self.potential = model.attraction(self.x)
        if model.electrons == 2:
            self.potential = self.potential + self.potential[:, None] + model.law(self.x - self.x[:, None])

    def in_modes(self, factor, state):
        """Multiply by `factor` in the modes of the state's last `factor.ndim` axes. The state is overwritten."""
        forth, back = (fft.dstn, fft.idstn) if self.walls else (fft.fftn, fft.ifftn)
        axes = None if factor.ndim == state.ndim else [-1]
        state = forth(state, axes=axes, overwrite_x=True)
        state *= factor
        return back(state, axes=axes, overwrite_x=True)

    def symmetrised(self, state):
        return (state + self.model.exchange * state.T) / 2

    def hamiltonian(self, shift=0.0, scale=1.0, precision=np.complex128):
        """Return the function that applies scale (H - shift), without the field, to a state of the right symmetry."""
        count = self.model.electrons
        kinetic = (scale * self.kinetic).astype(precision)
        potential = (scale * (self.potential - shift) / count).astype(precision)
        join = np.add if self.model.exchange > 0 else np.subtract

        def apply(state):
            part = self.in_modes(kinetic, state.astype(precision))
            part += potential * state
            return part if count == 1 else join(part, part.T)

        return apply

    def ground_state(self):
        apply, shape, size = self.hamiltonian(), self.potential.shape, self.potential.size
        operator = LinearOperator(
            (size, size), lambda v: apply(self.symmetrised(v.reshape(shape))).real.ravel(), dtype=float
        )
        start = np.exp(2 * (self.potential.min() - self.potential)) * np.random.default_rng(0).random(shape)
        energies, states = eigsh(operator, 1, which="SA", v0=self.symmetrised(start).ravel(), ncv=30, tol=1e-13)
        return energies[0], self.symmetrised(states.reshape(shape))

    def ion_states(self):
        """Return all energies of one electron alone on this grid, and its states as columns."""
        kinetic = self.in_modes(self.kinetic, np.eye(self.points, dtype=complex)).real
        return np.linalg.eigh(kinetic + np.diag(self.model.attraction(self.x)))

    def fitted(self, state):
        """Pad or crop a state from another periodic grid of the same spacing."""
        more = (self.points - len(state)) // 2
        return np.pad(state, more) if more >= 0 else state[(slice(-more, more),) * state.ndim].copy()

    def density(self, state):
        """Return the probability of one of the electrons at each point."""
        parts = np.ascontiguousarray(state).view(float).reshape(self.points, -1)
        return np.einsum("ij,ij->i", parts, parts)


class Splitting:
    """This advances a state by one step. The total kinetic energy of two electrons levels off at `ceiling`.

    A splitting couples energies that differ by 2 pi / step, and would ionise the atom by that, so none may be there.
    """

    def __init__(self, grid, step, ceiling, absorber=None):
        self.grid, self.step = grid, step
        kinetic, potential = grid.kinetic, grid.potential
        if grid.model.electrons == 2:
            kinetic = kinetic + kinetic[:, None]
            kinetic = kinetic / (1 + (kinetic / ceiling) ** 16) ** (1 / 16)
        if absorber:
            width, strength = absorber
            loss = strength * np.sin(np.pi / 2 * np.clip((np.abs(grid.x) - grid.extent) / width + 1, 0, 1)) ** 2
            potential = potential - 1j * (loss if grid.model.electrons == 1 else loss + loss[:, None])
        self._kicks = {part: np.exp(-1j * part * step * potential) for part in set(KICKS)}
        self._drifts = {part: np.exp(-1j * part * step * kinetic) for part in set(DRIFTS)}
        self._moments, self._lengths = step * np.cumsum([0, *DRIFTS]), step * np.array(KICKS)
        block = int(np.sqrt(grid.points))  # The field's phase is an outer product of two short exponentials.
        self._coarse, self._fine = grid.x[::block, None], grid.spacing * np.arange(block)

    def __call__(self, state, time=None):
        """Return the state one step after `time`, or without the field if there is none. The state is overwritten."""
        driven = time is not None and time < self.grid.model.end
        if driven:
            pushes = -1j * (self._lengths * self.grid.model.field(time + self._moments))[:, None, None]
            coarse, fine = np.exp(pushes * self._coarse), np.exp(pushes * self._fine)
        for stage, part in enumerate(KICKS):
            state *= self._kicks[part]
            if driven:
                phase = (coarse[stage] * fine[stage]).ravel()[: len(state)]
                state *= phase
                if state.ndim == 2:
                    state *= phase[:, None]
            if stage < len(DRIFTS):
                state = self.grid.in_modes(self._drifts[DRIFTS[stage]], state)
        return state

    def stationary(self, energy, state, duration=120.0):
        """Filter an eigenstate of H in time into the eigenstate of this step, which the splitting does not stir."""
        state, total = state.astype(complex), 0
        for number, weight in enumerate(np.kaiser(int(duration / self.step), 14)):
            total = total + weight * np.exp(1j * energy * number * self.step) * state
            state = self(state)
        return self.grid.symmetrised(total) / np.linalg.norm(total)
