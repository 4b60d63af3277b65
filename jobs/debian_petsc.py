"""Puts Debian's complex or real petsc4py and slepc4py on the path.

jobs/setup.sh copies this into the environment, where it runs whenever Python starts.
"""

import glob
import os
import sys

scalar = os.environ.get("SCHWARZWAVE_SCALAR") or "complex"
for library in ("petsc", "slepc"):
    pattern = f"/usr/lib/{library}dir/{library}[0-9]*/*-{scalar}/lib/python3/dist-packages"
    sys.path += sorted(glob.glob(pattern))[-1:]
