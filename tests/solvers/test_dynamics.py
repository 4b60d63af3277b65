import numpy as np
import pytest

from tests.support.marks import repeat
from tests.support.running import PLAIN_PULSE, classical_dipole, molecule, moshinsky, sin2


@pytest.mark.parametrize(
    ("system", "accuracy"),
    [
        (molecule(2, "singlet", trap=0.5), 1e-6),
        (moshinsky(2, "triplet", 0.7, 0.3), 1e-6),
        (molecule(3, "doublet", trap=1.0), 1e-4),
    ],
)
def test_harmonic_potential_theorem(run, system, accuracy):
    pulse = {"amplitude": 0.2, "frequency": 0.9, "cycles": 1, "phase": 0.4}
    case = {"accuracy": accuracy, "system": system, "propagation": {"duration": 9.0, "samples": 18}, "pulse": [pulse]}
    table = run(case).observables
    expected = classical_dipole(system, sin2(pulse), table["time"])
    assert np.abs(expected).max() > 0.3
    np.testing.assert_allclose(table["dipole_x"], expected, atol=np.sqrt(accuracy) / 5)
    np.testing.assert_allclose(table["field_x"], sin2(pulse)(table["time"]), atol=1e-14)


def test_pulses_add_up_along_their_own_directions(run):
    system = moshinsky(1, "doublet", 0.8, 0.0, dimension=2)
    first = {"amplitude": 0.2, "frequency": 1.0, "cycles": 1, "polarization": [3, -4]}
    second = {"amplitude": 0.1, "frequency": 0.7, "cycles": 1, "polarization": [0, 1]}
    table = run(
        {"system": system, "propagation": {"samples": 9}, "pulse": [first, second]}, "domain.cells=2"
    ).observables
    assert table["time"][-1] == pytest.approx(2 * np.pi / 0.7)
    along_first, along_second = (classical_dipole(system, sin2(pulse), table["time"]) for pulse in (first, second))
    np.testing.assert_allclose(table["dipole_x"], 0.6 * along_first, atol=1e-4)
    np.testing.assert_allclose(table["dipole_y"], -0.8 * along_first + along_second, atol=1e-4)


@pytest.mark.parametrize(("scheme", "order"), [("crank-nicolson", 2), ("pade", 4)])
def test_observed_order(run, scheme, order):
    settings = "domain.cells=1", f"propagation.scheme={scheme}"
    states = [
        run(PLAIN_PULSE, *settings, f"propagation.time_step={2 * np.pi / steps}").wavefunction("final")
        for steps in (64, 128, 256)
    ]
    coarse, fine = (np.linalg.norm(states[k] - states[k + 1]) for k in (0, 1))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("scheme", ["crank-nicolson", repeat("pade")])
def test_the_norm_holds_over_a_thousand_steps(run, scheme):
    propagation = {"duration": 100.0, "time_step": 0.1, "samples": 10, "scheme": scheme}
    result = run(PLAIN_PULSE | {"propagation": propagation}, "schwarz.tolerance=1e-12", "domain.cells=2")
    assert result.summary["propagation"]["steps"] == 1000
    np.testing.assert_allclose(result.observables["norm"], 1, atol=1e-8, rtol=0)
    energy = result.observables["energy"]
    assert energy[1] > energy[0] + 0.01
    np.testing.assert_allclose(energy[1:], energy[1], atol=1e-8, rtol=0)  # the pulse is over


def test_with_no_field_the_ground_state_only_turns_its_phase(run):
    result = run({"system": molecule(1, "doublet", (1, 0.5)), "propagation": {"duration": 3.0, "samples": 2}})
    expected = np.exp(-3j * result.summary["energy"]) * result.wavefunction()
    np.testing.assert_allclose(result.wavefunction("final"), expected, atol=1e-7)


def test_a_failed_window_says_when_and_keeps_the_samples_before_it(run):
    case = PLAIN_PULSE | {"pulse": [{"amplitude": 0.4, "frequency": 1.0, "cycles": 3}]}
    result = run(case, "schwarz.max_sweeps=1", "schwarz.tolerance=1e-5", "propagation.samples=100", status=3)
    times = result.observables["time"]
    assert 1 < len(times) < 101
    assert f"between t = {times[-1]:g} and" in result.summary["failures"][0]
    assert "Schwarz" in result.summary["failures"][0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"time_step": 1.5}, "time_step"),
        ({"duration": 30.0}, "reach the walls"),
        ({"absorber": {"width": 11.0}}, "reaches the starting state"),
    ],
)
def test_doubtful_settings_draw_a_warning(run, changes, words):
    case = {"system": molecule(1, "doublet", (1, 0)), "domain": {"extent": 14}, "pulse": PLAIN_PULSE["pulse"]}
    warning, *consequences = run(case | {"propagation": {"samples": 4} | changes}).summary["warnings"]
    assert words in warning
    assert all("beyond its aim" in text for text in consequences)


@pytest.mark.parametrize("setting", ["scheme='split'", "scheme='pade'", "gauge='velocity'"])
def test_a_field_that_jumps_within_a_step(run, setting):
    pulse = {"envelope": "continuous", "amplitude": 0.3, "frequency": 0.5, "cep": 0, "delay": 1.13}
    case = {"system": {"electrons": 1, "trap": 1}, "propagation": {"duration": 8, "samples": 8}, "pulse": [pulse]}
    table = run(case, f"propagation.{setting}").observables
    since = np.maximum(table["time"] - 1.13, 0)
    np.testing.assert_allclose(table["dipole_x"], 0.4 * (np.cos(since) - np.cos(since / 2)), atol=5e-5)


def test_a_kick_at_an_odd_time_moves_to_the_nearest_step_that_half_the_length_allows(run):
    kick = {"envelope": "kick", "strength": 0.3, "delay": 3.21}
    table = run(
        {"system": {"electrons": 1, "trap": 1}, "propagation": {"duration": 8, "samples": 8}, "pulse": [kick]}
    ).observables
    np.testing.assert_allclose(table["dipole_x"], -0.3 * np.sin(np.maximum(table["time"] - 3.21, 0)), atol=4e-3)
