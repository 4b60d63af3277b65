"""The eigenvalue problem on one mesh: the operator, its symmetry, and its Schwarz preconditioner."""

import numpy as np

from meshes.tensors import Array
from solvers.distributed.hamiltonian import Hamiltonian
from solvers.distributed.space import Space
from solvers.distributed.spin import TotalSpin
from solvers.ground_state.shift import flow_shift
from solvers.local.solver import Demand
from solvers.model.system import System
from solvers.schwarz.stage import Stage
from solvers.schwarz.subdomains import LocalSetUp, Subdomains


class EigenProblem:
    """All methods are collective."""

    def __init__(self, space: Space, system: System, matrices: str, time_step: float | None, exact: bool) -> None:
        """`exact` says that sweeps will be repeated until they solve the shifted system."""
        self.space = space
        self.hamiltonian = Hamiltonian(space, system)
        self.flow_shift = flow_shift(system, space.decomposition, time_step)
        no_field = (0.0,) * system.dimension
        self.euler_step = Stage(self.flow_shift.shift, 1 / self.flow_shift.time_step, 0.0, no_field)
        set_up = LocalSetUp(
            (self.euler_step.shift,), self.flow_shift.robin_parameter, Demand(4 if exact else 0, no_field), matrices
        )
        self.subdomains = Subdomains(space, system, set_up)
        self._spin = TotalSpin(space) if system.multiplicity else None

    def precondition(self, residual: Array) -> Array:
        """One sweep, from zero, on (H + shift) w = residual."""
        correction = np.zeros_like(residual)
        self.subdomains.correct([self.euler_step], [residual], [correction])
        return correction

    def project(self, state: Array, spin: bool = False) -> Array:
        """Keeps the part with the wanted symmetry; may change `state`.

        On a line the lowest state always has the least spin that its S_z allows (Lieb and Mattis), so rounding
        errors of higher spin die out by themselves, and are removed only if `spin` asks for it.
        """
        state = self.space.symmetrise(state)
        if self._spin and (spin or self.space.decomposition.dimension > 1):
            state = self._spin.project(state)
        return state

    def spin_squared(self, state: Array) -> float | None:
        return self.space.dot(state, self._spin.squared(state)) if self._spin else None

    def destroy(self) -> None:
        self.subdomains.destroy()
        self.hamiltonian.destroy()
