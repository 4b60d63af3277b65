"""Results in determinants, as their readers see them: against their own densities, and against Lobatto elements."""

from functools import reduce
from itertools import combinations

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy

from app import api
from app.cli import main
from app.figures.source import source_of
from app.results import output_mesh
from app.results.evaluation import on_product
from solvers.errors import InputError
from tests.app.test_xdmf import read
from tests.support.figures import mesh_of, panels
from tests.support.many_electrons import REDUCED
from tests.support.marks import repeat, validation
from tests.support.running import molecule

COARSE = {"accuracy": 1e-2, "ground_state": {"estimate_error": False}}
BERYLLIUM = COARSE | {"system": molecule(4, "singlet", (4, 0.0)), "domain": {"extent": 7.0}}
DOT = COARSE | {
    "system": molecule(3, "doublet", dimension=2, trap=0.5, repulsion={"kind": "soft", "softening": 1.0}),
    "basis": {"orbitals": 6},
}
LOBATTO = "basis.kind=lobatto", "accuracy=3e-3", "observables.density_matrix=false"


def pushed(electrons, spin, charge):
    """Return a lopsided molecule whose electrons half a cycle drives out of the inner cell, singly and in pairs."""
    return COARSE | {
        "system": molecule(electrons, spin, (charge, -0.4), (1, 0.8)),
        "domain": {"extent": 8.0},
        "propagation": {"samples": 2, "duration": 3.2, "time_step": 0.2},
        "observables": {"ionisation": False, "density_matrix": True},
        "pulse": [{"amplitude": 0.5, "frequency": 1.0, "cycles": 0.5}],
    }


def in_a_semiconductor(case, mass=0.067, permittivity=12.4):
    """Return the same problem with a smaller mass and weaker forces, and its unit of length."""
    length, energy = permittivity / mass, mass / permittivity**2
    law, (pulse,) = {"kind": "soft", "softening": length}, case["pulse"]
    nuclei = [one | {"position": [length * one["position"][0]]} for one in case["system"]["nuclei"]]
    material = {"mass": mass, "permittivity": permittivity, "attraction": law, "repulsion": law, "nuclei": nuclei}
    times = {name: case["propagation"][name] / energy for name in ("duration", "time_step")}
    field = {"amplitude": pulse["amplitude"] * energy / length, "frequency": pulse["frequency"] * energy}
    return case | {
        "accuracy": case["accuracy"] * energy,
        "system": case["system"] | material,
        "domain": {"extent": case["domain"]["extent"] * length},
        "propagation": case["propagation"] | times,
        "pulse": [pulse | field],
    }, length


ONE, SINGLET, TRIPLET = pushed(1, "doublet", 1), pushed(2, "singlet", 1), pushed(2, "triplet", 2)
DOUBLET, QUARTET, FOUR = pushed(3, "doublet", 2), pushed(3, "quartet", 3), pushed(4, "singlet", 3)
# Its outer cells are so many that boxes of two outer electrons sleep.
IONISED = COARSE | {
    "system": molecule(2, "singlet", (2, 0.0)),
    "domain": {"extent": 24.0, "cells": 5},
    "propagation": {"samples": 4, "absorber": {"width": 8.0, "strength": 1.0}},
    "observables": {"ionisation": False, "photoelectrons": True, "points": 20},
    "pulse": [{"amplitude": 0.05, "frequency": 1.8, "cycles": 2}],
}


def opened(stored):
    return api.load(stored.folder)


def axis_of(result, name="mesh/x"):
    return result.array(f"{name}/nodes"), result.array(f"{name}/weights")


def grid_of(nodes, count):
    return np.stack(np.meshgrid(*[nodes] * count, indexing="ij"), -1)


def scaled_values(result, state):
    """Return psi at all nodes of a line times the roots of their weights, so that sums are integrals."""
    psi = result.wavefunction(state=state)
    return psi * reduce(np.multiply.outer, [np.sqrt(axis_of(result)[1])] * psi.ndim)


def marginal(chances, kept):
    return chances.sum(tuple(set(range(chances.ndim)) - set(kept)))


def assert_densities_follow_from_psi(result, state, density, pair_density):
    weights, chances = axis_of(result)[1], np.abs(scaled_values(result, state)) ** 2
    electrons = range(chances.ndim)
    np.testing.assert_allclose(sum(marginal(chances, [k]) for k in electrons), weights * density, atol=1e-12)
    if chances.ndim > 1:
        pairs = sum(marginal(chances, pair) for pair in combinations(electrons, 2))
        np.testing.assert_allclose(pairs + pairs.T, np.outer(weights, weights) * result.array(pair_density), atol=1e-8)


@pytest.mark.parametrize(
    "case",
    [ONE, SINGLET, TRIPLET, DOUBLET, QUARTET, FOUR, repeat(pushed(4, "triplet", 3))],
    ids=lambda case: f"{case['system']['electrons']}-{case['system']['spin']}",
)
def test_psi_gives_the_stored_densities_and_density_matrix(shared, case):
    """The density matrix joins the parts with no, one and two outer electrons, so it holds their signs."""
    result = opened(shared(case, *REDUCED))
    density = result.array("propagation/density_x")[-1]
    assert_densities_follow_from_psi(result, "final", density, "propagation/final_pair_density_x")
    values, roots = scaled_values(result, "final"), np.sqrt(axis_of(result)[1])
    rows = (np.moveaxis(values, k, 0).reshape(len(roots), -1) for k in range(values.ndim))
    matrix = sum(row @ row.conj().T for row in rows) / result.observables["norm"][-1]
    np.testing.assert_allclose(matrix, np.outer(roots, roots) * result.array("density_matrix/final/matrix"), atol=1e-4)


def test_psi_of_a_doublet_has_its_symmetry_between_the_nodes(shared):
    result, points = opened(shared(DOUBLET, *REDUCED)), np.random.default_rng(0).uniform(-6, 6, (500, 3))
    psi, swapped, *turned = (
        result.wavefunction(points[:, order], "final") for order in ([0, 1, 2], [1, 0, 2], [1, 2, 0], [2, 0, 1])
    )
    assert np.abs(psi).max() > 0.03
    np.testing.assert_allclose(swapped, -psi, atol=1e-14)
    np.testing.assert_allclose(psi + sum(turned), 0, atol=1e-4)  # no part of a quartet


@pytest.mark.parametrize("case", [SINGLET, TRIPLET, DOUBLET, repeat(QUARTET)], ids=lambda case: case["system"]["spin"])
def test_psi_and_its_densities_and_current_agree_with_lobatto_elements(shared, case):
    result, reference = opened(shared(case, *REDUCED)), opened(shared(case, *LOBATTO))
    (nodes, weights), electrons = axis_of(reference), case["system"]["electrons"]
    points, volumes = grid_of(nodes, electrons), reduce(np.multiply.outer, [weights] * electrons)
    own_nodes, starts = axis_of(result)[0], result.array("mesh/x/cell_starts")
    outside = ((points < own_nodes[starts[1] - 1]) | (points > own_nodes[starts[2]])).sum(-1)
    sign = np.sign(np.sum(volumes * reference.wavefunction() * result.wavefunction(points)))
    for state in (0, "final"):
        exact = reference.wavefunction(state=state)
        misses = volumes * np.abs(sign * result.wavefunction(points, state) - exact) ** 2
        for count, share in enumerate((0.03, 0.03, 0.15)):
            assert misses[outside == count].sum() < share**2 * (volumes * np.abs(exact) ** 2)[outside == count].sum()

    for name, part in (("density_x", -1), ("current_x", -1), ("final_pair_density_x", ())):
        found, exact = (moments(one, one.array(f"propagation/{name}")[part]) for one in (result, reference))
        np.testing.assert_allclose(found, exact, atol=0.02 * np.abs(exact).max(), err_msg=name)


def moments(result, values):
    """Return the integrals of a function of one or two places with Gaussians, in the inner cell and on both sides."""
    nodes, weights = axis_of(result)
    windows = weights * np.exp(-((nodes - np.arange(-6, 7)[:, None]) ** 2) / 2)
    return windows @ values @ windows.T if values.ndim == 2 else windows @ values


def test_points_and_products_give_the_same_values_and_zero_beyond_the_walls(shared):
    stored, random = shared(FOUR, *REDUCED), np.random.default_rng(1)
    nodes = [np.sort(random.uniform(-9, 9, count)) for count in (5, 6, 7, 8)]
    points = np.stack(np.meshgrid(*nodes, indexing="ij"), -1)
    values, beyond = opened(stored).wavefunction(points, "final"), (np.abs(points) >= 8).any(-1)
    np.testing.assert_allclose(on_product(stored, "final", nodes), values, atol=1e-15)
    assert beyond.any() and not values[beyond].any() and np.abs(values).max() > 1e-3
    assert opened(stored).wavefunction(np.zeros((0, 4))).shape == (0,)


def test_scaled_units_change_only_the_units(shared):
    case, length = in_a_semiconductor(SINGLET)
    result, plain = opened(shared(case, *REDUCED)), opened(shared(SINGLET, *REDUCED))
    density = result.array("propagation/density_x")[-1]
    assert_densities_follow_from_psi(result, "final", density, "propagation/final_pair_density_x")
    points = grid_of(np.linspace(-7, 7, 15), 2)
    found = length * result.wavefunction(length * points, "final")
    np.testing.assert_allclose(np.abs(found), np.abs(plain.wavefunction(points, "final")), atol=3e-3)


def test_every_stationary_state_is_read_from_its_shells(shared):
    result = opened(shared(BERYLLIUM, "ground_state.states=2"))
    assert len(result.array("determinants/shell_starts")) > 2
    assert_densities_follow_from_psi(result, 0, result.array("ground_state/density_x"), "ground_state/pair_density_x")
    ground, excited = scaled_values(result, 0), scaled_values(result, 1)
    assert abs(np.vdot(ground, excited)) < 1e-6
    np.testing.assert_allclose(
        4 * marginal(excited**2, [0]), axis_of(result)[1] * result.array("densities/1"), atol=1e-9
    )


def test_the_sizes_are_those_of_the_stored_boxes(shared):
    stored = shared(IONISED, *REDUCED)
    size = stored.summary["size"]
    with stored.open() as file:
        awake = [box.size for box in file["states/final"].values() if box.id.get_storage_size()]
        assert (len(awake), sum(awake)) == (size["awake_subdomains"], size["unknowns"])
        assert len(awake) < len(file["mesh/boxes"]) == size["stored_subdomains"]
        orbits = file["mesh/orbit_sizes"][()]
        norms = [np.sum(np.abs(file[f"states/final/{number}"][()]) ** 2) for number in range(len(orbits))]
    assert orbits.sum() == size["subdomains"]
    assert orbits @ norms == pytest.approx(stored.observables["norm"][-1], abs=1e-12)


def test_psi_of_three_electrons_in_a_plane_fits_on_the_mesh(run, monkeypatch):
    monkeypatch.setattr(output_mesh, "MOST_VALUES", 2e7)
    monkeypatch.setattr(output_mesh, "LEAST_NODES", {2: 10})
    stored = run(DOT)
    result = opened(stored)
    (nodes, weights), fine = axis_of(result), axis_of(result, "basis/x")[0]
    psi, places = result.wavefunction(), np.random.default_rng(2).integers(len(nodes), size=(200, 6))
    assert psi.shape == (len(nodes),) * 6 and psi.size <= 2e7 < len(fine) ** 6
    np.testing.assert_allclose(psi[tuple(places.T)], result.wavefunction(nodes[places]), atol=1e-15)

    areas = np.outer(weights, weights).ravel()
    pairs = np.tensordot(areas, psi.reshape([len(areas)] * 3) ** 2, 1)  # of an up electron and the down one
    density = (2 * pairs @ areas + areas @ pairs).reshape(len(nodes), -1)
    np.testing.assert_allclose(density, result.array("ground_state/density"), atol=0.03 * density.max())
    np.testing.assert_allclose(density @ weights, result.array("ground_state/density_x"), atol=0.03)
    assert weights @ result.array("ground_state/pair_density_y") @ weights == pytest.approx(6, rel=0.02)
    assert mesh_of(*panels(stored, "state")).get_array().shape == (len(fine),) * 2


@validation
def test_psi_of_a_dot_is_normalised_on_the_default_mesh(run):
    result = opened(run(DOT))
    psi, weights = result.wavefunction(), axis_of(result)[1]
    assert reduce(np.dot, [weights] * 6, np.square(psi, out=psi)) == pytest.approx(1, abs=1e-3)


def test_six_electrons_need_points(shared):
    result = opened(shared(COARSE | {"system": molecule(6, "singlet", trap=0.5), "basis": {"orbitals": 5}}))
    with pytest.raises(InputError, match="GiB") as error:
        result.wavefunction()
    assert error.value.key == "points"
    psi, swapped = result.wavefunction([[-3, -1, 2, -2, 1, 3], [-3, -1, 2, 1, -2, 3]])
    assert abs(psi) > 1e-4 and swapped == pytest.approx(-psi)


def test_a_final_state_starts_a_run_in_lobatto_elements(shared, run):
    first = shared(SINGLET, *REDUCED)
    case = {"accuracy": 1e-2, "system": SINGLET["system"], "initial": {"result": str(first.folder)}}
    energy = first.observables["energy"][-1] / first.observables["norm"][-1]
    assert energy > first.summary["energy"] + 0.3
    assert run(case).summary["energy"] == pytest.approx(energy, abs=0.01)
    assert "[initial]" in run.refused(case, "basis.storage=determinants")


@validation
def test_two_ranks_store_the_same_state(shared, run):
    points = grid_of(np.linspace(-7, 7, 9), 3)
    one, two = opened(shared(DOUBLET, *REDUCED)), opened(run(DOUBLET, *REDUCED, ranks=2))
    for state in (0, "final"):
        np.testing.assert_allclose(*[np.abs(result.wavefunction(points, state)) for result in (one, two)], atol=1e-6)


def test_paraview_gets_psi_and_the_density(shared, tmp_path):
    result = opened(shared(DOUBLET, *REDUCED))
    result.write_xdmf(tmp_path)
    values = read(tmp_path / "wavefunction.xdmf")[1].GetPointData().GetArray("final_imaginary")
    np.testing.assert_allclose(vtk_to_numpy(values), result.wavefunction(state="final").imag.T.ravel(), atol=1e-15)
    density = read(tmp_path / "density.xdmf", 3.2)[1].GetPointData().GetArray("density")
    np.testing.assert_array_equal(vtk_to_numpy(density), result.array("propagation/density_x")[-1])


def test_the_photoelectrons_are_drawn_by_the_state_of_the_ion(shared):
    stored = shared(IONISED, *REDUCED)
    channels = stored.array("spectra/photoelectrons/channel_distributions")
    total, *parts = panels(stored, "photoelectrons")[1].lines
    assert len(parts) > 1
    np.testing.assert_array_equal(total.get_ydata(), channels.sum(0))
    for number, line in enumerate(parts):
        assert line.get_label() == f"ion in state {number}"
        np.testing.assert_array_equal(line.get_ydata(), channels[number])


def test_psi_vanishes_in_just_the_boxes_that_are_drawn_asleep(shared):
    stored = shared(IONISED, *REDUCED)
    with source_of(stored) as source:
        borders, awake = source.borders(0), source.awake_boxes("final")
    middles = (borders[1:] + borders[:-1]) / 2
    holding = np.argwhere(opened(stored).wavefunction(grid_of(middles, 2), "final"))
    assert {((one,), (other,)) for one, other in holding.tolist()} == awake
    assert len(awake) < len(middles) ** 2


@validation
@pytest.mark.parametrize(
    "case",
    [ONE, IONISED, in_a_semiconductor(DOUBLET)[0], FOUR, BERYLLIUM, DOT],
    ids=["one", "ionised", "scaled", "four", "beryllium", "dot"],
)
def test_every_figure_is_drawn(shared, tmp_path, case):
    folder = shared(case, *REDUCED).folder
    assert main(["plot", str(folder), "--output", str(tmp_path), "--xdmf", *["--animate"] * ("pulse" in case)]) == 0
    assert {"overview.png", "state.png", "levels.png", "density.xdmf"} <= {path.name for path in tmp_path.iterdir()}
