import numpy as np
import pytest

from tests.support.marks import repeat
from tests.support.running import NO_IONISATION, molecule

IONISATION = {
    "accuracy": 1e-4,
    "system": molecule(2, "singlet", (2, 0.3)),
    "domain": {"extent": 45, "cells": 9},
    "basis": {"degree": 6},
    "schwarz": {"tolerance": 1e-7},
    "propagation": {"samples": 6, "duration": 24},
    "pulse": [{"amplitude": 0.1, "frequency": 1.0, "cycles": 2}],
}
BRIEF = (
    IONISATION | NO_IONISATION | {"domain": {"extent": 35, "cells": 7}, "propagation": {"samples": 3, "duration": 12}}
)
PACKET = {
    "accuracy": 1e-4,
    "system": {"dimension": 2, "electrons": 1},
    "domain": {"extent": 24, "cells": 8},
    "basis": {"element_size": 2.0},
    "initial": {"state": "exp(-((x + 12)^2 + (y + 6)^2) / 8 + i * (2 * x + y))"},
    "propagation": {"samples": 3, "duration": 6},
}
OFF = "domain.sleep_threshold=0"


@pytest.fixture
def all_awake(shared):
    return shared(BRIEF, OFF)


def squared_distance(result, reference, state="final"):
    names = "xy" if reference.case.system.dimension == 2 else "xx"
    weights = np.outer(*[reference.array(f"mesh/{name}/weights") for name in names])
    return np.sum(weights * np.abs(result.wavefunction(state) - reference.wavefunction(state)) ** 2)


def test_turned_off_nothing_sleeps(all_awake):
    summary = all_awake.summary
    assert summary["size"]["awake_subdomains"] == summary["size"]["stored_subdomains"] == 28
    assert summary["neglected_norm"] == 0


@pytest.mark.parametrize(
    "settings",
    [
        [],
        ["schwarz.window=5", "schwarz.multilevel=true"],
        ["schwarz.symmetry=projected"],
    ],
    ids=" ".join,
)
def test_boxes_wake_as_needed_and_the_bound_holds(shared, all_awake, settings):
    result = shared(BRIEF, *settings)
    summary = result.summary
    assert summary["propagation"]["wakings"] > 0
    assert summary["size"]["awake_subdomains"] < 0.7 * summary["size"]["stored_subdomains"]
    assert 0 < squared_distance(result, all_awake) < summary["neglected_norm"] <= result.case.domain.sleep_threshold
    difference = np.abs(result.observables["dipole_x"] - all_awake.observables["dipole_x"]).max()
    assert difference < result.case.domain.sleep_threshold
    assert summary["propagation"]["sweeps_per_window"] < 2 * all_awake.summary["propagation"]["sweeps_per_window"]


@pytest.mark.validation
def test_the_bound_holds_for_the_loosest_threshold(run):
    loose, awake = (run(IONISATION, f"domain.sleep_threshold={threshold}") for threshold in (0.1, 0))
    assert loose.summary["propagation"]["wakings"] > 0
    assert 0 < squared_distance(loose, awake) < loose.summary["neglected_norm"] <= 0.1


@pytest.mark.validation
def test_the_ranks_share_the_boxes_that_wake_and_change_nothing(run):
    one, three = run(IONISATION), run(IONISATION, ranks=3)
    assert three.summary["size"] | {"imbalance": 1.0} == one.summary["size"]
    assert three.summary["size"]["imbalance"] < 1.15
    assert squared_distance(one, three) < 1e-20


def test_sleeping_boxes_take_no_room_in_the_file(shared, all_awake):
    sizes = []
    for result in (shared(BRIEF), all_awake):
        with result.open() as file:
            sizes.append(sum(box.id.get_storage_size() for box in file["states/final"].values()))
    assert sizes[0] < 0.7 * sizes[1]


def test_a_given_state_wakes_the_boxes_on_its_way(run):
    result, reference = run(PACKET), run(PACKET, OFF)
    assert result.summary["propagation"]["wakings"] > 0
    assert result.summary["size"]["unknowns"] < 0.9 * reference.summary["size"]["unknowns"]
    assert squared_distance(result, reference) < result.summary["neglected_norm"] < 1e-4


@pytest.mark.parametrize("scheme", ["split", repeat("pade")])
def test_boxes_go_back_to_sleep_behind_a_packet(run, scheme):
    case = PACKET | {"accuracy": 1e-3, "initial": {"state": "exp(-((x + 14)^2 + (y + 14)^2) / 8 + 3 * i * (x + y))"}}
    case |= {"propagation": {"samples": 3, "duration": 8, "scheme": scheme}}
    result, reference = run(case), run(case, OFF)
    first, last = (result.wavefunction(state) for state in ("initial", "final"))
    assert np.abs(first[last == 0]).max() > 0.1
    assert squared_distance(result, reference) < result.summary["neglected_norm"] < 1e-3


@pytest.mark.parametrize("states", [1, 2, repeat(3)])
def test_a_ground_state_wakes_what_the_mean_field_misses(run, monkeypatch, states):
    case = {"system": molecule(2, "triplet", (2, 0.0)), "domain": {"extent": 50, "cells": 9}}
    reference = run(case, OFF, f"ground_state.states={states}")
    monkeypatch.setattr("solvers.resolution.design.likely_boxes", lambda *_: [((4,), (4,))])
    result = run(case, f"ground_state.states={states}", command="validate")
    assert 1 < result.summary["size"]["awake_subdomains"] < 40
    assert result.summary["energies"] == pytest.approx(reference.summary["energies"], abs=1e-9)
    assert squared_distance(result, reference, "0") < result.summary["neglected_norm"] + 1e-11 < 1e-6


def test_boxes_that_do_not_fit_end_the_run_with_what_it_has(run, monkeypatch):
    monkeypatch.setattr("app.machine.free_memory", lambda _: (2.2e6, 2.2e6))
    summary = run(IONISATION, "ground_state.estimate_error=false", status=3).summary
    assert "GiB" in summary["failures"][0]
    assert summary["propagation"]["time"] < 24


@pytest.mark.validation
def test_lithium_laser_stores_under_a_fifth_of_its_grid(run):
    summary = run("lithium-laser", ranks=2, limit=1800).summary
    print(summary["size"], summary["neglected_norm"], summary["seconds"], summary["peak_memory_total"])
    assert summary["size"]["unknowns"] < summary["size"]["full_unknowns"] / 5
    assert summary["warnings"] == []


@pytest.mark.validation
def test_lithium_laser_in_a_smaller_box_agrees_with_all_boxes_awake(run):
    smaller = "domain.extent=50", "propagation.absorber.width=10", "propagation.samples=40"
    asleep, awake = (run("lithium-laser", *smaller, *more, ranks=2, limit=1800) for more in ([], [OFF]))
    difference = np.abs(asleep.observables["dipole_x"] - awake.observables["dipole_x"]).max()
    print(f"difference {difference:.1e}", asleep.summary["size"], asleep.summary["neglected_norm"])
    assert asleep.summary["size"]["unknowns"] < 0.8 * awake.summary["size"]["unknowns"]
    assert difference < 7e-5
