"""How the figures name an atom, its levels, and directions in space."""

import numpy as np

from app.case.particles import describe_particles, describe_spin
from app.figures.source import Source
from app.results.layout import DIRECTIONS
from meshes.tensors import Array

LETTERS = "spdfghik"  # of l, as spectroscopy has them
ALIGNED = 1e-9  # a smaller component of a unit vector is a rounding error
MINUS = "\N{MINUS SIGN}"


def describe_atom(source: Source) -> str:
    """Returns the atom and the start's angular momentum, for a heading. A tilde is a space that must not break."""
    system, ground = source.case.system, source.case.ground_state
    atom = system.atom or f"{describe_particles(system)} in a central potential"
    if source.is_coupled:
        return f"{atom}{describe_spin(system)}, $L$~=~{ground.angular_momentum}, $M$~=~{ground.magnetic}"
    model = " (one active electron)" if system.model else ""
    return f"{atom}{model}, $l$~=~{ground.angular_momentum}, $m$~=~{ground.magnetic}"


def level_name(principal: int, degree: int) -> str:
    """Returns the name of the level with this n and l, such as "3p"."""
    return f"{principal}{LETTERS[degree]}" if degree < len(LETTERS) else f"n = {principal}, l = {degree}"


def state_name(source: Source, state: str) -> str:
    """Returns the name of a stationary state's level. Its n counts the levels of a model atom's core too.

    The states of two electrons go by their numbers.
    """
    if source.is_coupled:
        return f"State {state}"
    degree, core = source.case.ground_state.angular_momentum or 0, source.case.ground_state.core_levels or 0
    return level_name(int(state) + core + degree + 1, degree)


def state_title(source: Source, state: str) -> str:
    if state == "final":
        return f"Final state, t = {source.observables['time'][-1]:.4g} ħ/hartree"
    return f"{state_name(source, state)}, {source.array('ground_state/energies')[int(state)]:.6g} hartree"


def direction_name(vector: Array) -> str:
    """Returns the name of a unit vector: that of an axis, with its sign, or else its components."""
    if len(along := np.flatnonzero(np.abs(vector) > ALIGNED)) == 1:
        return f"{MINUS if vector[along[0]] < 0 else ''}${DIRECTIONS[along[0]]}$"
    return f"({', '.join(f'{part:g}' for part in vector.round(2) + 0.0)})".replace("-", MINUS)


def position_label(vector: Array) -> str:
    name = direction_name(vector)
    return f"{name if name.endswith('$') else f'position along {name}'} (bohr)"


def momentum_label(vector: Array) -> str:
    name = direction_name(vector)
    return f"{name.replace('$', '$p_', 1) if name.endswith('$') else f'$p$ along {name}'} (ħ/bohr)"
