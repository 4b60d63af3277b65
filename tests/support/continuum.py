"""These functions find what becomes of a state on a Fourier grid, long after the pulse and in open space.

Each takes the state without its part along the ground state, and `lowest`, the energy of the ground state.
"""

import numpy as np
from scipy import fft
from scipy.integrate import cumulative_trapezoid
from scipy.special import erfc

from tests.support.fourier_grid import Grid

CHANNELS = 4


class Chebyshev:
    """This expands functions of the field-free H in Chebyshev's polynomials."""

    def __init__(self, grid, lowest, precision=np.complex128):
        self.precision = precision
        self.low = lowest - 0.02
        self.high = grid.model.electrons * grid.kinetic.max() + max(grid.potential.max(), 0) + 0.02
        self.middle, self.half = (self.high + self.low) / 2, (self.high - self.low) / 2
        self._twice = grid.hamiltonian(self.middle, 2 / self.half, precision)

    def coefficients(self, function, count):
        nodes = self.middle + self.half * np.cos(np.pi * (np.arange(4 * count) + 0.5) / (4 * count))
        values = fft.dct(function(nodes))[..., :count] / (4 * count)
        values[..., 0] /= 2
        return values

    def terms(self, state):
        state = state.astype(self.precision)
        before, state = state, self._twice(state) / 2
        yield before
        while True:
            yield state
            following = self._twice(state)
            following -= before
            before, state = state, following

    def applied(self, function, state, tolerance):
        """Apply each of the functions of the energy that `function` returns as rows."""
        rows = self.coefficients(function, 8192).astype(self.precision)
        counts = [np.flatnonzero(np.abs(row) > tolerance)[-1] + 1 for row in rows]
        results = np.zeros((len(rows), *state.shape), self.precision)
        for number, term in zip(range(max(counts)), self.terms(state), strict=False):
            for row, count, result in zip(rows, counts, results, strict=True):
                if number < count:
                    result += row[number] * term
        return results


def bound_part(grid, state, lowest, threshold, blur):
    """Return the probability below the threshold, and its uncertainty.

    Averaged over the Rydberg levels, the spectral density goes smoothly through the threshold, and it has no detail
    finer than the pulse can make. So a step that is sharp for times up to the pulse's length, and is blurred over a
    further time `blur`, counts all the levels. The box is so large that an electron at the threshold does not get
    round it in that time. Electrons that are farther out than a bound one can have come are left out.
    """
    model = grid.model
    speed, longest = 1.5 * np.sqrt(2 * model.ion_charge), model.end + 4.8 * blur
    reach = (0.8 * speed * model.end) ** (2 / 3) + 2 * model.amplitude / model.frequency**2 + 10
    fade = max(8, reach / 8) * (3 - model.electrons)
    box = Grid(model, grid.spacing, max(reach + 5.6 * fade, (speed * longest / 2) ** (2 / 3)))
    state = box.fitted(state)
    if grid.extent > reach + 5.6 * fade:
        mask = erfc((np.abs(box.x) - reach) / fade - 2.5) / 2
        state = box.symmetrised(state * (mask if state.ndim == 1 else np.outer(mask, mask)))
    series = Chebyshev(box, lowest)
    count = int(longest * np.sqrt((threshold - series.low) * (series.high - threshold)) / 2)
    terms, moments = series.terms(state), []
    term = next(terms)
    for _ in range(count):
        following = next(terms)
        moments += [np.vdot(term, term).real, np.vdot(term, following).real]
        term = following
    moments = 2 * np.array(moments) - np.tile(moments[:2], count)

    def below(width):
        offsets, sharp = np.linspace(-12, 12, 200001) / width, model.end + 1.5 * width
        rise = cumulative_trapezoid(np.sinc(offsets * sharp / np.pi) * np.exp(-((offsets * width / 2) ** 2)), initial=0)
        return moments @ series.coefficients(
            lambda e: np.interp(e - threshold, offsets, 1 - rise / rise[-1]), 2 * count
        )

    return below(blur), max(abs(below(blur) - below(share * blur)) for share in (0.7, 0.85))


def doubly_free(grid, state, lowest, wait=80.0):
    """Return the probability that both electrons end up free, and its uncertainty.

    Only energies above zero can contribute, so those well below are filtered out. The rest moves on for a while, and
    is projected on the ion's continuum for both electrons. Slow electrons go on trading energy, so this settles only
    as time^(-2/3): in waits of up to 320, what remained after 80 was twice the change since 40. That much is added.
    The uncertainty is half of the addition, and the effect of moving the threshold by a part of the levels' spacing.
    """
    box = Grid(grid.model, grid.spacing, max(grid.extent, 1.6 * wait))
    times = np.array([[wait / 2], [wait]])
    states = Chebyshev(box, lowest, np.complex64).applied(
        lambda e: erfc(-(e + 0.25) / 0.1) / 2 * np.exp(-1j * e * times), box.fitted(state), 1e-7
    )
    levels, orbitals = box.ion_states()
    first = np.searchsorted(levels, 0)
    spacing = (levels[first + 2] - levels[first - 2]) / 2  # This is between the levels of one parity.
    earlier, later = [(orbitals.T @ s.real @ orbitals) ** 2 + (orbitals.T @ s.imag @ orbitals) ** 2 for s in states]
    free, more = [np.clip(0.5 + levels / spacing + shift, 0, 1) for shift in (0, 0.1)]
    value = free @ later @ free
    change, rounding = value - free @ earlier @ free, 1e-11 * np.vdot(state, state).real + 1e-18
    return max(value + 2 * change, 0.0), abs(change) + more @ later @ more - value + rounding


def departures(grid, state, lowest, interval=12.0, count=42):
    """Follow two electrons on without the field, and peel off smoothly whatever leaves the middle.

    Return the times, the ion's lowest energies and states, and the outer electron's wave in each peeled piece and
    each of those channels. Since H is linear, the amplitudes of the pieces add up. The last third of the pieces are
    faded out, so lines narrower than about 0.01 hartree, from long-lived autoionising states, are incomplete.
    """
    inner = Grid(grid.model, grid.spacing, 98)
    outer = Grid(grid.model, grid.spacing, max(grid.extent, inner.extent))
    levels, orbitals = inner.ion_states()
    series, times = Chebyshev(inner, lowest, np.complex64), interval * np.arange(count)
    margin = (outer.points - inner.points) // 2
    orbitals = np.pad(orbitals[:, :CHANNELS], ((margin, margin), (0, 0)))
    mask = np.cos(np.pi / 2 * np.clip((np.abs(outer.x) - 20) / 58, 0, 1) ** 2) ** 2
    mask, waves = np.outer(mask, mask), []
    for weight in np.sin(np.pi / 2 * np.clip(3 * (1 - np.arange(count) / count), 0, 1)) ** 2:
        state = outer.fitted(state)
        waves.append(weight * np.sqrt(2) * ((1 - mask) * state) @ orbitals)
        (state,) = series.applied(lambda e: np.exp(-1j * interval * e)[None], inner.fitted(mask * state), 1e-7)
    return times, levels[:CHANNELS], orbitals, np.transpose(waves, (2, 1, 0))


def scattered(potential, spacing, waves, times, energies, level=0.0):
    """Return the probability per unit energy, in both directions, of the sum of `waves` that set off at `times`.

    `waves` has one column for each time. Two real solutions of u'' = 2 (potential - energy) u are integrated outwards
    by Magnus's method of order four. Their overlaps follow from their WKB amplitudes far away.
    """
    half, count = len(waves) // 2, len(energies)
    phases = np.exp(1j * np.outer(times, energies + level))
    overlaps, gram = np.zeros((2, count), complex), np.zeros((2, 2, count))
    radii = (np.arange(max(half, int(400 / spacing))) + 0.5) * spacing
    nodes = np.concatenate([[0], radii])
    parts = np.where(radii < 25, 4, 1)
    lengths = np.repeat(np.diff(nodes) / parts, parts)
    middles, arrivals = np.cumsum(lengths) - lengths / 2, np.cumsum(parts)
    for side, wave in ((1, waves[half:]), (-1, waves[half - 1 :: -1])):
        first, second = (potential(side * (middles + sign * lengths / np.sqrt(12))) for sign in (-1, 1))
        means, skews = first + second, lengths**2 * (first - second) / np.sqrt(12)
        u, slope = np.outer([1, 0], np.ones(count)), np.outer([0, side], np.ones(count))
        point = 0
        for number, (h, mean, skew) in enumerate(zip(lengths, means, skews, strict=True), 1):
            pull = h * (2 * energies - mean)
            angle = np.emath.sqrt(h * pull - skew**2)  # It is imaginary under a barrier.
            cosine, sine = np.cos(angle).real, (np.sin(angle) / angle).real
            u, slope = (cosine + sine * skew) * u + sine * h * slope, (cosine - sine * skew) * slope - sine * pull * u
            if number == arrivals[point]:
                if point < half:
                    overlaps += u * (wave[point] @ phases)
                point += 1
        before, k, after = np.sqrt(2 * (energies - potential(side * (radii[-1] + np.array([-1, 0, 1])))[:, None]))
        slope = slope + (after - before) / (4 * k) * u
        gram += np.pi / 2 * (k * u * u[:, None] + slope * slope[:, None] / k)
    inverse = np.linalg.inv(gram.transpose(2, 0, 1))
    return spacing * np.einsum("ae,eab,be->e", overlaps.conj(), inverse, overlaps).real
