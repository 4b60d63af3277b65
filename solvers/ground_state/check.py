"""The same eigenvalue problem solved by SLEPc, from noise.

SLEPc sees P H P + c (1 - P), where P projects onto the wanted symmetry and c lies above the ground state. The Schwarz
sweep serves as its preconditioner, which affects its speed and not its answer.

Boxes coupled by traces give a pencil that is not Hermitian. Its mass matrix is the identity, since each box's functions
are orthonormal. There SLEPc takes the eigenvalue nearest the flow's shift, by shift and invert.
"""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from meshes.tensors import Array
from solvers.backend import options
from solvers.backend.scalars import Encoding, Shell
from solvers.errors import ConvergenceError
from solvers.ground_state.flow import Flow
from solvers.ground_state.problem import EigenProblem
from solvers.ground_state.start import random_start
from solvers.progress import Progress

AGREEMENT = 1e-8  # hartree
RESIDUAL = 0.3 * AGREEMENT  # for both solvers: in a nearly degenerate level an energy is only as good as this
LEAST_OVERLAP = 1 - 1e-6
PRECONDITIONED = ("gd", "jd", "lobpcg", "rqcg")


@dataclass(frozen=True)
class Check:
    energy: float
    difference: float  # its modulus, from the flow's energy
    overlap: float  # the modulus of the product of the two normalised states
    residual: float
    iterations: int

    @property
    def energies_agree(self) -> bool:
        return self.difference <= AGREEMENT

    @property
    def states_agree(self) -> bool:
        return self.overlap >= LEAST_OVERLAP


def check_options() -> None:
    """Refuses, before any work, options that SLEPc would not accept."""
    options.try_options(SLEPc.EPS(), options.CHECK_PREFIX)


def check_ground_state(problem: EigenProblem, flow: Flow, progress: Progress) -> Check:
    """Collective."""
    space, encoding = problem.space, Encoding(complex_data=False)
    start = problem.project(random_start(space), spin=True)
    start /= space.norm(start)
    ceiling = space.dot(start, problem.hamiltonian.apply(start)) + problem.euler_step.gain.real
    failures: list[ConvergenceError] = []

    def operator(state: Array) -> Array:
        allowed = problem.project(state.copy())
        return problem.hamiltonian.apply(allowed) + ceiling * (state - allowed)

    def precondition(residual: Array) -> Array:
        try:  # an exception must not cross PETSc's frames
            if failures:
                return residual
            if not space.modal:
                return problem.project(problem.precondition(residual))
            allowed = problem.project(residual.copy())
            return problem.project(problem.precondition(allowed)) + (residual - allowed) / (
                ceiling + problem.euler_step.shift
            )
        except ConvergenceError as error:
            failures.append(error)
            return residual

    matrix = Shell(operator, encoding, space.comm).matrix(space.size)
    vector = matrix.createVecRight()
    vector.array_w[:] = start
    solver = (_pencil_solver if space.modal else _hermitian_solver)(
        matrix, Shell(precondition, encoding, space.comm), problem
    )
    solver.setInitialSpace(vector)
    solver.setMonitor(lambda _solver, iteration, _found, _values, errors: _report(progress, iteration, errors))
    try:
        solver.solve()
        if failures:
            raise ConvergenceError(f"in the SLEPc check, {failures[0]}")
        iterations = solver.getIterationNumber()
        if solver.getConverged() < 1:
            raise ConvergenceError(f"SLEPc found no eigenpair in {iterations} iterations")
        energy = float(np.real(solver.getEigenpair(0, vector)))
        overlap = (
            abs(space.total(np.array([np.vdot(vector.array_r, flow.state)]))[0])
            / vector.norm()
            / space.norm(flow.state)
        )
        residual = solver.computeError(0, SLEPc.EPS.ErrorType.ABSOLUTE)
    except PETSc.Error as error:
        if error.ierr < 0:  # an exception in our own Python callback
            raise
        raise ConvergenceError(f"SLEPc failed: {options.describe_error(error)}") from None
    for petsc_object in (solver, vector, matrix):
        petsc_object.destroy()
    return Check(energy, abs(energy - flow.energy), min(float(overlap), 1.0), residual, iterations)


def _hermitian_solver(matrix: PETSc.Mat, sweep: Shell, problem: EigenProblem) -> SLEPc.EPS:
    solver = SLEPc.EPS().create(problem.space.comm)
    solver.setOptionsPrefix(options.CHECK_PREFIX)
    solver.setOperators(matrix)
    solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
    solver.setConvergenceTest(SLEPc.EPS.Conv.ABS)
    solver.setTolerances(max(RESIDUAL, 100 * problem.hamiltonian.rounding_level()), 5000)
    kind = PETSc.Options(options.CHECK_PREFIX).getString("eps_type", "gd")
    solver.setType(kind)
    if kind == "gd":
        solver.setDimensions(1, 12)
        solver.setGDRestart(4, 1)
        solver.setGDInitialSize(1)
    if kind in PRECONDITIONED:
        transform = solver.getST()
        transform.setType(SLEPc.ST.Type.PRECOND)
        transform.setPreconditionerMat(matrix)
        preconditioner = transform.getKSP().getPC()
        preconditioner.setType(PETSc.PC.Type.PYTHON)
        preconditioner.setPythonContext(sweep)
    solver.setFromOptions()
    return solver


def _pencil_solver(matrix: PETSc.Mat, sweep: Shell, problem: EigenProblem) -> SLEPc.EPS:
    solver = SLEPc.EPS().create(problem.space.comm)
    solver.setOptionsPrefix(options.CHECK_PREFIX)
    solver.setOperators(matrix)
    solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    solver.setTarget(-problem.euler_step.shift.real)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
    solver.setTolerances(1e-11, 500)
    transform = solver.getST()
    transform.setType(SLEPc.ST.Type.SINVERT)
    transform.setMatMode(SLEPc.ST.MatMode.SHELL)
    inverse = transform.getKSP()
    inverse.setType(PETSc.KSP.Type.FGMRES)
    inverse.setGMRESRestart(60)
    inverse.setTolerances(rtol=1e-12, max_it=2000)
    inverse.getPC().setType(PETSc.PC.Type.PYTHON)
    inverse.getPC().setPythonContext(sweep)
    solver.setFromOptions()
    return solver


def _report(progress: Progress, iteration: int, errors: list[float]) -> None:
    if errors:
        progress.advance(iteration, f"residual {errors[0]:.1e}")
