"""The currents, and the dipole's time derivatives, of a state in the length gauge.

They follow from the equation of motion, with the absorber a, so they hold for any potential. With u' = du/dt and the
matrix K = [X, T], which stands for d/dx,

    velocity = Im <u|K u> - 2 <u|X a|u>,      acceleration = 2 Im <u'|K u> - 4 Re <u'|X a|u>.
"""

from itertools import cycle
from typing import NamedTuple

import numpy as np

from meshes.layout import per_coordinate
from meshes.symmetry import Site
from meshes.tensors import Array, other_axes, outer_sum, squared
from solvers.distributed.densities import one_electron, whole_table
from solvers.observables.observable import Arrays, Columns, Moment, Observable, Readings, Watch, vector_columns


class Motion(NamedTuple):
    velocity: Array
    acceleration: Array
    lines: list[Array]  # for each direction, the electrons per unit time through each plane
    tables: list[dict[Site, Array]]  # this rank's part of the flow at each node, by site


class Currents(Observable):
    """Every sample has the currents along each axis, and the frames also have the whole density and current."""

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        framed = np.linspace(watch.clock.samples, 0, watch.experiment.frames or 0).round().astype(int)
        self._framed = set((watch.clock.steps_per_sample * framed).tolist())

    @classmethod
    def applies(cls, watch: Watch) -> bool:
        return watch.has_motion

    def sample(self, moment: Moment) -> Readings:
        motion, dimension = _motion_of(moment, moment.number in self._framed), moment.space.decomposition.dimension
        arrays: Arrays = {
            f"current_{name}": (line, "hartree/hbar") for name, line in zip("xyz", motion.lines, strict=False)
        }
        if motion.tables:
            arrays["frames/time"] = self._watch.clock.time(moment.number), "hbar/hartree"
            if (density := one_electron(moment.space, squared(moment.state))) is not None:
                arrays["frames/density"] = density, f"bohr^-{dimension}"
            for name in "xyz"[:dimension]:
                if (table := whole_table(moment.space, motion.tables.pop(0))) is not None:
                    arrays[f"frames/current_{name}"] = table, f"hartree/hbar bohr^{1 - dimension}"
        return Readings(derivative_columns(motion.velocity, motion.acceleration), arrays)


def derivative_columns(velocity: Array, acceleration: Array) -> Columns:
    columns = vector_columns("velocity", velocity, "bohr hartree/hbar")
    return columns | vector_columns("acceleration", acceleration, "bohr hartree^2/hbar^2")


def _motion_of(moment: Moment, whole: bool) -> Motion:
    """Returns the dipole's derivatives and the currents, with those at every node only if `whole` is true."""
    space, state, image, axes = moment.space, moment.state, moment.take_image(), moment.space.decomposition.axes
    absorber, field = moment.watch.experiment.absorber, moment.watch.driving.field(moment.number).tolist()
    dimension, blocks, changes = len(axes), space.blocks(state), space.blocks(image)  # the latter become i u'
    layout, rates = space.decomposition.layout, np.zeros((2, dimension))
    for box, block, change in zip(space.boxes, blocks, changes, strict=True):
        nodes = space.nodes(box)
        losses = [absorber.rate(x, axis) if absorber else 0 * x for x, axis in zip(nodes, cycle(axes))]
        if not any(loss.any() for loss in losses):
            change += outer_sum(per_coordinate(field, nodes)) * block
            continue
        taken = outer_sum(losses) * block
        change += outer_sum(per_coordinate(field, nodes)) * block - 1j * taken
        for direction in range(dimension):
            weighted = outer_sum([x * (k == direction) for k, x in zip(layout.directions, nodes, strict=True)]) * taken
            rates[:, direction] += -2 * np.vdot(block, weighted).real, 4 * np.vdot(change, weighted).imag

    lines = [np.zeros(axis.size) for axis in axes]
    tables = [dict[Site, Array]() for _ in axes if whole]
    for number, coordinate, slope in moment.hamiltonian.commutators(moment.whole):
        electron, direction = layout.particle_of(coordinate), layout.directions[coordinate]
        region = space.decomposition.region(space.boxes[number])
        rates[1, direction] += 2 * np.vdot(changes[number], slope).real
        slope *= blocks[number].conj()
        flow = np.einsum(slope.imag, range(slope.ndim), layout.axes_of(electron))
        lines[direction][region[coordinate]] += flow.sum(other_axes(flow, direction))
        if whole:
            site = space.boxes[number][electron]
            tables[direction][site] = flow + tables[direction].get(site, 0)
    lines, (velocity, acceleration) = list(map(space.total, lines)), space.total(rates)
    return Motion(
        velocity + [line.sum() for line in lines],
        acceleration,
        [line / axis.weights for line, axis in zip(lines, axes, strict=True)],
        tables,
    )
