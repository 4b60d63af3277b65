"""Stored states of two electrons in spherical coordinates read back as the closed forms that they approximate."""

import numpy as np
import pytest

from app import api
from app.results.pairs import StoredPairs
from app.results.reading import stored_symmetry
from tests.support.pair_results import BOUND, FLASH, FREE

HOOKE = BOUND | {
    "system": {"dimension": 3, "electrons": 2, "trap": 0.5},
    "domain": {"coordinates": "spherical", "cells": 2},
    "basis": {"highest_l": 8},
}
POINTS = np.random.default_rng(17).normal(size=(4, 50, 6)) * np.array([0.5, 1, 2, 3])[:, None, None]
POINTS[0, :10, 3:] *= 10  # one electron near the nucleus, and the other in a further cell
POINTS[0, 10:20, :3] *= 10
POINTS[0, 20, :3] = 0


def orbital(name, places):
    """An orbital of the nuclear charge 2, with the signs of Condon and Shortley."""
    (x, y, z), r = np.moveaxis(2 * places, -1, 0), 2 * np.linalg.norm(places, axis=-1)
    if name == "1s":
        return np.sqrt(8 / np.pi) * np.exp(-r)
    return {"2s": 2 - r, "2p0": z, "2p1": -(x + 1j * y) / np.sqrt(2)}[name] * np.exp(-r / 2) / np.sqrt(4 * np.pi)


def assert_alike(found, exact, tolerance):
    """They may differ by a sign."""
    np.testing.assert_allclose(found * np.sign(np.vdot(found, exact).real), exact, atol=tolerance)


def test_hookes_atom(shared):
    found = api.Result(shared(HOOKE)).wavefunction(POINTS)
    distance = np.linalg.norm(POINTS[..., :3] - POINTS[..., 3:], axis=-1)
    exact = (1 + distance / 2) * np.exp(-(POINTS**2).sum(-1) / 4) / (2 * np.pi**1.25 * np.sqrt(8 + 5 * np.sqrt(np.pi)))
    assert (found.shape, found.dtype) == ((4, 50), float)
    apart = distance > 1  # the partial waves round off the cusp
    assert_alike(found[apart], exact[apart], 3e-3 * exact.max())


@pytest.mark.parametrize(
    ("spin", "outer", "state", "settings"),
    [
        ("singlet", "2s", 1, ["ground_state.states=2"]),
        ("triplet", "2s", 0, ["domain.cells=1"]),
        ("singlet", "2p0", 0, []),
        ("triplet", "2p0", 0, ["schwarz.symmetry=projected"]),
        ("singlet", "2p1", 0, ["domain.cells=2"]),
        ("triplet", "2p1", 0, []),
    ],
)
def test_electrons_that_do_not_repel_fill_hydrogen_like_orbitals(shared, spin, outer, state, settings):
    if outer != "2s":
        settings = [*settings, "ground_state.angular_momentum=1", f"ground_state.magnetic={outer[-1]}"]
    result, sign = api.Result(shared(FREE, f"system.spin={spin}", *settings)), 1 if spin == "singlet" else -1
    first, second = POINTS[..., :3], POINTS[..., 3:]
    exact = orbital("1s", first) * orbital(outer, second) + sign * orbital(outer, first) * orbital("1s", second)
    found = result.wavefunction(POINTS, state)
    assert np.iscomplexobj(found) == (outer == "2p1")
    assert_alike(found, exact / np.sqrt(2), 2e-4)


def test_the_radial_functions_and_the_densities_of_1s2p(shared):
    stored = shared(FREE, "system.spin=triplet", "ground_state.angular_momentum=1", "ground_state.magnetic=1")
    result = api.Result(stored)
    nodes, labels = result.array("mesh/r/nodes"), result.array("mesh/channels")

    def radial(r):
        return np.sqrt(32) * r * np.exp(-2 * r), np.sqrt(4 / 3) * r**2 * np.exp(-r)

    product = np.outer(*radial(nodes))[..., None] / np.sqrt(2)
    exact = product * (labels == (0, 1, 1)).all(1) - product.swapaxes(0, 1) * (labels == (1, 0, 1)).all(1)
    assert_alike(result.wavefunction(), exact, 2e-4)
    np.testing.assert_allclose(result.array("ground_state/pair_density_r"), 2 * (exact**2).sum(2), atol=2e-4)
    radii = np.linspace(0, 20, 77)
    with stored.open() as file:
        density = StoredPairs(file, "0", stored_symmetry(file["mesh"])).density_at(radii)
    np.testing.assert_allclose(density, sum(part**2 for part in radial(radii)), atol=5e-4)


def test_a_driven_state_has_the_densities_and_the_dipole_that_the_run_measured(shared):
    result = api.Result(shared(FLASH))
    values, weights, nodes = result.wavefunction(state="final"), *map(result.array, ("mesh/r/weights", "mesh/r/nodes"))
    pairs = 2 * (np.abs(values) ** 2).sum(2)
    np.testing.assert_allclose(pairs, result.array("propagation/final_pair_density_r"), rtol=1e-9, atol=1e-30)

    # Along x, which is the polarisation, by a quadrature that is exact for the first electron's direction.
    cosines, shares = np.polynomial.legendre.leggauss(5)
    turns, near = np.pi * np.arange(8) / 4, np.flatnonzero(nodes < 8)
    sines = np.sqrt(1 - cosines**2)[:, None]
    ring = np.stack(np.broadcast_arrays(cosines[:, None], sines * np.cos(turns), sines * np.sin(turns)), -1)
    first, second = nodes[near, None, None, None] * ring[:, :1], nodes[near, None, None, None] * ring
    points = np.concatenate(np.broadcast_arrays(first[:, :, 0, None, None, None], second), -1)
    volumes = (weights * nodes**2)[near, None] * shares
    chances = (
        np.pi**2 / 2 * np.einsum("ia,jb,iajbk->ia", volumes, volumes, np.abs(result.wavefunction(points, "final")) ** 2)
    )
    assert chances.sum() == pytest.approx(result.observables["norm"][-1], abs=1e-4)
    assert 2 * nodes[near] @ chances @ cosines == pytest.approx(result.observables["dipole_x"][-1], rel=1e-2)


def test_a_state_is_zero_in_the_scaled_layer_and_beyond_the_wall(shared):
    result = api.Result(shared(FLASH))
    wall = result.array("mesh/r/edges")[-1]
    layer = wall - result.case.to_dict()["propagation"]["absorber"]["width"]
    values = result.wavefunction([[r, 0, 0, 0, 0.5, 0] for r in (layer - 0.1, layer + 0.1, wall + 1, np.inf)], "final")
    assert values.astype(bool).tolist() == [True, False, False, False]


def test_the_spectra_add_up_to_the_yields(shared):
    result = api.Result(shared(FLASH))
    ion, pairs, yields = (
        result.spectrum("ion_states"),
        result.spectrum("double_ionisation"),
        result.summary["ionisation"],
    )
    np.testing.assert_allclose(ion["energy"][:3], -2 / ion["n"][:3] ** 2, atol=1e-3)
    assert ion["probability"].sum() == pytest.approx(yields["single"], rel=1e-2)
    np.testing.assert_allclose(pairs["joint_distribution"], pairs["joint_distribution"].T, rtol=1e-6)
    assert pairs["by_angles"].shape == (len(pairs["angle"]),) * 2


def test_what_such_a_result_cannot_give_is_refused(shared, run, tmp_path):
    stored = shared(HOOKE)
    result = api.Result(stored)
    with pytest.raises(api.InputError, match="6 coordinates"):
        result.wavefunction([1, 0, 0])
    with pytest.raises(api.InputError, match="has the states 0, and not final"):
        result.wavefunction(state="final")
    with pytest.raises(api.InputError, match="cannot show two electrons"):
        result.write_xdmf(tmp_path / "paraview")
    assert not (tmp_path / "paraview").exists()
    case = {"system": HOOKE["system"], "initial": {"result": str(stored.folder)}, "propagation": {"duration": 1}}
    assert "initial.result: holds two electrons in spherical coordinates" in run.refused(case)
