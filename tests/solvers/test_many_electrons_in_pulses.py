"""Real time in reduced bases on a line, against Lobatto elements, a Fourier grid and an exact theorem."""

import numpy as np
import pytest

from tests.support.four_electrons import fourier_reference
from tests.support.many_electrons import (
    BERYLLIUM,
    REDUCED,
    SEEDS,
    bundled,
    lobatto_reference,
    random_molecule,
    shaken_trap,
)
from tests.support.marks import validation
from tests.support.running import classical_dipole, sin2

pytestmark = validation

DIPOLE_ERROR = 1e-3  # This many bohr are allowed at every sample.
IONISATION_ERROR = 0.02
CASES = {name: bundled(name) for name in ("helium-laser", "lithium-laser")}
CASES |= {f"molecule-{seed}": random_molecule(seed) for seed in SEEDS}


def dipole_error(table, times, dipoles):
    """Return the largest difference between a run's dipole and the reference's, whose times must be the same."""
    np.testing.assert_allclose(table["time"], times, rtol=1e-12)
    return np.abs(table["dipole_x"] - dipoles).max()


@pytest.mark.parametrize("name", CASES)
def test_the_reduced_basis_agrees_with_lobatto_elements(run, name):
    reference = lobatto_reference(CASES[name])
    assert 1e-3 < reference["total"] < 0.5
    result = run(CASES[name], *REDUCED)
    dipole = dipole_error(result.observables, reference["time"], reference["dipole"])
    ionisation = abs(result.summary["ionisation"]["total"] / reference["total"] - 1)
    print(f"{name}: the dipole is off by {dipole:.1e} bohr, and the ionisation by {ionisation:.2%}")
    assert dipole < DIPOLE_ERROR
    assert ionisation < IONISATION_ERROR


def test_four_electrons_agree_with_a_fourier_grid(run):
    reference = fourier_reference(BERYLLIUM)
    assert np.abs(reference["dipole"]).max() > 0.3
    assert reference["error"] < DIPOLE_ERROR / 4
    table = run(BERYLLIUM, *REDUCED, "observables.ionisation=false").observables
    error = dipole_error(table, reference["time"], reference["dipole"])
    print(f"beryllium: the dipole is off by {error:.1e} bohr")
    assert error < DIPOLE_ERROR


@pytest.mark.parametrize("electrons", [4, 6])
def test_the_harmonic_potential_theorem_holds(run, electrons):
    case = shaken_trap(electrons)
    table = run(case, *REDUCED).observables
    exact = classical_dipole(case["system"], sin2(*case["pulse"]), table["time"])
    assert 1 / 3 < np.abs(exact).max() / electrons * np.sqrt(case["system"]["trap"]) < 1 / 2
    error = np.abs(table["dipole_x"] - exact).max()
    print(f"{electrons} electrons in a trap: the dipole is off by {error:.1e} bohr")
    assert error < DIPOLE_ERROR
