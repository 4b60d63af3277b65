"""The disk space of a run, the memory that its samples take, and a rough time."""

from dataclasses import dataclass
from math import prod

from app.results.gathering import MOST_PAIR_NODES
from solvers.observables.defaults import default_frames
from solvers.resolution.census import census_of
from solvers.resolution.costs import Census
from solvers.resolution.design import Design
from solvers.settings.capabilities import Capability
from solvers.settings.clock import Clock
from solvers.settings.task import Task

# These are empirical, in bytes.
FIXED_BYTES = 2**16  # of the mesh, the case and the tables, in a result or a checkpoint
ROW_BYTES = 800  # of the single numbers of a sample, in the journal or in the result
STEP_BYTES = 300  # of memory for each step, mostly while the spectra are worked out
STATES_IN_FLIGHT = 3  # that a checkpoint of a propagation holds: the present, the last sample's, the pulse's end
CHECKPOINTS_AT_ONCE = 3  # the two that are kept, and the one that is being written
# These are seconds of one core of about 30 Gflop/s, fitted to the bundled cases. docs/clusters.md compares them.
START_SECONDS = 1.0
SEARCH_SECONDS = 6e-6  # per unknown and state, for a whole search on one mesh
BOX_SECONDS = 2e-4  # per box and step
EXPLICIT_SECONDS, ALTERNATING_SECONDS, IMPLICIT_SECONDS = 2e-7, 3e-7, 2.4e-6  # per unknown and step
SAMPLE_SECONDS = 1e-3  # of a sample, beyond its products
BYTE_SECONDS = 5e-9  # of writing
SIDE_SHARE = 0.5  # of the steps' time, that the ionisation adds, and the error estimate too


@dataclass(frozen=True)
class Budget:
    """What a run takes beyond the memory of its solvers. Sizes are in bytes."""

    task: Task
    first: Design
    finest: Design
    last: Design  # with the boxes that are awake at the end
    clock: Clock | None  # None without a propagation

    @property
    def result_bytes(self) -> float:
        system, sizes = self.task.system, [axis.size for axis in self.first.decomposition.axes]
        tables = prod(sizes) * (len(sizes) > 1) + sum(size**2 for size in sizes) * (max(sizes) <= MOST_PAIR_NODES)
        densities = 8 * tables * (2 if self.clock else 1) if system.electrons > 1 else 0
        start, end = (design.costs.stored_values(census_of(design)) for design in (self.first, self.last))
        states = self._start_bytes * start + (16 * end if self.clock else 0)
        return FIXED_BYTES + states + densities + self._sample_bytes

    @property
    def checkpoint_bytes(self) -> float:
        """The most that the folder of the checkpoints holds, with the journal of the samples."""
        states = self._start_bytes * census_of(self.first).unknowns
        states += 16 * STATES_IN_FLIGHT * census_of(self.last).unknowns if self.clock else 0
        return CHECKPOINTS_AT_ONCE * (FIXED_BYTES + states) + self._sample_bytes

    @property
    def recording_bytes(self) -> float:
        """The memory that the first rank needs for one frame and a copy of it, and for the means of every step."""
        return 2 * self._frame_bytes * bool(self._frames) + STEP_BYTES * self.clock.steps if self.clock else 0

    def seconds(self, share: float) -> float:
        """Returns a rough time, if the busiest rank has this share of the work."""
        meshes = [self.first] if self.finest is self.first else [self.first, self.finest]
        searched = 0 if self.task.initial else sum(census_of(design).unknowns for design in meshes)
        shared = SEARCH_SECONDS * self.task.mesh.states * searched
        serial = START_SECONDS + BYTE_SECONDS * (self.result_bytes + self.checkpoint_bytes)
        if (clock := self.clock) and self.task.experiment and self.task.timing:
            sides = self.task.experiment.ionisation + self.task.timing.estimate_error
            shared += (1 + SIDE_SHARE * sides) * clock.steps * _step_seconds(clock, census_of(self.last))
            serial += SAMPLE_SECONDS * clock.samples
        return serial + share * shared

    @property
    def _start_bytes(self) -> int:
        """The bytes per unknown of all states at time zero."""
        return self.task.mesh.states * (16 if self.task.initial or self.task.system.has_complex_states else 8)

    @property
    def _frames(self) -> int:
        if not (self.clock and self.task.experiment and self.task.mesh.serves(Capability.MOTION)):
            return 0
        wanted, sizes = self.task.experiment.frames, [axis.size for axis in self.first.decomposition.axes]
        return default_frames(sizes, self.clock.samples) if wanted is None else min(wanted, self.clock.samples + 1)

    @property
    def _frame_bytes(self) -> int:
        axes = self.first.decomposition.axes
        return 8 * (1 + len(axes)) * prod(axis.size for axis in axes)

    @property
    def _sample_bytes(self) -> float:
        """The bytes of all samples, each with a density and a current along every axis."""
        row = ROW_BYTES + 16 * sum(axis.size for axis in self.first.decomposition.axes)
        return (self.clock.samples + 1) * row + self._frames * self._frame_bytes if self.clock else 0


def _step_seconds(clock: Clock, census: Census) -> float:
    scheme = clock.scheme
    each = EXPLICIT_SECONDS if scheme.explicit else ALTERNATING_SECONDS if scheme.alternates else IMPLICIT_SECONDS
    return BOX_SECONDS * census.boxes + each * census.unknowns
