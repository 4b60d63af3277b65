"""The element size that an accuracy allows at each point of an axis.

Each rule bounds one source of error in the energy, weighted by how much of the state can be there.
"""

from math import factorial, sqrt

import numpy as np

from meshes.tensors import Array
from solvers.model.system import System
from solvers.resolution.drive import Drive
from solvers.resolution.mean_field import Profile

SHRINKAGE = 0.8  # of all element sizes, per level of refinement


def element_sizes(
    system: System, profile: Profile, direction: int, drive: Drive | None, degree: int, accuracy: float
) -> Array:
    points, potential = profile.points, profile.potential
    envelopes = [profile.envelope(level) for level in profile.levels]
    present = envelopes[-1]
    meeting = present * profile.envelope(profile.second_level)  # the chance of two electrons in one place
    relative_spring = max(system.spring, 0) + (system.electrons > 1) * system.electrons * max(
        system.repulsion.spring, 0
    )
    sizes = np.full(len(points), points[-1])

    if drive and drive.energy:
        level = drive.level(profile)
        reached = profile.envelope(level)
        wavenumber = np.sqrt(2 * np.maximum(np.abs(level - potential), drive.energy))
        sizes = np.minimum(sizes, _wave_size(wavenumber, degree, reached / sqrt(accuracy)))
        present = np.maximum(present, reached * (1.0 if system.spring > 0 else sqrt(accuracy)))
        if system.spring > 0:
            meeting = np.maximum(meeting, reached**2)
            envelopes[-1] = np.maximum(envelopes[-1], profile.envelope(profile.levels[-1] + drive.speed**2))

    for level, envelope in zip(profile.levels, envelopes, strict=True):
        slope = np.abs(np.gradient(potential, points))  # sets the scale at turning points
        squared = 2 * np.abs(level - potential) + (2 * slope) ** (2 / 3) + degree * sqrt(relative_spring)
        squared = np.maximum(squared, 2 * profile.gap)
        demand = system.electrons * system.dimension * envelope * squared / (2 * accuracy)
        sizes = np.minimum(sizes, _wave_size(np.sqrt(squared), degree, demand))

    softening = system.attraction.smoothness
    for nucleus in system.nuclei if np.isfinite(softening) else ():
        demand = system.electrons * nucleus.charge / softening * present / accuracy
        sizes = np.minimum(sizes, _singularity_size(points - nucleus.position[direction], softening, degree, demand))

    softening = system.repulsion.smoothness
    if system.electrons > 1 and np.isfinite(softening):
        demand = system.electrons * meeting / (softening * accuracy)
        sizes = np.minimum(sizes, _singularity_size(np.zeros_like(points), softening, degree, demand))
    return sizes


def excited_size(system: System, profiles: list[Profile], energy: float, degree: int, accuracy: float) -> float:
    """One size for the whole axis, for a state that reaches the total `energy` and may go anywhere."""
    lowest = system.electrons * system.dimension * min(profile.potential.min() for profile in profiles)
    demand = np.array(10 / sqrt(accuracy))
    size = _wave_size(np.sqrt(2 * max(energy - lowest, 1e-12)), degree, demand)
    if system.electrons > 1 and np.isfinite(softening := system.repulsion.smoothness):
        size = min(size, _singularity_size(np.zeros(()), softening, degree, demand / softening))
    return float(size)


def _wave_size(wavenumber: Array, degree: int, demand: Array) -> Array:
    """The size h at which the relative error of a wave's energy, constant (k h)^(2 degree), is 1 / demand."""
    constant = (factorial(degree) / factorial(2 * degree)) ** 2 / (degree * (2 * degree + 1))
    return (constant * np.maximum(demand, 1e-30)) ** (-0.5 / degree) / wavenumber


def _singularity_size(offset: Array, softening: float, degree: int, demand: Array) -> Array:
    """The size at which the quadrature error, rho^(-2 degree), is 1 / demand.

    rho labels the Bernstein ellipse of the element that passes through the singularity at offset + i softening.
    """
    rho = np.maximum(demand, 1 + 1e-6) ** (0.5 / degree)
    return 4 * np.hypot(offset / (rho + 1 / rho), softening / (rho - 1 / rho))
