"""Samples go to the disk as they come, so that neither memory nor checkpoints grow with a run."""

import tracemalloc

import numpy as np
import pytest

from app.checkpoints.files import numbered
from app.cli import main
from tests.support.checkpoints import assert_same_rows, offers_before, stop
from tests.support.marks import repeat

FRAMED = {
    "accuracy": 1e-2,
    "system": {"electrons": 1, "dimension": 2, "trap": 1.0},
    "domain": {"cells": 1},
    "basis": {"degree": 5, "edges": np.linspace(-5, 5, 11).tolist()},
    "ground_state": {"estimate_error": False},
    "propagation": {"samples": 12, "duration": 1.2, "time_step": 0.1},
    "observables": {"frames": 1000},
    "pulse": [{"amplitude": 0.1, "frequency": 2.0, "cycles": 1}],
}


def journals(folder):
    return sorted((folder / "checkpoints").glob("journal-*"))


def test_memory_and_checkpoints_do_not_grow_with_the_samples(run, shared, monkeypatch):
    shared(FRAMED)  # it loads the libraries
    monkeypatch.setattr("app.results.series.BUFFER", 2**17)
    peaks, checkpoints, results = [], [], []
    for count in (20, 80):
        tracemalloc.start()
        try:
            folder = run(FRAMED, f"propagation.samples={count}", f"propagation.duration={count / 10}").folder
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
        checkpoints.append(sum(path.stat().st_size for path in numbered(folder / "checkpoints")[0].iterdir()))
        results.append((folder / "result.h5").stat().st_size)
    assert peaks[1] - peaks[0] < 0.05 * (results[1] - results[0])
    assert checkpoints[1] - checkpoints[0] < 500  # one digit for the sweeps of each step


@pytest.mark.parametrize("ranks", [1, repeat(2)])
def test_frames_are_the_same_after_a_stop_on_any_ranks(run, shared, ranks):
    whole = shared(FRAMED, "domain.cells=2")
    folder = stop(run, offers_before(0.5, whole), FRAMED, "domain.cells=2", ranks=ranks)
    for path in journals(folder):  # as a run leaves them that is killed long after its checkpoint
        path.write_bytes(path.read_bytes() + b"half an entry")
    (folder / "checkpoints/journal-9.bin").write_text("of a companion that no checkpoint knows")
    result = run(FRAMED, "domain.cells=2", resume=folder)
    assert_same_rows(result, whole, 1e-7)
    for name in ("time", "density", "current_x", "current_y"):
        np.testing.assert_allclose(*[one.array(f"propagation/frames/{name}") for one in (result, whole)], atol=1e-7)
    assert len(journals(folder)) == 2  # the samples, and the means of every step


@pytest.mark.parametrize("harm", ["truncated", "altered"])
def test_a_journal_with_a_damaged_end_gives_way_to_the_checkpoint_before(run, shared, capsys, harm):
    whole = shared(FRAMED)
    folder = stop(run, offers_before(0.5, whole), FRAMED, "checkpoint.interval=0")
    path, (newest, before) = journals(folder)[0], numbered(folder / "checkpoints")
    data = path.read_bytes()
    path.write_bytes(data[:-1] + bytes([data[-1] ^ 1]) * (harm == "altered"))
    result = run(FRAMED, resume=folder)
    assert f"resuming from {before}" in capsys.readouterr().out
    assert f"{newest} is damaged and is passed over: {path.name}" in " ".join(result.summary["warnings"])
    assert_same_rows(result, whole)


def test_a_run_that_overwrites_spares_the_journals_of_the_last_checkpoint_until_it_has_its_own(
    run, shared, monkeypatch
):
    whole = shared(FRAMED)
    folder = stop(run, offers_before(0.5, whole), FRAMED)
    words = [*run.words("run", FRAMED, ["pulse.amplitude=0.2"], folder)[0][:-1], "--overwrite"]
    with monkeypatch.context() as patch:
        patch.delattr("solvers.runs.propagation.diagnose")  # so it fails after its last sample
        assert main(words) == 1
    assert_same_rows(result := run(FRAMED, resume=folder), whole)
    assert result.summary["warnings"] == whole.summary["warnings"]
    assert main(words) == 0
    assert len(journals(folder)) == 2
