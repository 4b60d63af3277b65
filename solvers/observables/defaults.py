"""The choices of what to watch that depend on the mesh and on the starting state."""

from collections.abc import Sequence
from dataclasses import replace
from math import prod

from meshes.axis import Axis
from solvers.errors import InputError
from solvers.model.experiment import Experiment
from solvers.model.system import System
from solvers.observables.photoelectrons import default_points
from solvers.observables.surface import Crossing
from solvers.observables.yields import default_radius
from solvers.resolution.design import Design
from solvers.resolution.drive import Drive
from solvers.settings.capabilities import Capability
from solvers.settings.clock import Clock
from solvers.states.prepared import Prepared

FRAME_VALUES = 1e7  # of all whole densities and currents together, by default; that is 80 MB
MOST_MOMENTA = 3e7  # on the whole grid of them; their complex amplitudes take 480 MB
# The share of the extent within which things are measured where there is no absorber. It is empirical, and trades room
# for the electrons against distance from the walls.
CLEAR_OF_WALLS = 0.8


def default_frames(sizes: Sequence[int], samples: int) -> int:
    """Returns the number of samples that store the whole density. On a line every sample does, so none is needed."""
    return min(int(FRAME_VALUES / (prod(sizes) * (1 + len(sizes)))), samples + 1) if len(sizes) > 1 else 0


def with_photoelectron_grid(system: System, experiment: Experiment, design: Design) -> Experiment:
    """Returns the experiment with its surface and momenta chosen. Raises InputError if they do not fit the mesh."""
    if not (wanted := experiment.photoelectrons):
        return experiment
    axes, limit = design.decomposition.axes, experiment.clear_reach(design.decomposition, CLEAR_OF_WALLS)
    surface = wanted.surface or limit
    one_axis = any(map(design.request.serves, (Capability.PARTIAL_WAVES, Capability.DETERMINANTS)))
    count = 1 if one_axis else system.layout.coordinate_count
    try:
        if surface > limit * (1 + 1e-9):
            raise ValueError(f"should not lie beyond {limit:g} bohr, where the absorber or the box's rim begins")
        if design.request.serves(Capability.PARTIAL_WAVES):
            _check_sphere(system, axes[0], surface)
        else:
            _check_faces(system, axes, surface)
            design.check_surface(Crossing.at(axes[0], surface).nodes)
    except ValueError as error:
        raise InputError("observables.surface", f"at {surface:g} bohr {error}") from None
    drive = Drive.of(system, experiment)
    energy = wanted.highest_energy or float(f"{max(map(drive.spectrum_end, design.profiles)):.2g}")
    energy = energy or 1.0
    points = wanted.points or default_points(energy, experiment.duration, count)
    if points**count > MOST_MOMENTA:
        raise InputError("observables.points", f"should be at most {int(MOST_MOMENTA ** (1 / count))} here")
    return replace(experiment, photoelectrons=replace(wanted, surface=surface, highest_energy=energy, points=points))


def _check_faces(system: System, axes: Sequence[Axis], surface: float) -> None:
    ends = [Crossing.at(axis, surface).ends for axis in axes]
    if any(not left < x < right for n in system.nuclei for x, (left, right) in zip(n.position, ends, strict=True)):
        raise ValueError("should enclose every nucleus")


def _check_sphere(system: System, radial: Axis, surface: float) -> None:
    if surface < radial.edges[2]:
        raise ValueError("has fewer than two elements inside")
    if surface <= max(system.centre.potential.shape.breaks, default=0.0) < radial.extent:
        raise ValueError("should enclose every jump of the potential")


def with_choices(system: System, experiment: Experiment, start: Prepared, clock: Clock) -> Experiment:
    """Returns the experiment with the photoelectron grid, the radius for the yields and the frames chosen.

    A single electron is free once it has crossed the surface. With more, the radius is smaller, so that the second can
    be counted before the absorber takes the first.
    """
    experiment, axes = with_photoelectron_grid(system, experiment, start.design), start.design.decomposition.axes
    radius, frames, limit = (
        experiment.radius,
        experiment.frames,
        experiment.clear_reach(start.design.decomposition, CLEAR_OF_WALLS),
    )
    if radius is None and system.electrons == 1 and (experiment.absorber or experiment.photoelectrons):
        radius = experiment.photoelectrons.surface if experiment.photoelectrons else limit
    radius = radius or default_radius(axes, start.densities, Drive.of(system, experiment).quiver, limit)
    if not start.space.has_grid and (grid := start.space.reduced.decomposition).left:
        radius = max(radius, float(abs(grid.inner_ends).max()))
    if frames is None:
        frames = default_frames([axis.size for axis in axes], clock.samples)
    return replace(experiment, radius=radius, frames=min(frames, clock.samples + 1))
