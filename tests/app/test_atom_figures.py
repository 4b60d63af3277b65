"""The figures and exports of results in spherical coordinates show what those hold, and hydrogen's closed forms."""

import h5py
import numpy as np
import pytest
from PIL import Image

from app.cli import main
from app.figures import animation, figure
from app.figures.atoms.harmonics import smoothed
from app.figures.atoms.names import momentum_label, position_label
from app.figures.catalogue import FIGURES, possible_figures
from app.figures.source import source_of
from app.results.xdmf import write_xdmf
from solvers.errors import InputError
from tests.support.figures import mesh_of, panels

HYDROGEN = {"accuracy": 1e-3, "system": {"atom": "H"}}
PULSE = {"amplitude": 0.05, "frequency": 0.4, "cycles": 2, "defined_by": "vector-potential"}
DRIVEN = HYDROGEN | {"propagation": {"samples": 20}, "observables": {"photoelectrons": True}}
CIRCULAR = DRIVEN | {"pulse": [PULSE | {"ellipticity": 1}], "domain": {"cells": 2}}
ACROSS = DRIVEN | {"pulse": [PULSE | {"polarization": [1, 0, 0]}], "ground_state": {"angular_momentum": 1}}
LEVELS = HYDROGEN | {"accuracy": 1e-6, "ground_state": {"angular_momentum": 1, "states": 2}}
ELECTRONS = "spectra/photoelectrons"


def curves(axes):
    return {line.get_label(): line for line in axes.lines}


def density_of_2p(x, y, z):
    return z**2 * np.exp(-np.sqrt(x**2 + y**2 + z**2)) / (32 * np.pi)


@pytest.mark.parametrize(("case", "count"), [(CIRCULAR, 13), (LEVELS, 5)], ids=["driven", "bound"])
def test_each_figure_is_drawn_or_refused(shared, case, count):
    result = shared(case)
    with source_of(result) as source:
        possible = possible_figures(source)
    assert len(possible) == count
    for name in FIGURES:
        if name in possible:
            assert panels(result, name)
        else:
            with pytest.raises(InputError, match=f"{name} needs .*; this result gives overview"):
                figure(result, name)
    with pytest.raises(InputError, match="needs Cartesian coordinates"):
        figure(result, "natural-orbitals")


def test_the_radial_functions_are_hydrogens(shared):
    drawn = figure(shared(LEVELS), "levels")
    assert drawn.get_suptitle().startswith("H, $l$ = 1, $m$ = 0")
    lines = {label[:2]: line.get_data() for label, line in curves(drawn.axes[0]).items()}
    r, second = lines["2p"]
    np.testing.assert_allclose(second, r**2 * np.exp(-r / 2) / np.sqrt(24), atol=1e-4)
    np.testing.assert_allclose(lines["3p"][1], 8 / 27 / np.sqrt(6) * r**2 * (1 - r / 6) * np.exp(-r / 3), atol=1e-4)


@pytest.mark.parametrize(("case", "names"), [(LEVELS, "zx"), (ACROSS, "xz")], ids=["no field", "node in the plane"])
def test_the_plane_shows_the_2p_state_along_z(shared, case, names):
    axes = panels(shared(case), "state")[0]
    assert [axes.get_xlabel(), axes.get_ylabel()] == [f"${name}$ (bohr)" for name in names]
    corners = mesh_of(axes).get_coordinates()
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    exact = density_of_2p(y=0, **dict(zip(names, np.moveaxis(centres, 2, 0), strict=True)))
    np.testing.assert_allclose(mesh_of(axes).get_array(), exact, atol=5e-3 * exact.max())


def test_the_weights_of_all_l_add_up_to_the_radial_density(shared):
    result = shared(CIRCULAR)
    weights, degrees = result.array("mesh/r/weights"), result.array("mesh/channels")[:, 0]
    chances = np.abs(result.wavefunction("final")) ** 2
    density = result.array("propagation/density_r")[-1]  # it leaves out the node on which scaling begins
    np.testing.assert_allclose(chances.sum(1)[density > 0], density[density > 0], atol=1e-12)
    heights = [bar.get_height() for bar in panels(result, "partial-waves")[0].patches]
    assert len(heights) == result.case.basis.highest_l + 1
    assert heights[1] == pytest.approx(weights @ chances[:, degrees == 1].sum(1))
    assert sum(heights) == pytest.approx(weights @ chances.sum(1))


def test_the_radial_density_has_the_absorber_marked(shared):
    result = shared(CIRCULAR)
    (axes,) = panels(result, "density")
    begins = result.case.domain.extent - result.case.propagation.absorber.width
    assert curves(axes)["absorber begins"].get_ydata()[0] == pytest.approx(begins)
    assert curves(axes)["cell borders"].get_ydata()[0] in result.array("mesh/r/edges")
    np.testing.assert_allclose(mesh_of(axes).get_array().T, result.array("propagation/density_r"), atol=1e-8)


def test_the_populations_lie_at_their_n_and_l(shared):
    result = shared(CIRCULAR)
    by_level, by_shell, over_time = panels(result, "populations")
    n, degree, chances = (result.array(f"spectra/populations/{name}") for name in ("n", "l", "probability"))
    table = mesh_of(by_level).get_array()
    assert table[1, 2] == chances[(n == 2) & (degree == 1)].item()
    assert table.mask[1, 1]
    assert by_shell.patches[1].get_height() == pytest.approx(chances[n == 2].sum())
    assert list(curves(over_time)) == ["1s"]


def test_only_light_that_turns_has_its_polarisation_drawn(shared):
    _, helicities, ellipticity = panels(shared(CIRCULAR), "harmonics")
    assert helicities.get_title() == "Helicities about $z$"
    plus, minus = (curves(helicities)[name].get_ydata() for name in ("anticlockwise", "clockwise"))
    assert plus.max() > 10 * minus.max()
    assert ellipticity.lines[1].get_ydata()[plus.argmax()] > 0.8
    (linear,) = panels(shared(ACROSS), "harmonics")
    assert linear.lines[0].get_label() == "along $x$"


def test_smoothing_removes_the_comb_and_keeps_a_minimum():
    orders = np.arange(0, 80, 0.05)
    envelope = 1 + ((orders - 48) / 10) ** 2
    smooth = smoothed(orders, envelope * (1 - np.cos(np.pi * orders)))
    assert orders[smooth.argmin()] == pytest.approx(48, abs=0.1)
    np.testing.assert_allclose(smooth[200:-200], envelope[200:-200], rtol=0.05)


def test_the_photoelectrons_are_the_stored_distributions(shared):
    result = shared(CIRCULAR)
    _, polar, momenta = panels(result, "photoelectrons")
    assert polar.name == "polar"
    np.testing.assert_allclose(polar.lines[0].get_ydata()[::2], result.array(f"{ELECTRONS}/by_angle"), rtol=1e-6)
    assert [momenta.get_xlabel(), momenta.get_ylabel()] == ["$p_x$ (ħ/bohr)", "$p_y$ (ħ/bohr)"]
    places, shown = mesh_of(momenta).get_coordinates(), mesh_of(momenta).get_array()
    axis, stored = result.array(f"{ELECTRONS}/momentum"), result.array(f"{ELECTRONS}/momentum_map")
    ring = np.abs(places[:, 0, 0] - 0.6).argmin()
    nearest = np.abs(places[ring, :, :, None] - axis).argmin(2)
    np.testing.assert_allclose(shown[ring], stored[tuple(nearest.T)], atol=0.1 * shown[ring].max())


def test_photoelectrons_are_not_drawn_in_their_nodal_plane(shared):
    polar = panels(shared(ACROSS), "photoelectrons")[1]
    assert polar.get_xlabel() == "angle from $x$ towards $z$"
    by_angle = polar.lines[0].get_ydata()
    assert by_angle[0] < 1e-12 < 1e-5 < by_angle.max()


def test_axes_are_named_by_their_directions():
    assert position_label(np.array([0, 0, -1.0])) == "\N{MINUS SIGN}$z$ (bohr)"
    assert momentum_label(np.array([0.6, 0, 0.8])) == "$p$ along (0.6, 0, 0.8) (ħ/bohr)"


def test_the_export_samples_the_states(shared, tmp_path):
    assert all(path.exists() for path in write_xdmf(shared(ACROSS), tmp_path))
    with h5py.File(tmp_path / "density.h5") as densities, h5py.File(tmp_path / "wavefunction.h5") as states:
        nodes = densities["x"][()]
        exact = density_of_2p(*np.meshgrid(nodes, nodes, nodes, indexing="ij"))
        np.testing.assert_allclose(densities["density"][()].T, exact, atol=5e-3 * exact.max())
        assert np.einsum("ijk,i,j,k", exact, *[np.gradient(nodes)] * 3) == pytest.approx(1, abs=0.02)
        final = states["final_real"][()] ** 2 + states["final_imaginary"][()] ** 2
        np.testing.assert_allclose(densities["final_density"], final)


def test_the_animation_needs_a_propagation(shared, tmp_path, monkeypatch):
    monkeypatch.setattr(animation, "MOST_FRAMES", 3)
    words = ["--output", str(tmp_path), "--figure", "partial-waves", "--animate"]
    assert main(["plot", str(shared(CIRCULAR).folder), *words]) == 0
    with Image.open(tmp_path / "density.gif") as film:
        assert film.n_frames == 3
    assert main(["plot", str(shared(LEVELS).folder), *words[:2], "--animate"]) == 2
