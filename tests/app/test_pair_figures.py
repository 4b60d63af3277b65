"""The figures and the studies of two electrons in spherical coordinates show what the results hold."""

from dataclasses import replace
from itertools import pairwise

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure

from app.cli import main
from app.convergence.comparison import Findings, aims_for
from app.figures import figure
from app.figures.catalogue import FIGURES, picture_of, possible_figures
from app.figures.drawing import time_axis
from app.figures.source import source_of
from app.results.reading import read_result
from solvers.errors import InputError
from solvers.estimates.distances import Curve
from tests.support.figures import mesh_of, panels
from tests.support.pair_results import FLASH, FREE

PAIRS = "spectra/double_ionisation"
TWO_LEVELS = FREE, "system.spin=singlet", "ground_state.states=2"
AT_REST = {
    "accuracy": 1e-3,
    "system": {"atom": "H"},
    "ground_state": {"states": 2},
    "propagation": {"duration": 1, "samples": 4, "start": 1},
    "pulse": [{"amplitude": 1e-9, "frequency": 7, "cycles": 1}],
    "observables": {"ionisation": False},
}


def test_each_figure_is_drawn_or_refused(shared):
    for result, count in ((shared(FLASH), 16), (shared(*TWO_LEVELS), 6)):
        with source_of(result) as source:
            possible = possible_figures(source)
        assert len(possible) == count
        for name in FIGURES:
            if name in possible:
                assert panels(result, name)
            else:
                with pytest.raises(InputError, match=f"{name} needs .*; this result gives overview"):
                    figure(result, name)
    with pytest.raises(InputError, match="needs a propagation of two electrons in spherical coordinates"):
        figure(shared(AT_REST), "pair-angles")


def test_the_pair_density_is_that_of_two_1s_electrons(shared):
    drawn = figure(shared(*TWO_LEVELS), "state")
    assert drawn.get_suptitle().startswith("He, singlet, $L$ = 0, $M$ = 0")
    mesh = mesh_of(drawn.axes[0])
    corners = mesh.get_coordinates()[0, :, 0]
    radii = (corners[1:] + corners[:-1]) / 2
    radial = 32 * radii**2 * np.exp(-4 * radii)
    np.testing.assert_allclose(mesh.get_array(), 2 * np.outer(radial, radial), atol=2e-3)


def test_the_weights_add_up_to_the_norm(shared):
    result = shared(FLASH)
    for axes in panels(result, "partial-waves"):
        assert sum(bar.get_height() for bar in axes.patches) == pytest.approx(result.observables["norm"][-1], abs=1e-5)


def test_the_ions_levels_have_their_names_and_errors(shared, run):
    folder = run.copy(shared(FLASH).folder)
    with h5py.File(folder / "result.h5", "r+") as file:
        chances = file["spectra/ion_states/probability"][()]
        file["spectra/ion_states/error"] = chances / 10
    (axes,) = panels(result := read_result(folder), "ion-states")
    assert [label.get_text() for label in axes.get_xticklabels()[:3]] == ["1s", "2s", "2p"]
    assert [bar.get_height() for bar in axes.patches] == chances.tolist()
    np.testing.assert_allclose(axes.collections[0].get_segments()[0][:, 1], [0.9 * chances[0], 1.1 * chances[0]])
    assert "ion in 2p" in panels(result, "photoelectrons")[0].get_legend_handles_labels()[1]


def test_the_cuts_are_rows_of_the_map_at_equal_energies(shared):
    result = shared(FLASH)
    _, whole, *cuts = panels(result, "pair-angles")
    stored, angles = result.array(f"{PAIRS}/by_angles_at_equal_energies"), result.array(f"{PAIRS}/angle")
    np.testing.assert_array_equal(mesh_of(whole).get_array(), stored.T)
    assert "from $x$" in whole.get_xlabel()
    for degrees, cut in zip((0, 30, 60, 90), cuts, strict=True):
        np.testing.assert_array_equal(cut.lines[0].get_ydata(), stored[np.isclose(np.degrees(angles), degrees)][0])


def test_one_photon_leaves_its_energy_less_that_of_the_atom(shared):
    result = shared(FLASH)
    line = panels(result, "double-ionisation")[-1].lines[0]
    assert line.get_label() == "1 photon"
    np.testing.assert_allclose(line.get_xydata().sum(1), 3.5 + result.summary["energy"])


def test_files_for_paraview_are_refused_before_anything_is_drawn(shared, tmp_path, capsys):
    assert main(["plot", str(shared(FLASH).folder), "--xdmf", "--output", str(tmp_path / "figures")]) == 2
    assert "--xdmf: cannot show two electrons" in capsys.readouterr().err
    assert not (tmp_path / "figures").exists()


def test_a_study_compares_the_yield_and_the_spectrum_of_double_ionisation(shared):
    own = Findings.of(result := shared(FLASH))
    energies, values = own.spectra["pairs"]
    more = {"double": 1.1 * own.yields["double"]}
    changes = own.changes_in(replace(own, yields=more, spectra={"pairs": Curve(energies, 1.2 * values)}))
    assert (changes["double"], changes["pairs"]) == pytest.approx((0.1, 0.2))
    assert set(own.changes_in(own)) == set(aims_for(result))


def test_an_excited_start_gives_the_heading_its_energy_and_a_level_population(shared):
    drawn = figure(shared(AT_REST), "populations")
    assert "E = -0.125 hartree, Ip = 0.125 hartree" in drawn.get_suptitle()
    (axes,) = panels(shared(AT_REST, "propagation.start=0", "ground_state.states=1"), "populations")
    assert np.ptp(axes.get_ylim()) > 1e-6
    assert not axes.yaxis.get_major_formatter().get_useOffset()


@pytest.mark.parametrize("end", [1.7e4, 8.5e4, 1.7e5])
def test_the_ticks_of_long_times_keep_apart(end):
    drawn = Figure((4, 3), layout="constrained")
    time_axis(axes := drawn.add_subplot(), np.array([0, end]))
    picture_of(drawn, 90)
    boxes = [label.get_window_extent() for label in axes.get_xticklabels()]
    assert min(right.x0 - left.x1 for left, right in pairwise(boxes)) > 10
