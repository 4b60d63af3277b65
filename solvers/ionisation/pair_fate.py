"""What becomes of two electrons in spherical coordinates after the pulse.

The low excited states are taken out first, since no product of levels describes them well enough. The rest is carried
on without a field, until the electrons are clear of each other. It is then read, and added to what has left.
"""

from collections.abc import Callable
from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from meshes.tensors import Array, squared
from solvers.distributed.space import Space, transferred
from solvers.errors import ConvergenceError
from solvers.ground_state.problem import EigenProblem
from solvers.ground_state.spectrum import lowest_states
from solvers.ionisation.field_free import Watcher
from solvers.ionisation.pair_reading import PairReader
from solvers.ionisation.pair_spectra import free_pairs, ion_states, photoelectrons
from solvers.ionisation.settling import Settling
from solvers.observables.departures import Departures
from solvers.observables.levels import Levels
from solvers.observables.spectra import Spectrum
from solvers.progress import Progress
from solvers.resolution.drive import Drive
from solvers.resolution.free_pairs import pair_energy, settling_time
from solvers.settings.flow import FlowSettings
from solvers.stepping.setting import Setting

# These are empirical.
MISREAD = 5e-3  # of an excited S state that is left in, the share that is read as free
WORTH_REMOVING = 1e-4  # of all that is free, from which the bound states of an L are solved for
MOST_REMOVED, RESIDUAL = 3, 1e-4  # states of each L, and the residual to which they are solved
DIVIDED = 0.03  # of what lies in the level that the threshold divides, the share that may fall on the wrong side
MEAN_AGE = 0.6  # of the time since the field became strong, for which a pair has flown at the pulse's end
PAIR_MARGIN = 1.5  # on the most energy of a pair or of a first electron, where their spectrum ends


class Fate(NamedTuple):
    """The probabilities, with the errors of their reading."""

    total: float
    double: float
    excited: float
    error: float
    double_error: float
    spectra: dict[str, Spectrum]


def fate_of_a_pair(
    setting: Setting,
    departures: Departures,
    space: Space,
    state: Array,
    time_step: float,
    carry_on: Callable[[Watcher, Array], None],
) -> Fate:
    """Returns the fate of a state less its known bound states, which `carry_on` steps. It is collective."""
    system, departures = setting.task.system, departures.copy()  # checkpoints keep the sums of the pulse's end
    reader = PairReader(system, departures, space.coupled.decomposition.waves.highest)
    first = reader.read(space.coupled, state)
    free = departures.probabilities[0, -1, 0] + first.size - first.excited
    removed = left_in = 0.0
    guide = Levels(system.centre.potential, departures.levels.axis, max(first.bound, default=0))
    for degree, weight in space.comm.bcast(first.bound).items():
        count = min(guide.of(degree).trusted - (system.multiplicity == 3 and not degree), MOST_REMOVED)
        if (count := space.comm.bcast(count * (weight >= WORTH_REMOVING * free))) < 1:
            left_in += weight / (1 + degree**2) ** 2  # a high l keeps it away from the ion
            continue
        for bound in _lowest_states(setting, space, degree, count):
            state = state - (amplitude := space.inner(bound, state)) * bound
            removed += float(squared(np.asarray(amplitude)))

    steps, drive = (
        2 * ceil(settling_time(system, setting.experiment) / (2 * time_step)),
        Drive.of(system, setting.experiment),
    )
    settling = Settling(departures, reader, steps, time_step, MEAN_AGE * drive.age)
    carry_on(settling, state)
    spectra = _spectra(setting, departures, reader, settling)
    (total, _, excited, error, size), (_, halfway, last) = settling.best.tolist(), settling.rows.tolist()
    error += MISREAD * left_in + min(abs(halfway[0] - total), MISREAD * size)
    unsettled = settling.coming / 2 or abs(last[1] - halfway[1])
    double_error = MISREAD * left_in + unsettled + DIVIDED * settling.reading.near_threshold
    return space.comm.bcast(Fate(total, settling.double, removed + excited, error, double_error, spectra))


def _spectra(setting: Setting, departures: Departures, reader: PairReader, settling: Settling) -> dict[str, Spectrum]:
    """Returns the spectra. The ion's ground state gets all that no other has, and so also what will autoionise."""
    system, reading, departed = setting.task.system, settling.reading, settling.departed
    levels = {level: departed.get(level, 0.0) + reading.ions.get(level, 0.0) for level in {*departed, *reading.ions}}
    levels[0, 0] += settling.best[0] - settling.double - sum(levels.values())
    spectra = {"ion_states": ion_states(departures, levels)}
    if wanted := setting.experiment.photoelectrons:
        shared = pair_energy(system, setting.experiment)
        in_turn = Drive.of(system, setting.experiment).frequency + setting.start.energy - (setting.threshold or 0.0)
        highest = (
            settling.space.comm.bcast(PAIR_MARGIN * max(shared, in_turn)) if shared else wanted.highest_energy or 1.0
        )
        spectra["photoelectrons"] = photoelectrons(departures, reading, settling.space)
        spectra["double_ionisation"] = free_pairs(system, departures, reader, settling.space, settling.state, highest)
    return spectra


def _lowest_states(setting: Setting, space: Space, total: int, count: int) -> list[Array]:
    """Returns the lowest bound states of one L, in the boxes and the channels of a space."""
    task, design = setting.task, setting.start.design.of_total(total, count)
    system = replace(task.system, attraction=replace(task.system.centre, angular_momentum=total))
    problem = EigenProblem(design, own := design.space(space.comm, space.owners), system, task.schwarz.plain())
    assert problem.restriction
    found = lowest_states(problem, [problem.restriction.start], count, FlowSettings(RESIDUAL), Progress())
    problem.destroy()
    if found.failure:
        raise ConvergenceError(found.failure)
    threshold = setting.threshold or 0.0
    return transferred(
        [x for x, energy in zip(found.states, found.energies, strict=True) if energy < threshold], own, space
    )
