"""Spherical cases as a user runs them: their keys, several ranks, checkpoints, `plan`, `job` and `converge`."""

import json
import re

import numpy as np
import pytest
import tomli_w

import schwarzwave
from app.case.loading import case_of
from app.cli import main
from solvers.errors import InputError
from tests.support.atoms import HYDROGEN, central, driven, pulse
from tests.support.checkpoints import assert_same_findings, assert_same_rows, offers_before, stop
from tests.support.launch import ROOT
from tests.support.marks import repeat

TIGHT = {"schwarz": {"tolerance": 1e-11}, "domain": {"extent": 24}}
P_STATE = HYDROGEN | TIGHT | {"ground_state": {"angular_momentum": 1, "magnetic": 1}, "basis": {"highest_l": 4}}
TURNING = pulse(0.05, 0.5, 1, [1, 0, 1], ellipticity=0.5, minor_axis=[0, 1, 0])
CASES = {
    "alternating": driven(P_STATE, TURNING, accuracy=1e-3, absorber={"width": 6}),
    "scaling": driven(HYDROGEN | TIGHT, pulse(0.1, 0.6, 2), accuracy=1e-3, absorber="scaling")
    | {"observables": {"photoelectrons": True, "points": 30}, "basis": {"highest_l": 5}},
    "length": driven(P_STATE, pulse(0.1, 0.5, 1), accuracy=1e-3, absorber={"width": 6}, gauge="length", scheme="pade"),
}
POINTS = np.random.default_rng(0).normal(0, 3, (20, 3))
ESTIMATE = "propagation.estimate_error=true"


def assert_alike(result, reference):
    assert_same_rows(result, reference, 1e-8)
    assert result.summary["ionisation"] == pytest.approx(reference.summary["ionisation"], abs=1e-8)
    first, second = (schwarzwave.load(x.folder) for x in (result, reference))
    np.testing.assert_allclose(*[x.wavefunction(POINTS, "final") for x in (first, second)], atol=1e-8)
    np.testing.assert_allclose(*[x.spectrum("populations")["probability"] for x in (first, second)], atol=1e-8)
    if reference.case.observables.photoelectrons:
        np.testing.assert_allclose(*[x.spectrum("photoelectrons")["amplitudes"] for x in (first, second)], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "cells", "ranks", "boxes"),
    [
        repeat("alternating", 3, 1, 3),
        ("alternating", 1, 3, 3),
        ("scaling", 3, 2, 6),
        repeat("scaling", 1, 3, 3),
        repeat("alternating", 2, 4, 4),
        repeat("length", 2, 4, 4),
    ],
)
def test_results_depend_on_neither_the_cells_nor_the_ranks(run, shared, name, cells, ranks, boxes):
    process = {"ranks": ranks, "petsc": "-log_view"}
    result = run(CASES[name], f"domain.cells={cells}", **process)
    assert_alike(result, shared(CASES[name]))
    assert result.summary["size"]["subdomains"] == boxes
    assert result.summary["size"]["imbalance"] < 1.6
    assert re.search(r"^KSPSolve .*", run.process.stdout, re.MULTILINE)
    assert re.search(r"^VecScatterBegin .*", run.process.stdout, re.MULTILINE)


@pytest.mark.parametrize("name", ["scaling", repeat("alternating"), repeat("length")])
def test_real_and_complex_petsc_agree(run, shared, name):
    assert_alike(run.with_other_scalars(shared(CASES[name]), CASES[name], "domain.cells=2"), shared(CASES[name]))


@pytest.mark.parametrize(
    "settings",
    [
        ["schwarz.window=all", "domain.cells=2", "schwarz.multilevel=true"],
        ["schwarz.window=3", "domain.cells=3", "schwarz.acceleration=anderson", "schwarz.overlap=2"],
    ],
)
def test_windows_of_several_steps_give_the_same(run, shared, settings):
    assert_alike(run(CASES["scaling"], *settings), shared(CASES["scaling"]))


def test_a_bound_state_runs_on_more_ranks_than_it_has_boxes(run):
    assert run(HYDROGEN, command="validate", ranks=2).summary["slepc"]["energy"] == pytest.approx(-0.5, abs=1e-9)


@pytest.mark.parametrize(("name", "before", "after"), [("scaling", 2, 1), repeat("alternating", 1, 3)])
def test_a_run_resumes_on_other_ranks(run, shared, name, before, after):
    whole = shared(CASES[name], ESTIMATE)
    folder = stop(run, offers_before(0.6, whole), CASES[name], ESTIMATE, ranks=before)
    result = run(CASES[name], ESTIMATE, resume=folder, **({"ranks": after} if after > 1 else {}))
    assert_alike(result, whole)
    assert_same_findings(result, whole)


@pytest.mark.parametrize("case", [CASES["scaling"], {"system": {"atom": "Ne"}}, {"system": {"atom": "He+"}}])
def test_the_stored_case_repeats_the_run(run, shared, case):
    first = shared(case)
    again = run(first.folder / "case.toml")
    assert again.summary["energy"] == pytest.approx(first.summary["energy"], abs=1e-12)
    assert_same_rows(again, first)
    assert again.summary["warnings"] == first.summary["warnings"]


def test_without_the_dipoles_spectra_the_samples_are_the_same(run, shared):
    result = run(CASES["alternating"], "observables.dipole_spectra=false", "observables.ionisation=false")
    whole = shared(CASES["alternating"])
    assert not (result.folder / "harmonics.csv").exists()
    for name in ("norm", "dipole_x", "population_0"):
        np.testing.assert_allclose(result.observables[name], whole.observables[name], atol=1e-6)
    assert sum(result.summary["yields"].values()) == pytest.approx(1, abs=1e-5)


def test_a_chosen_box_holds_a_given_surface(run):
    result = run(driven(HYDROGEN, pulse(0.05, 0.9, 2)), "observables={photoelectrons=true, surface=70, points=30}")
    assert result.case.domain.extent - result.case.propagation.absorber.width == pytest.approx(70)


def test_a_cartesian_run_can_start_from_a_spherical_state(run, shared):
    stored = shared(central(trap=1.0), "ground_state.angular_momentum=1").folder
    case = {
        "accuracy": 1e-3,
        "system": {"dimension": 3, "electrons": 1, "trap": 1.0},
        "initial": {"result": str(stored)},
    }
    assert run(case).summary["energy"] == pytest.approx(2.5, abs=1e-3)


def test_plan_and_job_share_the_channels_of_one_cell(capsys, tmp_path):
    assert main(["plan", "hydrogen-circular", "--ranks", "8"]) == 0
    text = capsys.readouterr().out
    assert "idle" not in text
    assert float(re.search(r"busiest rank has (\S+) times", text)[1]) < 1.1
    assert main(["job", "hydrogen-circular", "--ranks", "8", "--script", str(tmp_path / "job")]) == 0
    assert "--ntasks=8" in (tmp_path / "job").read_text()


@pytest.mark.validation
def test_converge_varies_the_channels_too(tmp_path):
    (tmp_path / "case.toml").write_text(tomli_w.dumps(driven(HYDROGEN, pulse(0.08, 0.25, 2), accuracy=1e-3)))
    words = ["converge", str(tmp_path / "case.toml"), "--output", str(tmp_path / "study")]
    assert main(words) == 0
    assert main([*words, "--overwrite", "--set", "basis.highest_l=1"]) == 3
    rows = json.loads((tmp_path / "study/convergence.json").read_text())["runs"]
    changes = {row["name"]: row["changes"]["ionisation"] for row in rows[1:]}
    assert list(changes) == ["mesh", "step", "box", "absorber", "channels"]
    assert max(changes, key=changes.get) == "channels"


def test_a_released_spherical_result_opens():
    result = schwarzwave.load(ROOT / "tests/frozen/format-1-spherical")
    assert result.wavefunction([0.6, 0, 0.8]) == pytest.approx(np.exp(-1) / np.sqrt(np.pi), rel=1e-2)
    assert result.spectrum("populations")["probability"][0] == pytest.approx(
        result.observables["population_0"][-1], 1e-3
    )
    assert len(result.figure("photoelectrons").axes) > 1


@pytest.mark.parametrize(
    ("name", "spelt", "charge", "electrons"),
    [("h", "H", 1, 1), ("He +", "He+", 2, 1), ("Li++", "Li2+", 3, 1), ("Be^3+", "Be3+", 4, 1), ("H-", "H-", 1, 2)],
)
def test_atoms_by_name(name, spelt, charge, electrons):
    system = case_of({"system": {"atom": name}, "domain": {"coordinates": "cartesian"}}).system
    assert (system.atom, system.nuclei[0].charge, system.electrons, system.dimension) == (spelt, charge, electrons, 3)


PULSED = {"pulse": [pulse(0.05, 0.5, 1)], "propagation": {}}


@pytest.mark.parametrize(
    ("key", "case"),
    [
        ("system.atom", {"system": {"atom": "Xx"}}),
        ("system.atom", {"system": {"atom": "H+"}}),
        ("system.atom", {"system": {"atom": "Li"}}),
        ("system.model", {"system": {"atom": "Ne", "model": "muller"}}),
        ("system.model", {"system": {"atom": "H", "model": "tong-lin"}}),
        ("system.electrons", {"system": {"atom": "Ar", "electrons": 2}}),
        ("system.dimension", {"system": {"atom": "H", "dimension": 1}}),
        ("system.dimension", central(trap=1, dimension=2)),
        ("system.nuclei", {"system": {"atom": "H", "nuclei": [{"charge": 2}]}}),
        ("system.nuclei[0].position", central(nuclei=[{"charge": 1, "position": [0, 0, 0.5]}])),
        ("system.potential", central("-1/r + 0.01*z")),
        ("system.potential", central("-1/r + t")),
        ("system.potential", central("-r")),
        ("system.potential", central("sin(r)^2")),
        ("system.potential", central("-1/r^2")),
        ("system.potential", central("sqrt(5 - r)")),
        ("system.magnetic_field", central(trap=1, magnetic_field=1)),
        ("system.mass", central(trap=1, mass=[1, 1, 2])),
        ("domain.extent", central()),
        ("domain.coordinates", {"system": {"atom": "Ar"}, "domain": {"coordinates": "cartesian"}}),
        ("domain.bounds", HYDROGEN | {"domain": {"bounds": [0, 20]}}),
        ("basis.kind", HYDROGEN | {"basis": {"kind": "gaussian"}}),
        ("basis.edges", HYDROGEN | {"basis": {"edges": [-5, 0, 2, 5]}}),
        ("basis.highest_l", HYDROGEN | PULSED | {"basis": {"highest_l": 0}}),
        ("basis.highest_l", {"system": {"electrons": 1, "trap": 1}, "basis": {"highest_l": 3}}),
        (
            "ground_state.angular_momentum",
            HYDROGEN | {"ground_state": {"angular_momentum": 3}, "basis": {"highest_l": 2}},
        ),
        ("ground_state.magnetic", HYDROGEN | {"ground_state": {"angular_momentum": 1, "magnetic": 2}}),
        ("ground_state.flow", {"system": {"atom": "Ar"}, "ground_state": {"flow": "plain"}}),
        ("ground_state.parity", HYDROGEN | {"ground_state": {"parity": "odd"}}),
        ("ground_state.guess", HYDROGEN | {"ground_state": {"guess": "exp(-r)"}}),
        ("[initial]", HYDROGEN | {"initial": {"state": "exp(-r)"}, "domain": {"extent": 9}}),
        ("schwarz.transmission", HYDROGEN | {"schwarz": {"transmission": "dirichlet"}}),
        ("observables.density_matrix", HYDROGEN | {"observables": {"density_matrix": True}}),
        ("propagation.gauge", HYDROGEN | PULSED | {"propagation": {"gauge": "length", "absorber": "scaling"}}),
        ("propagation.scheme", HYDROGEN | PULSED | {"propagation": {"scheme": "split"}}),
        ("propagation.scheme", HYDROGEN | PULSED | {"propagation": {"scheme": "alternating", "gauge": "velocity"}}),
    ],
)
def test_what_does_not_fit_is_refused_by_its_key(case, key):
    with pytest.raises(InputError) as refusal:
        schwarzwave.run(case)
    assert refusal.value.key == key
