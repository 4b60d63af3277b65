"""The bound part of a state of electrons on a line, and its late photoelectrons, with no further time step."""

from functools import partial
from typing import NamedTuple

import numpy as np

from meshes.axis import Axis
from meshes.tensors import Array, squared
from solvers.backend.agreement import on_first_rank
from solvers.distributed.space import Space
from solvers.ionisation.close_coupling import CloseCoupling
from solvers.ionisation.core import Core, core_of
from solvers.ionisation.late_flux import completed_channels, late_amplitudes
from solvers.ionisation.open_line import OneElectronLine, bound_weight
from solvers.ionisation.scaled_line import ScaledLine
from solvers.model.absorber import Absorber
from solvers.model.continuation import Continuation
from solvers.model.system import System
from solvers.model.tables import PotentialTables
from solvers.observables.photoelectrons import OneElectron, Passage, TwoElectrons
from solvers.observables.surface import gathered
from solvers.resolution.mean_field import Profile

# These are empirical. They trade the size of the close-coupling basis, which is dense, against what it misses.
CHANNELS_PER_ELECTRON = 6  # of the ion
MOST_COMPLETED = 12  # channels of a photoelectron spectrum
SPARE_CHANNELS, SPARE_ORBITALS = 3, 2  # beyond those that are completed, and beyond those that the electrons occupy
BOUND_REACH, SPECTRUM_REACH = 1.5, 1.3  # in binding energies of the outer electron, and in highest energies

CONTOUR_ERROR = 1e-8  # of the state's norm; ten times the error of the quadrature in `bound_weight`
# The share of a bound state that the core may miss, where no ground state tells. docs/ionisation.md has 4e-6 for Li.
CORE_ERROR = 1e-5
EXCITED_MARGIN = 10.0  # by which an excited state may miss more of itself than the ground state does; empirical


class Split(NamedTuple):
    """Squared norms of parts of a state."""

    bound: float
    error: float  # of that
    unaccounted: float = 0.0  # the part that does not leave the ion in a low state


def split_one_electron(
    system: System,
    space: Space,
    state: Array,
    flux: OneElectron | None,
    time_step: float,
    scaling: Absorber | None = None,
) -> Split:
    """Returns the bound part of a state of one electron, and completes the flux. It is collective."""
    (axis,) = space.decomposition.axes
    whole = slice(0, axis.size)
    values = gathered(space, state, (whole,))
    potential = PotentialTables(system, (axis,)).one_body((whole,))
    line = OneElectronLine(axis, potential, system.threshold, values)
    if flux:
        passage = flux.passage()
        responses = partial(line.responses, nodes=passage.nodes)
        if scaling:
            contour = scaling.contour(axis)
            scaled = ScaledLine(contour, potential + Continuation(system, [contour]).change((whole,)), values)
            responses = partial(scaled.responses, nodes=passage.nodes)
        flux.add(
            on_first_rank(space.comm, lambda: late_amplitudes(passage, responses, values[passage.nodes], time_step))
        )
    return on_first_rank(space.comm, lambda: Split(bound_weight(line), CONTOUR_ERROR * line.norm))


def split_electrons(
    system: System,
    profile: Profile,
    space: Space,
    state: Array,
    ground: tuple[Space, Array] | None,
    flux: TwoElectrons | None,
    time_step: float,
) -> Split:
    """Returns the bound part of a state of several electrons, and completes the flux's channels.

    The ground state, if it is known, shows how much the core misses. It is collective.
    """
    (axis,), comm = space.decomposition.axes, space.comm
    whole, tables = slice(0, axis.size), PotentialTables(system, (axis,))
    completed = min(int((flux.levels < system.threshold).sum()), MOST_COMPLETED) if flux else 0
    channels = max(CHANNELS_PER_ELECTRON * (system.electrons - 1), completed + SPARE_CHANNELS)
    exact = max(system.electrons + SPARE_ORBITALS, completed)

    def terms() -> tuple[Array, Array]:
        return tables.one_body((whole,)), tables.pair((whole, whole))

    core: Core = on_first_rank(comm, lambda: core_of(axis, *terms(), system.symmetry, profile, exact, channels))
    parts, test = core.project(space, state), ground and core.project(*ground)
    unaccounted = max(space.integral(state) - sum(float(squared(part).sum()) for part in parts), 0.0)
    passage = flux.passage() if flux else None
    reach, probes = reach_and_probes(system, profile, axis, passage)
    if passage:
        now = np.vstack([gathered(space, state, (slice(node, node + 1), whole)) for node in passage.nodes])

    def solved() -> tuple[Split, Array, Array]:
        model, missed = CloseCoupling(axis, *terms(), core, system.threshold, reach, probes), CORE_ERROR
        if test:
            model.take(*test)
            missed = max(EXCITED_MARGIN * abs(1 - model.norm), CONTOUR_ERROR)
        model.take(*parts)
        bound = bound_weight(model)
        split = Split(bound, missed * bound + CONTOUR_ERROR * model.norm, unaccounted)
        if not (flux and passage):
            return split, np.empty(0), np.empty(0)
        ions = [(partial(model.responses, ion=ion), now @ ion) for ion in flux.channels.T[:completed]]
        return split, *completed_channels(model, flux, passage, ions, time_step)

    split, amplitudes, lines = on_first_rank(comm, solved)
    if flux:
        flux.complete_channels(amplitudes, lines)
    return split


def reach_and_probes(system: System, profile: Profile, axis: Axis, passage: Passage | None) -> tuple[float, Array]:
    """Returns the energy up to which the outer electron is resolved, and the functions that any flux reads."""
    reach, probes = BOUND_REACH * max(-profile.levels[-1], profile.gap), np.zeros((axis.size, 0))
    if passage:
        reach = max(reach, SPECTRUM_REACH * float(passage.energies.max() - system.threshold))
        probes = np.zeros((axis.size, len(passage.nodes)))
        probes[passage.nodes] = _spanning_columns(passage.rows)
    return reach, probes


def _spanning_columns(rows: Array) -> Array:
    """Returns real columns that span the rows, padded with zeros to a square."""
    _, sizes, directions = np.linalg.svd(np.vstack([rows.real, rows.imag]), full_matrices=False)
    return np.pad(directions.T * (sizes > 1e-10 * sizes[0]), [(0, 0), (0, rows.shape[1] - len(sizes))])
