"""The dipole, its derivatives and the yields of partial waves."""

from dataclasses import replace

import numpy as np

from meshes.tensors import Array, squared
from solvers.observables.core_dipole import REACH, CoreDipole, core_width
from solvers.observables.means import Measured
from solvers.observables.observable import Columns, Moment, Readings, Revisions, Tallies, Watch, vector_columns
from solvers.observables.rim import Rim
from solvers.observables.spectra import Spectrum, with_polarisation
from solvers.observables.step_means import StepMeans

LOOSE_ENDS = 3  # steps at each end, where a spline's derivative is worse than the plain force
SPLINE_DEGREE = 9  # its second derivative is good to 2e-4 at four steps per period, where a spectrum ends


class WaveMeans(StepMeans):
    """The integrals of every step. A scaled layer holds no probability, so what enters it counts as absorbed."""

    growing = "series", "core_series"

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        space, absorber = watch.space.spherical, watch.experiment.absorber
        radial, self._rim = space.decomposition.radial, None
        radii = radial.nodes
        if absorber and absorber.angle:
            self._rim = Rim(space.decomposition, radial.edges[absorber.contour(radial).unscaled.stop], absorber)
        outside = radii >= (watch.experiment.radius or np.inf) * (1 - 1e-12)
        loss = 2 * absorber.rate(radii, radial) if absorber else 0 * radii
        counts = np.array([~outside, outside, 0 * loss, ~outside * loss, outside * loss, 0 * loss])
        vectors = np.array([radii, -watch.task.system.centre.potential.slopes(radial)])
        self._weights = [(vectors[:, rows], counts[:, rows]) for rows, _ in space.regions]
        self._rim_is_outside = int(bool(self._rim and outside[self._rim.node - 1]))
        centre, grid, self._core = watch.task.system.centre, space.decomposition, None
        has_room = REACH * core_width(grid, centre) < watch.experiment.clear_reach(grid)
        is_smooth = not any(kick.time for kick in watch.experiment.laser.kicks)
        if has_room and is_smooth and watch.experiment.dipole_spectra and not centre.spring:
            self._core = CoreDipole(grid, centre)
        self._core_series = np.zeros_like(self._series)

    @classmethod
    def applies(cls, watch: Watch) -> bool:
        return watch.has_partial_waves and not watch.has_coupled_waves

    def step(self, moment: Moment) -> None:
        super().step(moment)
        if core := self._core:
            values, field = (
                moment.space.spherical.gathered(moment.state, core.rows),
                self._watch.driving.field(moment.number),
            )
            self._core_series[moment.number] = core.of(values, moment.carried, field)

    def tallies(self) -> Tallies:
        return super().tallies() | {"core_series": self._core_series[: self._steps_done + 1]}

    def restore(self, tallies: Tallies) -> None:
        super().restore(tallies)
        self._core_series[: self._steps_done + 1] = tallies["core_series"]

    def sample(self, moment: Moment) -> Readings:
        return Readings(motion_columns(moment, self._series[moment.number, 1]) | super().sample(moment).columns)

    def revisions(self) -> Revisions:
        if self._steps_done <= SPLINE_DEGREE or not self._watch.experiment.dipole_spectra:
            return {}
        forces = self._accelerations(*self._series[: self._steps_done + 1].swapaxes(0, 1))
        units = {name: unit for name, (_, unit) in _force_columns(forces[0]).items()}
        return {name: (forces[:, "xyz".index(name[-1])], unit) for name, unit in units.items()}

    def spectra(self, reach: float) -> dict[str, Spectrum]:
        spectra, normal = super().spectra(reach), np.cross(*self._watch.space.spherical.decomposition.waves.plane)
        if "harmonics" in spectra:
            normal *= np.sign(normal[np.abs(normal).argmax()])
            accelerations = self._accelerations(*self._series[: self._steps_done + 1].swapaxes(0, 1))
            polarised = with_polarisation(accelerations, self._watch.clock.time_step, normal, reach)
            spectra["harmonics"] = replace(polarised, columns=spectra["harmonics"].columns | polarised.columns)
        return spectra

    def _accelerations(self, dipoles: Array, forces: Array) -> Array:
        if not self._core or self._watch.task.system.has_hard_walls:
            return super()._accelerations(dipoles, forces)
        if len(forces) <= SPLINE_DEGREE:
            return forces
        from scipy.interpolate import make_interp_spline  # slow to import

        times = self._watch.clock.time_step * np.arange(len(forces))
        core_dipoles, core_forces = self._core_series[: len(forces)].swapaxes(0, 1)
        gains = make_interp_spline(times, core_dipoles, k=SPLINE_DEGREE)(times, 2) - core_forces
        gains[:LOOSE_ENDS] = gains[-LOOSE_ENDS:] = 0
        return forces + gains

    def _measured(self, moment: Moment) -> Measured:
        space, sums = moment.space.spherical, np.zeros(12)
        for (vectors, counts), leaning, block in zip(
            self._weights, space.leanings(moment.state), space.blocks(moment.state), strict=True
        ):
            sums[:6] += (vectors @ leaning).ravel()
            sums[6:] += counts @ squared(block).sum(1)
        dipole, force, present, losses = space.total(sums).reshape(4, 3)
        if self._rim:
            values = self._rim.values(space, moment.whole)
            sources = self._rim.sources(values, space.decomposition.waves, moment.carried)
            losses[self._rim_is_outside] += np.vdot(values, sources).real
        return Measured(dipole, force, present, losses)


def motion_columns(moment: Moment, force: Array) -> Columns:
    """Returns the velocity, the force, and the acceleration, which Ehrenfest's theorem equates with the force."""
    electrons = moment.watch.task.system.electrons * moment.space.integral(moment.state)
    velocity = moment.hamiltonian.mean_momentum(moment.state) + electrons * np.array(moment.carried)
    return vector_columns("velocity", velocity, "bohr hartree/hbar") | _force_columns(force)


def _force_columns(force: Array) -> Columns:
    return vector_columns("acceleration", force, "bohr hartree^2/hbar^2") | vector_columns(
        "force", force, "hartree/bohr"
    )
