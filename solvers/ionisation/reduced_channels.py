"""The bound part of a state in determinants and ion states, and its late photoelectrons, with no further time step."""

from functools import partial

import numpy as np

from meshes.fock.sector import as_real
from meshes.fock.subspace import added_to
from meshes.open_axis import OpenAxis
from meshes.tensors import Array, squared
from solvers.backend.agreement import on_first_rank
from solvers.distributed.determinant_space import DeterminantSpace
from solvers.ionisation.late_flux import completed_channels
from solvers.ionisation.on_a_line import CONTOUR_ERROR, EXCITED_MARGIN, Split, reach_and_probes
from solvers.ionisation.open_channels import OpenChannels, outer_functions
from solvers.ionisation.open_line import bound_weight
from solvers.model.system import System
from solvers.observables.many_photoelectrons import ManyElectrons
from solvers.resolution.mean_field import Profile

# These are empirical. They trade the size of the basis, which is dense, against what it misses.
LOWEST_CHANNELS, CHANNELS = 4, 12  # the rest are those in which the states have most weight
MOST_VALUES = 1e8  # of the core's states together; a limit of memory
LEAST_GAP = 0.3  # hartree, in the corrections of the core's states


class ReducedChannels(OpenChannels):
    """The open system whose core is the inner cell, and whose channels are some of the ion states."""

    def __init__(
        self, space: DeterminantSpace, channels: Array, states: Array, level: float, reach: float, probes: Array
    ) -> None:
        """Builds H in these channels. The core also spans the columns of `states`, which are in determinants."""
        grid, outskirts, ions = space.decomposition, space.outskirts, space.outskirts.ions[0]
        axis, nodes, places = OpenAxis(grid.axes[0]), grid.outer_nodes, grid.outer_places
        self._nodes, self._channels, bridges = nodes, channels, [grid.inner_nodes.start - 1, grid.inner_nodes.stop]
        tables = np.zeros((len(channels), len(channels), axis.axis.size))
        tables[..., nodes] = outskirts.screenings[0][np.ix_(places, channels, channels)].transpose(1, 2, 0)
        tables[..., nodes] += np.eye(len(channels))[..., None] * outskirts.potential[places]
        tables, kinetic, units = axis.extrapolated(tables), axis.kinetic(), np.eye(axis.size)[:, 1:-1]
        probes = np.hstack([units[:, bridges], np.pad(probes, [(1, 1), (0, 0)])])
        outer = outer_functions(kinetic + np.diag(tables[0, 0] - level), units[:, grid.inner_nodes], reach, probes)

        hopping = outskirts.chains @ outskirts.line[grid.chains, grid.bridges]
        sources = [space.remainder.raised(ions.vectors[None, :, channels], function[:, None]) for function in hopping.T]
        self._core, energies = _core_states(space, channels, states, np.hstack([x[:, :1] for x in sources]), level)
        couplings = np.einsum("sf,sqc->cfq", outer[np.add(bridges, 1)], self._core.T @ np.array(sources))
        waves = np.swapaxes(outer.T * tables[:, :, None] @ outer, 1, 2).reshape(len(channels) * outer.shape[1], -1)
        waves += np.kron(np.eye(len(channels)), outer.T @ kinetic @ outer)
        waves += np.diag(np.repeat(ions.levels[channels], outer.shape[1]))
        couplings = couplings.reshape(len(waves), -1)
        potentials = np.einsum("ccx->cx", tables) + ions.levels[channels, None]
        matrix = np.block([[np.diag(energies), couplings.T], [couplings, waves]])
        super().__init__(axis, matrix, outer, ions.levels[channels], potentials, level)

    def take_tables(self, inner: Array, single: Array) -> None:
        """Sets the state, as `DeterminantSpace.whole` gives it."""
        waves = np.zeros((len(self._channels), self._axis.axis.size), complex)
        waves[:, self._nodes] = single[:, self._channels].T
        self.take((self._core.T @ as_real(inner.ravel() + 0j)) @ [1, 1j], waves)

    def responses(self, energies: Array, nodes: Array, channel: int) -> Array:
        """Returns G psi per energy, with the outer electron at these nodes and the ion in one channel."""
        return self._resolved(energies) @ (self._outer[nodes + 1] @ self._waves[channel]).T


def split_reduced(
    system: System,
    profile: Profile,
    space: DeterminantSpace,
    state: Array,
    ground: list[Array],
    flux: ManyElectrons | None,
    time_step: float,
) -> Split:
    """Returns the bound part of a state, and completes the flux's channels. It is collective.

    `ground` has the tables of the ground state, which shows how much the basis misses.
    """
    (inner, single, *_), (axis,) = space.whole(state), space.quadrature
    passage = flux.passage() if flux else None
    reach, probes = reach_and_probes(system, profile, axis, passage)

    def solved() -> tuple[Split, Array, Array]:
        weights = np.sum([squared(x).sum(0) / max(squared(x).sum(), 1e-300) for x in (single, ground[1])], 0)
        weights[: max(LOWEST_CHANNELS, len(flux.levels) if flux else 0)] = np.inf
        channels = np.sort(np.argsort(-weights, kind="stable")[: max(CHANNELS, np.isinf(weights).sum())])
        states = np.hstack([ground[0].reshape(-1, 1), as_real(inner.ravel())])
        model = ReducedChannels(space, channels, states, system.threshold, reach, probes)
        model.take_tables(*ground[:2])
        missed = max(EXCITED_MARGIN * abs(1 - bound_weight(model)), CONTOUR_ERROR)
        model.take_tables(inner, single)
        bound = bound_weight(model)
        split = Split(bound, missed * bound + CONTOUR_ERROR * model.norm)
        if not (flux and passage):
            return split, np.empty(0), np.empty(0)
        now = single[np.searchsorted(space.decomposition.outer_nodes, passage.nodes)]
        parts = [(partial(model.responses, channel=k), now[:, k]) for k in range(len(flux.levels))]
        return split, *completed_channels(model, flux, passage, parts, time_step)

    split, amplitudes, lines = on_first_rank(space.comm, solved)
    if flux:
        flux.complete_channels(amplitudes, lines)
    return split


def _core_states(
    space: DeterminantSpace, channels: Array, states: Array, sources: Array, level: float
) -> tuple[Array, Array]:
    """Returns orthonormal states of the inner cell in which H is diagonal, and their energies.

    They span the given states, and the channels with an electron in any orbital. Those that the bound states and the
    `sources` near the threshold consist of get a correction, which brings in the other channels.
    """
    remainder, ions, orbitals = space.remainder, space.outskirts.ions[0], space.orbitals.shape[1]
    channels = channels[: max(int(MOST_VALUES / (orbitals * remainder.size)), 1)]
    products = [remainder.raised(np.eye(orbitals)[:, None] * ions.vectors[:, k, None]) for k in channels]
    basis = added_to(states[:, :0], np.hstack([states, *products]))
    images, threshold = remainder.apply(space.integrals, basis), ions.levels[0] + level
    energies, vectors = np.linalg.eigh(basis.T @ images)
    driven = vectors @ (vectors.T @ (basis.T @ sources) / np.maximum(energies - threshold, LEAST_GAP)[:, None])
    wanted = np.hstack([vectors[:, energies < threshold + LEAST_GAP], driven])
    misses = images @ wanted - basis @ (basis.T @ images @ wanted)
    gaps = np.maximum(remainder.diagonal(space.integrals) - threshold, LEAST_GAP)[:, None]
    if (new := added_to(basis, misses / gaps, remainder.with_least_spin)).size:
        basis, images = np.hstack([basis, new]), np.hstack([images, remainder.apply(space.integrals, new)])
    energies, vectors = np.linalg.eigh(basis.T @ images)
    return basis @ vectors, energies
