"""The dipole, its derivatives and the yields of two electrons in coupled partial waves."""

import numpy as np

from meshes.tensors import squared
from solvers.observables.means import Measured
from solvers.observables.observable import Moment, Readings, Watch
from solvers.observables.rim import Rim
from solvers.observables.step_means import StepMeans
from solvers.observables.wave_means import motion_columns


class PairMeans(StepMeans):
    """The integrals of every step. A scaled layer holds no probability, so what enters it counts as absorbed."""

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        grid, absorber = watch.space.coupled.decomposition, watch.experiment.absorber
        radial, self._rim = grid.radial, None
        if absorber and absorber.angle:
            self._rim = Rim(grid, radial.edges[absorber.contour(radial).unscaled.stop], absorber)
        self._outside = (radial.nodes >= (watch.experiment.radius or np.inf) * (1 - 1e-12)).astype(int)
        self._loss = 2 * absorber.rate(radial.nodes, radial) if absorber else 0 * radial.nodes
        self._vectors = np.array([radial.nodes, -watch.task.system.core.potential.slopes(radial)])

    @classmethod
    def applies(cls, watch: Watch) -> bool:
        return watch.has_coupled_waves

    def sample(self, moment: Moment) -> Readings:
        return Readings(motion_columns(moment, self._series[moment.number, 1]) | super().sample(moment).columns)

    def _measured(self, moment: Moment) -> Measured:
        space, sums = moment.space.coupled, np.zeros((2, 3))
        grid = space.decomposition
        for box, block in zip(space.boxes, space.blocks(moment.state), strict=True):
            (rows, columns), table = grid.region(box), squared(block).sum(2)
            beyond, loss = (np.add.outer(part[rows], part[columns]) for part in (self._outside, self._loss))
            sums += [np.bincount(beyond.ravel(), weights.ravel(), 3) for weights in (table, table * loss)]
        present, losses = space.total(sums)
        if rim := self._rim:
            values = rim.pair_values(space, moment.whole)
            flux = 2 * (values.conj() * rim.sources(values, grid.waves, moment.carried)).real.sum((0, 2))
            losses += np.bincount(self._outside[: rim.node] + self._outside[rim.node - 1], flux, 3)
        dipole, force = np.outer(self._vectors @ space.leanings(moment.state), grid.waves.frame[2])
        return Measured(dipole, force, present, losses)
