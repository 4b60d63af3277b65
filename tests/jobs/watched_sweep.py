"""Makes real sweeps on the ranks of this job, and stores what one of them sent, reduced and multiplied.

Its arguments are the file to write and, as JSON, a list of cases with their settings.
"""

# ruff: noqa: E402
import json
import pickle
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from app import runtime

runtime.start_mpi()
runtime.start_petsc([])

from mpi4py import MPI
from petsc4py import PETSc

from app.case.loading import load_case
from app.case.translation import task_of
from jobs.benchmark.sweep_counts import count_sweep
from meshes.fock.grid import DETERMINANT_WORK
from solvers.backend.agreement import on_first_rank
from solvers.backend.scatter import BLOCK, Mailbox
from solvers.families.determinants.local_matrix import InnerMatrix
from solvers.families.registry import design_mesh
from solvers.local.solver import Demand, LocalSolver
from solvers.schwarz.relaxation import Relaxation
from solvers.schwarz.stage import Stage
from solvers.schwarz.subdomains import LocalSetUp
from solvers.settings.record import Record
from solvers.settings.schemes import SCHEMES

SEEN = defaultdict(list)


class WatchedComm(MPI.Intracomm):
    """Notes the bytes of each reduction. PETSc takes no subclass, so it gets plain communicators."""

    def Split(self, *arguments):
        return MPI.Intracomm(self).Split(*arguments)

    def Allreduce(self, source, target, *others):
        SEEN["reductions"].append(target.nbytes)
        super().Allreduce(source, target, *others)


class WatchedMatrix(np.ndarray):
    """Notes the work of each product with a matrix. Two real columns make one complex one."""

    def __matmul__(self, other):
        SEEN["work"].append(self.size * other.shape[-1] // 2)
        return np.asarray(self) @ np.asarray(other)

    def __rmatmul__(self, other):
        SEEN["work"].append(self.size * other.shape[0] // 2)
        return np.asarray(other) @ np.asarray(self)


class SecondSweep(Record):
    """Ends the iteration after two sweeps, and keeps what the second did, since the first builds the scatters."""

    def converged(self, settings):
        info = PETSc.Log.Event("VecScatterBegin").getPerfInfo()
        logged = np.array([info["numMessages"], info["messageLength"]])
        if self.sweeps == 2:
            self.seen = dict(SEEN, logged=logged - self.logged)
        self.logged = logged
        SEEN.clear()
        return self.sweeps == 2


def watch(owner, name, note):
    """Makes a method call `note` with its arguments first."""
    method = getattr(owner, name)

    def watched(*arguments):
        note(*arguments)
        return method(*arguments)

    setattr(owner, name, watched)


def build_with_senders(mailbox, requests, dtype, comm, build=Mailbox.__init__):
    mailbox.senders = [rank for rank, _, _ in requests]
    build(mailbox, requests, dtype, MPI.Intracomm(comm))


def note_delivery(mailbox):
    received = np.zeros(MPI.COMM_WORLD.size, int)
    for sender, message in zip(mailbox.senders, mailbox.incoming, strict=True):
        if sender != MPI.COMM_WORLD.rank:
            received[sender] += message.nbytes + -message.size % BLOCK * message.itemsize
    SEEN["deliveries"].append(received)


def note_solve(solver, load, field):
    SEEN["work"].append(load.size * (DETERMINANT_WORK if isinstance(solver._form, InnerMatrix) else sum(load.shape)))


def watch_determinants(space):
    vars(space.integrals).update(pair=space.integrals.pair.view(WatchedMatrix))
    vars(space.integrals).pop("_alike_parts", None)
    for passage in space.outskirts.through_ends, space.outskirts.through_chains:
        vars(passage).update({k: v.view(WatchedMatrix) for k, v in vars(passage).items() if isinstance(v, np.ndarray)})


def one_sweep(case, settings, comm):
    """Returns on the first rank what each rank saw, and the counts that were worked out for that."""
    task = task_of(load_case(case, [*settings, "domain.sleep_threshold=0"])[1])
    design = on_first_rank(comm, lambda: design_mesh(task.system, task.experiment, task.mesh))
    space, shifts = design.space_for(task.system, comm), SCHEMES["pade"].shifts(0.1)
    if not space.has_grid:
        watch_determinants(space)
    transmission = task.schwarz.transmission(1.0, real_time=True)
    set_up = LocalSetUp(shifts, transmission, Demand(1, ()), task.schwarz.matrices, task.experiment.absorber)
    subdomains, record = design.subdomains(space, task.system, set_up), SecondSweep()
    start = space.symmetrise(np.random.default_rng(comm.rank).normal(size=space.size) + 0j)
    stages = [Stage(shift, 2 * shift, 1.0, ()) for shift in shifts]
    Relaxation(subdomains, task.schwarz).solve(start, stages, [start.copy() for _ in stages], record)
    subdomains.destroy()
    seen = comm.gather(record.seen)
    return None if comm.rank else (seen, count_sweep(space, comm.size, len(stages)))


if __name__ == "__main__":
    PETSc.Log.begin()
    Mailbox.__init__ = build_with_senders
    watch(Mailbox, "send", note_delivery)
    watch(LocalSolver, "solve", note_solve)
    world = WatchedComm(MPI.COMM_WORLD)
    results = [one_sweep(case, settings, world) for case, settings in json.loads(sys.argv[2])]
    if world.rank == 0:
        Path(sys.argv[1]).write_bytes(pickle.dumps(results))
