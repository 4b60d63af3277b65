"""Finds the petsc4py and slepc4py of Debian and Ubuntu, which lie outside any interpreter's path.

jobs/setup.sh copies this file into its environment and calls it whenever Python starts, so it imports none of ours.
"""

import glob
import os
import sys

LIBRARIES = "/usr/lib"


def folders(libraries: str = LIBRARIES) -> list[str]:
    """Returns the folders of a petsc4py and of the slepc4py that belongs to it, or none.

    Both are built for this version of Python. Complex scalars go first unless SCHWARZWAVE_SCALAR chooses, and 64-bit
    indices if they are installed.
    """
    chosen = os.environ.get("SCHWARZWAVE_SCALAR")
    for scalar in [chosen] if chosen else ["complex", "real"]:
        builds = glob.glob(f"petscdir/petsc[0-9]*/*-{scalar}/lib/python3/dist-packages", root_dir=libraries)
        for build in sorted(builds, reverse=True):  # petsc64-3.18 comes before petsc3.18
            petsc, slepc = (os.path.join(libraries, build.replace("petsc", name)) for name in ("petsc", "slepc"))
            if os.path.isdir(slepc) and not _is_for_another_python(petsc):
                return [petsc, slepc]
    return []


def _is_for_another_python(folder: str) -> bool:
    modules = glob.glob("petsc4py/lib/PETSc.cpython-*", root_dir=folder)
    return bool(modules) and not any(f".{sys.implementation.cache_tag}-" in name for name in modules)


def add_to_path() -> None:
    """Lets this interpreter import Debian's builds, unless it has others."""
    sys.path += folders()
