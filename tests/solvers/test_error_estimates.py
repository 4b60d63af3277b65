"""The errors that a propagation gives for itself, against its true errors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import trapezoid

from solvers.estimates.distances import Curve, distance
from tests.support.laser_errors import measured_errors
from tests.support.marks import repeat
from tests.support.open_space import open_space
from tests.support.random_lasers import SEEDS, laser_case
from tests.support.running import BRIEF_PULSE, WITH_IONISATION, molecule, moshinsky

ON = "propagation.estimate_error=true"
HYDROGEN = {"system": molecule(1, "doublet", (1, 0)), "propagation": {"samples": 20}}
INFRARED = HYDROGEN | {"pulse": {"amplitude": 0.06, "frequency": 0.1, "cycles": 3}}
# docs/validation.md reports how many of the hundred cases draw a warning, and the median of estimate over error.
WARNED = {"dipole": 1, "ionisation": 7, "harmonics": 15, "photoelectrons": 14}
MEDIANS = {"dipole": 10, "ionisation": 2.5, "harmonics": 2.4, "photoelectrons": 1.9}
# These are the largest errors for one electron and for two, where the run chooses its box.
LARGEST = {
    "ionisation": (9e-4, 7e-3),
    "harmonics": (1e-3, 5e-3),
    "photoelectrons": (3e-3, 3e-2),
    "integral": (4e-3, 1.2e-2),
    "double": (0, 0.14),
}


def beyond_the_reported_errors(case, result, reference, measured):
    """Return the errors that exceed twice the largest reported ones."""
    if "domain" in case:
        return {}
    errors, limits = {"harmonics": measured["harmonics"].error}, {}
    if result.summary["ionisation"]["total"] >= 1e-8:
        errors["ionisation"] = measured["ionisation"].error
        if spectrum := measured.get("photoelectrons"):
            energies, values = (result.array(f"spectra/photoelectrons/{name}") for name in ("energy", "probability"))
            errors["integral"] = abs(trapezoid(values, energies) / result.summary["ionisation"]["single"] - 1)
            errors["photoelectrons"] = spectrum.error
            if spectrum.noise > 0.06:  # the reference misses about 5% of the electrons
                limits["photoelectrons"] = 0.12
    if reference.double > 5e-8:
        errors["double"] = abs(result.summary["ionisation"]["double"] / reference.double - 1)
    limits = {name: pair[case["system"]["electrons"] - 1] for name, pair in LARGEST.items()} | limits
    return {name: error for name, error in errors.items() if error > 2 * limits[name]}


def warnings_about(result, words):
    return [warning for warning in result.summary["warnings"] if words in warning]


@pytest.mark.parametrize("seed", [repeat(18), 25, repeat(36), 38, 52])
def test_some_random_cases_in_open_space(run, seed):
    """They have a box that is too small, walls that reflect, and boxes that the run chooses."""
    case = laser_case(seed)
    result, reference = run(case, ON), open_space(case)
    measured = measured_errors(case, result, reference)
    assert beyond_the_reported_errors(case, result, reference, measured) == {}
    for name, found in measured.items():
        assert found.error <= 3 * found.estimate + found.noise, name
        assert found.looseness < 30, name
        assert found.warned == (found.estimate > found.aim), name
        assert "domain" in case or found.error < found.aim, name


@pytest.mark.validation
def test_a_hundred_random_cases_in_open_space(run):
    runs, excesses = {}, {}
    for seed in SEEDS:
        case = laser_case(seed)
        result, reference = run(case, ON), open_space(case)
        runs[seed] = measured_errors(case, result, reference)
        if excess := beyond_the_reported_errors(case, result, reference, runs[seed]):
            excesses[seed] = excess
        print("seed", seed, runs[seed], flush=True)
    chosen = [
        seed for seed in SEEDS if not ("domain" in (case := laser_case(seed)) or "absorber" in case["propagation"])
    ]
    for name in ("dipole", "ionisation", "harmonics", "photoelectrons"):
        found = {seed: results[name] for seed, results in runs.items() if name in results}
        beyond = [seed for seed, one in found.items() if one.error > 3 * one.estimate + one.noise]
        print(f"{name}: {len(found)} cases, {sum(one.warned for one in found.values())} warned, beyond: {beyond}")
        assert [seed for seed, one in found.items() if not one.is_honest] == [], name
        assert sum(one.warned for one in found.values()) <= max(1.5 * WARNED[name], 3), name
        median = np.median([one.estimate / one.error for one in found.values() if one.error])
        assert MEDIANS[name] / 2.5 < median < 2.5 * MEDIANS[name], name
        if name != "photoelectrons":  # those of a yield far below 1e-8 are noise, and say so
            assert [seed for seed in chosen if found[seed].error > found[seed].aim + found[seed].noise] == [], name
    assert excesses == {}


def test_a_box_and_an_absorber_are_chosen_and_stored(run):
    result = run(INFRARED, ON)
    assert result.summary["warnings"] == []
    again = run(result.folder / "case.toml")
    assert again.case.propagation.absorber == result.case.propagation.absorber is not None
    assert again.summary["ionisation"] == pytest.approx(result.summary["ionisation"], rel=1e-6)
    for name in ("dipole", "ionisation", "harmonics"):
        assert 0 < result.summary["propagation"]["errors"][name] < 0.01
    assert result.summary["propagation"]["errors"]["photoelectrons"] is None


def test_walls_are_judged_by_the_yield_however_faint(run):
    case = HYDROGEN | {"domain": {"extent": 100}, "pulse": {"amplitude": 0.02924, "frequency": 0.03302, "cycles": 3}}
    result = run(case, ON)
    assert result.case.domain.extent == 100 and result.case.propagation.absorber is None
    assert result.summary["ionisation"]["total"] < 1e-9
    assert warnings_about(result, "of the yield, reach the walls")
    assert "domain.extent" in warnings_about(result, "harmonic plateau")[0]
    orders, values, errors = (result.array(f"spectra/harmonics/{name}") for name in ("order", "intensity", "error"))
    false_plateau = np.abs(orders - 60) < 8
    assert (errors[false_plateau] > 0.5 * values[false_plateau]).all()


def test_sleeping_boxes_do_not_wall_in_a_faint_yield_unnoticed(run):
    case = {"system": molecule(2, "singlet", (2, 0)), "domain": {"extent": 50, "cells": 7}, "accuracy": 1e-4}
    case |= {"propagation": {"samples": 4, "duration": 150, "absorber": {"width": 15}}}
    case |= {"pulse": {"amplitude": 1e-4, "frequency": 0.9, "cycles": 4}}
    walled = run(case, ON, "domain.sleep_threshold=1e-3")
    assert "domain.sleep_threshold" in warnings_about(walled, "harmonic plateau")[0]
    assert run(case).summary["size"]["awake_subdomains"] > walled.summary["size"]["awake_subdomains"]


def test_a_long_step_is_named_and_its_error_is_right(run):
    fine = run(INFRARED, "domain.extent=80", "propagation.absorber.width=25")
    rough = run(fine.folder / "case.toml", ON, "propagation.scheme=crank-nicolson", "propagation.time_step=0.8")
    error = np.abs(rough.observables["dipole_x"] - fine.observables["dipole_x"]).max()
    assert error / 2 < rough.summary["propagation"]["errors"]["dipole"] < 4 * error
    assert "propagation.time_step" in warnings_about(rough, "the dipole is off")[0]


def test_a_dipole_that_is_mostly_error_fails_the_run(run):
    case = {"system": moshinsky(1, "doublet", 1, 0), "pulse": {"envelope": "kick", "strength": 0.3}}
    case |= {"propagation": {"duration": 60, "samples": 60, "time_step": 1, "scheme": "crank-nicolson"}}
    result = run(case, ON, status=3)
    assert np.abs(result.observables["dipole_x"] + 0.3 * np.sin(result.observables["time"])).max() > 0.3
    assert "mostly error" in result.summary["failures"][0]
    assert run(case).summary["propagation"]["errors"] is None


def test_a_yield_below_its_noise_is_an_upper_bound(run, capsys):
    """Forty photons of so weak a field free far less than 1e-13."""
    result = run(HYDROGEN | {"pulse": {"amplitude": 0.002, "frequency": 0.04, "cycles": 3}}, ON)
    assert result.summary["propagation"]["upper_bounds"][0] == "total"
    assert result.summary["ionisation"]["total"] < 1e-9
    assert "ionised        at most" in capsys.readouterr().out
    assert not warnings_about(result, "ionisation probability")


@pytest.mark.parametrize(
    "settings",
    [
        repeat(["basis={kind='gaussian',count=12}", "domain.extent=12"]),
        repeat(["parallel.ranks_per_subdomain=2", "observables.photoelectrons=true", "observables.points=20"]),
        ["initial.state='(x1 - x2) * exp(-(x1^2 + x2^2) / 2)'", "system.spin=none"],
    ],
    ids=["gaussians", "teams", "initial"],
)
def test_two_ranks_find_what_one_finds(run, settings):
    settings = [WITH_IONISATION, "domain.cells=2", "schwarz.tolerance=1e-8", *settings]
    one = run(BRIEF_PULSE, ON, *[setting for setting in settings if "parallel" not in setting]).summary
    two = run(BRIEF_PULSE, ON, *settings, ranks=2).summary
    for first, second in ((one["ionisation"], two["ionisation"]), [x["propagation"]["errors"] for x in (one, two)]):
        assert sum(map(bool, first.values())) > 1
        assert [x or 0 for x in second.values()] == pytest.approx([x or 0 for x in first.values()], rel=1e-3)


@given(st.lists(st.floats(-1, 1), min_size=6, max_size=6), st.integers(0, 99))
def test_a_curve_through_a_polynomial_is_that_polynomial(coefficients, seed):
    energies = np.cumsum(np.random.default_rng(seed).uniform(0.05, 0.2, 12))
    curve, between = Curve(energies, np.polyval(coefficients, energies)), np.linspace(*energies[[0, -1]], 31)
    np.testing.assert_allclose(curve.at(between), np.polyval(coefficients, between), atol=1e-9)
    positive = Curve(energies, 1 + np.abs(curve.values))
    assert distance(positive, Curve(energies, 1.1 * positive.values)) == pytest.approx(0.1)
