"""A refusal, before anything is allocated, of runs that are clearly too large."""

from math import prod

from meshes.decomposition import Decomposition
from solvers.errors import InputError

MOST_BOXES = 200_000  # stored ones; every rank lists them all


def check_size(decomposition: Decomposition, stages_per_window: int, available_bytes: float) -> None:
    """`stages_per_window` is 0 for the ground state. The estimate errs on the low side."""
    symmetry = decomposition.symmetry
    if decomposition.box_count > MOST_BOXES * symmetry.order:
        raise InputError(
            "domain.cells",
            f"{decomposition.cells_per_axis} cells along each of {decomposition.coordinate_count} coordinates "
            f"make more than {MOST_BOXES} boxes; use fewer cells, a smaller domain.extent or a looser accuracy",
        )
    if 16 * max(axis.size / decomposition.cells_per_axis for axis in decomposition.axes) ** 2 > available_bytes / 8:
        raise InputError("domain.cells", "the cells are too wide for their dense matrices; use more of them")

    unknowns = decomposition.stored_unknowns
    extended = sum(prod(decomposition.extended_shape(box)) for box in decomposition.stored_boxes)
    base = 96 * unknowns + 40 * extended if not stages_per_window else 200 * unknowns + 100 * extended
    for needed, key, advice in (
        (base, "accuracy", "ask for less, or use a smaller domain.extent or more machines"),
        (base + 32 * stages_per_window * unknowns, "schwarz.window", "use a shorter window"),
    ):
        if needed > available_bytes:
            raise InputError(
                key,
                f"{unknowns:.2g} unknowns need at least {needed / 2**30:.3g} GiB here, "
                f"and the job has {available_bytes / 2**30:.3g} GiB; {advice}",
            )
