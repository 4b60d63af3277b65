"""What --version prints."""

import platform
from importlib import import_module

from app import __version__, runtime
from app.libraries import MissingLibrary


def version_lines() -> list[str]:
    from threadpoolctl import threadpool_info

    packages = {name: import_module(name.lower()).__version__ for name in ("NumPy", "SciPy", "h5py")}
    rows = [("Python", platform.python_version()), *packages.items()]
    missing = []
    try:
        runtime.start_mpi()
        rows.append(("MPI", f"{runtime.mpi_library()}, through mpi4py {import_module('mpi4py').__version__}"))
        runtime.start_petsc([])
        rows += _petsc_rows()
    except MissingLibrary as error:
        missing.append(str(error))
    for pool in threadpool_info():
        if pool["user_api"] == "blas":
            kind = " ".join(str(pool[key]) for key in ("internal_api", "version", "architecture") if pool.get(key))
            rows.append(
                ("BLAS", f"{kind}, {pool['num_threads']} thread{'s' * (pool['num_threads'] > 1)}: {pool['filepath']}")
            )
    if "BLAS" not in dict(rows):
        rows.append(("BLAS", "none of OpenBLAS, MKL, BLIS and FlexiBLAS; an untuned one is slow"))
    return [f"schwarzwave {__version__}", *[f"  {name:8}{text}" for name, text in rows], *missing]


def _petsc_rows() -> list[tuple[str, str]]:
    import numpy as np
    from petsc4py import PETSc
    from slepc4py import SLEPc

    scalar, (petsc, slepc) = (
        np.dtype(PETSc.ScalarType),
        (".".join(map(str, x.Sys.getVersion())) for x in (PETSc, SLEPc)),
    )
    kind = f"{'complex' if scalar.kind == 'c' else 'real'} scalars, {8 * np.dtype(PETSc.IntType).itemsize}-bit indices"
    return [("PETSc", f"{petsc}, {kind}"), ("SLEPc", slepc)]
