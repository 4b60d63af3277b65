"""The means of every step, and the currents, of a state in determinants and ion states."""

import numpy as np

from meshes.tensors import Array
from solvers.distributed.operator import Coupling
from solvers.model.tables import PotentialTables
from solvers.observables.means import Measured
from solvers.observables.motion import derivative_columns
from solvers.observables.observable import Moment, Observable, Readings, Watch
from solvers.observables.step_means import StepMeans


class ReducedMeans(StepMeans):
    """The integrals of every step. The radius of the yields lies outside the inner cell."""

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        space, experiment = watch.space.reduced, watch.experiment
        (axis,), nodes = space.quadrature, space.decomposition.outer_nodes
        whole, roots = slice(0, axis.size), np.sqrt(axis.weights)
        potential = PotentialTables(watch.task.system, (axis,)).one_body((whole,))
        vectors = np.array([axis.nodes, -axis.derivative(whole, whole) @ (roots * potential) / roots])
        self._outer = vectors[:, nodes]
        self._inner = (space.whole_orbitals.T * vectors[:, None] @ space.whole_orbitals).reshape(2, -1)
        free = np.abs(axis.nodes[nodes]) >= (experiment.radius or np.inf) * (1 - 1e-12)
        rates = 2 * experiment.absorber.rate(axis.nodes[nodes], axis) if experiment.absorber else 0.0
        self._weights = np.array([~free, free, ~free * rates, free * rates], float)

    @classmethod
    def applies(cls, watch: Watch) -> bool:
        return watch.has_determinants

    def _measured(self, moment: Moment) -> Measured:
        found = moment.space.reduced.densities_of(moment.state)
        dipole, force = self._inner @ found.inner_matrix.real.ravel() + self._outer @ found.outside
        singles = self._weights @ found.singles
        pairs = np.zeros((4, 4)) if found.pairs is None else self._weights @ found.pairs @ self._weights.T
        one, two = singles[1] + 2 * pairs[0, 1], pairs[1, 1]
        losses = singles[2] + 2 * pairs[0, 2], singles[3] + 2 * (pairs[0, 3] + pairs[1, 2]), 2 * pairs[1, 3]
        present = np.array([moment.space.integral(moment.state) - one - two, one, two])
        return Measured(np.array([dipole]), np.array([force]), present, np.array(losses))


class ReducedCurrents(Observable):
    """The current, and the time derivatives of the dipole, which follow from the equation of motion in the basis."""

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        (axis,), self._functions = watch.space.quadrature, watch.space.reduced.functions
        self._slopes = (
            axis.commutator(slice(0, axis.size), slice(0, axis.size)) @ self._functions / axis.weights[:, None]
        )

    @classmethod
    def applies(cls, watch: Watch) -> bool:
        return watch.has_determinants

    def sample(self, moment: Moment) -> Readings:
        space, hamiltonian, state = moment.space, moment.hamiltonian, moment.state
        coupling = Coupling(0j, tuple(self._watch.driving.field(moment.number).tolist()))
        moved = hamiltonian.times_position(state)
        change = -1j * (moment.image + coupling.field[0] * moved) - hamiltonian.times_absorber(state)
        bent = space.inner(moved, -1j * hamiltonian.apply(change, coupling)) + space.inner(
            change, hamiltonian.times_position(change)
        )
        columns = derivative_columns(np.array([2 * space.inner(moved, change).real]), np.array([2 * bent.real]))
        flows = np.ascontiguousarray(space.reduced.densities_of(state).matrix.imag)
        current: Array = np.sum(self._slopes @ flows * self._functions, 1)
        return Readings(columns, {"current_x": (current, "hartree/hbar")})
