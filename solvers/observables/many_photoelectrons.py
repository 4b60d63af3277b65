"""The photoelectrons of any number of electrons on a line, by the state in which they leave the ion."""

from math import pi

import numpy as np

from meshes.tensors import Array
from solvers.distributed.determinant_space import DeterminantSpace
from solvers.distributed.space import Space
from solvers.model.experiment import Photoelectrons
from solvers.model.system import System
from solvers.observables.photoelectrons import ChannelFlux, Step
from solvers.observables.surface import Crossing


class ManyElectrons(ChannelFlux):
    """The flux of one outer electron. The ions that it feeds are made of the inner cell's states.

    Those that turn by over half a period in a step are left out, since the steps could not follow them.
    """

    def __init__(
        self, system: System, space: DeterminantSpace, settings: Photoelectrons, final: Array, time_step: float
    ) -> None:
        assert settings.surface
        grid, outer, ions = space.decomposition, space.outskirts, space.outskirts.ions[0]
        crossing = Crossing.at(grid.axes[0], settings.surface)
        self._rows = np.searchsorted(grid.outer_nodes, crossing.nodes)
        ends = grid.outer_places[self._rows[[0, -1]]]
        level = float(np.mean(outer.potential[ends] + outer.screenings[0][ends, 0, 0]))
        levels = ions.levels[: max(int(np.sum((ions.levels - ions.levels[0]) * time_step < pi)), 1)]
        bound = np.sum(levels < outer.ions[1].levels[0] + system.threshold) if outer.ions[1:] else 1
        self.levels = levels[: min(settings.channels, max(bound, 1))]
        dipole = ions.matrices(space.integrals.position)[: len(levels), : len(levels)]
        self._positions, self._turn = space.comm.bcast(tuple(np.linalg.eigh(dipole)))
        self._evolution = self._turn.T * np.exp(-1j * time_step * levels) @ self._turn
        super().__init__(system, crossing, settings, final, space.comm, level, self._turn[: len(self.levels)].T)

    def observe(self, space: Space, state: Array, step: Step) -> None:
        potentials = step.potentials[:, 0]
        self._first.advance(potentials, step.duration)
        if step.duration:
            before, after = (np.exp(1j * change * self._positions) for change in np.diff(potentials[[0, 1, 3]]))
            self._ions = (self._ions * before) @ self._evolution * after
        faces = space.reduced.tables(state.dtype).fill(state)[1][space.reduced.decomposition.outer_places[self._rows]]
        self._ions += self._first.flux_rows(self._crossing) @ (step.weight * faces[:, : len(self._turn)] @ self._turn)
