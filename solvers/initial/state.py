"""A given initial state, on a mesh that is refined until it holds that state and what becomes of it."""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np
from mpi4py import MPI

from meshes.tensors import Array
from solvers.discretisation import space_of, subdomains_of, transferred
from solvers.distributed.sleep import heaviest, with_partners
from solvers.distributed.space import Space
from solvers.distributed.spin import TotalSpin
from solvers.errors import InputError
from solvers.initial.sampling import box_norms, sampled
from solvers.initial.stored import StoredState
from solvers.local.solver import Demand
from solvers.prepared import Prepared, describe_mesh, mismatch_warnings
from solvers.progress import Progress
from solvers.resolution import local_bases
from solvers.resolution.design import Design
from solvers.resolution.element_size import excited_size
from solvers.schwarz.relaxation import Record
from solvers.schwarz.subdomains import LocalSetUp
from solvers.task import SizeCheck, Task

MOST_MESHES = 8
ERROR_SHARE, STORED_SHARE = 0.1, 0.5  # of the root of the accuracy
ASLEEP_SHARE = 1e-6  # of the norm that may be neglected; small, since a cut edge has a high energy
REACH = 4.0  # standard deviations above the mean, of the highest energy that the mesh resolves


@dataclass(frozen=True, eq=False, kw_only=True)
class InitialState(Prepared):
    error: float  # the L2 distance from the formula, relative to the formula's norm


def prepare_initial_state(task: Task, comm: MPI.Comm, check_size: SizeCheck, progress: Progress) -> InitialState:
    """Collective."""
    assert task.initial
    request, key = task.mesh, task.initial.key
    allowed = ERROR_SHARE * sqrt(request.accuracy)
    if isinstance(task.initial, StoredState):  # it is no smoother than its own error
        allowed = max(allowed, STORED_SHARE * sqrt(task.initial.accuracy))
    moves = task.experiment is not None and not task.experiment.heat and request.element_size is None
    designs, obstacle = task.designs(request, comm, check_size), ""
    for attempt in range(1, MOST_MESHES + 1):
        found = initial_state_on(task, *designs, comm, progress)
        if request.fixed_by or attempt == MOST_MESHES:
            break
        degree = found.design.request.degree or local_bases.DEGREE
        if found.error > allowed:
            size = _widest_element(found.design) * min(max(0.9 * (allowed / found.error) ** (1 / degree), 0.4), 0.8)
            progress.note(f"{key} is off by {found.error:.0e}, so the mesh is refined")
        elif moves:
            moves, top = False, found.energy + REACH * found.spread
            size = comm.bcast(excited_size(task.system, found.design.profiles, top, degree, request.accuracy))
            if size >= _widest_element(found.design):
                break
            progress.note(f"{key} reaches {top:.3g} hartree, so the mesh is refined")
        else:
            break
        request = replace(request, element_size=float(f"{size:.3g}"))
        try:
            designs = task.designs(request, comm, check_size)
        except InputError as error:
            obstacle = f" (the next mesh is too large: {error.problem})"
            break

    missed = []
    if found.error > allowed:
        cause = f" ({request.fixed_by} fixes the basis)" if request.fixed_by else obstacle
        missed.append(f"the basis misses {found.error:.1e} of {key}, more than {allowed:.1e}{cause}")
    warnings = mismatch_warnings(found.mismatch, request.accuracy) + missed * (not task.promised)
    return replace(found, failures=tuple(missed * task.promised), warnings=tuple(warnings))


def initial_state_on(task: Task, design: Design, finer: Design, comm: MPI.Comm, progress: Progress) -> InitialState:
    """The state on one mesh, with its error as the finer one shows it. Collective."""
    assert task.initial
    design, asleep = _where_it_lies(task, design, comm)
    space, record = space_of(design, comm), Record()
    progress.note(describe_mesh(design, space))
    state = sampled(task.initial, task.system, space, task.schwarz, record)
    error = _error(task, space, state, finer)
    unit = state / sqrt(norm := space.integral(state))

    # Any decay rate will do as mu: it only weighs the mismatch in the energy.
    transmission = task.schwarz.transmission(1.0, real_time=False)
    subdomains = subdomains_of(space, task.system, LocalSetUp((), transmission, Demand(0, ()), task.schwarz.matrices))
    hamiltonian = subdomains.hamiltonian
    image, mismatch = hamiltonian.apply(unit), hamiltonian.mismatch(unit)
    energy = space.expectation(unit, image)
    spread = sqrt(space.integral(image - energy * unit))
    parts = hamiltonian.energy_parts(unit, energy)
    subdomains.destroy()
    spin_squared = space.expectation(unit, TotalSpin(space).squared(unit)) if task.system.multiplicity else None
    state = unit if task.normalize else state
    return InitialState(
        design=design,
        space=space,
        state=state,
        energy=energy,
        energy_parts=parts,
        spin_squared=spin_squared,
        densities=space.densities(state, design.decomposition.axes),
        mismatch=mismatch,
        matrices=subdomains.form,
        record=record if space.modal else None,
        spread=spread,
        neglected=sqrt(asleep / norm),
        error=error,
    )


def _where_it_lies(task: Task, design: Design, comm: MPI.Comm) -> tuple[Design, float]:
    """The design with the boxes that the formula reaches, and its squared norm on the others."""
    assert task.initial
    if design.cuts or not task.mesh.neglected:
        return design, 0.0
    norms, decomposition = box_norms(task.initial, task.system, design.decomposition, comm), design.decomposition
    if not 0 < norms.sum() < np.inf:  # sampling will say what is wrong
        return design, 0.0
    holding = heaviest(decomposition, norms, ASLEEP_SHARE * task.mesh.neglected * norms.sum())
    awake = with_partners(decomposition, holding, all_orders=bool(task.system.multiplicity))
    asleep = dict(zip(decomposition.stored_boxes, norms.tolist(), strict=True)) | dict.fromkeys(awake, 0.0)
    return replace(design, awake=tuple(awake)), sum(asleep.values())


def _error(task: Task, space: Space, state: Array, finer: Design) -> float:
    """Measured on a grid that has more nodes than the basis has functions."""
    assert task.initial
    grid = space.grid if space.modal else space_of(finer, space.comm, space.owners)
    values = space.on_grid(state) if space.modal else transferred([state], space, grid)[0]
    exact = sampled(task.initial, task.system, grid, task.schwarz, Record())
    return grid.norm(values - exact) / grid.norm(exact)


def _widest_element(design: Design) -> float:
    """For local bases, that of the Lobatto mesh which they match."""
    if not design.cuts:
        return float(max(np.diff(axis.edges).max() for axis in design.decomposition.axes))
    return local_bases.FUNCTIONS_PER_ELEMENT * float(max(np.ptp(basis.ends) / basis.size for basis in design.cuts[0]))
