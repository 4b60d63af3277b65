"""The eigenvalue problem on one mesh: the operator, its symmetry, and its Schwarz preconditioner."""

from dataclasses import replace
from functools import cached_property
from math import sqrt

import numpy as np

from meshes.tensors import Array
from solvers.distributed.reflections import Reflections, Sector
from solvers.distributed.space import Space
from solvers.distributed.spin import total_spin
from solvers.ground_state.mean_field_level import MeanFieldLevel
from solvers.ground_state.shift import FlowShift, flow_shift
from solvers.ground_state.start import random_start
from solvers.local.solver import Demand
from solvers.model.system import System
from solvers.resolution.design import Design
from solvers.schwarz.stage import Stage
from solvers.schwarz.subdomains import LocalSetUp
from solvers.settings.schwarz import SchwarzSettings
from solvers.settings.tolerances import shallowness

# Boxes coupled by traces can fall below a Galerkin bound. This margin is empirical; a larger one slows the flow.
UNDERSHOOT = 0.1  # of the zero-point energy
# The rounding of H's largest entry, over the zero-point energy, from which a problem is stiff. Hard walls and tiny
# elements make it so. Below this empirical limit that rounding is far from any usual tolerance.
STIFF = 1e-10
Iterate = tuple[Array, float, float, int]  # of a flow: state, energy, residual, sweeps that it took


class EigenProblem:
    """The Hamiltonian on one mesh, with its symmetry and its preconditioner. All methods are collective."""

    def __init__(
        self,
        design: Design,
        space: Space,
        system: System,
        schwarz: SchwarzSettings,
        time_step: float | None = None,
        exact: bool = False,
    ) -> None:
        """Builds the operator and the local solvers.

        `exact` says that sweeps will be repeated until they solve the shifted system.
        """
        self.space, self.hermitian = space, design.hermitian
        self.restriction = wanted = design.restriction(space, system)
        if wanted:
            time_step = max(time_step or 0.0, 1 / wanted.room)
            rate = sqrt(2 * (1 / time_step + max(system.threshold - wanted.floor, 0.0)))
            self.flow_shift = FlowShift(wanted.floor, time_step, rate, wanted.gap)
        else:
            self.flow_shift = flow_shift(system, space.quadrature, time_step)
        if not self.hermitian:  # mu is part of the operator here, so the time step must not move it
            default = flow_shift(system, space.quadrature, None) if time_step else self.flow_shift
            self.flow_shift = replace(self.flow_shift, floor=default.floor - UNDERSHOOT / default.time_step)
            rate = default.robin_parameter
        else:  # with a softer condition a correction jumps where it is cut off, and is no direction of descent
            rate = max(self.flow_shift.robin_parameter, 1 / space.decomposition.subdomains.thinnest_overlap)
            rate *= wanted.stiffness if wanted else 1.0
        transmission = schwarz.transmission(rate, real_time=False)
        no_field = (0.0,) * system.dimension
        self.euler_step = Stage(self.flow_shift.shift, 1 / self.flow_shift.time_step, 0.0, no_field)
        demand = Demand(4 if exact else 0, no_field)
        set_up = LocalSetUp((self.euler_step.shift,), transmission, demand, schwarz.matrices)
        self.subdomains = design.subdomains(space, system, set_up)
        self.hamiltonian = self.subdomains.hamiltonian
        is_slanted = system.potential is not None and system.potential.has_slanted_breaks
        self._may_overshoot = is_slanted and self.hermitian and self.subdomains.form == "tensor"  # at its masked walls
        self.stalls_easily = system.potential is not None and self.is_stiff
        self._second_level = None
        if self.hermitian and not (exact or wanted) and space.decomposition.coordinate_count > 1:
            self._second_level = MeanFieldLevel(space, design.profiles, self.flow_shift, self.hamiltonian.apply)
        self._spin = total_spin(space) if system.multiplicity else None
        self.dtype = complex if system.has_complex_states or (wanted and np.iscomplexobj(wanted.start)) else float
        self.reflections = Reflections(space, design.reflections)
        self.sector: Sector = {0: design.request.parity} if design.request.parity else {}
        self.excluded: list[Array] = []  # normalised states to which all others are kept orthogonal

    @cached_property
    def is_stiff(self) -> bool:
        return self.hermitian and self.hamiltonian.rounding_level() > STIFF * self.flow_shift.zero_point

    def rounding_level(self, state: Array | None = None) -> float:
        """Returns the rounding error of H times a smooth state of the norm one, like this one if one is given.

        The largest entries of a stiff H lie where a state has little weight, so there the error is measured.
        """
        level = self.hamiltonian.rounding_level()
        if not self.is_stiff:
            return level
        state, apply = self.normalised(self.smoothed(self.noise(1) if state is None else state)), self.hamiltonian.apply
        measured = self.space.norm(apply(state / 3) * 3 - apply(state))
        return min(level, max(measured, STIFF * self.flow_shift.zero_point))

    def smoothed(self, state: Array) -> Array:
        """Returns the state after two sweeps of the implicit step, which take it out of hard walls."""
        for _ in range(2):
            state, load = np.zeros_like(state), self.space.symmetrise(state / self.space.norm(state))
            self.subdomains.correct([self.euler_step], [load], [state])
        return state

    def noise(self, seed: int) -> Array:
        """Returns a random state. For a stiff H it is smoothed, since its energy would drown all others."""
        state = random_start(self.space, seed)
        return self.smoothed(state) if self.is_stiff else state

    def attainable(self, tolerance: float, margin: float, state: Array) -> float:
        """Returns the residual to aim for: tighter for shallow states, and a `margin` above the rounding errors."""
        return max(tolerance * shallowness(self.flow_shift.zero_point), margin * self.rounding_level(state))

    def normalised(self, state: Array) -> Array:
        """Returns the state with the wanted symmetry and the norm one. It may change `state`."""
        state = self.project(state)
        state /= sqrt(self.space.integral(state))
        return state

    def measure(self, state: Array, image: Array) -> tuple[float, Array, float]:
        """Returns the energy of a normalised state, its residual and the residual's norm, given image = H state."""
        energy = self.space.expectation(state, image)
        residual = image - energy * state
        return energy, residual, self.space.norm(residual)

    def precondition(self, residual: Array, energy: float, sweeps: int = 1) -> Array:
        """Returns an approximate solution of (H + shift) w = residual, from Schwarz sweeps and the mean-field level.

        The sweeps start from zero, and the level assumes a ground state of this energy.
        """
        if self._second_level:
            self._second_level.examine(residual, energy)
        correction = np.zeros_like(residual)
        self.subdomains.correct([self.euler_step], [residual], [correction])
        for _ in range(sweeps - 1 if self.subdomains.repeatable else 0):
            image = self.euler_step.shift * correction + self.hamiltonian.apply(self.space.symmetrise(correction))
            if self._may_overshoot:  # then plain repeats would diverge
                slope, curvature = self.space.inner(correction, [residual, image]).real
                correction, image = slope / curvature * correction, slope / curvature * image
            self.subdomains.correct([self.euler_step], [residual - image], [correction])
        if self._second_level:
            self._second_level.add(residual, energy, correction)
        return correction

    def project(self, state: Array, spin: bool = False) -> Array:
        """Keeps the part with the wanted symmetry; may change `state`.

        Between walls on a line the lowest state always has the least spin that its S_z allows (Lieb and
        Mattis), so rounding errors of higher spin die out by themselves, and are removed only if `spin` asks for it.
        """
        state = self.space.symmetrise(state.astype(np.result_type(state, self.dtype), copy=False))
        if self._spin and (spin or self.excluded or not self._is_a_walled_line):
            state = self._spin.project(state)
        state = self.reflections.project(state, self.sector)
        if self.restriction:
            state = self.restriction.project(state)
        for other in self.excluded:
            state -= self.space.inner(other, state) * other
        return state

    def spin_squared(self, state: Array) -> float | None:
        return self.space.expectation(state, self._spin.squared(state)) if self._spin else None

    def destroy(self) -> None:
        self.reflections.destroy()
        self.subdomains.destroy()

    @property
    def _is_a_walled_line(self) -> bool:
        """Whether the wanted state is the lowest of all on a line between walls."""
        axes = self.space.decomposition.axes
        return len(axes) == 1 and not axes[0].periodic and not self.sector
