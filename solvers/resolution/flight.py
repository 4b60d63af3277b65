"""The slowest free electron. It has no energy at infinity, and only the ion's Coulomb tail keeps it moving.

From r' = sqrt(2 / r) follows r^(3/2) = (3 / sqrt(2)) t. Whatever gets less far in the same time is bound.
"""

from math import sqrt

RATE = 3 / sqrt(2)


def flight_distance(time: float) -> float:
    """How far it gets from a singly charged ion."""
    return (RATE * time) ** (2 / 3)


def flight_time(distance: float) -> float:
    """How long it takes to get that far."""
    return distance**1.5 / RATE
