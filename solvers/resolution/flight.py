"""The slowest free electron. It has no energy at infinity, and only the ion's Coulomb tail keeps it moving.

From r' = sqrt(2 Z / r) follows r^(3/2) = 3 sqrt(Z / 2) t. Whatever gets less far in the same time is bound.
"""

from math import sqrt

import numpy as np

from solvers.model.system import System

FAR = 100.0  # bohr, where the ion's charge is read off; a softening of 1 bohr changes 1 / r there by only 5e-5
# Without a Coulomb tail there is no slowest electron. This empirical floor stands in, since few are slower still.
LEAST_CHARGE = 0.5


def flight_distance(system: System, time: float) -> float:
    """Returns how far the slowest free electron gets in this time, in bohr."""
    return (_rate(system) * time) ** (2 / 3)


def flight_time(system: System, distance: float) -> float:
    """Returns how long the slowest free electron takes to get this far."""
    return distance**1.5 / _rate(system)


def _rate(system: System) -> float:
    """Returns 3 sqrt(Z / 2), where Z is the ion's charge as seen from far away."""
    far = min(FAR, system.potential.reach / 2) if system.potential else FAR
    nodes = [np.array([-far, far]), *[np.zeros(1)] * (system.dimension - 1)]
    screening = (system.electrons - 1) * system.repulsion.pair(np.array(far**2))
    charge = -far * float(system.one_body(nodes).mean() - system.threshold + screening)
    return 3 * sqrt(max(charge, LEAST_CHARGE) / 2)
