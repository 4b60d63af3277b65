"""The flux that has yet to cross the surface when the pulse ends, for electrons on a line.

H is constant from then on, so the sum over all later steps is a resolvent of the open line (the method is known as
iSURF; Morales, Bredtmann and Patchkovskii 2016). With x = E - H, the trapezoidal rule gives

    i (dt / 2) cot(x dt / 2) = i [1 / x + 5/2 / (x - a) + 5/2 / (x + a)] + O(dt^6),      a = sqrt(60) / dt.

A plain integral, i / x, would not join the steps before it smoothly, and the joint would show as a noise floor.
"""

from collections.abc import Callable, Sequence
from functools import partial
from math import sqrt

import numpy as np
from numpy.polynomial import chebyshev

from meshes.tensors import Array
from solvers.ionisation.open_channels import OpenChannels
from solvers.ionisation.open_line import OneElectronLine
from solvers.model.system import System
from solvers.observables.ion import Ion
from solvers.observables.photoelectrons import ChannelFlux, Passage, TwoElectrons

SMOOTH_DEGREE = 7  # of the polynomial in E that stands for the two far terms; empirical, each degree costs two solves


def late_amplitudes(passage: Passage, responses: Callable[[Array], Array], now: Array, time_step: float) -> Array:
    """Returns what the flux after the pulse adds to the amplitude of each momentum.

    `responses` gives G psi on the passage's nodes, and `now` is psi there, which the flux has counted in full.
    """
    energies, places = np.unique(passage.energies.round(12), return_inverse=True)  # alike for opposite momenta
    middle, half, far = (energies[-1] + energies[0]) / 2, np.ptp(energies) / 2 or 1.0, sqrt(60) / time_step
    points = chebyshev.chebpts1(SMOOTH_DEGREE + 1)
    values = responses(middle + half * points - far) + responses(middle + half * points + far)
    smooth = chebyshev.chebval((energies - middle) / half, chebyshev.chebfit(points, values, SMOOTH_DEGREE)).T
    sums = 1j * (responses(energies) + 2.5 * smooth) - time_step / 2 * now
    return (passage.rows * sums[places]).sum(1)


def completed_channels(
    model: OpenChannels,
    flux: ChannelFlux,
    passage: Passage,
    channels: Sequence[tuple[Callable[..., Array], Array]],
    time_step: float,
) -> tuple[Array, Array]:
    """Returns the amplitudes still to come and the narrow lines, as `ChannelFlux.complete_channels` takes them.

    Each of the first channels has a function for G psi at given energies and nodes, and psi on the passage's nodes.
    """
    lines = _narrow_lines(model, flux.momenta, len(flux.levels))
    amplitudes = np.zeros(lines.shape, complex)
    for number, (level, (responses, now)) in enumerate(zip(flux.levels, channels, strict=False)):
        shifted = passage._replace(energies=passage.energies + level)
        amplitudes[:, number] = late_amplitudes(shifted, partial(responses, nodes=passage.nodes), now, time_step)
    return amplitudes, lines


def _narrow_lines(model: OpenChannels, momenta: Array, channels: int) -> Array:
    """Takes the autoionising lines that the grid cannot resolve out of the model, and returns them by channel."""
    spacing = momenta[1] - momenta[0]
    positions, probabilities = (part[:, :channels] for part in model.take_out_resonances(spacing))
    nearest = np.floor((positions - momenta[0]) / spacing + 0.5).astype(int)
    on_grid, lines = (nearest >= 0) & (nearest < len(momenta)), np.zeros((len(momenta), channels))
    np.add.at(lines, (nearest[on_grid], np.nonzero(on_grid)[1]), probabilities[on_grid] / spacing)
    return lines


def complete_pairs(system: System, ion: Ion, flux: TwoElectrons, free_pairs: Array) -> None:
    """Adds the pairs of which one electron, or both, has yet to cross. The latter go on without repelling each other.

    `free_pairs` is the part of the state in which both are free. It is collective.
    """
    screened = ion.potential + system.repulsion.pair(ion.axis.nodes**2)
    first, second = (
        _late_rows(passage, OneElectronLine(ion.axis, potential, system.threshold, 0 * potential), ion.time_step)
        for passage, potential in ((flux.passage(), screened), (flux.second_passage(), ion.potential))
    )
    flux.complete_pairs(first @ free_pairs / 2, second)  # the mirror image brings the other half


def _late_rows(passage: Passage, line: OneElectronLine, time_step: float) -> Array:
    """Returns the matrix from a state of one electron to its amplitudes still to come, to second order in the step."""
    rows = 1j * line.resolved_rows(passage.energies, passage.rows, passage.nodes)
    rows[:, passage.nodes] -= time_step / 2 * passage.rows
    return rows
