"""Signs in a finished propagation that it should not be trusted."""

import numpy as np

from meshes.axis import Axis
from solvers.dynamics.propagation import Sample
from solvers.model.absorber import Absorber

WALL_LAYER = 0.05  # of the extent


def norm_error(samples: list[Sample], absorber: Absorber | None) -> float:
    """The largest change of the norm that the equation does not allow."""
    change = np.array([sample.norm for sample in samples]) - samples[0].norm
    return float((change if absorber else np.abs(change)).max())


def electrons_at_walls(axes: tuple[Axis, ...], samples: list[Sample]) -> float:
    """The largest gain, over the start, of the number of electrons in a thin layer along the walls."""
    layers = [axis.weights * (np.abs(axis.nodes) > (1 - WALL_LAYER) * axis.edges[-1]) for axis in axes]
    counts = [sum(layer @ part for layer, part in zip(layers, sample.densities, strict=True)) for sample in samples]
    return float(max(counts) - counts[0])


def loss_at_rest(axes: tuple[Axis, ...], start: Sample, absorber: Absorber) -> float:
    """The norm per unit time that the absorber takes from the starting state, with no field at all."""
    rates = [axis.weights * absorber.rate(axis.nodes, axis.edges[-1]) for axis in axes]
    return 2 * float(sum(rate @ part for rate, part in zip(rates, start.densities, strict=True)))
