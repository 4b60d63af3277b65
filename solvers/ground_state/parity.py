"""States of definite parity, and levels so close that a state's shape cannot be trusted.

Errors of the size d mix two levels that lie g apart by the angle d / g. No mesh mixes levels of different parity, as
long as it is mirrored too. So where the flow has left such a mixture, its parts are the eigenstates.
"""

from dataclasses import replace
from itertools import combinations, product

import numpy as np

from meshes.tensors import Array
from solvers.distributed.reflections import Sector
from solvers.ground_state.flow import run_flow
from solvers.ground_state.problem import EigenProblem
from solvers.ground_state.ritz import orthonormal_combinations, rayleigh_ritz
from solvers.ground_state.spectrum import Spectrum
from solvers.ground_state.start import determinant_start
from solvers.progress import Progress
from solvers.resolution.design import Design
from solvers.settings.flow import FlowSettings
from solvers.settings.task import Task
from solvers.settings.tolerances import Tolerances

LEAST_MEAN = 0.99  # of a reflection, for a state to be labelled; it admits a weight of 0.5% of the other parity
LEAST_WEIGHT = 1e-2  # of a part that is kept; its residual is at most ten times that of the whole state
TIE = 1e-11  # hartree; levels so close are ordered by their signs, since rounding would order them otherwise
NEXT_LEVEL_RESIDUAL, NEXT_LEVEL_ITERATIONS = 1e-3, 200  # of the flow to the next level; empirical limits of its cost


def parities_of(problem: EigenProblem, states: list[Array]) -> list[int | None]:
    """Returns +1 or -1 for each state, or None for one that is neither even nor odd. It is collective."""
    means = [problem.reflections.mean(state, 0) for state in states]
    return [round(mean) if abs(mean) >= LEAST_MEAN else None for mean in means]


def stray_weight(problem: EigenProblem, states: list[Array], numbers: list[int]) -> float:
    """Returns the largest weight that a state has in its lesser parity, under these reflections. It is collective."""
    means = [problem.reflections.mean(state, number) for state in states for number in numbers]
    return max([(1 - abs(mean)) / 2 for mean in means], default=0.0)


def sorted_by_parity(problem: EigenProblem, design: Design, spectrum: Spectrum, numbers: list[int]) -> Spectrum:
    """Returns as many states, each of which is even or odd under these reflections. It is collective.

    Among levels that tie, that with the signs of a determinant of the lowest orbitals comes first.
    """
    space, mirrors, found = problem.space, problem.reflections, []
    usual = [-1 if mirrors.mean(determinant_start(design, space), number) < 0 else 1 for number in numbers]
    for signs in product(*[(sign, -sign) for sign in usual]):
        parts = np.array([mirrors.project(state, dict(zip(numbers, signs, strict=True))) for state in spectrum.states])
        basis = space.comm.bcast(orthonormal_combinations(space.inner(parts, parts), LEAST_WEIGHT)).T @ parts
        if len(basis):
            images = np.array([problem.hamiltonian.apply(row) for row in basis])
            levels, vectors = space.comm.bcast(rayleigh_ritz(space.inner(basis, images)))
            for level, state, image in zip(levels.tolist(), vectors.T @ basis, vectors.T @ images, strict=True):
                found.append((level, state, space.norm(image - level * state)))
    tie = TIE + max(spectrum.residuals) ** 2 * problem.flow_shift.time_step / LEAST_WEIGHT
    chosen = []
    for _ in spectrum.states:
        lowest = min(level for level, _, _ in found)
        chosen.append(found.pop(next(k for k, (level, _, _) in enumerate(found) if level <= lowest + tie)))
    energies, states, residuals = map(list, zip(*chosen, strict=True))
    return replace(spectrum, states=states, energies=energies, residuals=residuals)


def least_gap(task: Task, problem: EigenProblem, design: Design, spectrum: Spectrum, numbers: list[int]) -> float:
    """Returns the least distance between two levels that these reflections do not tell apart. It is collective.

    With one state, a short flow finds the next level.
    """
    sectors: list[Sector] = [
        {number: -1 if problem.reflections.mean(state, number) < 0 else 1 for number in numbers}
        for state in spectrum.states
    ]
    if len(spectrum.states) > 1:
        pairs = combinations(zip(spectrum.energies, sectors, strict=True), 2)
        return min([abs(first - second) for (first, one), (second, other) in pairs if one == other], default=np.inf)
    wanted, problem.sector, problem.excluded = problem.sector, sectors[0], spectrum.states
    start = (
        problem.restriction.start.copy()
        if problem.restriction
        else determinant_start(design, problem.space, turning=True)
    )
    noise = problem.noise(seed=1)
    start += 1e-3 * noise / problem.space.norm(noise)
    settings = FlowSettings(NEXT_LEVEL_RESIDUAL / problem.flow_shift.time_step, NEXT_LEVEL_ITERATIONS)
    above = run_flow(problem, start, settings, task.schwarz, Progress())
    problem.sector, problem.excluded = wanted, []
    # A level lies within the residual's square over the spacing, which is about the flow's inverse step.
    return max(above.energy - above.residuals[-1] ** 2 * problem.flow_shift.time_step - spectrum.energies[0], 0.0)


def mixture_warnings(weight: float, tolerances: Tolerances) -> list[str]:
    """Returns a warning if a state of a symmetric system has this weight in the other parity."""
    if weight < tolerances.mixing**2:
        return []
    return [
        f"the system is symmetric, but a state has {weight:.0e} of the other parity, so its shape is lopsided; "
        'basis.kind = "lobatto" in a box that is symmetric too keeps the parities apart'
    ]


def closeness_warnings(gap: float, error: float, tolerances: Tolerances) -> list[str]:
    """Returns a warning if errors of this size in H can mix two levels that lie `gap` apart."""
    if error < tolerances.mixing * gap:
        return []
    return [
        f"two levels lie within {max(gap, error):.0e} hartree of each other, so errors of {error:.0e} hartree can mix "
        "them: the energies hold, but a state's shape may not; tighten accuracy and ground_state.tolerance"
    ]
