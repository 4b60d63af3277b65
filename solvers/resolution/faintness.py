"""How faint the yield of a pulse can be, and how little sleeping boxes may then neglect."""

from math import asinh, exp, sqrt

from solvers.resolution.drive import Drive
from solvers.resolution.mean_field import Profile

ONE_PHOTON = 1e-3  # of the fluence; Keldysh's exponent alone would overrate what one or two photons free
# The bound of the neglected norm is loose, so a wave wakes its boxes even if that bound is this many times its norm.
LOOSENESS = 10.0
FAINT_ELECTRONS = 1e-4  # of the accuracy, the least norm that sleeping boxes are asked to keep by default


def least_yield(drive: Drive, profiles: list[Profile]) -> float:
    """Keldysh's exponential, without the large factor of the Coulomb tail, for the time that the field is strong."""
    if not (drive.fluence and drive.excursion):
        return 0.0
    binding = max(-max(profile.levels[-1] for profile in profiles), 1e-3)
    gamma, frequency = sqrt(2 * binding) / drive.speed, drive.speed / drive.excursion
    exponent = (1 + 1 / (2 * gamma**2)) * asinh(gamma) - sqrt(1 + gamma**2) / (2 * gamma)
    return drive.fluence * min(exp(-2 * binding / frequency * exponent) / drive.field**2, ONE_PHOTON)


def negligible_norm(drive: Drive, profiles: list[Profile], accuracy: float) -> float:
    """The face of a sleeping box reflects, so the boxes must wake for a wave as faint as the yield may be."""
    return max(LOOSENESS**2 * least_yield(drive, profiles), FAINT_ELECTRONS * accuracy)
