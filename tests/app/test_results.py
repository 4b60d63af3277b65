import fcntl
import json
import shutil
import sys

import h5py
import numpy as np
import pytest

from app import api
from app.cli import main
from app.results import layout
from app.results.reading import read_result
from solvers.errors import InputError
from tests.support.launch import ROOT
from tests.support.running import SMALL_PULSE, molecule

FROZEN = ROOT / "tests/frozen"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def assert_states_match_observables(result):
    nodes, weights = result.array("mesh/x/nodes"), result.array("mesh/x/weights")
    for state, row in (("0", 0), ("final", -1)):
        values = result.wavefunction(state)
        np.testing.assert_allclose(values, -values.T, atol=1e-14)
        density = 2 * np.abs(values) ** 2 @ weights
        np.testing.assert_allclose(result.array("propagation/density_x")[row], density, atol=1e-13)
        assert density @ weights / 2 == pytest.approx(result.observables["norm"][row], abs=1e-13)
        assert density @ (weights * nodes) == pytest.approx(result.observables["dipole_x"][row], abs=1e-13)


def test_the_files_hold_what_the_interface_promises(run):
    result = run(SMALL_PULSE, "ground_state.check=true")
    summary = result.summary
    assert set(summary) >= {"format", "status", "energy", "energies", "nuclear_repulsion", "spin_squared", "residual"}
    assert set(summary) >= {"error_estimate", "ranks", "seconds", "peak_memory", "warnings"}
    assert set(summary["slepc"]) >= {"energy", "difference", "overlap"}
    assert summary["nuclear_repulsion"] == pytest.approx(2 / np.hypot(1.5, 1))
    assert summary["schwarz"]["sweeps"] > 0
    assert summary["schwarz"]["residuals"][-1] <= 1e-11 < summary["schwarz"]["residuals"][0]
    assert result.observables["time"] == pytest.approx(np.linspace(0, 2 * np.pi, 5))
    assert result.observables["energy"][0] == pytest.approx(summary["energy"])
    assert_states_match_observables(result)

    with h5py.File(result.folder / "result.h5") as file:
        assert file.attrs["format"] == summary["format"] == result.observables["format"][0] == result.case.format
        assert file["case"].asstr()[()] == (result.folder / "case.toml").read_text()
        names = []
        file.visit(names.append)
        assert [name for name in names if isinstance(file[name], h5py.Dataset) and "units" not in file[name].attrs] == [
            "case"
        ]
        assert sum(box.size for box in file["states/0"].values()) == summary["size"]["unknowns"]


def test_the_resolved_case_repeats_the_run(run):
    first = run(
        {"system": molecule(1, "doublet", (1, 0.3)), "propagation": {"samples": 7}, "pulse": SMALL_PULSE["pulse"]}
    )
    assert None not in (first.case.domain.extent, first.case.domain.cells, first.case.propagation.time_step)
    second = run(first.folder / "case.toml")
    for name in ("case.toml", "observables.csv"):
        assert contents(second.folder)[name] == contents(first.folder)[name]


def test_a_result_is_replaced_only_when_asked_and_then_wholly(run, shared, capsys):
    folder = run.copy(shared(SMALL_PULSE).folder)
    before = contents(folder)
    assert main(["run", "h2", "--output", str(folder)]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert contents(folder) == before

    (folder / "notes.txt").write_text("mine")
    assert main(["run", "h2", "--output", str(folder), "--overwrite"]) == 0
    assert sorted(contents(folder)) == ["case.toml", "notes.txt", "result.h5", "summary.json"]


def test_a_failed_write_leaves_the_old_result(run, monkeypatch, capsys):
    def disk_full(*_):
        raise OSError(28, "No space left on device")

    folder = run("h2").folder
    before = contents(folder)
    monkeypatch.setattr("app.results.writing.summary_of", disk_full)
    assert main(["run", "h2", "--output", str(folder), "--overwrite", "--set", "system.spin=triplet"]) == 1
    assert "No space left" in capsys.readouterr().err
    assert contents(folder) == before


def test_default_folders_count_up(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [main(["run", "h2"]) for _ in range(3)] == [0, 0, 0]
    assert sorted(path.name for path in (tmp_path / "results").iterdir()) == ["h2", "h2-2", "h2-3"]


def test_a_file_in_place_of_the_folder_is_bad_input(tmp_path, capsys):
    (tmp_path / "taken").write_text("mine")
    assert main(["run", "h2", "--output", str(tmp_path / "taken"), "--overwrite"]) == 2
    assert "--output" in capsys.readouterr().err
    assert (tmp_path / "taken").read_text() == "mine"


@pytest.mark.parametrize("version", range(1, layout.RESULT_FORMAT + 1))
def test_every_released_format_opens_whole_and_its_case_still_runs(run, version):
    frozen = read_result(FROZEN / f"format-{version}")
    assert frozen.summary["format"] == version
    assert_states_match_observables(frozen)

    again = run(frozen.folder / "case.toml")
    assert set(again.summary) >= set(frozen.summary)
    assert again.summary["energy"] == pytest.approx(frozen.summary["energy"], abs=1e-9)
    np.testing.assert_allclose(again.wavefunction("final"), frozen.wavefunction("final"), atol=1e-8)


def test_a_released_result_with_gaussians_and_a_given_state_opens_and_still_runs(run):
    frozen = read_result(FROZEN / "format-1-gaussian")
    assert frozen.array("basis/x/1").shape == (3, len(frozen.array("basis/x/nodes")))
    again = run(frozen.folder / "case.toml")
    assert again.summary["energy"] == pytest.approx(frozen.summary["energy"], abs=1e-9)
    np.testing.assert_allclose(again.wavefunction("initial"), frozen.wavefunction("initial"), atol=1e-8)


@pytest.mark.parametrize("name", ["spectra", "galerkin"])
def test_released_spectra_and_orbitals_open_and_their_cases_still_run(name):
    frozen = api.load(FROZEN / f"format-1-{name}")
    again, points = api.run(frozen.case.set({"observables.ionisation": False})), [[0.3, -1.0], [2.0, 0.1]]
    np.testing.assert_allclose(again.wavefunction(points), frozen.wavefunction(points), atol=1e-5)
    for kind in ("harmonics", "photoelectrons") if name == "spectra" else ():
        for column, values in frozen.spectrum(kind).items():
            np.testing.assert_allclose(again.spectrum(kind)[column], values, rtol=1e-4, atol=1e-9)


def test_a_released_result_in_determinants_opens_and_its_case_still_runs():
    frozen = api.load(FROZEN / "format-1-determinants")
    cheaper = {"observables.ionisation": False, "propagation.estimate_error": False}
    again, points = api.run(frozen.case.set(cheaper)), [[0.3, -1.0], [3.0, 0.1], [-3.0, 2.6]]
    for state in (0, "final"):
        np.testing.assert_allclose(again.wavefunction(points, state), frozen.wavefunction(points, state), atol=1e-3)
    assert abs(frozen.wavefunction(points)[0]) > 0.1


def test_a_released_result_with_ionisation_and_errors_opens_and_still_runs():
    frozen = api.load(FROZEN / "format-1-errors")
    assert frozen.spectrum("harmonics")["error"].shape == frozen.spectrum("harmonics")["intensity"].shape
    assert list(frozen.summary["propagation"]["errors"]) == ["dipole", "ionisation", "harmonics", "photoelectrons"]
    assert api.run(frozen.case).summary["ionisation"]["total"] == pytest.approx(
        frozen.summary["ionisation"]["total"], rel=1e-3
    )


@pytest.mark.parametrize(("mode", "locking"), [("r", None), ("r", False), ("r", True), ("r+", None), ("r+", False)])
def test_a_result_loads_while_it_is_open_in_h5py(tmp_path, mode, locking):
    folder = shutil.copytree(FROZEN / "format-1", tmp_path / "open")
    with h5py.File(folder / "result.h5", mode, locking=locking) as file:
        np.testing.assert_array_equal(api.load(folder).array("mesh/x/nodes"), file["mesh/x/nodes"])


def test_a_result_loads_while_another_process_has_locked_it(tmp_path):
    folder = shutil.copytree(FROZEN / "format-1", tmp_path / "locked")
    with (folder / "result.h5").open() as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # as HDF5 does for a writer
        assert api.load(folder).array("mesh/x/nodes").size


def test_a_newer_format_is_refused(tmp_path):
    folder = shutil.copytree(FROZEN / "format-1", tmp_path / "future")
    (folder / "summary.json").write_text(json.dumps({"format": layout.RESULT_FORMAT + 1}))
    with pytest.raises(InputError, match="newer release"):
        read_result(folder)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells the two apart")
def test_peak_memory_is_not_that_of_the_parent_process(run):
    ballast = np.ones(2**26)
    assert run("h2", ranks=1).summary["peak_memory"] < ballast.nbytes
