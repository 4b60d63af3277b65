"""Two electrons in spherical coordinates under pulses."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import schwarzwave
from app import runtime
from app.case.loading import case_of
from solvers.settings.clock import Clock
from solvers.settings.driving import Driving
from solvers.settings.schemes import SCHEMES
from tests.support.atoms import LIGHT_SPEED, dipoles, driven, loss, pulse
from tests.support.marks import repeat, validation
from tests.support.pairs import HELIUM, SMALL_PAIR, TRIPLET, pair_in

ESTIMATE = "propagation.estimate_error=true"
EV, MEGABARN, ATOMIC_TIME = 1 / 27.211386, 1 / 28.002852, 2.4188843e-17  # the last is in seconds


def spectrum(result, name):
    return schwarzwave.load(result.folder).spectrum(name)


def widths(energies):
    """Those of a grid that is even in the wave number."""
    wavenumbers = np.sqrt(2 * energies)
    return wavenumbers * (wavenumbers[1] - wavenumbers[0])


@pytest.mark.parametrize(("gauge", "absorber"), [("velocity", "scaling"), repeat("length", "potential")])
def test_without_the_repulsion_it_is_the_product_of_two_runs(run, gauge, absorber):
    """Half of the fast electrons cross the rim within the pulse, so both ways of counting take part."""
    case = driven({}, pulse(0.9, 3.6, 10), gauge=gauge, absorber={"kind": absorber, "width": 12}, time_step=0.08)
    case |= {"domain": {"extent": 28}, "basis": {"highest_l": 2}}
    case |= {"observables": {"photoelectrons": True, "points": 60, "highest_energy": 3}}
    one = run(case | {"system": {"atom": "He+"}})
    two = run(case | {"system": {"atom": "He", "repulsion": "none"}}, "basis.highest_total_l=4", "accuracy=1e-3")
    for name in ("dipole_z", "velocity_z"):
        np.testing.assert_allclose(two.observables[name][:5], 2 * one.observables[name][:5], atol=1e-3, err_msg=name)
    freed, kept, found = one.summary["ionisation"]["total"], 1 - loss(one), two.summary["ionisation"]
    print(found, freed)
    assert 1 - loss(two) == pytest.approx(kept**2, abs=1e-4)
    assert found["total"] == pytest.approx(2 * freed - freed**2, rel=2e-3)
    assert found["double"] == pytest.approx(freed**2, rel=1e-2)
    assert spectrum(two, "ion_states")["probability"][0] == pytest.approx(2 * freed * kept, rel=3e-3)
    wanted = 2 * kept * spectrum(one, "photoelectrons")["probability"]
    np.testing.assert_allclose(spectrum(two, "photoelectrons")["channel_0"], wanted, atol=0.02 * wanted.max())


@validation
def test_the_pairs_of_free_electrons_are_products_too(run):
    case = driven({}, pulse(0.3, 2.6, 6), absorber="scaling", time_step=0.12, accuracy=1e-3)
    case |= {"domain": {"extent": 95}, "basis": {"highest_l": 1}, "observables": {"photoelectrons": True}}
    one = run(case | {"system": {"atom": "He+"}}, "basis.highest_l=2")
    two = run(
        case | {"system": {"atom": "He", "repulsion": "none"}},
        "basis.highest_l=2",
        "basis.highest_total_l=2",
        "basis.highest_inner_l=1",
    )
    found, single = spectrum(two, "double_ionisation"), spectrum(one, "photoelectrons")
    slow = found["energy"] < 0.6
    each = np.interp(found["energy"][slow], single["energy"], single["probability"])
    wanted = np.outer(each, each)
    np.testing.assert_allclose(found["joint_distribution"][np.ix_(slow, slow)], wanted, atol=0.05 * wanted.max())
    lobe, total = 3 / (4 * np.pi) * np.cos(found["angle"]) ** 2, found["probability"] @ widths(found["energy"])
    np.testing.assert_allclose(found["by_angles"], total * np.outer(lobe, lobe), atol=0.01 * total * lobe.max() ** 2)


def test_the_gauges_and_schemes_agree(run):
    case = driven(HELIUM, pulse(0.3, 1.5, 2), absorber={"width": 6}, samples=6, time_step=0.12, accuracy=1e-3)
    case |= {"domain": {"extent": 22}, "basis": {"highest_l": 3, "highest_total_l": 2, "highest_inner_l": 2}}
    first, *others = (
        run(case, f"propagation.gauge={gauge}", f"propagation.scheme={scheme}", "observables.ionisation=false")
        for gauge, scheme in (("velocity", "pade"), ("length", "pade"), ("length", "alternating"))
    )
    for other in others:
        print(loss(other) / loss(first) - 1)
        assert loss(other) == pytest.approx(loss(first), rel=5e-3)
        np.testing.assert_allclose(dipoles(other), dipoles(first), atol=2e-3)


@pytest.mark.parametrize("spin", ["triplet", repeat("singlet")])
def test_a_trapped_pair_swings_like_a_classical_particle(run, spin):
    """That is the harmonic potential theorem."""
    case = driven(pair_in(trap=1.0, spin=spin), table := pulse(0.1, 1.3, 1), samples=5, accuracy=1e-3)
    result = run(case, f"ground_state.angular_momentum={int(spin == 'triplet')}")
    times, length = result.observables["time"], 2 * np.pi / table["frequency"]

    def potential(t):
        return (
            table["amplitude"] / table["frequency"] * np.sin(np.pi * t / length) ** 2 * np.cos(table["frequency"] * t)
        )

    swing = solve_ivp(lambda t, y: [y[1] + potential(t), -y[0]], (0, times[-1]), [0, 0], t_eval=times, rtol=1e-9).y[0]
    np.testing.assert_allclose(result.observables["dipole_z"], 2 * swing, atol=1e-3)
    assert result.summary["ionisation"] is None


def test_the_ions_states_and_the_spectra_add_up(shared):
    result = shared(SMALL_PAIR)
    found, states = result.summary["ionisation"], spectrum(result, "ion_states")
    assert found["total"] + found["excited"] == pytest.approx(loss(result), rel=1e-2)
    assert states["probability"].sum() == pytest.approx(found["single"], rel=2e-2)
    assert states["energy"] == pytest.approx(-2 / states["n"] ** 2, abs=2e-2)


def test_boxes_wake_as_the_electrons_reach_them(run):
    case = driven(TRIPLET, pulse(0.02, 0.6, 2), absorber="scaling", accuracy=1e-3) | {
        "observables": {"ionisation": False}
    }
    small = "domain.extent=60", "basis.highest_l=2", "basis.highest_total_l=2", "domain.cells=4"
    sleepy, awake = run(case, *small, "domain.sleep_threshold=1e-6"), run(case, *small, "domain.sleep_threshold=0")
    assert sleepy.summary["size"]["unknowns"] < 0.7 * awake.summary["size"]["unknowns"]
    assert loss(sleepy) == pytest.approx(loss(awake), rel=1e-4)


@validation
def test_helium_xuv_meets_its_reference_with_defaults(run):
    result = run("helium-xuv", ESTIMATE, ranks=2)
    print(loss(result), result.summary["ionisation"], result.summary["seconds"])
    assert loss(result) == pytest.approx(1.06e-2, rel=0.01)
    assert result.summary["propagation"]["errors"]["ionisation"] < 0.01
    assert result.summary["warnings"] == []


@validation
@pytest.mark.parametrize(("photon", "measured"), [(30, 5.36), (40, 3.16), (50, 2.02)])
def test_one_photon_frees_what_is_measured(run, photon, measured):
    table = pulse(2e-3, photon * EV, 30)
    result = run(HELIUM | {"pulse": [table], "propagation": {"samples": 5}}, "basis.highest_total_l=1")
    photons = LIGHT_SPEED * table["amplitude"] ** 2 / (8 * np.pi * photon * EV) * 3 / 8 * 2 * np.pi * 30 / (photon * EV)
    found = result.summary["ionisation"]["total"] / photons / MEGABARN
    print(f"{found:.4f} Mb, {result.summary['seconds']:.0f} s")
    assert found == pytest.approx(measured, rel=0.04)


@validation
def test_the_polarisability_from_a_field_that_rises_slowly(run):
    table = {"field": ["0", "0", "1e-3*(t/100 - sin(2*pi*t/100)/(2*pi))"], "duration": 100}
    case = HELIUM | {
        "pulse": [table],
        "propagation": {"samples": 4, "gauge": "length", "scheme": "pade"},
        "domain": {"extent": 16},
    }
    result = run(case, "basis={highest_total_l=1, highest_inner_l=5}", "observables.ionisation=false")
    print(found := -result.observables["dipole_z"][-1] / 1e-3)
    assert found == pytest.approx(1.383192, rel=1e-3)


@validation
def test_the_oscillator_strength_from_a_weak_resonant_pulse(run):
    """In first order the line takes f / (2 w) times the squared Fourier transform of the field."""
    table = pulse(1e-4, line := 2.903724377 - 2.123843086, 34)
    case = HELIUM | {
        "pulse": [table],
        "propagation": {"samples": 4, "gauge": "length", "scheme": "pade"},
        "domain": {"extent": 40},
    }
    result = run(case, "basis={highest_total_l=1, highest_inner_l=5}", "observables.ionisation=false")
    print(found := 2 * line * loss(result) / (table["amplitude"] * 2 * np.pi * 34 / line / 4) ** 2)
    assert found == pytest.approx(0.27616, rel=1e-3)


@validation
def test_a_resonant_pulse_excites_much_and_frees_little(run):
    """The excited states must not be mistaken for free electrons."""
    found = [
        run(driven(HELIUM, pulse(amplitude, 0.78, 12), accuracy=1e-5, samples=4)).summary["ionisation"]
        for amplitude in (0.004, 0.008)
    ]
    print(found)
    assert found[0]["total"] < 0.02 * found[0]["excited"]
    assert found[1]["excited"] == pytest.approx(4 * found[0]["excited"], rel=0.02)
    assert found[1]["double"] < 1e-5 * found[1]["excited"]


@validation
def test_two_photons_free_both_as_the_published_cross_section_says(run):
    """Calculations by several groups give 0.4 to 0.55e-52 cm^4 s at 42 eV (Feist et al., Phys. Rev. A 77, 043420)."""
    result = run("helium-two-photon")
    flux, length = 5e13 / (42 * 1.602177e-19), 10 * 2 * np.pi / (42 * EV) * ATOMIC_TIME
    pairs = spectrum(result, "double_ionisation")
    slow = np.add.outer(pairs["energy"], pairs["energy"]) < 0.9  # three photons leave them more
    found = (pairs["joint_distribution"] * np.outer(*[widths(pairs["energy"])] * 2))[slow].sum()
    print(section := found / (flux**2 * 35 / 128 * length))
    assert 0.4e-52 < section < 0.55e-52
    along = pairs["by_angles_at_equal_energies"][0]
    assert pairs["angle"][along.argmax()] == pytest.approx(np.pi, abs=0.2)  # back to back


def test_the_ion_takes_the_short_steps_of_a_spike():
    """Carried back through a spike that fills the run, its states are those of a run with short steps throughout."""
    runtime.start_petsc([])
    from app.case.translation import task_of
    from solvers.families.registry import design_mesh
    from solvers.observables.carried_ion import CarriedIon, Moves
    from solvers.observables.levels import Levels
    from solvers.observables.observable import Watch

    task = task_of(case_of(SMALL_PAIR))
    experiment, grid = task.experiment, design_mesh(task.system, task.experiment, task.mesh).decomposition
    space, levels = (
        SimpleNamespace(coupled=SimpleNamespace(decomposition=grid)),
        Levels(task.system.core.potential, grid.radial, 2),
    )

    def at_the_start(clock):
        watch = Watch(task, experiment, clock, Driving(experiment, clock, 6), space, [], clock.steps)
        return CarriedIon(watch, levels, 0, Moves.until(clock.steps, watch)).at(0)

    plain = Clock(SCHEMES["pade"], experiment.duration, 3, 1, 1)
    spiked = replace(plain, spikes=((0, experiment.duration),), parts=8)
    wanted = at_the_start(spiked.subdivided())
    np.testing.assert_allclose(at_the_start(spiked), wanted, atol=1e-6)
    assert np.abs(at_the_start(plain) - wanted).max() > 1e-3
