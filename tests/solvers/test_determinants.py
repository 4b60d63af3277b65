"""Bound states in determinants of natural orbitals."""

from math import sqrt

import numpy as np
import pytest

from app.case.loading import case_of
from tests.support.marks import repeat, validation
from tests.support.running import molecule, moshinsky
from tests.support.three_in_a_dot import doublet_energy

BERYLLIUM, BORON, CARBON = -6.78507795, -9.819712, -13.33154  # published; the last two are rounded upper bounds
MOLECULE = {"accuracy": 1e-5, "system": molecule(3, "doublet", (2, -0.7), (1, 1.2)), "domain": {"extent": 12}}
DETERMINANTS = "basis.storage=determinants"
PULSE = {"propagation": {}, "pulse": [{"amplitude": 0.1, "frequency": 1.0, "cycles": 1}]}


def atom(electrons):
    return molecule(electrons, "lowest", (electrons, 0))


def chain(count, spacing):
    return molecule(count, "lowest", *[(1, spacing * (k - (count - 1) / 2)) for k in range(count)])


def assert_estimate_holds(summary, exact, accuracy, doubt=0.0):
    error, estimate = summary["energy"] - exact, summary["error_estimate"]
    print(f"{summary['energy']:.8f}: error {error:.1e}, estimate {estimate:.1e}, {summary['seconds']:.0f} s")
    assert abs(error) - doubt < estimate < accuracy


@pytest.mark.parametrize(
    ("system", "accuracy", "exact"),
    [
        (atom(4), 1e-6, BERYLLIUM),
        (atom(5), 1e-4, BORON),
        (moshinsky(4, "quintet", 1, 0.5), 1e-6, 0.5 + 7.5 * sqrt(3)),
        (moshinsky(6, "singlet", 1, 0.1), 1e-3, 0.5 + 8.5 * sqrt(1.6)),
        (moshinsky(3, "doublet", 1, 0.1, dimension=2), 1e-3, 1 + 3 * sqrt(1.3)),
        repeat(moshinsky(4, "triplet", 1, 0.1, dimension=2), 1e-4, 1 + 5 * sqrt(1.4)),
        repeat(moshinsky(3, "quartet", 0.5, -0.02, dimension=2), 1e-6, 0.5 + 4 * sqrt(0.19)),
    ],
)
def test_the_estimate_holds_for_known_energies(run, system, accuracy, exact):
    result = run({"system": system, "accuracy": accuracy})
    assert result.case.basis.storage == "determinants"
    assert result.summary["size"]["subdomains"] > 1
    assert_estimate_holds(result.summary, exact, accuracy, doubt=1e-9)


def test_excited_states_agree_with_lobatto_elements_on_any_ranks_and_with_slepc(run):
    exact = run(MOLECULE, "ground_state.states=3", "ground_state.estimate_error=false", "accuracy=1e-4").summary
    first = run(MOLECULE, "ground_state.states=3", DETERMINANTS, command="validate").summary
    assert first["energies"] == pytest.approx(exact["energies"], abs=1e-4)
    assert first["spin_squared"] == pytest.approx([0.75] * 3)
    assert first["slepc"]["difference"] < 1e-10
    spread = run(
        MOLECULE, "ground_state.states=3", DETERMINANTS, "domain.cells=3", ranks=2, petsc="-sub_ksp_type gmres"
    )
    assert spread.summary["size"]["stored_subdomains"] > first["size"]["stored_subdomains"]
    assert spread.summary["energies"] == pytest.approx(first["energies"], abs=1e-7)
    assert spread.summary["warnings"] == first["warnings"]  # none of them is of an unused option


def test_the_resolved_case_repeats_the_run(run):
    result = run("beryllium", "accuracy=1e-4")
    assert run(result.folder / "case.toml").summary["energy"] == pytest.approx(result.summary["energy"], abs=1e-5)


def test_too_few_orbitals_are_reported(run):
    summary = run("beryllium", "accuracy=1e-6", "basis.orbitals=6", status=3).summary
    assert "basis.orbitals fixes the basis" in summary["failures"][0]
    assert summary["error_estimate"] > summary["energy"] - BERYLLIUM > 1e-5


def test_the_kohn_sham_potential_gives_the_ionisation_potential(run):
    summary, ion = (
        run("beryllium", "observables.kohn_sham=true").summary,
        run("beryllium", "system.electrons=3", "system.spin=doublet", DETERMINANTS),
    )
    assert summary["kohn_sham"]["eigenvalues"][-1] == pytest.approx(BERYLLIUM - ion.summary["energy"], abs=1e-5)


@pytest.mark.parametrize(
    ("case", "kind", "storage"),
    [
        ({"system": atom(3)}, "lobatto", None),
        ({"system": atom(4)}, "orbital", "determinants"),
        ({"system": atom(4), "basis": {"storage": "tensors"}}, "orbital", "tensors"),
        ({"system": atom(4), "basis": {"count": 8}}, "lobatto", None),
        ({"system": atom(4), **PULSE}, "orbital", "determinants"),
        ({"system": atom(4), "basis": {"storage": "tensors"}, **PULSE}, "lobatto", "tensors"),
        ({"system": atom(2), "basis": {"kind": "orbital", "coupling": "galerkin"}, **PULSE}, "orbital", "determinants"),
        ({"system": atom(4) | {"statistics": "bosons", "spin": "none"}, **PULSE}, "lobatto", None),
        ({"system": {"dimension": 2, "electrons": 3, "trap": 1.0}}, "orbital", "determinants"),
        ({"system": {"dimension": 2, "electrons": 3, "nuclei": [{"charge": 3}]}}, "orbital", None),
    ],
)
def test_the_cases_that_get_determinants(case, kind, storage):
    basis = case_of(case).basis
    assert (basis.kind, basis.storage) == (kind, storage)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["basis.orbitals=1"], "basis.orbitals: should be at least 2"),
        ([DETERMINANTS, "basis.kind=lobatto"], 'basis.storage: should be "tensors"'),
        ([DETERMINANTS, "basis.count=5"], "basis.count: should give way to basis.orbitals"),
        ([DETERMINANTS, "system={dimension=3,electrons=4,trap=1}"], "system.dimension: should be 1 or 2"),
        (["system={dimension=2,electrons=9,trap=1}", "ground_state.states=9"], "system.electrons: 9 need"),
        (["system={electrons=7,nuclei=[{charge=8}]}", "basis.orbitals=60"], "hartree, would fit"),
    ],
)
def test_what_they_cannot_do_is_refused(run, settings, words):
    assert words in run.refused("beryllium", *settings)


@validation
@pytest.mark.parametrize(
    ("electrons", "accuracy", "exact", "doubt"), [(5, 1e-6, BORON, 1e-6), (6, 1e-5, CARBON, 1e-5)], ids=["B", "C"]
)
def test_published_atoms(run, electrons, accuracy, exact, doubt):
    assert_estimate_holds(run({"system": atom(electrons), "accuracy": accuracy}).summary, exact, accuracy, doubt)


@validation
@pytest.mark.parametrize(
    ("system", "accuracy"),
    [
        (atom(5), 1e-6),
        (atom(6), 1e-5),
        (atom(7), 1e-3),
        (molecule(4, "triplet", (3, -1.15), (1, 1.15)), 1e-6),
        (molecule(6, "singlet", (3, -2), (3, 2)), 1e-4),
        (molecule(5, "doublet", (1, -3), (3, 0.2), (2, 2), softening=0.7), 1e-5),
        (chain(4, 5.0), 1e-6),
        (chain(6, 2.0), 1e-4),
    ],
    ids=["B", "C", "N", "LiH triplet", "Li2", "three nuclei", "stretched H4", "H6"],
)
def test_the_estimate_holds_against_a_far_better_basis(run, system, accuracy):
    result = run({"system": system, "accuracy": accuracy})
    more = [f"basis.orbitals={result.case.basis.orbitals + 6}", "ground_state.estimate_error=false"]
    better = run({"system": system, "accuracy": accuracy / 30}, *more)
    assert_estimate_holds(result.summary, better.summary["energy"], accuracy)


@validation
def test_oxygen(run):
    """Its estimate holds if that of a rougher run, which it outdoes tenfold, does."""
    rough, fine = (
        run({"system": atom(8), "accuracy": accuracy}, ranks=2, limit=3000).summary for accuracy in (2e-3, 1e-4)
    )
    print(f"{fine['energy']:.7f}, estimate {fine['error_estimate']:.1e}, {fine['seconds']:.0f} s")
    assert_estimate_holds(rough, fine["energy"] - fine["error_estimate"] / 2, 2e-3)
    assert fine["error_estimate"] < 1e-4


@validation
@pytest.mark.parametrize(("trap", "accuracy"), [(1.0, 1e-2), (0.25, 3e-3)])
def test_three_electrons_with_coulombs_law_in_a_dot(run, trap, accuracy):
    exact, doubt = doublet_energy(trap)
    summary = run({"system": {"dimension": 2, "electrons": 3, "trap": trap}, "accuracy": accuracy}).summary
    assert doubt < 1e-4
    assert_estimate_holds(summary, exact, accuracy)
    assert np.isclose(summary["spin_squared"][0], 0.75)
