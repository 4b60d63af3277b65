from math import sqrt

import numpy as np
import pytest

from tests.support.running import molecule, moshinsky

# Published values, or those of converged Fourier grids; docs/validation.md gives each origin.
REFERENCES = {
    "H": (molecule(1, "doublet", (1, 0)), -0.6697771382, 0.75),
    "He singlet": (molecule(2, "singlet", (2, 0)), -2.2382578241, 0),
    "He triplet": (molecule(2, "triplet", (2, 0)), -1.816069492, 2),
    "H-": (molecule(2, "singlet", (1, 0)), -0.730737359, 0),
    "H2 singlet": (molecule(2, "singlet", (1, -0.8), (1, 0.8)), -1.982464765, 0),
    "H2 triplet": (molecule(2, "triplet", (1, -0.8), (1, 0.8)), -1.729004412, 2),
    "Li": (molecule(3, "doublet", (3, 0)), -4.21053165, 0.75),
    "sharp H2": (molecule(2, "singlet", (1, -1.25), (1, 1.25), softening=0.2), -5.108836658, 0),
}
# The errors of default settings, as docs/validation.md reports them. The last is not listed there.
ERRORS = dict(zip(REFERENCES, [4e-8, 7e-8, 8e-9, 5e-8, 2e-8, 5e-9, 5e-8, 1e-8], strict=True))
HELIUM = {"system": REFERENCES["He singlet"][0]}


@pytest.mark.parametrize("name", REFERENCES)
def test_default_settings_meet_the_reference_and_slepc_agrees(run, name):
    system, energy, spin_squared = REFERENCES[name]
    summary = run({"system": system}, command="validate").summary
    assert summary["energy"] == pytest.approx(energy, abs=2.5 * ERRORS[name])
    assert abs(summary["energy"] - energy) < 2 * (summary["error_estimate"] + summary["wall_energy"]) + 1e-8
    assert summary["slepc"]["energy"] == pytest.approx(summary["energy"], abs=2e-11)
    assert summary["slepc"]["overlap"] > 1 - 1e-8
    assert summary["spin_squared"] == pytest.approx([spin_squared], abs=1e-8)
    assert (summary["status"], summary["warnings"]) == ("converged", [])


@pytest.mark.parametrize("accuracy", [1e-2, 1e-4, 1e-9])
def test_accuracy_bounds_the_error(run, accuracy):
    assert run(HELIUM, f"accuracy={accuracy}").summary["energy"] == pytest.approx(-2.2382578241, abs=accuracy)


@pytest.mark.parametrize(
    ("system", "accuracy", "energy"),
    [
        (moshinsky(2, "singlet", 1.0, 2.0), 1e-6, (1 + sqrt(5)) / 2),
        (moshinsky(2, "triplet", 1.0, -0.45), 1e-6, (1 + 3 * sqrt(0.1)) / 2),
        (moshinsky(2, "none", 0.2, 5.0), 1e-6, (0.2 + sqrt(10.04)) / 2),
        (moshinsky(3, "doublet", 0.5, -0.05), 1e-6, 0.25 + 2 * sqrt(0.1)),
        (moshinsky(3, "quartet", 1.0, 1.0), 1e-6, 0.5 + 4 * 2),
        (moshinsky(4, "singlet", 1.0, 0.11), 1e-2, 0.5 + 3.5 * 1.2),
        (moshinsky(2, "triplet", 1.0, 0.22, dimension=2), 1e-2, 1 + 2 * 1.2),
        (moshinsky(1, "doublet", 30.0, 0.0, dimension=3), 1e-4, 45),
    ],
)
def test_closed_forms_in_a_trap(run, system, accuracy, energy):
    summary = run({"system": system, "accuracy": accuracy, "domain": {"cells": 2}}).summary
    assert summary["energy"] == pytest.approx(energy, abs=accuracy)


def test_harmonic_nuclei_pull_towards_their_centre_of_charge(run):
    system = molecule(1, "doublet", (1, -1.0), (3, 3.0)) | {"attraction": {"kind": "harmonic", "strength": 1.0}}
    summary = run({"system": system}).summary
    assert summary["energy"] == pytest.approx(1 + (9 + 3) / 2, abs=1e-6)
    assert summary["nuclear_repulsion"] == pytest.approx(3 * 16 / 2)


def test_a_stretched_molecule_falls_into_neutral_atoms(run):
    summary = run({"system": molecule(2, "singlet", (1, -15), (1, 15))}).summary
    assert summary["energy"] + summary["nuclear_repulsion"] == pytest.approx(2 * -0.6697771382, abs=1e-5)


@pytest.mark.parametrize("matrices", ["tensor", "assembled"])
def test_the_plain_flow_descends_to_the_same_state(run, matrices):
    fast = run(HELIUM, "domain.cells=3")
    plain = run(HELIUM, "domain.cells=3", "ground_state.flow=plain", f"schwarz.matrices={matrices}")
    assert plain.summary["energy"] == pytest.approx(fast.summary["energy"], abs=1e-10)
    assert plain.summary["schwarz"]["matrices"] == matrices
    assert plain.summary["iterations"] > fast.summary["iterations"]
    assert np.all(np.diff(plain.array("ground_state/flow_energy")) < 1e-12)


def test_the_shift_keeps_a_long_plain_step_from_an_excited_state(run):
    """Unshifted, this step would converge to the level near -1 / 0.45."""
    system, energy, _ = REFERENCES["sharp H2"]
    case = {"system": system, "accuracy": 1e-3, "ground_state": {"flow": "plain", "time_step": 0.45}}
    assert run(case).summary["energy"] == pytest.approx(energy, abs=1e-3)


def test_an_unconverged_flow_fails_validation(run):
    summary = run(HELIUM, "ground_state.max_iterations=2", command="validate", status=3).summary
    assert summary["status"] == "not-converged"
    assert summary["slepc"]["energy"] == pytest.approx(-2.2382578241, abs=1e-6)
    assert summary["slepc"]["difference"] > 1e-8
    assert "max_iterations" in summary["failures"][0]


def test_slepc_alone_catches_a_flow_that_stopped_early(run):
    (failure,) = run(HELIUM, "ground_state.tolerance=0.03", command="validate", status=3).summary["failures"]
    assert "SLEPc differ" in failure


def test_a_degenerate_level_passes_with_a_warning(run):
    case = {"system": moshinsky(2, "triplet", 1.0, 0.1, dimension=2), "accuracy": 0.1}
    (warning,) = run(case, command="validate").summary["warnings"]
    assert "degenerate" in warning


@pytest.mark.parametrize("distance", [12, 16, 20])
def test_the_check_agrees_on_a_tunnelling_doublet(run, distance):
    """The wells differ by 1e-7 of their depth, and tunnelling splits the level by 1e-5 down to 1e-9."""
    system = molecule(1, "doublet", (1, -distance / 2), (1 + 1e-7, distance / 2))
    assert run({"system": system}, "domain.cells=3", command="validate").summary["slepc"]["difference"] < 1e-8


def test_a_fixed_mesh_that_misses_the_accuracy_says_by_how_much(run):
    summary = run(HELIUM, "basis.edges=[-12,-4,0,4,12]", "basis.degree=6", status=3).summary
    assert 1 < summary["error_estimate"] / abs(summary["energy"] + 2.2382578241) < 2
    assert "accuracy" in summary["failures"][0]


def test_a_mesh_that_the_rules_made_too_coarse_is_refined(run, monkeypatch):
    from solvers.families.elements import design

    sizes = design.element_sizes
    monkeypatch.setattr(design, "element_sizes", lambda *arguments: 3 * sizes(*arguments))
    result = run(HELIUM)
    assert result.case.basis.refinement > 0
    assert result.summary["energy"] == pytest.approx(-2.2382578241, abs=1e-6)


def test_a_default_extent_that_is_too_small_grows(run, monkeypatch):
    monkeypatch.setattr("solvers.resolution.design.chosen_extent", lambda *_: 4.0)
    assert run(HELIUM).summary["energy"] == pytest.approx(-2.2382578241, abs=1e-6)


def test_a_given_extent_that_squeezes_the_state_draws_a_warning(run):
    summary = run(HELIUM, "domain.extent=5").summary
    assert summary["wall_energy"] == pytest.approx(summary["energy"] + 2.2382578241, rel=0.3)
    assert "domain.extent" in summary["warnings"][0]


def test_an_unbound_system_is_not_called_converged(run):
    summary = run({"system": molecule(2, "singlet", (0.6, 0)), "accuracy": 1e-4}, status=3).summary
    assert "unbound" in summary["failures"][0]


@pytest.mark.parametrize("setting", ["basis.refinement=10", "basis.refinement=14", "schwarz.robin_parameter=0.5"])
def test_thin_overlaps_do_not_stall_the_flow(run, setting):
    summary = run({"system": molecule(1, "doublet", (1, 0))}, "basis.refinement=10", "domain.cells=3", setting).summary
    assert summary["energy"] == pytest.approx(-0.6697771382, abs=1e-6)
    assert summary["iterations"] < 100


@pytest.mark.parametrize(
    "case",
    [
        {"system": molecule(3, "quartet", (2.5, 0.4), (1, -1)), "accuracy": 1e-3},
        {"system": molecule(4, "singlet", (4, 0.2), softening=1.2), "accuracy": 1e-3, "basis": {"storage": "tensors"}},
    ],
    ids=["elements", "orbitals"],
)
def test_the_second_level_saves_iterations_and_leaves_the_energy(run, monkeypatch, case):
    settings = "ground_state.estimate_error=false", "ground_state.tolerance=1e-7"
    with_level = run(case, *settings).summary
    monkeypatch.setattr("solvers.ground_state.mean_field_level.EXCITATION_MARGIN", np.inf)
    without = run(case, *settings).summary
    assert with_level["energy"] == pytest.approx(without["energy"], abs=1e-11)
    assert with_level["schwarz"]["sweeps"] < 0.65 * without["schwarz"]["sweeps"]
