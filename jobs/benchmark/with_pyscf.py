"""A soft-Coulomb atom's singlet by PySCF, run by the Python of its own environment: python with_pyscf.py JSON.

Hartree-Fock and CCSD work on sinc functions, whose points spread out with the distance, since the cost of CCSD grows as
the fourth power of their number. Full CI follows, in the leading natural orbitals of the CCSD density, with the
symmetries of spin and parity. The tolerances are loose, as an error of 1e-4 hartree allows.
"""

import json
import sys
import time

import numpy as np
from pyscf import cc, fci, gto, scf

ENERGY_TOLERANCE = 1e-6  # of Hartree-Fock and full CI
CLUSTER_TOLERANCE, AMPLITUDE_TOLERANCE = 1e-4, 1e-2  # loose, since CCSD only supplies the orbitals


def grid_hamiltonian(electrons, extent, points, scale):
    """Returns the one-body matrix of the neutral atom, and the repulsion between each two points.

    The points are x = scale sinh(u / scale), with u evenly spaced. With J = dx/du, the kinetic energy of the functions
    sqrt(J) psi is the symmetric part of -d^2/du^2 / (2 J^2), plus 7 J'^2 / (8 J^4) - J'' / (4 J^3).
    """
    spacing = 2 * scale * np.arcsinh(extent / scale) / points
    u, steps = spacing * (np.arange(points) - (points - 1) / 2), np.subtract.outer(*[np.arange(points)] * 2)
    x, stretch = scale * np.sinh(u / scale), np.cosh(u / scale)
    even = np.where(steps, (-1.0) ** steps / np.maximum(steps**2, 1), np.pi**2 / 6) / spacing**2
    bending = (7 / 8 * np.tanh(u / scale) ** 2 - 1 / 4) / (scale * stretch) ** 2
    core = even * np.add.outer(stretch**-2, stretch**-2) / 2 + np.diag(bending - electrons / np.hypot(x, 1))
    return core, 1 / np.hypot(np.subtract.outer(x, x), 1)


def hartree_fock(electrons, core, repulsion):
    """Returns the converged mean field. On a grid, its Coulomb and exchange matrices need no four-index integrals."""
    points, molecule = len(core), gto.M(verbose=0)
    molecule.nelectron, molecule.incore_anyway = electrons, True
    field = scf.RHF(molecule).set(init_guess="1e", conv_tol=ENERGY_TOLERANCE, chkfile=None)
    field.get_hcore, field.get_ovlp = lambda *_: core, lambda *_: np.eye(points)
    field.get_jk = lambda _, density, *__, **___: (np.diag(repulsion @ np.diag(density)), repulsion * density)
    diagonal = np.cumsum(np.arange(1, points + 1)) - 1  # the pairs (i, i) in a packed triangle
    field._eri = np.zeros((diagonal[-1] + 1,) * 2)
    field._eri[np.ix_(diagonal, diagonal)] = repulsion
    return field.run()


def natural_orbitals(field, count):
    """Returns the most occupied orbitals of the CCSD density, as columns."""
    cluster = cc.CCSD(field).run(conv_tol=CLUSTER_TOLERANCE, conv_tol_normt=AMPLITUDE_TOLERANCE)
    density = field.mo_coeff @ cluster.make_rdm1() @ field.mo_coeff.T
    return np.linalg.eigh(density + density[::-1, ::-1])[1][:, : -count - 1 : -1]


def full_ci(electrons, core, repulsion, orbitals):
    """Returns the energy of the lowest even singlet in these orbitals."""
    count = orbitals.shape[1]
    products = np.einsum("xi,xj->xij", orbitals, orbitals).reshape(len(core), -1)
    integrals = (products.T @ repulsion @ products).reshape((count,) * 4)
    odd = (np.sum(orbitals * orbitals[::-1], axis=0) < 0).astype(int)
    solver = fci.direct_spin0_symm.FCI().set(verbose=0, conv_tol=ENERGY_TOLERANCE, orbsym=odd, wfnsym=0)
    return solver.kernel(orbitals.T @ core @ orbitals, integrals, count, electrons)[0]


def main(job):
    """Prints the energy, and the seconds without start-up."""
    began, electrons = time.perf_counter(), job["electrons"]
    core, repulsion = grid_hamiltonian(electrons, job["extent"], job["points"], job["scale"])
    orbitals = natural_orbitals(hartree_fock(electrons, core, repulsion), job["orbitals"])
    energy = full_ci(electrons, core, repulsion, orbitals)
    print(json.dumps({"energy": float(energy), "seconds": time.perf_counter() - began}))


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
