"""The counts that one process works out must be those of a real sweep, rank by rank."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from jobs.benchmark import traffic
from jobs.benchmark.sweep_counts import Counts
from tests.support import launch
from tests.support.marks import repeat, validation

HELIUM = "helium-400nm", ["basis.highest_l=3", "basis.highest_total_l=2", "basis.highest_inner_l=1", "basis.degree=4"]
BERYLLIUM = "beryllium-laser", ["basis.orbitals=15"]  # the fewest whose determinants the ranks share
# With these, cells have one element, and one rank works on the determinants alone.
THIN_HELIUM = "helium-400nm", [*HELIUM[1], "domain.cells=20"]
SMALL_BERYLLIUM = "beryllium-laser", ["basis.orbitals=8", "domain.cells=9"]


@pytest.mark.parametrize("ranks", [2, repeat(3), repeat(4), repeat(8), repeat(16)])
def test_the_counts_are_those_of_a_real_sweep(ranks, tmp_path):
    cases = [HELIUM, BERYLLIUM] + ([THIN_HELIUM, SMALL_BERYLLIUM] if ranks > 2 else [])
    script, file = Path(__file__).with_name("watched_sweep.py"), tmp_path / "seen"
    process = launch.python(script, file, json.dumps(cases), ranks=ranks, cwd=tmp_path, limit=240)
    assert process.returncode == 0, process.stderr

    for case, (seen, counts) in zip(cases, pickle.loads(file.read_bytes()), strict=True):
        print(ranks, case, counts.messages, counts.bytes, counts.reductions, counts.work.max())
        assert counts.messages > 0
        deliveries = np.stack([own["deliveries"] for own in seen], axis=-1)
        assert sorted(deliveries.tolist()) == sorted(table.tolist() for table in counts.deliveries), case
        assert [sorted(own["reductions"]) for own in seen] == [sorted(counts.reductions)] * ranks, case
        assert [sum(own.get("work", [])) for own in seen] == counts.work.tolist(), case
        # PETSc's own log has each message once from its sender, and once from its receiver.
        assert (sum(own["logged"] for own in seen) / 2).tolist() == [counts.messages, counts.bytes], case


def test_the_model_waits_for_the_slowest_rank_of_each_part():
    second, nothing = traffic.RATE, {"boxes": np.zeros(4)}
    phases = {"first": np.array([second, 0, 0, 0]), "next": np.array([0, 2 * second, second, 0])}
    assert traffic.sweep_seconds(Counts([], [], phases, second)) == pytest.approx(4)

    from_one = np.outer([1, 0, 0, 0], [0, 1, 1, 1]) * 1000
    for table in from_one, from_one.T:
        expected = 3 * (traffic.LATENCY + 1000 / traffic.BANDWIDTH)
        assert traffic.sweep_seconds(Counts([table], [], nothing)) == pytest.approx(expected)
    expected = 4 * traffic.LATENCY + 1500 / traffic.BANDWIDTH
    assert traffic.sweep_seconds(Counts([], [1000], nothing)) == pytest.approx(expected)


@validation
def test_the_manual_has_the_table_that_the_benchmark_prints():
    manual = (launch.ROOT / "docs/clusters.md").read_text()
    assert [row for row in traffic.traffic() if f"| {' | '.join(row)} |" not in manual] == []
