"""The size of the inner cell. A narrow one needs few orbitals, and a wide one lets the boxes of pairs sleep."""

from math import ceil, log10

import numpy as np

from meshes.axis import Axis
from meshes.bounds import Ends
from meshes.tensors import Array
from solvers.errors import InputError
from solvers.families.determinants.natural import sector_of
from solvers.families.determinants.terms import Terms
from solvers.model.experiment import Experiment
from solvers.model.reflections import is_middle
from solvers.model.system import System
from solvers.resolution.drive import Drive
from solvers.resolution.element_size import anchors_of
from solvers.settings.tolerances import Tolerances

# These are empirical. They change the cost far more than the error.
NARROW_TAIL, WIDE_TAIL = 0.1, 1e-3  # of the ion beyond the cell, in units of the state's error and of its square
LEAST_ROOM = 1.0  # bohr, between a nucleus and the end of the inner cell
CLEAR_SHARE = 0.7  # of the distance to the absorber, the walls or the surface, that the inner cell may fill
TYPICAL_ORBITALS, CHEAP_SIZE = 20, 10_000  # and their determinants, up to which those cost less than boxes of pairs
RETURN_ENERGY = 3.17 / 4  # of an electron that the field drives back, over the square of its quiver speed


def inner_cell(
    terms: Terms, experiment: Experiment, ion: Array, pool: Array, tolerances: Tolerances
) -> tuple[Ends, bool]:
    """Returns the ends of the inner cell, given the ion's guide, and whether a second electron needs a way out.

    It needs none, and the cell is wide, if determinants are cheap and the pulse cannot excite the ion.
    """
    system, axis, drive = terms.system, terms.axes[0], Drive.of(terms.system, experiment)
    narrow = _ends(system, experiment, axis, ion, NARROW_TAIL * tolerances.state)
    if system.electrons == 1 or sector_of(terms, TYPICAL_ORBITALS).size > CHEAP_SIZE:
        return narrow, True
    offered = max(RETURN_ENERGY * drive.speed**2 + 2 * drive.frequency, drive.field * (narrow[1] - narrow[0]))
    if offered > _least_excitation(terms.of(system.ionised), ion, pool):
        return narrow, True
    return _ends(system, experiment, axis, ion, WIDE_TAIL * tolerances.state**2), False


def _least_excitation(terms: Terms, guide: Array, pool: Array) -> float:
    """Returns the least step from an occupied level of the mean field to one with room."""
    levels, (_, up, down) = terms.canonical(pool, terms.mean_field(guide))[0], sector_of(terms, 0)
    return float(np.diff(levels[max(down - 1, 0) : up + 1]).min())


def _ends(system: System, experiment: Experiment, axis: Axis, guide: Array, tail: float) -> Ends:
    """Returns the ends of an inner cell that holds all nuclei, and a guide's electrons but for `tail` on each side."""
    density, centres = np.sum(guide**2, 1), anchors_of(system, 0)
    reaches: list[float] = []
    for side in (-1, 1):
        beyond = np.log10(np.cumsum(density[::-side]) + 1e-300)
        reach = side * float(np.interp(log10(tail), beyond, axis.nodes[::-side]))
        reaches.append(ceil(4 * max(reach, *[side * x + LEAST_ROOM for x in centres])) / 4)
    if any(is_middle(mirror[0], axis.ends) for mirror in system.reflections):
        reaches = [max(reaches)] * 2
    clear = axis.extent - (experiment.absorber.width if experiment.absorber else 0.0)
    limits = {"domain.extent": CLEAR_SHARE * clear, "observables.radius": experiment.radius or np.inf}
    if experiment.photoelectrons and experiment.photoelectrons.surface:
        limits["observables.surface"] = CLEAR_SHARE * experiment.photoelectrons.surface
    key = min(limits, key=limits.__getitem__)
    if limits[key] <= max(map(abs, centres)):
        raise InputError(
            key, 'leaves no room for an inner cell around the nuclei; raise it, or give basis.kind = "lobatto"'
        )
    return -min(reaches[0], limits[key]), min(reaches[1], limits[key])
