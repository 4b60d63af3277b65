"""What all ranks contribute to result.h5."""

from collections.abc import Iterator

import numpy as np

from app.outcome import Outcome
from app.results.output_mesh import Extras, on_output_mesh
from meshes.tensors import Array, squared
from solvers.backend.messages import pieces
from solvers.distributed.densities import one_electron, pair_densities
from solvers.distributed.space import Space

MOST_PAIR_NODES = 3000  # per axis, for the pair density
States = dict[str, tuple[Space, Array]]  # by their paths in the file


def stored_states(outcome: Outcome) -> States:
    """Returns the states to store, each with its space, by their paths in result.h5. It is collective."""
    space = outcome.start.space
    found = {name: (space, state) for name, state in outcome.first_states.items()}
    if outcome.history:
        found["final"] = outcome.history.space, outcome.history.state
    states: States = {
        f"states/{name}": (space.grid, space.on_grid(state)) if space.has_grid else (space, state)
        for name, (space, state) in found.items()
    }
    if outcome.start.design.keeps_coefficients:
        states |= {f"coefficients/{name}": pair for name, pair in found.items()}
    space.destroy()
    return states


def further_arrays(outcome: Outcome, states: States) -> Extras:
    """Returns the basis, the one-body analyses, and the densities that no sample has. It is collective.

    Only the first rank gets them all.
    """
    extras = outcome.start.design.stored_arrays(outcome.start.space, outcome.start.state)
    dimension, electrons = outcome.start.space.decomposition.dimension, outcome.system.electrons
    for direction, density in zip(outcome.start.space.decomposition.axis_names, outcome.start.densities, strict=False):
        extras[f"{'ground_state' if outcome.ground else 'initial'}/density_{direction}"] = density, "1/bohr"
    for path, prefix in (("0", "ground_state/"), ("initial", "initial/"), ("final", "propagation/final_")):
        if f"states/{path}" in states and electrons > 1:
            space, state = states[f"states/{path}"]
            if dimension > 1:
                whole = one_electron(space, squared(state)) if space.has_grid else space.reduced.whole_density(state)
                if whole is not None:
                    extras[f"{prefix}density"] = whole, f"bohr^-{dimension}"
            if max(axis.size for axis in space.decomposition.axes) <= MOST_PAIR_NODES:
                tables = pair_densities(space, state) if space.has_grid else space.reduced.pair_densities(state)
                for direction, pairs in zip(space.decomposition.axis_names, tables, strict=False):
                    extras[f"{prefix}pair_density_{direction}"] = pairs, "bohr^-2"
    for path, (space, state) in states.items():
        if not space.has_grid:  # no reader could add these up from the boxes
            extras[path.replace("states", "densities")] = space.reduced.whole_density(state), f"bohr^-{dimension}"
    extras |= {f"density_matrix/{path}": array for path, array in outcome.density_matrices.arrays.items()}
    if outcome.kohn_sham:
        extras |= {f"kohn_sham/{path}": array for path, array in outcome.kohn_sham.arrays.items()}
    return on_output_mesh(outcome, extras)


def send_states(states: States) -> None:
    """Sends this rank's boxes to rank 0, which takes them from `gathered_blocks`."""
    for space, state in states.values():
        for block in space.blocks(state):
            for piece in pieces(np.ascontiguousarray(block)):
                space.comm.Ssend(piece, dest=0)  # synchronous, so that boxes cannot pile up there


def gathered_blocks(states: States) -> Iterator[Array]:
    """Yields the values in every box that is awake, state by state. Rank 0 must take them all."""
    for space, state in states.values():
        own = dict(zip(space.boxes, space.blocks(state), strict=True))
        for box in filter(space.owners.__contains__, space.decomposition.stored_boxes):
            if (block := own.get(box)) is None:
                block = np.empty(space.shape(box), state.dtype)
                for piece in pieces(block):
                    space.comm.Recv(piece, source=space.owners[box])
            yield block
