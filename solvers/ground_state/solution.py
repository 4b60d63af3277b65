"""The lowest states on one mesh, and their error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import sqrt

import numpy as np
from mpi4py import MPI

from meshes.tensors import Array
from solvers.backend import profiling
from solvers.backend.agreement import on_first_rank
from solvers.discretisation import space_of, transferred
from solvers.distributed.hamiltonian import Hamiltonian
from solvers.distributed.sleep import Leaks, RoomCheck, moved, woken
from solvers.distributed.space import Space
from solvers.errors import InputError
from solvers.ground_state.flow import Flow, KeptFlow, run_flow
from solvers.ground_state.problem import EigenProblem
from solvers.ground_state.settings import FlowSettings
from solvers.ground_state.spectrum import Spectrum, lowest_states
from solvers.ground_state.start import determinant_start
from solvers.ground_state.walls import wall_energy
from solvers.initial.sampling import sampled
from solvers.prepared import Prepared, describe_mesh
from solvers.progress import Progress
from solvers.resolution.design import Design, coarser_design
from solvers.schwarz.relaxation import Record
from solvers.task import Task

SAFETY = 1.5  # on the change of energy with the basis, for the error that the finer basis still has
LEAK_SHARE = 0.3  # of the distance that sleeping boxes may cause; the rest is left for a propagation
GALERKIN_ORDER, MODAL_ORDER = 6, 10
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

    def nearest_eigenstate(self) -> tuple[Array, float]:
        overlaps = self.space.total(np.array([state @ self.state for state in self.spectrum.states]))
        number = int(np.abs(overlaps).round(6).argmax())
        return self.spectrum.states[number], self.spectrum.energies[number]

    def superposed(self, amplitudes: Sequence[complex]) -> Prepared:
        """Of the first states, normalised."""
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
    """It starts from the states of `like`, if given. Its flows stay kept until the caller drops `FLOW_PARTS`.

    Collective.
    """
    resumed: KeptFlow | None = progress.keeper.find("flow")
    space = resumed.space if resumed else space_of(design, comm)
    progress.note(describe_mesh(design, space))
    start, coarse_sweeps = (resumed.flow.state if resumed else None), 0
    excited: list[Array] = []
    if like and not resumed:
        start, *excited = transferred(like.spectrum.states, like.space, space)
    elif task.schwarz.multilevel and not resumed:
        start, coarse_sweeps = _coarse_start(task, design, space, progress)
    del resumed
    problem = EigenProblem(
        space, task.system, task.schwarz, design.profiles, task.flow.time_step, task.flow.kind != "accelerated"
    )
    flow, warnings = _lowest(task, design, problem, _start(task, design, space) if start is None else start, progress)
    spectrum = _spectrum(task, design, problem, flow, [flow.state, *excited], progress)
    del excited
    leak = gap = 0.0
    while not space.all_awake and not flow.failure:
        assert isinstance(problem.hamiltonian, Hamiltonian)
        leaks, gap = (
            reduce(Leaks.worst, map(problem.hamiltonian.stencil.leaks, spectrum.states)),
            _gap(task, space, spectrum),
        )
        allowed = LEAK_SHARE * sqrt(task.mesh.neglected) * min(gap, sqrt(gap))
        if not (boxes := leaks.to_wake(design.decomposition, allowed)):
            leak = leaks.total
            break
        problem.destroy()
        progress.keeper.drop(*FLOW_PARTS)
        before, space = space, woken(space, boxes, task.mixes_spins, check_room)
        progress.note(f"the state reaches further: {len(space.teams)} boxes awake, {space.unknowns:,} unknowns")
        states = moved(spectrum.states, before, space)
        problem = EigenProblem(space, task.system, task.schwarz, design.profiles, task.flow.time_step)
        progress.begin("gradient flow")
        flow = flow.followed_by(run_flow(problem, states.pop(0), task.flow, task.schwarz, progress))
        beyond, spectrum = spectrum.next_energy, _spectrum(task, design, problem, flow, [flow.state, *states], progress)
        spectrum = replace(spectrum, next_energy=min(spectrum.next_energy, beyond))
    mismatch = problem.hamiltonian.mismatch(flow.state)
    parts = problem.hamiltonian.energy_parts(flow.state, flow.energy)
    problem.destroy()
    progress.end()
    walls = [wall_energy(space.quadrature, space.densities(state, space.quadrature)) for state in spectrum.states]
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
        neglected=leak and leak / gap,
        sleep_energy=leak and leak**2 / gap,
    )


def _lowest(
    task: Task, design: Design, problem: EigenProblem, start: Array, progress: Progress
) -> tuple[Flow, list[str]]:
    """The flow, and its warnings."""
    progress.begin("gradient flow")
    flow, space = run_flow(problem, start, task.flow, task.schwarz, progress), problem.space
    if task.flow.guess and not flow.failure:  # its symmetry may exclude the ground state
        progress.begin("gradient flow from the default start")
        settings = replace(task.flow, kind="accelerated")
        second = run_flow(
            problem, determinant_start(space, design.profiles), settings, task.schwarz, progress, "second flow"
        )
        if second.failure or second.energy < flow.energy - settings.tolerance * (10 if space.modal else 1):
            warning = f"ground_state.guess leads to a state at {flow.energy:.6f} hartree"
            return flow.followed_by(second), [f"{warning}; the result is from the default start"]
    return flow, []


def _gap(task: Task, space: Space, spectrum: Spectrum) -> float:
    """Roughly, the least energy that it costs to reach a sleeping box: that of confining the widest electron."""
    variance = 0.0
    for state in spectrum.states:
        for axis, density in zip(space.quadrature, space.densities(state, space.quadrature), strict=True):
            variance = max(variance, np.cov(axis.nodes, aweights=axis.weights * density, ddof=0).item())
    return 1 / (2 * task.system.electrons * variance)


def _spectrum(
    task: Task, design: Design, problem: EigenProblem, flow: Flow, known: list[Array], progress: Progress
) -> Spectrum:
    """A block of states may improve the ground state too, so `flow` is brought up to date."""
    if task.mesh.states == 1 or flow.failure:
        return Spectrum([flow.state], [flow.energy], flow.residuals[-1:])
    progress.begin(f"the lowest {task.mesh.states} states")
    spectrum = lowest_states(problem, known, task.mesh.states, task.flow, progress)
    pattern = determinant_start(problem.space, design.profiles, mixed=True)  # fixes the signs, whatever the cut
    for state in spectrum.states:
        state *= np.copysign(1.0, problem.space.dot(pattern, state))
    flow.add((spectrum.states[0], spectrum.energies[0], spectrum.residuals[0], spectrum.sweeps), Progress())
    flow.failure = spectrum.failure
    return spectrum


def _start(task: Task, design: Design, space: Space) -> Array:
    if not task.flow.guess:
        return determinant_start(space, design.profiles)
    guess = sampled(task.flow.guess, task.system, space, task.schwarz, Record())
    if space.norm(guess.imag) > 1e-12 * space.norm(guess):
        raise InputError(task.flow.guess.key, "should be real")
    return np.array(guess.real)


def _coarse_start(task: Task, design: Design, space: Space, progress: Progress) -> tuple[Array | None, int]:
    """The ground state of a cheaper basis, if it is found, and the sweeps that it took."""
    coarser = on_first_rank(space.comm, lambda: coarser_design(task.system, design))
    coarse = space_of(coarser, space.comm, space.owners)
    progress.note(f"coarse level, with {coarser.describe()}")
    problem = EigenProblem(coarse, task.system, task.schwarz, design.profiles)
    flow = run_flow(problem, _start(task, coarser, coarse), FlowSettings(1e-3, 200), task.schwarz, Progress())
    problem.destroy()
    return None if flow.failure else transferred([flow.state], coarse, space)[0], flow.sweeps


def with_estimate(task: Task, found: GroundState, finer: Design, progress: Progress) -> GroundState:
    """Solves again, from the states found, with a better basis on the same boxes."""
    progress.begin(f"error estimate with {finer.describe()}")
    with profiling.timed(profiling.ERROR_ESTIMATE):
        if resumed := progress.keeper.find("flow") or progress.keeper.find("block"):
            space, starts = resumed.space, [np.empty(0)] * len(found.spectrum.states)  # it has better ones
        else:
            space = space_of(finer, found.space.comm, found.space.owners)
            starts = transferred(found.spectrum.states, found.space, space)
        del resumed
        problem = EigenProblem(space, task.system, task.schwarz.plain(), finer.profiles)
        # An energy is off by residual^2 / gap, and a residual this size only arises at gaps near the zero-point energy.
        tolerance = 0.05 * sqrt(task.mesh.accuracy / problem.flow_shift.time_step)
        if space.modal:  # not Hermitian, so a part of the error is linear in the residual
            tolerance = min(tolerance, task.mesh.accuracy)
        if len(starts) > 1:  # with the far smaller gaps of excited states
            better = lowest_states(problem, starts, len(starts), FlowSettings(tolerance / 10), progress)
        else:
            flow = run_flow(problem, starts.pop(), FlowSettings(tolerance), task.schwarz, progress)
            better = Spectrum([], [flow.energy], flow.residuals[-1:], failure=flow.failure)
        problem.destroy()
    progress.keeper.drop(*FLOW_PARTS)
    progress.end()
    if better.failure:
        return replace(found, failures=(f"the error could not be estimated: {better.failure}",))
    change = float(np.abs(np.subtract(better.energies, found.spectrum.energies)).max())
    unresolved = max(better.residuals) ** 2 * problem.flow_shift.time_step + problem.hamiltonian.rounding_level() / 100
    order = convergence_order(task, finer) if finer.request.galerkin else task.system.convergence_order
    kept = (found.space.unknowns / space.unknowns) ** (order / space.decomposition.coordinate_count)
    return replace(
        found, error_estimate=max(SAFETY, 1.2 / max(1 - kept, 0.1)) * change + unresolved + found.sleep_energy
    )


def convergence_order(task: Task, design: Design) -> float:
    """The power of the functions per length with which the error is taken to fall."""
    if not design.cuts:
        return min(2 * design.decomposition.axes[0].degree, task.system.convergence_order)
    return min(GALERKIN_ORDER if design.request.galerkin else MODAL_ORDER, task.system.convergence_order)
