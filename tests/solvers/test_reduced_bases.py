"""Real time in determinants and ion states, in small cases. test_many_electrons_in_pulses.py has the large ones."""

import numpy as np
import pytest

from tests.support.checkpoints import assert_same_findings, assert_same_rows, stop
from tests.support.many_electrons import REDUCED, shaken_trap
from tests.support.marks import repeat, validation
from tests.support.running import classical_dipole, molecule, sin2

FLASH = {
    "accuracy": 1e-4,
    "domain": {"extent": 20.0},
    "ground_state": {"estimate_error": False},
    "propagation": {"samples": 6, "absorber": {"width": 7.0}},
    "pulse": [{"amplitude": 0.25, "frequency": 1.2, "cycles": 1}],
}
THREE = FLASH | {"accuracy": 1e-3, "system": molecule(3, "doublet", (2, -0.7), (2, 1.2))}
SHAKE_UP = {
    "accuracy": 1e-5,
    "system": molecule(2, "singlet", (2, 0)),
    "domain": {"extent": 50.0},
    "propagation": {"samples": 40, "absorber": {"width": 15.0, "strength": 0.85}},
    "observables": {"photoelectrons": True},
    "pulse": [{"amplitude": 0.08, "frequency": 1.8, "cycles": 8}],
}


@pytest.mark.parametrize(
    "system",
    [
        molecule(1, "doublet", (1, 0.3)),
        molecule(2, "singlet", (2, 0)),
        repeat(molecule(2, "triplet", (2, -0.7), (1, 1.2))),
        repeat(molecule(3, "doublet", (2, -0.7), (2, 1.2))),
    ],
)
def test_a_flash_ionises_as_with_lobatto_elements(run, system):
    exact, found = run(FLASH | {"system": system}), run(FLASH | {"system": system}, *REDUCED)
    assert found.summary["ionisation"]["total"] == pytest.approx(exact.summary["ionisation"]["total"], rel=0.02)
    potentials = [x.summary["ionisation_potential"] for x in (found, exact)]
    assert potentials[0] == pytest.approx(potentials[1], abs=2e-4)
    for name in ("dipole_x", "norm", "energy", "force_x"):
        np.testing.assert_allclose(found.observables[name], exact.observables[name], atol=2e-3, err_msg=name)
    assert np.abs(exact.observables["dipole_x"]).max() > 0.1


def test_a_kick_rings_as_with_lobatto_elements(run):
    case = FLASH | {"system": molecule(2, "singlet", (2, 0)), "pulse": [{"envelope": "kick", "strength": 0.05}]}
    settings = "propagation.duration=4", "observables.ionisation=false"
    exact, found = (run(case, *settings, *more).observables["dipole_x"] for more in ((), REDUCED))
    np.testing.assert_allclose(found, exact, atol=5e-3 * np.abs(exact).max())


def test_four_electrons_keep_their_norm_between_walls(run):
    case = FLASH | {"accuracy": 1e-2, "system": molecule(4, "singlet", (4, 0)), "propagation": {"samples": 4}}
    result = run(case, "domain.extent=12", "schwarz.tolerance=1e-10", "observables.ionisation=false")
    assert np.abs(result.observables["norm"] - 1).max() < 1e-8
    assert result.observables["energy"][-1] - result.observables["energy"][0] > 0.01


def test_the_harmonic_potential_theorem_holds_roughly_in_few_orbitals(run):
    case = shaken_trap(4) | {"accuracy": 1e-3, "propagation": {"duration": 8.0, "samples": 8}}
    table = run(case).observables
    exact = classical_dipole(case["system"], sin2(*case["pulse"]), table["time"])
    np.testing.assert_allclose(table["dipole_x"], exact, atol=5e-3 * np.abs(exact).max())


@validation
@pytest.mark.parametrize("ranks", [2, 5])
def test_a_run_that_stops_goes_on_with_other_ranks(run, ranks):
    settings = *REDUCED, "schwarz.tolerance=1e-10", "domain.cells=5", "domain.sleep_threshold=1e-9"
    whole = run(THREE, *settings)
    offers = whole.summary["iterations"] + whole.summary["propagation"]["steps"] // 2
    resumed = run(THREE, *settings, resume=stop(run, offers, THREE, *settings), ranks=ranks)
    assert_same_rows(resumed, whole, 1e-7)
    assert_same_findings(resumed, whole)


@validation
def test_a_study_varies_the_orbitals_and_the_ion_states(run, command, tmp_path):
    words, output = run.words("converge", FLASH | {"system": molecule(2, "singlet", (2, 0))}, REDUCED)
    text = command(*words, limit=600).stdout
    assert "orbitals, on smaller elements" in text
    assert "ion states" in text
    assert "refused" not in text
    assert (output / "convergence.png").exists()


@validation
def test_photoelectrons_of_each_ion_state_agree_with_lobatto_elements(run):
    exact, found = run(SHAKE_UP), run(SHAKE_UP, *REDUCED)
    for name, aim in (("probability", 0.01), ("channel_0", 0.01), ("channel_1", 0.03), ("channel_2", 0.1)):
        wanted, spectrum = (x.array(f"spectra/photoelectrons/{name}") for x in (exact, found))
        print(f"{name}: off by {np.abs(spectrum - wanted).sum() / wanted.sum():.1%}")
        assert np.abs(spectrum - wanted).sum() < aim * wanted.sum()
    assert found.summary["ionisation"]["double"] == pytest.approx(exact.summary["ionisation"]["double"], rel=0.1)


@validation
def test_harmonics_and_double_ionisation_agree_with_lobatto_elements_within_their_errors(run):
    exact, found = run("helium-laser"), run("helium-laser", *REDUCED, "propagation.estimate_error=true")
    assert found.summary["ionisation"]["double"] == pytest.approx(exact.summary["ionisation"]["double"], rel=0.1)
    orders, wanted = (exact.array(f"spectra/harmonics/{name}") for name in ("order", "intensity"))
    spectrum = np.interp(orders, *[found.array(f"spectra/harmonics/{name}") for name in ("order", "intensity")])
    plateau, errors = (orders > 7.5) & (orders < 15.5), found.summary["propagation"]["errors"]
    off = np.abs(spectrum - wanted)[plateau].sum() / wanted[plateau].sum()
    print(f"the plateau is off by {off:.2%}", errors)
    assert off < max(errors["harmonics"], 5e-3) < 0.03
    assert np.abs(found.observables["dipole_x"] - exact.observables["dipole_x"]).max() < 3 * errors["dipole"]
