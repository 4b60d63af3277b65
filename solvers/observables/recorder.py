"""Everything that is measured during a propagation."""

import dataclasses
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from meshes.tensors import Array
from solvers.backend import profiling
from solvers.distributed.densities import densities_and_dipole
from solvers.keeper import Journal
from solvers.observables.absorbed import AbsorbedNorm
from solvers.observables.observable import Arrays, Columns, Moment, Observable, Revisions, Tallies, Watch
from solvers.observables.registry import OBSERVABLES
from solvers.observables.spectra import Spectrum
from solvers.observables.step_means import StepMeans
from solvers.observables.yields import YIELDS

Kind = TypeVar("Kind", bound=Observable)


@dataclass(frozen=True, eq=False)
class Sample:
    time: float
    norm: float  # the integral of the squared modulus
    energy: float  # of the field-free Hamiltonian; like the dipole, not divided by the norm
    field: list[float]
    dipole: list[float]
    densities: list[Array]
    mismatch: float | None
    absorbed: float | None  # the norm that the absorber should have taken; tallied where the boxes may leak too
    columns: Columns
    arrays: Arrays
    dipole_densities: list[Array] = dataclasses.field(default_factory=list)  # where `densities` do not tell the dipole

    @property
    def beyond_radius(self) -> float:
        """The probability that any electron has passed the radius; zero in a basis that does not count them."""
        return sum(self.columns[name][0] for name in YIELDS[1:] if name in self.columns)


class Recorder:
    """The observables that apply to a run, which it updates together. All methods are collective."""

    def __init__(self, watch: Watch) -> None:
        self.watch = watch
        self._observables = [kind(watch) for kind in OBSERVABLES if kind.applies(watch)]
        self.needs_every_step = any(observable.needs_every_step for observable in self._observables)
        self._journalled = {name: 0 for observable in self._observables for name in observable.growing}  # rows

    def find(self, kind: type[Kind]) -> Kind | None:
        """Returns the observable of a class, if this run has it."""
        return next((observable for observable in self._observables if isinstance(observable, kind)), None)

    @property
    def yield_tallies(self) -> Array:
        """The tallies of `Yields`. Where electrons are not counted, they hold only what the absorber has taken."""
        if means := self.find(StepMeans):
            return means.yields.tallies
        absorbed = self.find(AbsorbedNorm)
        return np.diag([absorbed.total if absorbed else 0.0, 0, 0])

    def needs_phases(self, number: int) -> bool:
        return any(observable.needs_phases(number) for observable in self._observables)

    def tallies(self, series: Journal) -> Tallies:
        """Returns the tallies for a checkpoint. Those that grow are left out, and their new rows go into `series`."""
        tallies = {name: part for observable in self._observables for name, part in observable.tallies().items()}
        rows = {name: tallies.pop(name)[done:] for name, done in self._journalled.items()}
        if any(map(len, rows.values())):
            series.append(rows)
            self._journalled = {name: done + len(rows[name]) for name, done in self._journalled.items()}
        return tallies

    def restore(self, tallies: Tallies, series: Journal) -> None:
        """Goes on from what `tallies` has returned and written."""
        if entries := series.shared(lambda: list(series.read())):
            tallies = tallies | {name: np.concatenate([entry[name] for entry in entries]) for name in self._journalled}
            self._journalled = {name: len(tallies[name]) for name in self._journalled}
        for observable in self._observables:
            observable.restore(tallies)

    def step(self, moment: Moment) -> None:
        with profiling.timed(profiling.OBSERVABLES):
            for observable in self._observables:
                observable.step(moment)

    def sample(self, moment: Moment, start_norm: float) -> Sample:
        """Measures the moment that `step` has just seen."""
        space, state, absorbed = moment.space, moment.state, self.find(AbsorbedNorm)
        with profiling.timed(profiling.OBSERVABLES):
            densities, dipole = densities_and_dipole(space, state)
            if leanings := space.dipole_densities(state):
                dipole = (leanings @ space.quadrature[0].weights).tolist()
            sample = Sample(
                time := self.watch.clock.time(moment.number),
                space.integral(state),
                moment.energy,
                self.watch.experiment.laser.applied_field(np.array([time]))[0].tolist(),
                dipole,
                densities,
                moment.hamiltonian.mismatch(state / start_norm),
                absorbed.total if absorbed else None,
                {},
                {},
                leanings,
            )
            for observable in self._observables:
                readings = observable.sample(moment)
                sample.columns.update(readings.columns)
                sample.arrays.update(readings.arrays)
        return sample

    def revisions(self) -> Revisions:
        """Returns the columns that are known better once the run has ended, with one value for each sample."""
        found = {name: part for observable in self._observables for name, part in observable.revisions().items()}
        return {name: (values[:: self.watch.clock.steps_per_sample], unit) for name, (values, unit) in found.items()}

    def spectra(self, reach: float) -> dict[str, Spectrum]:
        return {name: part for observable in self._observables for name, part in observable.spectra(reach).items()}
