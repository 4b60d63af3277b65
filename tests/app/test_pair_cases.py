"""Two electrons in spherical coordinates as a user runs them: their keys, several ranks, checkpoints and `plan`."""

import re

import numpy as np
import pytest

import schwarzwave
from app.case.loading import case_of
from app.cli import main
from solvers.errors import InputError
from tests.support.atoms import HYDROGEN, pulse
from tests.support.checkpoints import assert_same_findings, assert_same_rows, offers_before, stop
from tests.support.launch import ROOT
from tests.support.marks import repeat, validation
from tests.support.pairs import HELIUM, SMALL_PAIR, pair_in

ESTIMATE = "propagation.estimate_error=true"
SPECTRA = {"ion_states": "probability", "photoelectrons": "channel_1", "double_ionisation": "by_angles"}


def assert_alike(result, reference):
    assert_same_rows(result, reference, 1e-7)
    assert result.summary["ionisation"] == pytest.approx(reference.summary["ionisation"], rel=1e-3)
    for kind, name in SPECTRA.items():
        found, wanted = (schwarzwave.load(x.folder).spectrum(kind)[name] for x in (result, reference))
        np.testing.assert_allclose(found, wanted, atol=5e-3 * wanted.max(), err_msg=kind)


@pytest.mark.parametrize(
    ("settings", "ranks"),
    [
        (["domain.cells=2"], 2),
        repeat(["domain.cells=1", "schwarz.window=3"], 2),
        repeat(["domain.cells=4", "schwarz.symmetry=projected", "schwarz.acceleration=anderson"], 3),
    ],
)
def test_results_depend_on_neither_the_cells_nor_the_ranks(run, shared, settings, ranks):
    assert_alike(run(SMALL_PAIR, *settings, ranks=ranks, petsc="-log_view"), shared(SMALL_PAIR))
    assert re.search(r"^KSPSolve .*", run.process.stdout, re.MULTILINE)
    assert re.search(r"^VecScatterBegin .*", run.process.stdout, re.MULTILINE)


def test_real_and_complex_petsc_agree(run, shared):
    other = run.with_other_scalars(shared(SMALL_PAIR), SMALL_PAIR, "ground_state.check=true")
    assert_alike(other, shared(SMALL_PAIR))
    assert other.summary["slepc"]["difference"] < 1e-9


@validation
@pytest.mark.parametrize(("share", "before", "after"), [(0.5, 1, 2), (2.5, 2, 1), (1.7, 1, 3), (12, 1, 2)])
def test_a_run_resumes_on_other_ranks(run, shared, share, before, after):
    """It stops on the ladder of l, in the pulse, after it, or in a companion."""
    whole = shared(SMALL_PAIR, ESTIMATE)
    folder = stop(run, offers_before(share, whole), SMALL_PAIR, ESTIMATE, ranks=before)
    result = run(SMALL_PAIR, ESTIMATE, resume=folder, **({"ranks": after} if after > 1 else {}))
    assert_alike(result, whole)
    assert_same_findings(result, whole)


@validation
def test_every_result_has_its_error(shared):
    result = schwarzwave.load(shared(SMALL_PAIR, ESTIMATE).folder)
    for kind in SPECTRA:
        found = result.spectrum(kind)
        assert found["error"].shape == found["probability"].shape
        assert 0 < found["error"].max() < (5 if kind == "double_ionisation" else 0.3) * found["probability"].max()
    errors = result.summary["propagation"]
    assert min(errors["double_ionisation_error"], errors["double_ionisation_spectrum_error"]) > 0


@pytest.mark.parametrize("case", [SMALL_PAIR, repeat(HELIUM | {"ground_state": {"angular_momentum": 2}})])
def test_the_stored_case_repeats_the_run(run, shared, case):
    first = shared(case)
    again = run(first.folder / "case.toml")
    assert again.summary["basis_energy"] == pytest.approx(first.summary["basis_energy"], abs=1e-12)
    assert_same_rows(again, first)


def test_plan_counts_the_channels_of_each_box(run, capsys, tmp_path):
    case = SMALL_PAIR | {"basis": SMALL_PAIR["basis"] | {"highest_inner_l": 0}}
    result = run(case, "observables={ionisation=false}")
    size = result.summary["size"]
    capsys.readouterr()
    assert main(["plan", str(result.folder / "case.toml")]) == 0
    assert re.search(rf"unknowns +{size['unknowns']:,}", capsys.readouterr().out)
    assert size["unknowns"] < 0.6 * size["full_unknowns"]
    assert main(["job", "helium-400nm", "--ranks", "4", "--script", str(tmp_path / "job")]) == 0


def test_a_cartesian_helium_points_to_spherical_coordinates(capsys):
    assert main(["plan", "helium-3d"]) == 0
    assert 'domain.coordinates = "spherical"' in capsys.readouterr().out


def test_a_stored_core_that_does_not_suit_another_l_draws_a_warning():
    case = schwarzwave.run({"system": {"atom": "Ar"}}).case.set({"ground_state.angular_momentum": 0})
    assert "core_levels is 1, but the core of Ar fills 3" in " ".join(schwarzwave.run(case).warnings)


PULSED = HELIUM | {"pulse": [pulse(0.05, 1.5, 1)], "propagation": {}}
P_STATE = {"ground_state": {"angular_momentum": 1}}


@pytest.mark.parametrize(
    ("key", "case"),
    [
        ("pulse.polarization", PULSED | {"pulse": [pulse(0.05, 1.5, 1, [1, 0, 0], ellipticity=0.2)]}),
        ("pulse.polarization", PULSED | {"pulse": [pulse(0.05, 1.5, 1), pulse(0.05, 3, 2, [1, 0, 0])]}),
        ("pulse.polarization", PULSED | P_STATE | {"pulse": [pulse(0.05, 1.5, 1, [1, 0, 0])]}),
        ("ground_state.magnetic", PULSED | {"ground_state": {"angular_momentum": 1, "magnetic": 1}}),
        ("basis.highest_total_l", PULSED | P_STATE | {"basis": {"highest_total_l": 1}}),
        ("basis.highest_l", HELIUM | {"basis": {"highest_l": 900}}),
        ("observables.photoelectrons", PULSED | {"observables": {"photoelectrons": True, "ionisation": False}}),
        ("system.repulsion", pair_in(trap=1, repulsion="soft")),
        ("system.spin", pair_in(trap=1, spin="none")),
        ("system.electrons", pair_in(trap=1, electrons=3)),
        ("ground_state.core_levels", HELIUM | {"ground_state": {"core_levels": 1}}),
        ("ground_state.flow", HELIUM | {"ground_state": {"flow": "plain"}}),
        ("schwarz.matrices", HELIUM | {"schwarz": {"matrices": "assembled"}}),
        ("basis.kind", HYDROGEN | {"basis": {"kind": "coupled"}}),
        ("basis.highest_total_l", {"system": {"electrons": 2, "trap": 1}, "basis": {"highest_total_l": 2}}),
    ],
)
def test_what_does_not_fit_is_refused_by_key(run, key, case):
    assert f"error: {key}: " in run.refused(case)


def test_a_function_of_the_radius_and_the_time_is_refused_for_that():
    with pytest.raises(InputError, match="cannot change in time"):
        case_of(pair_in(lambda r, t: r**2 * (1 + t)) | {"propagation": {"duration": 1}})


def test_a_released_result_of_two_electrons_opens():
    result = schwarzwave.load(ROOT / "tests/frozen/format-1-two-electron-atom")
    assert result.energy == pytest.approx(-2.903724, abs=1e-5)
    assert result.spectrum("ion_states")["probability"][0] == pytest.approx(0.0446, abs=1e-4)
    assert result.wavefunction().shape == (19, 19, 4)
    assert result.figure("double-ionisation").axes
