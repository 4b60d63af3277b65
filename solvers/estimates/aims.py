"""The errors that `accuracy` allows in the results of a propagation.

An error `accuracy` of an energy goes with an error sqrt(accuracy) of the state, so all aims are multiples of that root.
"""

from math import sqrt

DIPOLE, HARMONICS, PHOTOELECTRONS = 3.0, 10.0, 30.0
ONE_ELECTRON_YIELD, YIELD = 20.0, 50.0
LOOSEST = 0.3  # relative error
FAINTEST_YIELD = 1e-8  # of a smaller probability, the aim is the same absolute error


def aims_of(accuracy: float, electrons: int, largest_dipole: float) -> dict[str, float]:
    """The aim of each result: in bohr for the dipole, and relative for the others."""
    root = sqrt(accuracy)
    factors = {
        "ionisation": ONE_ELECTRON_YIELD if electrons == 1 else YIELD,
        "harmonics": HARMONICS,
        "photoelectrons": PHOTOELECTRONS,
    }
    relative = {name: min(factor * root, LOOSEST) for name, factor in factors.items()}
    return {"dipole": DIPOLE * root * max(largest_dipole, 1.0), **relative}
