"""The eigenvalues of the scaled Hamiltonian that lie nearest to an energy, by SLEPc.

SLEPc inverts P (H + field . X - target) P + c (1 - P), where P projects onto the wanted symmetry and c is far from
zero. Each inverse is a flexible GMRES, with one Schwarz sweep as its preconditioner.

A real PETSc sees interleaved real and imaginary parts, and so finds each eigenvalue together with its conjugate. The
target lies a little above the real axis, and no resonance does, so the true one of each pair is the lower.
"""

from cmath import exp
from math import pi, sqrt

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from slepc4py import SLEPc

from meshes.tensors import Array
from solvers.backend import options
from solvers.backend.scalars import Encoding, Shell
from solvers.distributed.reflections import Reflections
from solvers.distributed.spin import TotalSpin
from solvers.errors import ConvergenceError
from solvers.ground_state.start import random_start
from solvers.local.solver import Demand
from solvers.progress import Progress
from solvers.resonances.ladder import GMRES_RESTART, LEAST_BASIS, Rung, is_factored
from solvers.schwarz.stage import Stage
from solvers.schwarz.subdomains import LocalSetUp
from solvers.settings.task import Task

LIFT = 1e-3  # hartree, of the target above the real axis, so that even a bound state leaves the operator regular
UNWANTED = 1e3  # hartree, the distance c of the states of other symmetries from the target
EIGEN_TOLERANCE, INVERSE_TOLERANCE = 1e-10, 1e-11  # relative; an eigenvalue errs by these times its distance
LAX_SLACK = 1e4  # the factor on both for a lax basis, whose own errors are far larger still
MOST_RESTARTS, MOST_INVERSE_ITERATIONS = 60, 1500  # limits of cost, which only end a solve that fails
LEAST_WAVENUMBER = 0.5  # 1 / bohr, in Robin's condition; empirical, like its phase between a decay and a wave
INEXACT_LIFT = 0.1  # hartree, of the shift of local matrices that are not factored; empirical, they must not resonate


class ScaledProblem:
    """The scaled Hamiltonian on one rung, with its symmetry and its preconditioner. All methods are collective."""

    def __init__(self, task: Task, rung: Rung, comm: MPI.Comm) -> None:
        wanted, system, design = task.resonances, rung.system, rung.design
        assert wanted
        self._space = space = design.space(comm)
        self._target, field = complex(wanted.near, LIFT), wanted.field(system.dimension)
        self._stage = Stage(-self._target, 1.0, 0.0, field)
        self._sweep = Stage(-complex(wanted.near, LIFT if is_factored(task, design) else INEXACT_LIFT), 1.0, 0.0, field)
        rate = max(sqrt(2 * abs(wanted.near) / system.electrons), LEAST_WAVENUMBER) * exp(-1j * pi / 4)
        transmission = task.schwarz.transmission(rate, real_time=True)
        set_up = LocalSetUp(
            (self._sweep.shift,), transmission, Demand(0, field), task.schwarz.matrices, rung.absorber, static=True
        )
        self._subdomains = design.subdomains(space, system, set_up)
        self._spin = TotalSpin(space) if system.multiplicity and system.electrons > 2 else None
        self._reflections = Reflections(space, design.reflections)
        self._sector = {0: design.request.parity} if design.request.parity else {}
        self._slack = 1.0 if task.mesh.basis.laxity == 1 else LAX_SLACK
        self._failure: ConvergenceError | None = None

    def nearest(self, count: int, progress: Progress) -> list[complex]:
        """Returns `count` or more eigenvalues, nearest to the target first, or raises ConvergenceError."""
        space, encoding = self._space, Encoding(complex_data=True)
        matrix = Shell(self._shifted, encoding, space.comm).matrix(space.size)
        start, copies = matrix.createVecRight(), encoding.scalars(1)
        start.array_w[:] = encoding.encode(self._precondition(random_start(space, 1) + 1j * random_start(space, 2)))
        solver = _solver_of(
            matrix, Shell(self._precondition, encoding, space.comm), copies * count, self._slack, space.comm
        )
        solver.setInitialSpace([start])
        solver.setMonitor(
            lambda _, number, found, *__: progress.advance(number, f"{min(found // copies, count)} of {count} found")
        )
        offsets, trouble = [], ""
        try:
            with options.plain_errors():
                solver.solve()
            offsets = [complex(solver.getEigenvalue(number)) for number in range(solver.getConverged())]
        except PETSc.Error as error:
            if error.ierr < 0:  # an exception in our own Python callback
                raise
            trouble = f"SLEPc failed: {options.describe_error(error)}"
        for petsc_object in (solver, start, matrix):
            petsc_object.destroy()
        if self._failure or trouble:
            raise self._failure or ConvergenceError(trouble)
        offsets = sorted((offset for offset in offsets if offset.imag <= 0 or not encoding.interleaved), key=abs)
        if len(offsets) < count:
            raise ConvergenceError(f"SLEPc found {len(offsets)} of {count} eigenvalues")
        return space.comm.bcast([self._target + offset for offset in offsets])

    def destroy(self) -> None:
        self._reflections.destroy()
        self._subdomains.destroy()

    def _project(self, state: Array) -> Array:
        state = self._space.symmetrise(state.copy())
        return self._reflections.project(self._spin.project(state) if self._spin else state, self._sector)

    def _shifted(self, state: Array) -> Array:
        allowed = self._project(state)
        return self._subdomains.hamiltonian.apply(allowed, self._stage.coupling) + UNWANTED * (state - allowed)

    def _precondition(self, residual: Array) -> Array:
        allowed, correction = self._project(residual), np.zeros_like(residual)
        try:  # an exception must not cross PETSc's frames
            self._subdomains.correct([self._sweep], [allowed], [correction])
        except ConvergenceError as error:
            self._failure = error
            return np.full_like(residual, np.nan)
        return self._project(correction) + (residual - allowed) / UNWANTED


def _solver_of(matrix: PETSc.Mat, sweep: Shell, count: int, slack: float, comm: MPI.Comm) -> SLEPc.EPS:
    """Returns a solver for the eigenvalues nearest to zero, by shift and invert."""
    solver = SLEPc.EPS().create(comm)
    solver.setOptionsPrefix(options.RESONANCE_PREFIX)
    solver.setOperators(matrix)
    solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    solver.setDimensions(count, 2 * count + LEAST_BASIS)
    solver.setTarget(0.0)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
    solver.setTolerances(slack * EIGEN_TOLERANCE, MOST_RESTARTS)
    transform = solver.getST()
    transform.setType(SLEPc.ST.Type.SINVERT)
    transform.setMatMode(SLEPc.ST.MatMode.SHELL)
    inverse = transform.getKSP()
    inverse.setType(PETSc.KSP.Type.FGMRES)
    inverse.setGMRESRestart(GMRES_RESTART)
    inverse.setTolerances(rtol=slack * INVERSE_TOLERANCE, max_it=MOST_INVERSE_ITERATIONS)
    sweep.serve_as(inverse.getPC())
    solver.setFromOptions()
    return solver


def check_options() -> None:
    """Refuses, before any work, options that SLEPc would not accept."""
    options.try_options(SLEPc.EPS(), options.RESONANCE_PREFIX)
