"""A model of a Schwarz sweep on many ranks, from the counts of the real decomposition. Nothing is timed.

Work and messages do not overlap. Each phase of work, each delivery and each reduction lasts as long as on its slowest
rank. A reduction of b bytes on P ranks takes 2 log2(P) latencies and the time of 2 b (1 - 1 / P) bytes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil, log2
from typing import TYPE_CHECKING

import numpy as np

from app import runtime

if TYPE_CHECKING:
    from jobs.benchmark.sweep_counts import Counts
    from solvers.distributed.space import Space
    from solvers.resolution.design import Design
    from solvers.settings.task import Task

CASES, RANKS = ("helium-400nm", "beryllium-laser"), (2, 16, 1024)
# These are assumptions for one rank: products per second, bytes per second in each direction, seconds per message.
RATE, BANDWIDTH, LATENCY = 2e9, 4e8, 2e-6
HEADER = (
    *("Case", "Ranks", "Cells", "Boxes", "Messages", "MB", "Reductions, kB"),
    *("Busiest rank's work, millions", "Of that repeated", "Sweep, ms", "Efficiency"),
)


def traffic(cases: Sequence[str] = CASES, rank_counts: Sequence[int] = RANKS) -> Iterator[list[str]]:
    """Yields the header, and rows for the default cells and for the fastest, if they differ.

    The efficiency is measured against one rank with the default cells.
    """
    comm = runtime.start_mpi()
    runtime.start_petsc([])
    from app.case.loading import load_case
    from app.case.translation import task_of
    from jobs.benchmark.sweep_counts import count_sweep
    from solvers.resolution.time_step import advised_step, clock_of

    yield list(HEADER)
    for case in cases:
        task = task_of(load_case(case, ["domain.sleep_threshold=0"])[1])
        designs = list(_designs(task))
        stages = clock_of(task, designs[0], advised_step(task, designs[0])).stages_per_window
        spaces = [design.space_for(task.system, comm) for design in designs]
        alone = sweep_seconds(count_sweep(spaces[0], 1, stages))
        for ranks in rank_counts:
            best = int(np.argmin([sweep_seconds(count_sweep(space, ranks, stages)) for space in spaces]))
            for number in sorted({0, best}):
                cells = f"{designs[number].request.cells}{', default' * (number == 0)}{', best' * (number == best)}"
                counts = count_sweep(spaces[number], ranks, stages)
                yield [f"`{case}`", f"{ranks:,}", cells, *_figures(spaces[number], counts, alone / ranks)]


def sweep_seconds(counts: "Counts") -> float:
    """Returns the time that the model gives a sweep."""
    ranks = len(counts.work)
    work = counts.repeated + sum(phase.max() for phase in counts.phases.values())
    deliveries = sum(
        max((LATENCY * np.count_nonzero(table, axis) + table.sum(axis) / BANDWIDTH).max() for axis in (0, 1))
        for table in counts.deliveries
    )
    reductions = sum(
        2 * (ceil(log2(ranks)) * LATENCY + size * (1 - 1 / ranks) / BANDWIDTH) for size in counts.reductions
    )
    return float(work / RATE + deliveries + reductions)


def _designs(task: "Task") -> "Iterator[Design]":
    """Yields the default design, and then one for each other value of `domain.cells` that keeps its elements."""
    from solvers.families.registry import design_mesh

    yield (default := design_mesh(task.system, task.experiment, task.mesh))
    for cells in range(2, len(default.decomposition.axes[0].elements) + 1):
        design = design_mesh(task.system, task.experiment, replace(task.mesh, cells=cells))
        if design.request.cells == cells != default.request.cells:  # a family rounds a number that it cannot have
            yield design


def _figures(space: "Space", counts: "Counts", ideal_seconds: float) -> list[str]:
    seconds = sweep_seconds(counts)
    return [
        f"{len(space.decomposition.stored_boxes)}",
        f"{counts.messages:,}",
        _rounded(counts.bytes / 1e6),
        f"{len(counts.reductions)}, {_rounded(sum(counts.reductions) / 1e3)}",
        _rounded(counts.work.max() / 1e6),
        _rounded(counts.repeated / 1e6),
        _rounded(1e3 * seconds),
        f"{_rounded(100 * ideal_seconds / seconds, 2)}%",
    ]


def _rounded(value: float, digits: int = 3) -> str:
    """Returns a number to so many significant digits, without an exponent."""
    return np.format_float_positional(value, digits, fractional=False, trim="-")
