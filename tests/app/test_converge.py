import csv
import json
import shutil
from unittest import mock

import numpy as np
import pytest
import tomli_w
from PIL import Image

from app.case.loading import case_of
from app.cli import main
from app.convergence.files import read_study
from app.convergence.table import table_lines
from app.convergence.variations import variations_of
from app.figures.study import study_figure
from app.results.reading import read_result
from solvers.errors import InputError
from tests.support import launch
from tests.support.running import molecule
from tests.support.stopping import stopped_after

FROZEN = launch.ROOT / "tests/frozen"
HYDROGEN = molecule(1, "doublet", (1, 0.0))
ATOM = {
    "accuracy": 1e-2,
    "system": HYDROGEN,
    "domain": {"extent": 24.0, "cells": 2},
    "ground_state": {"tolerance": 1e-9},
    "propagation": {"samples": 4, "absorber": {"width": 8.0}},
    "pulse": [{"amplitude": 0.2, "frequency": 0.8, "cycles": 2}],
}
SQUEEZED = {"accuracy": 1e-5, "system": {"electrons": 1, "trap": 1.0}, "domain": {"extent": 3.0}}


def words(folder, case, *more):
    path = folder.with_suffix(".toml")
    path.write_text(tomli_w.dumps(case))
    return ["converge", str(path), "--output", str(folder), *more]


def rows(folder):
    return {row.name: row for row in read_study(folder).rows}


def contents(folder, pattern="*"):
    return {path: path.read_bytes() for path in folder.rglob(pattern) if path.is_file()}


def refusal(capsys, words):
    capsys.readouterr()
    assert main(list(map(str, words))) == 2
    (line,) = capsys.readouterr().err.splitlines()
    return line


def differing_keys(result, other):
    tables, others = result.case.model_dump(), other.case.model_dump()
    names = "domain", "basis", "propagation", "observables", "system", "schwarz"
    return {key for name in names for key in tables[name] if tables[name][key] != others[name][key]}


@pytest.fixture(scope="module")
def atom(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies") / "atom"
    assert main(words(folder, ATOM)) == 0
    return folder


def test_each_run_varies_one_thing(atom):
    assert list(rows(atom)) == ["base", "mesh", "step", "box", "absorber"]
    base, mesh, step, box, absorber = (read_result(atom / name) for name in rows(atom))
    edges = base.array("mesh/x/edges")
    assert not base.case.propagation.estimate_error
    assert differing_keys(base, mesh) - {"refinement"} == {"edges", "degree"}
    assert differing_keys(base, step) - {"refinement"} == {"edges", "time_step"}
    assert differing_keys(base, box) - {"refinement"} == {"edges", "extent", "radius"}
    assert differing_keys(base, absorber) - {"refinement"} == {"edges", "extent", "absorber"}
    np.testing.assert_array_equal(mesh.array("mesh/x/edges"), edges)
    assert step.summary["propagation"]["steps"] == 2 * base.summary["propagation"]["steps"]
    for larger, extent, onset in ((box, 36, 28), (absorber, 32, 16)):
        longer = larger.array("mesh/x/edges")
        np.testing.assert_array_equal(longer[abs(longer) <= 24], edges)
        assert np.diff(longer).max() <= np.diff(edges).max() + 1e-12
        assert (longer[-1], extent - larger.case.propagation.absorber.width) == (extent, onset)


def test_the_tables_hold_the_differences_of_the_results(atom):
    base, mesh = read_result(atom / "base"), read_result(atom / "mesh")
    changes = rows(atom)["mesh"].changes
    assert changes["dipole"] == pytest.approx(abs(base.observables["dipole_x"] - mesh.observables["dipole_x"]).max())
    energies, *spectra = (
        base.array("spectra/harmonics/energy"),
        *[r.array("spectra/harmonics/intensity") for r in (base, mesh)],
    )
    plateau = np.linspace(base.summary["ionisation_potential"], base.summary["pulses"][0]["cutoff"])
    coarse, fine = (np.interp(plateau, energies, spectrum) for spectrum in spectra)
    assert changes["harmonics"] == pytest.approx(abs(coarse - fine).sum() / coarse.sum(), rel=0.05)
    with (atom / "convergence.csv").open() as file:
        lines = {(line["run"], line["result"]): line for line in csv.DictReader(file)}
    assert float(lines["mesh", "dipole"]["change"]) == changes["dipole"]
    assert [lines[run, "dipole"]["beyond_aim"] for run in ("mesh", "box", "absorber")] == ["0", "", ""]


def test_a_small_box_is_blamed_for_the_true_error_of_the_energy(tmp_path, capsys):
    assert main(words(tmp_path / "study", SQUEEZED, "--quiet")) == 3
    base, mesh, box = rows(tmp_path / "study").values()
    assert box.changes == {"energy": pytest.approx(base.values["energy"] - 0.5, rel=0.03)}
    assert mesh.changes["energy"] < 1e-5
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.splitlines()[-1] == "error: box: energy changed by more than the aim; raise domain.extent"


def test_yields_are_judged_relative_to_their_size_and_resuming_repeats_no_run(atom, tmp_path, capsys):
    folder = shutil.copytree(atom, tmp_path / "atom")
    for name in rows(folder):
        summary = json.loads((path := folder / name / "summary.json").read_text())
        total, excited = {"box": (3e-6, 0.0), "step": (2.2e-6, 1e-10), "mesh": (2e-6, None)}.get(name, (2e-6, 0.0))
        summary["ionisation"] = {"total": total, "single": total, "double": 0.0, "excited": excited}
        path.write_text(json.dumps(summary))
    before = contents(folder, "summary.json")
    assert main(words(folder, ATOM, "--resume", "--set=checkpoint.interval=5")) == 3
    assert contents(folder, "summary.json") == before
    study, found = read_study(folder), rows(folder)
    assert list(study.aims) == ["energy", "dipole", "ionisation", "excited", "harmonics"]
    assert [found["step"].changes[name] for name in ("ionisation", "excited")] == pytest.approx([0.1, 0.01])
    assert "excited" not in found["mesh"].changes
    assert [study.beyond_aim(row) for row in study.rows] == [[], [], [], ["ionisation"], []]
    (line,) = [line for line in capsys.readouterr().out.splitlines() if line.startswith("  box")]
    assert "5.0e-01*" in line


@pytest.mark.validation
def test_a_stopped_study_goes_on_under_mpi_to_the_same_table(atom, tmp_path):
    folder, steps = tmp_path / "study", read_result(atom / "base").summary["propagation"]["steps"]
    assert main(words(folder, ATOM, "--set=checkpoint.wall_time=1e-3")) == 75
    assert [row.status for row in read_study(folder).rows] == ["interrupted"]
    for _ in range(10):
        if not (folder / "step").exists():
            assert stopped_after(steps, words(folder, ATOM, "--resume")) == 75
    assert [row.status for row in read_study(folder).rows] == ["converged"] * 2 + ["interrupted"] + ["waiting"] * 2
    before = contents(folder / "base") | contents(folder / "mesh")
    process = launch.python("-m", "app", *words(folder, ATOM, "--resume"), ranks=2, cwd=tmp_path, limit=90)
    assert (process.returncode, process.stderr, process.stdout.count("as given")) == (0, "", 1)
    assert contents(folder / "base") | contents(folder / "mesh") == before
    assert read_result(folder / "box").summary["ranks"] == 2
    for name, row in rows(atom).items():
        assert rows(folder)[name].changes == pytest.approx(row.changes, abs=1e-7)
    assert Image.open(folder / "convergence.png").width > 600


def test_a_refused_variation_loses_no_other_and_is_tried_again(atom, tmp_path, capsys):
    from app import driver

    folder, size_check = shutil.copytree(atom, tmp_path / "atom"), driver.size_check
    shutil.rmtree(folder / "mesh")
    shutil.rmtree(folder / "absorber")

    def small_machine(task, *others, **options):
        if task.mesh.extent == 24:
            raise InputError("accuracy", "needs more memory")
        return size_check(task, *others, **options)

    with mock.patch.object(driver, "size_check", small_machine):
        assert main(words(folder, ATOM, "--resume")) == 3
    assert "the mesh run was refused: accuracy: needs more memory" in capsys.readouterr().err
    assert [row.status for row in read_study(folder).rows] == ["converged", "refused", *["converged"] * 3]
    assert main(words(folder, ATOM, "--resume")) == 0


def test_a_base_run_that_is_cut_short_is_not_varied(tmp_path):
    failing = ATOM | {"schwarz": {"max_sweeps": 1, "tolerance": 1e-11}}
    assert main(words(tmp_path / "study", failing)) == 3
    (base,) = read_study(tmp_path / "study").rows
    assert (base.status, "dipole" in base.values) == ("not-converged", False)


def test_folders_are_neither_mixed_nor_lost(atom, tmp_path, capsys):
    folder, single = shutil.copytree(atom, tmp_path / "atom"), shutil.copytree(FROZEN / "format-1", tmp_path / "single")
    (tmp_path / "mine/mesh").mkdir(parents=True)
    before = contents(folder) | contents(single)
    assert "add --overwrite or --resume" in refusal(capsys, words(folder, ATOM))
    assert "pulse[0].cycles: is not as in" in refusal(capsys, words(folder, ATOM, "--resume", "--set=pulse.cycles=3"))
    assert "time_step" in refusal(capsys, words(folder, ATOM, "--overwrite", "--set=propagation.time_step=1e-12"))
    assert "holds a convergence study" in refusal(capsys, ["run", "h2", "--output", folder, "--resume"])
    assert "a single run" in refusal(capsys, words(single, ATOM, "--overwrite"))
    assert "mesh is in the way" in refusal(capsys, words(tmp_path / "mine", ATOM, "--overwrite"))
    assert contents(folder) | contents(single) == before

    assert main(words(folder, SQUEEZED, "--overwrite")) == 3
    assert sorted(path.name for path in folder.iterdir() if path.is_dir()) == ["base", "box", "mesh"]
    assert read_result(folder / "mesh").case.system.trap == 1


def varied_cases(result):
    return {variation.name: case_of(variation.document) for variation in variations_of(result.case, result)}


def test_two_electrons_get_more_channels_and_fewer_sleeping_boxes(run):
    assert varied_cases(read_result(FROZEN / "format-1-spectra"))["channels"].observables.channels == 2
    case = {"accuracy": 1e-2, "system": molecule(2, "singlet", (2, 0.0)), "domain": {"extent": 40.0, "cells": 5}}
    cases = varied_cases(run(case, "domain.sleep_threshold=1e-8"))
    assert list(cases) == ["mesh", "box", "sleep"]
    assert cases["sleep"].domain.sleep_threshold == pytest.approx(1e-10)


def test_local_bases_get_more_functions_and_whole_cells():
    gaussians = varied_cases(read_result(FROZEN / "format-1-gaussian"))
    assert (gaussians["mesh"].basis.count, gaussians["mesh"].domain.extent) == ([6, 6], 3)
    assert (gaussians["box"].basis.count, gaussians["box"].domain.extent) == ([3] * 4, 6)
    orbitals = varied_cases(read_result(FROZEN / "format-1-galerkin"))
    assert (orbitals["mesh"].basis.count, orbitals["box"].basis.count) == ([5, 5], [3, 3])


def test_unlike_axes_are_refined(run):
    result = run({"accuracy": 1e-2, "system": molecule(1, "doublet", (1, -2.0, 0.0), (1, 2.0, 0.0), dimension=2)})
    basis = varied_cases(result)["mesh"].basis
    assert (basis.edges, basis.degree, basis.refinement) == (
        None,
        result.case.basis.degree,
        result.case.basis.refinement + 2,
    )


def test_an_absorber_is_added_beyond_the_walls_only_if_electrons_can_leave(run):
    walled = ATOM | {"propagation": {"samples": 2}, "domain": {"extent": 12.0}}
    case = varied_cases(run(walled, "pulse.amplitude=1e-3"))["absorber"]
    assert case.domain.extent - case.propagation.absorber.width == 12
    assert "absorber" not in varied_cases(run(walled, "pulse.amplitude=1e-3", "system.trap=0.3"))


def test_the_figure_shows_changes_over_aims_and_the_differences_of_spectra(atom):
    study = read_study(atom)
    bars, dipoles, harmonics = (axes for axes in study_figure(study, atom).axes if axes.get_title())
    found = {bar.get_gid(): bar for bar in bars.patches}
    assert found["mesh energy"].get_height() == pytest.approx(rows(atom)["mesh"].changes["energy"] / 1e-2)
    assert {name for name, bar in found.items() if bar.get_hatch()} == {"box dipole", "absorber dipole"}
    base, mesh = read_result(atom / "base"), read_result(atom / "mesh")
    np.testing.assert_array_equal(dipoles.lines[1].get_ydata(), mesh.observables["dipole_x"])
    gap, drawn = (mesh.array(path := "spectra/harmonics/intensity") - base.array(path)), harmonics.lines[1].get_ydata()
    np.testing.assert_allclose(drawn, abs(gap[: len(drawn)]), rtol=1e-6)


def test_a_study_of_format_1_opens_and_is_drawn_without_mpi(tmp_path, capsys):
    folder = shutil.copytree(FROZEN / "study-1", tmp_path / "old")
    study = read_study(folder)
    assert (study.status, study.beyond_aim(study.rows[2])) == ("not-converged", ["energy"])
    assert table_lines(study)[5].split() == ["box", "extent", "3", "to", "4.5", "bohr", "3.9e-04*"]
    process = launch.python("-X", "importtime", "-m", "app", "plot", "old", "--format", "svg", cwd=tmp_path)
    assert (process.returncode, process.stdout, "mpi4py" in process.stderr) == (0, "old/convergence.svg\n", False)
    assert "raise domain.extent" in (folder / "convergence.svg").read_text()

    assert "--animate: a study has only" in refusal(capsys, ["plot", folder, "--animate"])
    for text, message in (('{"format": 2}', "needs a newer release"), ('{"format": 1', "damaged convergence.json")):
        (folder / "convergence.json").write_text(text)
        assert message in refusal(capsys, ["plot", folder])
