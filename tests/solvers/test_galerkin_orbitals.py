"""Local orbitals as one continuous Galerkin basis."""

from math import sqrt

import h5py
import numpy as np
import pytest

from app.case.loading import load_case
from app.case.translation import task_of
from meshes.tensors import apply_kronecker
from solvers.families.registry import design_mesh
from solvers.resolution import covariance
from tests.support.marks import repeat, validation
from tests.support.running import bare, molecule, moshinsky

GALERKIN = {"kind": "orbital", "coupling": "galerkin", "storage": "tensors"}
MOLECULE = {"system": molecule(2, "singlet", (2, -0.7), (1, 1.2)), "domain": {"extent": 10}}
HELIUM_3D, H2_3D = bare(2, (2, 0, 0, 0)), bare(2, (1, 0, 0, -0.7), (1, 0, 0, 0.7))
BORON_BY_COUNT = [
    "accuracy=1e-6",
    "basis={kind='orbital', count=17}",
    "domain.cells=2",
    "ground_state.estimate_error=false",
]


@pytest.mark.parametrize("cells", [1, 2, 3, repeat(4)])
def test_energies_fall_towards_the_lobatto_one_from_above(run, shared, cells):
    exact = shared(MOLECULE, "accuracy=1e-9").summary["energy"]
    case = MOLECULE | {"basis": GALERKIN}
    counts = [2 + step // cells for step in (4, 8, 16)]
    errors = [run(case, f"domain.cells={cells}", f"basis.count={n}").summary["energy"] - exact for n in counts]
    assert errors[0] > errors[1] > errors[2] > 0
    assert run(case, f"domain.cells={cells}", "accuracy=1e-7").summary["energy"] - exact == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(
    ("system", "accuracy", "exact"),
    [
        (moshinsky(3, "doublet", 1, 0.5), 1e-6, 0.5 + 2 * sqrt(2.5)),
        (moshinsky(4, "quintet", 1, 0.5), 1e-6, 0.5 + 7.5 * sqrt(3)),
        (moshinsky(4, "triplet", 0.7, -0.05), 1e-6, 0.35 + 4.5 * sqrt(0.29)),
        (moshinsky(2, "triplet", 1, 1.0, dimension=2), 1e-5, 1 + 2 * sqrt(3)),
        (moshinsky(2, "singlet", 1, 0.5, dimension=3), 1e-3, 1.5 * (1 + sqrt(2))),
        repeat(moshinsky(2, "triplet", 1, -0.2, dimension=3), 1e-3, 1.5 + 2.5 * sqrt(0.6)),
        repeat(moshinsky(3, "doublet", 1, 0.3, dimension=2), 1e-3, 1 + 3 * sqrt(1.9)),
        repeat({"dimension": 3, "electrons": 2, "trap": 0.5}, 1e-3, 2),
    ],
)
def test_closed_forms_on_several_boxes(run, system, accuracy, exact):
    summary = run({"system": system, "accuracy": accuracy}, "basis.storage=tensors").summary
    print(f"error {summary['energy'] - exact:.1e}")
    assert summary["size"]["subdomains"] > 1
    assert summary["energy"] == pytest.approx(exact, abs=accuracy)
    if system["dimension"] == 3 and "repulsion" in system:  # springs leave no cusp
        assert summary["energy"] == pytest.approx(exact, abs=2e-4)


def test_ranks_storage_and_slepc_agree(run):
    case = {"system": molecule(3, "doublet", (2, -0.7), (1, 1.2)), "basis": GALERKIN | {"count": [4, 3]}}
    case |= {"ground_state": {"estimate_error": False}, "domain": {"extent": 12}}
    first = run(case, "ground_state.states=2", command="validate").summary
    assert first["slepc"]["difference"] < 1e-10
    assert first["spin_squared"] == pytest.approx([0.75, 0.75])
    projected = run(case, "ground_state.states=2", "schwarz.symmetry=projected")
    assert projected.summary["size"]["stored_subdomains"] == 8 > first["size"]["stored_subdomains"]
    spread = run(case, "ground_state.states=2", ranks=3, petsc="-sub_ksp_type gmres")
    assert spread.summary["warnings"] == first["warnings"]  # none of them is of an unused option
    for other in (projected, spread):
        assert other.summary["energies"] == pytest.approx(first["energies"], abs=1e-8)


def test_the_levels_of_a_dot_come_out_whole(run):
    summary = run({"system": moshinsky(2, "singlet", 1, 0.5, 2), "accuracy": 1e-3}, "ground_state.states=3").summary
    assert summary["energies"] == pytest.approx(1 + sqrt(2) + np.array([0, 1, 1]), abs=1e-3)


def test_helium_in_six_dimensions_lies_between_hartree_fock_and_the_exact_energy(run):
    result = run({"system": HELIUM_3D, "basis": {"kind": "orbital", "count": 3}}, ranks=2)
    assert -2.9037244 < result.summary["energy"] < -2.865
    assert result.summary["size"]["stored_subdomains"] == 36
    assert "exceeds accuracy" in result.summary["warnings"][0]
    assert result.array("basis/z/density") @ result.array("basis/z/weights") == pytest.approx(2)


def test_the_stored_coefficients_give_the_stored_values(run):
    result = run(MOLECULE | {"basis": GALERKIN | {"count": 5}})
    with h5py.File(result.folder / "result.h5") as file:
        functions = [file[f"basis/x/{cell}"][()].T for cell in file["mesh/boxes"][1]]
        values = apply_kronecker(functions, file["coefficients/0/1"][()])
    middle = result.array("mesh/x/cell_starts")[1]
    np.testing.assert_allclose(values[:middle, middle:], result.wavefunction()[:middle, middle:], atol=1e-12)
    assert np.abs(values).max() > 0.1


def test_beryllium(run):
    result = run("beryllium", "accuracy=1e-5", "basis.storage=tensors")
    assert result.summary["energy"] == pytest.approx(-6.78507795, abs=1e-5)
    assert result.array("ground_state/density_x") @ result.array("mesh/x/weights") == pytest.approx(4, abs=1e-5)
    assert run(result.folder / "case.toml").summary["energy"] == result.summary["energy"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["propagation.duration=1"], "basis.coupling"),
        (["basis.kind=gaussian"], "basis.coupling"),
        (["basis.count=1"], "basis.count: should be at least 2"),
        (["system={dimension=2,electrons=2,trap=1,repulsion='cos(9*r)'}"], "system.repulsion: is no sum of Gaussians"),
        (["system={dimension=2,electrons=2,trap=1}", "basis.coupling=traces"], "basis.kind: a bare Coulomb law"),
    ],
)
def test_what_they_cannot_do_is_refused(run, settings, words):
    assert words in run.refused(MOLECULE | {"basis": GALERKIN}, *settings)


@validation
@pytest.mark.parametrize(
    ("case", "exact", "error"),
    [
        ("helium-3d", -2.903724377, 7e-3),
        ({"system": H2_3D}, -1.1744757142, 6e-3),
        ({"system": bare(2, (1, -0.2, 0.3, 0.1), (1, 0.6, 1.1, 0.1 + sqrt(0.68)))}, -1.1744757142, 6e-3),
    ],
)
def test_two_electrons_in_three_dimensions(run, case, exact, error):
    summary = run(case, ranks=2, limit=1200).summary
    total = summary["energy"] + summary["nuclear_repulsion"]
    print(
        f"{total:.5f}, error {total - exact:.1e}, estimate {summary['error_estimate']:.1e}, {summary['seconds']:.0f} s"
    )
    assert 0 < total - exact < min(error, 3 * summary["error_estimate"])


@validation
@pytest.mark.parametrize(
    ("system", "count", "energy"),
    [
        *[(HELIUM_3D, *row) for row in ((3, -2.872), (4, -2.893), (5, -2.900), (6, -2.901))],
        *[(H2_3D, *row) for row in ((3, -1.159), (4, -1.169), (5, -1.171))],
    ],
    ids=["He 3", "He 4", "He 5", "He 6", "H2 3", "H2 4", "H2 5"],
)
def test_energies_in_three_dimensions_by_the_count_of_orbitals(run, system, count, energy):
    case = {"system": system, "basis": GALERKIN | {"count": count}, "domain": {"cells": 2}}
    summary = run(case, "ground_state.estimate_error=false").summary
    assert summary["energy"] + summary["nuclear_repulsion"] == pytest.approx(energy, abs=1e-3)


@validation
@pytest.mark.parametrize(("count", "error"), [(4, 4e-3), (6, 1e-3), (8, 6e-4), (12, 3e-4)])
def test_hookes_atom_by_the_count_of_orbitals(run, count, error):
    case = {"system": {"dimension": 2, "electrons": 2, "trap": 1.0}, "basis": GALERKIN | {"count": count}}
    found = run(case, "domain.cells=2", "ground_state.estimate_error=false").summary["energy"] - 3
    print(f"error {found:.1e}")
    assert 0 < found < 2 * error


@validation
@pytest.mark.parametrize(("name", "exact", "error"), [("beryllium", -6.78507795, 1e-7), ("quantum-dot", 3, 3e-4)])
def test_bundled_cases_at_their_own_accuracy(run, name, exact, error):
    found = run(name, "basis.storage=tensors").summary["energy"] - exact
    print(f"error {found:.1e}")
    assert abs(found) < error


@validation
@pytest.mark.parametrize(("settings", "error"), [([], 7e-5), (BORON_BY_COUNT, 3e-6)], ids=["chosen", "17 orbitals"])
def test_boron(run, settings, error):
    case = {"system": molecule(5, "doublet", (5, 0)), "accuracy": 1e-4, "basis": {"storage": "tensors"}}
    summary = run(case, *settings, ranks=2, limit=1800).summary
    print(f"error {summary['energy'] + 9.819712:.1e}", summary["seconds"], summary["peak_memory_total"])
    assert summary["energy"] == pytest.approx(-9.819712, abs=error)


def test_the_estimated_density_matrix_does_not_depend_on_slabs_or_on_alike_directions(monkeypatch):
    task = task_of(load_case("h2plus-3d", ["accuracy=1e-2", "basis.kind=lobatto"], [])[1])
    design = design_mesh(task.system, None, task.mesh)
    arguments = task.system, design.decomposition.axes, design.profiles
    monkeypatch.setattr(covariance, "SLAB_VALUES", 5000)
    in_slabs = covariance.covariances(*arguments)
    assert len(set(map(id, in_slabs))) == 2
    monkeypatch.setattr(covariance, "SLAB_VALUES", 10**9)
    monkeypatch.setattr(covariance, "_are_alike", lambda *_: False)
    for found, whole in zip(in_slabs, covariance.covariances(*arguments), strict=True):
        np.testing.assert_allclose(found, whole, rtol=0, atol=1e-9 * whole.max())
