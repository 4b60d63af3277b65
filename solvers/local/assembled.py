"""The assembled form: an AIJ Mat that any PETSc preconditioner can use, by default LU where its fill-in allows."""

from math import prod

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from solvers.backend.scalars import Encoding
from solvers.local.factors import KeptFactors
from solvers.local.problem import LocalProblem, Vector

LARGEST_LU = 2000  # unknowns in a box of three or more coordinates


class AssembledMatrix:
    def __init__(self, problem: LocalProblem, shift: complex, encoding: Encoding, comm: MPI.Comm) -> None:
        self._problem = problem
        self._shift = shift
        self._encoding = encoding
        self._factors = KeptFactors(problem.nodes, shift, banded=problem.potential.ndim == 1)
        # Times i, a real-time operator has a positive definite real part, so LU needs no pivoting.
        self.rotation: complex = 1j if shift.imag < 0 else 1

        shape = problem.potential.shape
        kinetic = sum(
            sparse.kron(sparse.kron(sparse.identity(prod(shape[:axis])), sparse.csr_matrix(matrix), "csr"),
                        sparse.identity(prod(shape[axis + 1 :])), "csr")
            for axis, matrix in enumerate(problem.kinetic)
        )  # fmt: skip
        operator = sparse.csr_matrix(self.rotation * kinetic)
        operator.sort_indices()
        self._kinetic_diagonal = operator.diagonal()

        width = encoding.scalars(1)
        blocks = sparse.bsr_matrix((encoding.blocks(operator.data), operator.indices, operator.indptr))
        stored = blocks.tocsr()
        rows = np.repeat(np.arange(stored.shape[0]), np.diff(stored.indptr))
        self._diagonal_places = np.flatnonzero(rows // width == stored.indices // width)
        self._csr = (stored.indptr.astype(PETSc.IntType), stored.indices.astype(PETSc.IntType), stored.data)
        self.matrix = PETSc.Mat().createAIJ(stored.shape, csr=self._csr, comm=comm)

    def configure(self, preconditioner: PETSc.PC) -> None:
        affordable = self._problem.potential.ndim < 3 or self._problem.potential.size <= LARGEST_LU
        preconditioner.setType(PETSc.PC.Type.LU if affordable else PETSc.PC.Type.ILU)

    def set_field(self, field: Vector, preconditioner: PETSc.PC) -> None:
        diagonal = self._kinetic_diagonal + self.rotation * self._problem.diagonal(field, self._shift).ravel()
        self._csr[2][self._diagonal_places] = self._encoding.blocks(diagonal).ravel()
        self.matrix.setValuesCSR(*self._csr)
        self.matrix.assemble()
        self._factors.follow(field, preconditioner)

    def inexactness(self, strongest_field: Vector) -> float:
        return self._factors.inexactness(strongest_field)
