"""The radius, the elements and the cells of two electrons."""

from math import ceil, sqrt

import numpy as np

from meshes.axis import Axis
from meshes.tensors import Array
from solvers.families.spherical.radial_mesh import radial_edges
from solvers.families.spherical.reach import chosen_radius
from solvers.model.experiment import Experiment
from solvers.model.system import System
from solvers.resolution.drive import Drive
from solvers.resolution.element_size import wave_size
from solvers.resolution.free_pairs import pair_energy, settling_time
from solvers.resolution.mean_field import Profile
from solvers.resolution.sizes import round_up
from solvers.settings.request import MeshRequest

# These are empirical; docs/helium.md has the errors that result.
CUSP_SIZE, CUSP_GROWTH = 1.2, 0.45  # of an element where the electrons meet: in sizes of the ion, and per distance
DRIVEN_CUSP = 2.15  # the factor on that in a field, where the limits of l leave larger errors
CORE_REACH, SECOND_CELL = 20.0, 2  # sizes of the ion that the first cell holds, and the elements of the second
CELL_NODES = 56  # the most in a further cell
FLIGHT_SHARE = 0.8  # of the time since the field became strong, for which a pair flies
SLOWEST = 0.1  # the least squared wave number that a resonance's mesh resolves, over the ion's inverse squared size


def chosen_pair_radius(system: System, experiment: Experiment | None, request: MeshRequest) -> float:
    """Returns the radius of a chosen box. Where their spectra are wanted, it holds the pairs that few photons free."""
    radius = chosen_radius(system, experiment, request)
    if not (experiment and experiment.absorber and (excess := pair_energy(system, experiment))):
        return radius
    time = FLIGHT_SHARE * Drive.of(system, experiment).age + settling_time(system, experiment)
    return max(radius, round_up(sqrt(2 * excess) * time) + experiment.absorber.width)


def cell_starts(axis: Axis, ion_size: float, cells: int | None) -> tuple[int, ...]:
    """Returns the first element of each cell. The first holds the ion, and a thin second one its excited states.

    The boxes in which both electrons lie beyond those can then sleep.
    """
    count = len(axis.elements)
    core = max(int(np.abs(axis.edges - CORE_REACH * ion_size).argmin()), 1)
    cells = cells or min(2 + ceil(axis.degree * max(count - core - SECOND_CELL, 0) / CELL_NODES), count)
    if core + SECOND_CELL + cells - 2 > count or cells < 3:
        core = min(core, count - cells + 1, max(2 * count // (cells + 1), 1))
        return 0, *[core + k * (count - core) // (cells - 1) for k in range(cells - 1)]
    first = core + SECOND_CELL
    return 0, core, *[first + k * (count - first) // (cells - 2) for k in range(cells - 2)]


def pair_edges(
    system: System, experiment: Experiment | None, request: MeshRequest, profile: Profile, degree: int
) -> Array:
    """Returns the outer electron's edges, with finer elements where the two meet and where a resonance decays."""
    core, tolerances = system.core, request.tolerances
    drive = Drive.of(system, experiment).watched(system, experiment) if experiment else None
    limits = (CUSP_SIZE * core.size + CUSP_GROWTH * profile.points) * (DRIVEN_CUSP if experiment else 1.0)
    if experiment and experiment.resonances:
        kinetic = max(experiment.resonances.near - core.energy - system.threshold, 0.0)
        wavenumber = np.sqrt(
            2 * (kinetic + abs(experiment.resonances.static_field) * profile.points) + SLOWEST / core.size**2
        )
        limits = np.minimum(limits, wave_size(wavenumber, degree, np.array(1 / tolerances.energy)))
    absorber = experiment.absorber if experiment else None
    return radial_edges(system.centre, profile, drive, absorber, degree, request, limits)
