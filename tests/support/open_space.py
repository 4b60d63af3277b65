"""Laser results in open space, from a Fourier grid that grows to hold every electron. No code is the product's.

Results are kept as files in the folder that the environment variable SCHWARZWAVE_REFERENCES names, if it is set.
"""

from dataclasses import dataclass, field, fields

import numpy as np
from scipy.interpolate import make_interp_spline

from tests.support.caching import cached
from tests.support.continuum import bound_part, departures, doubly_free, scattered
from tests.support.fourier_grid import LEVELLING, Grid, Model, Splitting

VERSION = 1  # Raising this makes the cached results stale.
COARSER = 1.15  # The run that measures the errors has this times the spacing, and about its square times the step.


@dataclass(frozen=True)
class Reference:
    """Probabilities hold long after the pulse, and their errors are absolute.

    `total` is the probability above the first threshold, and `excited` that of the other bound states. `edge_norm` is
    the most that was ever in the outer 15% of the box, and `extent` is the last box. `forces` holds the force at
    `times`. The errors of `total` and of the harmonics come from a coarser run, so they tend to be too large.
    """

    model: Model
    duration: float
    ionisation_potential: float
    total: float
    total_error: float
    excited: float
    double: float
    double_error: float
    edge_norm: float
    extent: float
    times: np.ndarray = field(repr=False)
    forces: np.ndarray = field(repr=False)
    more: dict = field(repr=False)

    @property
    def plateau(self):
        """These are the energies Ip and Ip + 3.17 Up."""
        ponderomotive = (self.model.amplitude / self.model.frequency) ** 2 / 4
        return self.ionisation_potential, self.ionisation_potential + 3.17 * ponderomotive

    def harmonics(self, energies):
        """Return |integral of w(t) F(t) exp(i energy t) dt|^2, with Blackman's window w over the duration."""
        return _spectrum(self.times, self.forces, self.duration, energies)

    def harmonics_error(self, energies=None):
        """Return the relative L1 error of the harmonics at these energies, which by default span the plateau."""
        energies = np.linspace(*self.plateau, 1000) if energies is None else energies
        fine = self.harmonics(energies)
        coarse = _spectrum(self.more["coarse_times"], self.more["coarse_forces"], self.duration, energies)
        return np.abs(fine - coarse).sum() / fine.sum()

    def photoelectrons(self, energies):
        """Return the probability per unit energy. For two electrons it is summed over the ion's lowest four states."""
        model, more, energies = self.model, self.more, np.asarray(energies, float)
        if "waves" not in more:
            raise ValueError("The case does not ask for photoelectrons.")
        spacing, spectrum = float(more["spacing"]), np.zeros(energies.shape)
        held = (energies >= 0) & (energies < (np.pi / spacing - 5 * LEVELLING) ** 2 / 2)
        for channel, waves in enumerate(more["waves"]):
            x = (np.arange(len(waves)) + 0.5 - len(waves) / 2) * spacing
            cloud = more["orbitals"][:, channel] ** 2 if model.electrons == 2 else np.zeros(len(x))

            def potential(where, x=x[cloud > 1e-14], cloud=cloud[cloud > 1e-14]):
                return model.attraction(where) + model.law(where[:, None] - x) @ cloud

            level = more["levels"][channel]
            spectrum[held] += scattered(potential, spacing, waves, more["departures"], energies[held], level)
        return spectrum


def open_space(case):
    """Return the `Reference` of a case. Its box, absorber and numerical settings are ignored."""
    model = Model.of(case)
    duration = float(case.get("propagation", {}).get("duration", model.end))
    photoelectrons = bool(case.get("observables", {}).get("photoelectrons"))
    more = cached(VERSION, _solve, model, duration, photoelectrons)
    values = {item.name: float(more.pop(item.name)) for item in fields(Reference) if item.name in more and item.repr}
    values["double_error"] += 0.01 * values["double"]  # A mesh 1.4 times as coarse changes helium's by 0.3%.
    return Reference(model, duration, **values, times=more.pop("times"), forces=more.pop("forces"), more=more)


def boxed_dipole(case, extent, absorber, times):
    """Return <sum of x>, not divided by the norm, between hard walls at plus and minus `extent`.

    `absorber` is None, or a dictionary with `width` and `strength`.
    """
    absorber = (float(absorber["width"]), float(absorber["strength"])) if absorber else None
    series = cached(VERSION, _solve_boxed, Model.of(case), float(extent), absorber, round(float(times[-1]), 8))
    return make_interp_spline(series["times"], series["dipoles"], k=7)(times)


def _resolution(model, scale):
    """Return the spacing, the longest step and the ceiling of the kinetic energy. A larger `scale` is coarser."""
    drift = model.amplitude / model.frequency
    if model.electrons == 1:
        band = max(8 / model.softening + 1, 2.6 * drift + 4) / scale
    else:
        band = max(5.6 / model.softening + 0.9, 2.6 * drift + 3) / scale
    ceiling = (band - 3.3 * LEVELLING) ** 2 / 2 * (1 if model.electrons == 1 else 1.25)
    depth = model.electrons * -model.attraction(np.array([position for _, position in model.nuclei])).min()
    return np.pi / band, min(6.1 / (ceiling + 0.8 * depth), 0.4 * scale**2 / model.frequency), ceiling


def _propagate(model, duration, scale):
    """Return the results of one run, and the grid, the state without the ground state, and the ground energy."""
    spacing, step, ceiling = _resolution(model, scale)
    steps = int(np.ceil(model.end / step))
    step, alone = model.end / steps, model.electrons == 1
    grid = Grid(model, spacing, 70 if alone else 44)
    lowest, ground = grid.ground_state()
    threshold = 0.0 if alone else grid.ion_states()[0][0]
    advance = Splitting(grid, step, ceiling)
    ground = advance.stationary(lowest, ground)
    # The box grows when its edges hold more than this share of what has left the atom, and more than the noise.
    share, noise = (1e-8, 1e-19) if alone else (1e-3, 1e-14)
    times = step * np.arange(max(steps, int(np.ceil(duration / step - 1e-9))) + 1)
    state, forces, edge_norm, pull = ground.copy(), [], 0.0, model.force(grid.x)
    for number, time in enumerate(times):
        density = model.electrons * grid.density(state)
        forces.append(density @ pull - model.electrons * model.field(time))
        if number == steps:
            start = grid.fitted(ground)
            last = grid, grid.symmetrised(state - np.vdot(start, state) * start), lowest
        distance = np.abs(grid.x)
        edge = density[distance > 0.85 * grid.extent].sum()
        edge_norm = max(edge_norm, edge)
        if edge > noise + share * density[distance > 20].sum():
            grid = Grid(model, spacing, 1.15 * grid.extent)
            state, advance, pull = grid.fitted(state), Splitting(grid, step, ceiling), model.force(grid.x)
        state = advance(state, time)
    excited, error = bound_part(*last, threshold, 600 if alone else 150)
    total = np.vdot(last[1], last[1]).real - excited
    results = {"total": total, "total_error": error, "excited": excited, "ionisation_potential": threshold - lowest}
    return results | {"times": times, "forces": np.array(forces), "edge_norm": edge_norm, "extent": grid.extent}, last


def _solve(model, duration, photoelectrons, scale=1.0):
    results, (grid, state, lowest) = _propagate(model, duration, scale)
    coarse, _ = _propagate(model, duration, scale * COARSER)
    results["total_error"] += abs(results["total"] - coarse["total"]) + 1e-18
    results |= {"coarse_times": coarse["times"], "coarse_forces": coarse["forces"], "spacing": grid.spacing}
    results["double"], results["double_error"] = doubly_free(grid, state, lowest) if state.ndim == 2 else (0.0, 0.0)
    if photoelectrons and state.ndim == 1:
        results |= {"departures": np.zeros(1), "levels": np.zeros(1), "waves": state[None, :, None]}
    elif photoelectrons:
        names = "departures", "levels", "orbitals", "waves"
        results |= dict(zip(names, departures(grid, state, lowest), strict=True))
    return results


def _solve_boxed(model, extent, absorber, duration):
    """Refine one electron's run until it settles, since bare walls in a strong field make fast electrons."""
    if model.electrons == 2:
        return _boxed_run(model, extent, absorber, duration, 0.88 if absorber else 0.8)
    coarse = _boxed_run(model, extent, absorber, duration, 1.3)
    for scale in (1.0, 0.7, 0.5, 0.35):
        fine = _boxed_run(model, extent, absorber, duration, scale)
        change = make_interp_spline(coarse["times"], coarse["dipoles"], k=7)(fine["times"]) - fine["dipoles"]
        if np.abs(change).max() < 2e-5 * max(1, np.ptp(fine["dipoles"])):
            break
        coarse = fine
    return fine


def _boxed_run(model, extent, absorber, duration, scale):
    spacing, step, ceiling = _resolution(model, scale)
    grid = Grid(model, spacing, extent, walls=True)
    times = np.linspace(0, duration, max(int(np.ceil(duration / step)), 8) + 1)
    advance, state = Splitting(grid, times[1], ceiling, absorber), grid.ground_state()[1].astype(complex)
    dipoles = []
    for time in times:
        dipoles.append(model.electrons * grid.density(state) @ grid.x)
        state = advance(state, time)
    return {"times": times, "dipoles": np.array(dipoles)}


def _spectrum(times, forces, duration, energies):
    angle = 2 * np.pi * np.minimum(times / duration, 1)
    signal = times[1] * forces * (0.42 - 0.5 * np.cos(angle) + 0.08 * np.cos(2 * angle))
    return np.abs(np.polyval(signal[::-1], np.exp(1j * times[1] * np.asarray(energies)))) ** 2
