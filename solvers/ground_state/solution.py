"""The lowest states on one mesh."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import sqrt

import numpy as np
from mpi4py import MPI

from meshes.tensors import Array
from solvers.backend.agreement import on_first_rank
from solvers.distributed.sleep import Leaks, RoomCheck, moved, woken
from solvers.distributed.space import Space, transferred
from solvers.errors import InputError
from solvers.ground_state.flow import Flow, KeptFlow, run_flow
from solvers.ground_state.parity import least_gap, mixture_warnings, parities_of, sorted_by_parity, stray_weight
from solvers.ground_state.problem import EigenProblem
from solvers.ground_state.ritz import inverse_phase
from solvers.ground_state.spectrum import Spectrum, lowest_states
from solvers.ground_state.start import determinant_start
from solvers.ground_state.walls import wall_energy
from solvers.progress import Progress
from solvers.resolution.design import Design, Known
from solvers.resolution.tunnelling import may_tunnel
from solvers.settings.capabilities import Capability
from solvers.settings.flow import FlowSettings
from solvers.settings.record import Record
from solvers.settings.task import Task
from solvers.states.prepared import Prepared, describe_mesh
from solvers.states.sampling import PROJECTED_AWAY, sampled

LEAK_SHARE = 0.3  # of the distance that sleeping boxes may cause; an empirical split, with the rest for a propagation
COARSE_RESIDUAL, COARSE_ITERATIONS = 1e-3, 200  # of the flow that only gives a start; empirical limits of its cost
NON_HERMITIAN_MARGIN = 10  # empirical; such an energy errs in first order of the residual, and not in second
FLOW_PARTS = "flow", "second flow", "block"


@dataclass(frozen=True, eq=False, kw_only=True)
class GroundState(Prepared):
    flow: Flow
    spectrum: Spectrum  # with this state first
    spins_squared: list[float | None]
    time_step: float
    wall_energy: float  # like the next and the error, of the state that has most
    decay_length: float  # at the walls
    sleep_energy: float = 0.0  # the most that the sleeping boxes add to an energy
    coarse_sweeps: int = 0  # on the level that gave the start
    error_estimate: float | None = None  # of the energy in this box
    parities: list[int | None] | None = None  # of a symmetric system's states
    limits: list[float] | None = None  # the energies with every l, where the basis ends at some l that matters
    gap: float = np.inf  # the least between two levels that errors could mix, where tunnelling may bring them close

    @property
    def energies(self) -> list[float]:
        """The energies as they are reported."""
        return self.limits or self.spectrum.energies

    @property
    def known(self) -> Known:
        return Known(self.space, self.spectrum.states, self.spectrum.energies)

    def nearest_eigenstate(self) -> tuple[Array, float]:
        overlaps = self.space.inner(self.spectrum.states, self.state)
        number = int(np.abs(overlaps).round(6).argmax())
        return self.spectrum.states[number], self.spectrum.energies[number]

    def superposed(self, amplitudes: Sequence[complex]) -> Prepared:
        """Returns the normalised superposition of the lowest states that has these amplitudes."""
        unit, energies = (
            np.array(amplitudes) / np.linalg.norm(amplitudes),
            np.array(self.spectrum.energies[: len(amplitudes)]),
        )
        mean = float(np.abs(unit) ** 2 @ energies)
        state = unit @ np.array(self.spectrum.states[: len(unit)])
        return replace(self, state=state, energy=mean, spread=sqrt(np.abs(unit) ** 2 @ (energies - mean) ** 2))


def solve_on_mesh(
    task: Task,
    design: Design,
    comm: MPI.Comm,
    check_room: RoomCheck,
    progress: Progress,
    like: GroundState | None = None,
) -> GroundState:
    """Returns the lowest states on one mesh, starting from those of `like` if that is given. It is collective.

    Checkpoints keep its flows until the caller drops `FLOW_PARTS`.
    """
    resumed: KeptFlow | None = progress.keeper.find("flow")
    if design.request.parity:  # the boxes that are awake would not be their own mirror image
        design = replace(design, awake=())
    space = resumed.space if resumed else design.space_for(task.system, comm, like.known if like else None)
    progress.note(describe_mesh(design, space))
    start, coarse_sweeps = (resumed.flow.state if resumed else None), 0
    excited: list[Array] = []
    if like and not resumed:
        start, *excited = transferred(like.spectrum.states, like.space, space)
    elif task.schwarz.multilevel and not resumed:
        start, coarse_sweeps = _coarse_start(task, design, space, progress)
    del resumed
    problem = EigenProblem(
        design, space, task.system, task.schwarz, task.flow.time_step, task.flow.kind != "accelerated"
    )
    flow, warnings = _lowest(task, design, problem, _start(task, design, problem) if start is None else start, progress)
    spectrum = _spectrum(task, design, problem, flow, [flow.state, *excited], progress)
    del excited
    known_parity = problem.restriction and problem.restriction.parity
    tunnels = comm.bcast(not known_parity and may_tunnel(task.system, design.profiles))
    # The reflections under which each state should be even or odd. Only a parity tells degenerate states apart.
    mirrors = [number for number in problem.reflections.exact() if tunnels or not number]
    mirrors = mirrors if design.request.serves(Capability.PARITY) else []
    leak = gap = 0.0
    while not space.all_awake and not flow.failure:
        leaks, gap = (
            reduce(Leaks.worst, map(problem.hamiltonian.leaks, spectrum.states)),
            _gap(task, space, spectrum),
        )
        allowed = LEAK_SHARE * sqrt(task.mesh.neglected) * min(gap, sqrt(gap))
        if not (boxes := leaks.to_wake(design.decomposition, allowed)):
            if stray_weight(problem, spectrum.states, mirrors) <= task.tolerances.stray_parity + task.mesh.neglected:
                leak = leaks.total
                break
            boxes = list(design.decomposition.stored_boxes)
        problem.destroy()
        progress.keeper.drop(*FLOW_PARTS)
        before, space = space, woken(space, boxes, task.mixes_spins, check_room)
        progress.note(f"the state reaches further: {len(space.teams)} boxes awake, {space.unknowns:,} unknowns")
        states = moved(spectrum.states, before, space)
        problem = EigenProblem(design, space, task.system, task.schwarz, task.flow.time_step)
        progress.begin("gradient flow")
        flow = flow.followed_by(run_flow(problem, states.pop(0), task.flow, task.schwarz, progress))
        beyond, spectrum = spectrum.next_energy, _spectrum(task, design, problem, flow, [flow.state, *states], progress)
        spectrum = replace(spectrum, next_energy=min(spectrum.next_energy, beyond))
    if mirrors and space.all_awake and not flow.failure:
        if tunnels or stray_weight(problem, spectrum.states, mirrors) > task.tolerances.stray_parity:
            flow, spectrum = _with_parities(task, design, problem, flow, spectrum, mirrors, progress)
    elif tunnels and design.reflections:
        warnings += mixture_warnings(stray_weight(problem, spectrum.states, [0]), task.tolerances)
    parities = parities_of(problem, spectrum.states) if design.reflections else None
    if known_parity:
        parities = [known_parity] * len(spectrum.states)
    closest = np.inf
    if tunnels and task.estimate_error and design.hermitian and not flow.failure:
        closest = least_gap(task, problem, design, spectrum, mirrors)
    mismatch = problem.hamiltonian.mismatch(flow.state)
    parts = problem.hamiltonian.energy_parts(flow.state, flow.energy)
    problem.destroy()
    progress.end()
    walls = [
        wall_energy(space.quadrature, space.densities(state, space.quadrature), task.system.potential)
        for state in spectrum.states
    ]
    spins_squared = list(map(problem.spin_squared, spectrum.states))
    return GroundState(
        design=design,
        space=space,
        state=flow.state,
        energy=flow.energy,
        energy_parts=parts,
        spin_squared=spins_squared[0],
        spins_squared=spins_squared,
        spectrum=spectrum,
        densities=space.densities(flow.state, design.decomposition.axes),
        mismatch=mismatch,
        matrices=problem.subdomains.form,
        record=flow.nested,
        warnings=tuple(warnings),
        flow=flow,
        time_step=problem.flow_shift.time_step,
        wall_energy=max(walls)[0],
        decay_length=max(walls)[1],
        coarse_sweeps=coarse_sweeps,
        parities=parities,
        gap=closest,
        neglected=leak / gap if leak else 0.0,
        sleep_energy=leak**2 / gap if leak else 0.0,
    )


def _with_parities(
    task: Task,
    design: Design,
    problem: EigenProblem,
    flow: Flow,
    mixed: Spectrum,
    mirrors: list[int],
    progress: Progress,
) -> tuple[Flow, Spectrum]:
    """Returns the flow and the states, after their mixtures of parities have been taken apart."""
    spectrum = _with_signs(design, problem, sorted_by_parity(problem, design, mixed, mirrors))
    if len(spectrum.states) > 1:
        flow.add((spectrum.states[0], spectrum.energies[0], spectrum.residuals[0], 0), Progress())
        return flow, spectrum
    settings = replace(task.flow, kind="accelerated")
    flow = flow.followed_by(run_flow(problem, spectrum.states[0], settings, task.schwarz, Progress()))
    return flow, _spectrum(task, design, problem, flow, [], progress)


def _with_signs(design: Design, problem: EigenProblem, spectrum: Spectrum) -> Spectrum:
    """Fixes the sign of each state, in place, in the same way for every cut."""
    wanted = problem.restriction
    pattern = wanted.start if wanted else determinant_start(design, problem.space, mixed=True)
    for state in spectrum.states:
        state *= inverse_phase(problem.space.inner(pattern, state))
    return spectrum


def _lowest(
    task: Task, design: Design, problem: EigenProblem, start: Array, progress: Progress
) -> tuple[Flow, list[str]]:
    """Returns the flow to the ground state, and a warning if the user's guess led to a higher state."""
    if task.flow.guess and problem.sector and not progress.keeper.find("flow"):
        kept = problem.space.norm(problem.project(start.copy())) / problem.space.norm(start)
        if kept < PROJECTED_AWAY:
            raise InputError(task.flow.guess.key, "has no part with the symmetry of ground_state.parity")
    progress.begin("gradient flow")
    flow, space = run_flow(problem, start, task.flow, task.schwarz, progress), problem.space
    if task.flow.guess and not flow.failure:  # its symmetry may exclude the ground state
        progress.begin("gradient flow from the default start")
        settings = replace(task.flow, kind="accelerated")
        second = run_flow(problem, _default_start(task, design, space), settings, task.schwarz, progress, "second flow")
        if second.failure or second.energy < flow.energy - settings.tolerance * (
            1 if design.hermitian else NON_HERMITIAN_MARGIN
        ):
            warning = f"ground_state.guess leads to a state at {flow.energy:.6f} hartree"
            return flow.followed_by(second), [f"{warning}; the result is from the default start"]
    return flow, []


def _gap(task: Task, space: Space, spectrum: Spectrum) -> float:
    """Estimates the least energy that it costs to reach a sleeping box, as that of confining the widest electron."""
    variance = 0.0
    for state in spectrum.states:
        for axis, density in zip(space.quadrature, space.densities(state, space.quadrature), strict=True):
            variance = max(variance, np.cov(axis.nodes, aweights=axis.weights * density, ddof=0).item())
    return 1 / (2 * task.system.electrons * variance)


def _spectrum(
    task: Task, design: Design, problem: EigenProblem, flow: Flow, known: list[Array], progress: Progress
) -> Spectrum:
    """Returns all the wanted states. Their iteration may improve the ground state too, so it updates `flow`."""
    if task.mesh.states == 1 or flow.failure:
        return Spectrum([flow.state], [flow.energy], flow.residuals[-1:])
    progress.begin(f"the lowest {task.mesh.states} states")
    spectrum = _with_signs(design, problem, lowest_states(problem, known, task.mesh.states, task.flow, progress))
    flow.add((spectrum.states[0], spectrum.energies[0], spectrum.residuals[0], spectrum.sweeps), Progress())
    flow.failure = spectrum.failure
    return spectrum


def _default_start(task: Task, design: Design, space: Space) -> Array:
    turning = bool(task.system.magnetic_field or task.system.bloch)
    return determinant_start(design, space, bool(design.request.parity), turning)


def _start(task: Task, design: Design, problem: EigenProblem) -> Array:
    space = problem.space
    if problem.restriction:
        return problem.restriction.start.copy()
    if not task.flow.guess:
        return _default_start(task, design, space)
    guess = sampled(task.flow.guess, task.system, space, task.schwarz, Record())
    if task.system.has_complex_states:
        return guess
    if space.norm(guess.imag) > 1e-12 * space.norm(guess):
        raise InputError(task.flow.guess.key, "should be real")
    return np.array(guess.real)


def _coarse_start(task: Task, design: Design, space: Space, progress: Progress) -> tuple[Array | None, int]:
    """Returns the ground state of a cheaper basis, if it is found, and the sweeps that it took."""
    coarser = on_first_rank(space.comm, lambda: design.coarser(task.system))
    coarse = coarser.space(space.comm, space.owners)
    progress.note(f"coarse level, with {coarser.describe()}")
    problem = EigenProblem(coarser, coarse, task.system, task.schwarz)
    settings = FlowSettings(COARSE_RESIDUAL, COARSE_ITERATIONS)
    flow = run_flow(problem, _start(task, coarser, problem), settings, task.schwarz, Progress())
    problem.destroy()
    return None if flow.failure else transferred([flow.state], coarse, space)[0], flow.sweeps
