"""The dipole, the force and the yields at every step, and the harmonic and absorption spectra that follow."""

import numpy as np

from meshes.tensors import Array
from solvers.model.pulses import Kick
from solvers.model.tables import PotentialTables
from solvers.observables.means import Means, Measured
from solvers.observables.observable import Moment, Observable, Readings, Tallies, Watch, vector_columns
from solvers.observables.spectra import Spectrum, absorption_spectrum, harmonic_spectrum
from solvers.observables.yields import YIELDS, Yields


class StepMeans(Observable):
    """What follows from the integrals of every step. A subclass takes those integrals."""

    growing: tuple[str, ...] = ("series",)

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        system = watch.task.system
        self._series, self._steps_done = np.zeros((watch.clock.steps + 1, 2, system.dimension)), 0  # dipole and force
        self.yields, absorber = Yields(watch.task.schwarz.tolerance, self.needs_every_step), watch.experiment.absorber
        # The field goes on pushing the electrons in a scaled layer, and they may come back.
        self._pushes_all = watch.has_partial_waves or bool(absorber and absorber.scales)

    @property
    def needs_every_step(self) -> bool:
        return self._watch.experiment.dipole_spectra or self._watch.closing is not None

    def _measured(self, moment: Moment) -> Measured:
        """Returns the integrals of a state."""
        raise NotImplementedError

    def step(self, moment: Moment) -> None:
        dipole, force, present, losses = self._measured(moment)
        self.yields.advance(present, losses, (moment.number - self._steps_done) * self._watch.clock.time_step)
        pushed = sum(self.yields.probabilities) if self._pushes_all else present.sum()
        mean_field = self._watch.driving.field(moment.number)
        if len(mean_field) > len(force):  # each electron has a field of its own
            mean_field = mean_field.reshape(-1, len(force)).mean(0)
        self._series[moment.number] = dipole, force - mean_field * self._watch.task.system.electrons * pushed
        self._steps_done = moment.number

    def sample(self, moment: Moment) -> Readings:
        yields = {name: (probability, "1") for name, probability in zip(YIELDS, self.yields.probabilities, strict=True)}
        return Readings(vector_columns("force", self._series[moment.number, 1], "hartree/bohr") | yields)

    def spectra(self, reach: float) -> dict[str, Spectrum]:
        laser, clock, spectra = self._watch.experiment.laser, self._watch.clock, {}
        if not self._watch.experiment.dipole_spectra:
            return {}
        dipoles, forces = self._series[: self._steps_done + 1].swapaxes(0, 1)
        if laser.fundamental and len(forces) > 2:
            spectra["harmonics"] = harmonic_spectrum(
                self._accelerations(dipoles, forces), clock.time_step, laser.fundamental, reach
            )
        if len(laser.kicks) == 1 and (impulse := laser.felt(laser.kicks[0].impulse))[: dipoles.shape[1]].any():
            kick = Kick(laser.kicks[0].time, tuple(impulse.tolist()))
            first = clock.nearest_step(kick.time)
            if 0 <= first < len(dipoles) - 2:
                spectra["absorption"] = absorption_spectrum(dipoles[first:], clock.time_step, kick)
        return spectra

    def _accelerations(self, dipoles: Array, forces: Array) -> Array:
        """Returns the dipole's acceleration at each step. Where the forces lack a part, it is that of a spline."""
        system = self._watch.task.system
        if not (system.magnetic_field or system.has_hard_walls):
            return forces / (system.masses or 1.0)
        from scipy.interpolate import make_interp_spline  # slow to import

        times = self._watch.clock.time_step * np.arange(len(dipoles))
        return make_interp_spline(times, dipoles, k=5 if len(times) > 5 else 2)(times, 2)

    def tallies(self) -> Tallies:
        return {"series": self._series[: self._steps_done + 1], "yields": self.yields.tallies}

    def restore(self, tallies: Tallies) -> None:
        self._series[: len(tallies["series"])], self._steps_done = tallies["series"], len(tallies["series"]) - 1
        self.yields.tallies = tallies["yields"]


class GridMeans(StepMeans):
    """The integrals of every step on a Cartesian grid."""

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        tables, experiment = PotentialTables(watch.task.system, watch.space.decomposition.axes), watch.experiment
        self._means = Means(watch.space, tables, experiment.absorber, experiment.radius or np.inf)

    @classmethod
    def applies(cls, watch: Watch) -> bool:
        return watch.has_motion

    def _measured(self, moment: Moment) -> Measured:
        if change := moment.change:
            self._means.add_potential(change)
        return self._means.of(moment.space, moment.state, moment.hamiltonian.outflow(moment.whole))
