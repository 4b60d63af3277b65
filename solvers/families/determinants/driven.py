"""The guide for a propagation: the ground state's orbitals, its ion's, and the waves that a pulse makes."""

from math import pi, sqrt

import numpy as np

from meshes.tensors import Array
from solvers.families.determinants.natural import pilot_guides, pilot_orbitals, sector_of
from solvers.families.determinants.terms import Terms
from solvers.resolution.drive import Drive
from solvers.resolution.mean_field import Profile

# The probabilities that the orbitals allow for. They are empirical; docs/validation.md has the errors that result.
ION_WEIGHT, ION_STATES = 0.1, 3  # of the ion's lowest states
SLOW_WEIGHT, FAST_WEIGHT = 3e-2, 1e-4  # of an electron at the threshold, and at the highest energy that it may gain
SECOND_SHARE = 1e-2  # of these, for the ion's electron
SWING_WEIGHT, SWING_PHASES = (
    0.3,
    8,
)  # of the states that swing in a trap, and how many phases of the swing stand for them
ION_GAIN = 1e-4  # hartree, which ends the rounds of the ion's pilot
LEAST_WEIGHT = 1e-14  # of a wave that enters the guide


def ion_guide(terms: Terms, pool: Array, profile: Profile, states: int, gap: float) -> Array:
    """Returns the guide of the ion's lowest states. One electron alone has no ion, and gets none."""
    if terms.system.electrons == 1:
        return pool[:, :0]
    ion = terms.of(terms.system.ionised)
    orbitals = pilot_orbitals(sector_of(ion, 0), 1, len(profile.levels) + states)
    *_, guide = pilot_guides(ion, pool, orbitals, states, gap, ION_GAIN)
    return guide


def driven_guide(terms: Terms, ground: Array, ion: Array, profile: Profile, drive: Drive, gap: float) -> Array:
    """Returns the ground state's guide, with all that a drive makes of it."""
    mean_field, x = terms.mean_field(ground), terms.axes[0].nodes[:, None]
    levels, waves = terms.canonical(np.eye(len(x)), mean_field)
    occupied = levels[sector_of(terms, 0).up - 1]
    sources = np.hstack([ground, sqrt(ION_WEIGHT) * ion])
    strength = drive.field + drive.kicked * drive.speed * gap
    resolvent = waves / (np.maximum(levels - occupied, 0) + gap) @ waves.T
    parts = [sources, strength * resolvent @ ((x - profile.centre) * sources)]
    if terms.system.confinement > 0:
        parts += _swinging(ground, terms, drive.speed, sqrt(terms.system.confinement))
    else:
        leaves, gain = terms.system.lets_electrons_leave, max(drive.gain(profile), gap)
        start = terms.system.threshold if leaves else occupied
        parts.append(_excited(levels - start, waves, gain))
        if leaves and ion.size:
            levels, waves = terms.canonical(waves, terms.of(terms.system.ionised).mean_field(ion))
            parts.append(sqrt(SECOND_SHARE) * _excited(levels - start, waves, gain))
    vectors, sizes, _ = np.linalg.svd(np.hstack(parts), full_matrices=False)
    return vectors * sizes


def _excited(energies: Array, waves: Array, gain: float) -> Array:
    """Returns waves with weights that fall with their energy."""
    weights = SLOW_WEIGHT * (FAST_WEIGHT / SLOW_WEIGHT) ** (np.maximum(energies, 0) / gain)
    return (waves * np.sqrt(weights))[:, weights > LEAST_WEIGHT]


def _swinging(guide: Array, terms: Terms, speed: float, frequency: float) -> list[Array]:
    """Returns the guide as it is shifted and boosted along a classical swing with this highest speed."""
    (axis,), parts = terms.axes, []
    for phase in 2 * pi * np.arange(SWING_PHASES) / SWING_PHASES:
        places = np.clip(axis.nodes - speed / frequency * np.cos(phase), *axis.ends)
        shifted = np.sqrt(axis.weights[:, None]) * axis.values(places, slice(0, axis.size)) @ guide
        boosted = np.exp(1j * speed * np.sin(phase) * axis.nodes[:, None]) * shifted * sqrt(SWING_WEIGHT / SWING_PHASES)
        parts += [boosted.real, boosted.imag]
    return parts
