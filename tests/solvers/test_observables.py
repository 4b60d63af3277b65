"""Gauges, observables and spectra."""

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.signal import find_peaks

from tests.support.marks import repeat
from tests.support.running import NO_IONISATION, PLAIN_PULSE, bare, molecule, moshinsky, sin2
from tests.support.sine_grid import SineGrid

PULSE = {"amplitude": 0.3, "frequency": 1.0, "cycles": 2}
IONISING = {
    "accuracy": 1e-4,
    "system": molecule(2, "singlet", (2, 0.0)),
    "domain": {"extent": 36, "cells": 3},
    "propagation": {"duration": 60, "samples": 6, "absorber": {"width": 14.0}},
    "observables": {"photoelectrons": True, "radius": 22, "channels": 8, "points": 200},
    "pulse": [{"amplitude": 0.5, "frequency": 2.2, "cycles": 6}],
}
ROUGH = [
    "accuracy=1e-2",
    "domain={extent=20,cells=2}",
    "propagation={duration=20,samples=2,absorber={width=8}}",
    "observables={photoelectrons=true,channels=4,points=40}",
    "pulse.cycles=3",
]
VELOCITY = "propagation.gauge=velocity"


@pytest.fixture
def ionised(shared):
    return shared(IONISING)


def spectrum(result, kind, *names):
    return [result.array(f"spectra/{kind}/{name}") for name in ("energy", *names)]


def slope(values, step):
    """Of fourth order; two rows shorter at each end."""
    return (8 * (values[3:-1] - values[1:-3]) - values[4:] + values[:-4]) / (12 * step)


@pytest.mark.parametrize(
    ("system", "pulses"),
    [
        (molecule(2, "triplet", (2, 0.0), (1, 1.5)), [PULSE, {"envelope": "kick", "strength": 0.2, "delay": np.pi}]),
        (molecule(1, "doublet", (2, 0.3, 0), dimension=2), [PULSE | {"ellipticity": 0.6}]),
        (molecule(2, "none", (2, 0.0)), [PULSE | {"polarization": [1, -0.5]}]),
    ],
)
def test_the_gauges_agree_on_everything(run, system, pulses):
    propagation = {"samples": 4, "duration": 3 * np.pi, "absorber": {"width": 6.0}}  # it ends where A is not zero
    case = {"system": system, "domain": {"extent": 13, "cells": 2}, "propagation": propagation, "pulse": pulses}
    length, velocity = run(case | NO_IONISATION), run(case | NO_IONISATION, VELOCITY)
    for name, column in length.observables.items():
        np.testing.assert_allclose(velocity.observables[name], column, atol=3e-4, rtol=0, err_msg=name)
    np.testing.assert_allclose(velocity.wavefunction("final"), length.wavefunction("final"), atol=3e-4)
    np.testing.assert_allclose(*[r.array("propagation/current_x") for r in (length, velocity)], atol=1e-3)


def test_the_velocity_gauge_is_of_fourth_order_whatever_the_cut_the_window_and_the_ranks(run):
    def final(steps, *settings, **process):
        step = f"propagation.time_step={np.pi / steps}"
        return run(PLAIN_PULSE, "domain.cells=1", step, *settings, **process).wavefunction("final")

    states = [final(steps, VELOCITY) for steps in (24, 48, 96)]
    coarse, fine = (np.linalg.norm(states[k] - states[k + 1]) for k in (0, 1))
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.25)
    assert np.abs(final(24) - states[0]).max() > 1e-6  # the length gauge has errors of its own
    np.testing.assert_allclose(final(24, VELOCITY, "domain.cells=2", "schwarz.window=3", ranks=2), states[0], atol=2e-9)


@pytest.mark.parametrize(
    "system",
    [
        molecule(2, "singlet", (2, 0.3)),
        moshinsky(2, "triplet", 0.7, 0.4),
        bare(1, (1, 0.3)) | {"attraction": "exponential"},
        bare(1, (1, 0.3)) | {"attraction": {"kind": "mollified", "radius": 1.0, "softening": 0.5}},
        bare(1, (2, 0.3)) | {"attraction": {"kind": "harmonic", "strength": 0.3}},
        bare(1, (0.6, 0.3, 0)),
        {"electrons": 1, "potential": "abs(x) + x^4 / 20"},
        {"electrons": 1, "potential": "sign(abs(x) - 1)"},
    ],
    ids=["soft", "trap", "exponential", "mollified", "harmonic", "coulomb", "kink", "jump"],
)
def test_velocity_acceleration_and_force_are_the_dipoles_derivatives(run, system):
    case = {"system": system, "accuracy": 1e-5, "domain": {"extent": 14}, "pulse": [PULSE | {"cycles": 1}]}
    table = run(case | NO_IONISATION | {"propagation": {"samples": 60}}).observables
    step = table["time"][1]
    assert np.abs(table["acceleration_x"]).max() > 0.05
    np.testing.assert_allclose(table["velocity_x"][2:-2], slope(table["dipole_x"], step), atol=1e-4)
    second = (16 * (table["dipole_x"][1:-3] + table["dipole_x"][3:-1]) - 30 * table["dipole_x"][2:-2]) / (12 * step**2)
    second -= (table["dipole_x"][4:] + table["dipole_x"][:-4]) / (12 * step**2)
    np.testing.assert_allclose(table["acceleration_x"][2:-2], second, atol=3e-4)
    np.testing.assert_allclose(table["force_x"], table["acceleration_x"], atol=1e-3)


def test_the_acceleration_follows_the_dipole_into_the_absorber(run):
    table = run(PLAIN_PULSE, "propagation.samples=200", "propagation.duration=10", "domain.cells=1").observables
    assert np.abs(table["force_x"] - table["acceleration_x"]).max() > 5e-3
    np.testing.assert_allclose(table["acceleration_x"][2:-2], slope(table["velocity_x"], 0.05), atol=5e-4)


@pytest.mark.parametrize("basis", [{}, {"kind": "gaussian"}, {"kind": "orbital", "coupling": "galerkin"}], ids=str)
def test_energy_parts_and_pair_density_of_a_moshinsky_atom(run, basis):
    result = run({"system": moshinsky(2, "singlet", 1, 1.5), "basis": basis, "accuracy": 1e-7})
    expected = {"kinetic_energy": 0.75, "external_energy": 0.375, "repulsion_energy": 0.375}
    assert result.summary["energy_parts"] == pytest.approx(expected, abs=1e-4)
    x, y = np.ix_(*[result.array("mesh/x/nodes")] * 2)
    pairs = 2 * np.sqrt(2) / np.pi * np.exp(-((x + y) ** 2) / 2 - (x - y) ** 2)
    np.testing.assert_allclose(result.array("ground_state/pair_density_x"), pairs, atol=5e-4)


def test_the_pair_density_of_three_electrons(run):
    result = run({"system": molecule(3, "doublet", (3, 0.2)), "accuracy": 1e-3, "domain": {"cells": 3}})
    weights, pairs = result.array("mesh/x/weights"), result.array("ground_state/pair_density_x")
    np.testing.assert_allclose(pairs @ weights, 2 * result.array("ground_state/density_x"), atol=1e-12)


@pytest.mark.parametrize("gauge", ["length", "velocity"])
def test_a_kicked_trap_swings_as_a_whole(run, gauge):
    """Its density and current, its populations and its energy are those of a coherent state."""
    kick = {"envelope": "kick", "strength": 0.5, "polarization": [0.6, -0.8], "delay": 0.5}
    case = {"system": moshinsky(1, "doublet", 1, 0, 2), "propagation": {"duration": 2.0, "samples": 4, "gauge": gauge}}
    result = run(
        case | {"pulse": kick, "ground_state": {"states": 3}, "domain": {"cells": 2}}, ranks=1 + (gauge == "length")
    )
    table, velocity = result.observables, -0.5 * np.array([0.6, -0.8]) * np.cos(1.5)
    assert table["energy"] == pytest.approx([1, 1.125, 1.125, 1.125, 1.125], abs=1e-5)
    assert table["population_0"][1:] == pytest.approx(np.exp(-0.125), abs=1e-5)
    assert table["population_1"][1:] + table["population_2"][1:] == pytest.approx(0.125 * np.exp(-0.125), abs=1e-5)
    x, y = np.ix_(result.array("mesh/x/nodes") + 0.3 * np.sin(1.5), result.array("mesh/y/nodes") - 0.4 * np.sin(1.5))
    density = np.exp(-(x**2) - y**2) / np.pi
    np.testing.assert_allclose(result.array("propagation/frames/density")[-1], density, atol=2e-4)
    np.testing.assert_allclose(result.array("propagation/frames/current_y")[-1], velocity[1] * density, atol=2e-4)
    np.testing.assert_allclose(
        result.array("propagation/current_x")[-1], velocity[0] * np.exp(-(x[:, 0] ** 2)) / np.sqrt(np.pi), atol=2e-4
    )


def test_heliums_first_line_lies_at_the_gap_of_its_singlets(run):
    kicked = {
        "propagation": {"duration": 150, "absorber": {"width": 10}},
        "pulse": {"envelope": "kick", "strength": 1e-3},
    }
    result = run({"system": molecule(2, "singlet", (2, 0)), "accuracy": 1e-4} | kicked, "propagation.samples=10")
    energies, strength = spectrum(result, "absorption", "strength")
    first = find_peaks(strength, height=0.05 * strength.max())[0][0]
    assert energies[first] == pytest.approx(2.2382578 - 1.7046547, abs=4e-3)
    assert trapezoid(strength, energies) == pytest.approx(2, rel=0.01)
    assert result.summary["warnings"] == []


def test_yields_add_up_and_match_an_independent_run(run, ionised):
    table, pulse = ionised.observables, IONISING["pulse"][0]
    np.testing.assert_allclose(table["bound"] + table["singly_ionised"] + table["doubly_ionised"], 1, atol=1e-4, rtol=0)
    assert table["norm"][-1] < 0.99

    grid = SineGrid(IONISING["system"], 64, 319)  # nothing comes back from its walls by t = 30
    grid.propagate(grid.ground_state()[1], sin2(pulse), 30, 1, 400)
    beyond = (np.abs(grid.x) > 22).astype(int)
    expected = np.bincount((beyond[:, None] + beyond).ravel(), np.abs(grid.last_state.ravel()) ** 2)
    assert table["singly_ionised"][3] + table["doubly_ionised"][3] == pytest.approx(expected[1:].sum(), rel=0.03)


def test_one_photon_leaves_its_energy_less_the_binding(run):
    """The potential at the surface is twenty times the tolerance, and the threshold is shifted."""
    system = {"electrons": 1, "potential": "3 - 1 / sqrt(x^2 + 1)"}
    case = {"system": system, "domain": {"extent": 200}, "observables": {"photoelectrons": True, "surface": 20}}
    case |= {"propagation": {"duration": 300, "absorber": {"width": 150, "strength": 0.2}}, "accuracy": 1e-3}
    result = run(case | {"pulse": {"amplitude": 0.005, "frequency": 1.2, "cycles": 45}})
    energies, probability, momenta, found = spectrum(
        result, "photoelectrons", "probability", "momentum", "distribution"
    )
    expected = 1.2 - result.summary["ionisation_potential"]
    assert np.average(energies, weights=probability**2) == pytest.approx(expected, abs=2.5e-3)
    assert np.average(momenta**2 / 2, weights=found**2) == pytest.approx(expected, abs=2.5e-3)
    assert found.sum() * (momenta[1] - momenta[0]) == pytest.approx(
        result.summary["yields"]["singly_ionised"], rel=0.01
    )


def test_two_electron_spectra(ionised):
    energies, total, first, second = spectrum(ionised, "photoelectrons", "probability", "channel_0", "channel_1")
    ions, momenta, joint = spectrum(ionised, "photoelectrons", "ion_energies", "momentum", "joint_distribution")[1:]
    assert ions[:2] == pytest.approx([-1.483436, -0.772169], abs=1e-4)
    available = ionised.summary["energy"] + 2.2
    peaks = np.array([energies[part.argmax()] for part in (first, second)])
    assert peaks == pytest.approx(
        available - ions[:2] - 0.15, abs=0.1
    )  # the pulse is broad, and favours slow electrons
    double = joint.sum() * (momenta[1] - momenta[0]) ** 2
    assert 0 < double < 0.1 * trapezoid(total, energies)
    assert trapezoid(total, energies) + double == pytest.approx(1 - ionised.observables["bound"][-1], rel=0.03)


@pytest.mark.parametrize(("settings", "joint"), [(ROUGH, 0.1), repeat([], 0.05)], ids=["rough", "fine"])
def test_two_electron_spectra_depend_on_neither_the_gauge_nor_the_ranks(run, shared, settings, joint):
    results = shared(IONISING, *settings), run(IONISING, *settings, VELOCITY, ranks=2)
    for name, share in (("channel_0", 0.02), ("joint_distribution", joint)):
        length, velocity = (result.array(f"spectra/photoelectrons/{name}") for result in results)
        assert length.max() > 1e-6
        np.testing.assert_allclose(velocity, length, atol=share * length.max())


@pytest.mark.parametrize("spin", ["singlet", "triplet"])
def test_the_joint_distribution_of_two_free_packets(run, spin):
    """Even the first to leave is absorbed before the second arrives."""
    state = "exp(-(x1^2 + x2^2) / 16 + i * (2.5 * x1 + 1.5 * x2))"
    system = {"electrons": 2, "spin": spin, "repulsion": "none"}
    case = IONISING | {"system": system, "initial": {"state": state}, "pulse": [], "accuracy": 1e-3}
    result = run(case, "propagation.duration=40", "observables.highest_energy=8", "domain.extent=30")
    momenta, joint = spectrum(result, "photoelectrons", "momentum", "joint_distribution")[1:]
    product = np.exp(-4 * ((momenta[:, None] - 2.5) ** 2 + (momenta - 1.5) ** 2))
    expected = (product + (1 if spin == "singlet" else -1) * product.T) ** 2
    expected /= expected.sum() * (momenta[1] - momenta[0]) ** 2
    np.testing.assert_allclose(joint, expected, atol=0.03 * expected.max())


@pytest.mark.parametrize("dimension", [1, 2, repeat(3)])
def test_a_free_packet_keeps_its_momentum_through_a_pulse(run, dimension):
    pulse = {"amplitude": 0.3, "frequency": 0.5, "cycles": 1, "phase": np.pi / 2}  # it leaves a drift behind
    case = {
        "system": {"electrons": 1, "dimension": dimension},
        "domain": {"extent": 20},
        "accuracy": 1e-3,
        "pulse": pulse,
    }
    case |= {
        "initial": {"state": "exp(-r^2 / 8 + 2 * i * x)"},
        "observables": {"photoelectrons": True, "highest_energy": 10},
    }
    result = run(case | {"propagation": {"duration": 16, "samples": 4, "absorber": {"width": 10, "strength": 2}}})
    energies, probability, momenta, found = spectrum(
        result, "photoelectrons", "probability", "momentum", "distribution"
    )
    grid = np.ix_(momenta - 2 - 0.3 * np.pi, *[momenta] * (dimension - 1))
    expected = (4 / np.pi) ** (dimension / 2) * np.exp(-4 * sum(k**2 for k in grid))
    np.testing.assert_allclose(found, expected, atol=0.03 * expected.max())
    assert trapezoid(probability, energies) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["basis={degree=3,edges=[-30,-16,-4,-1,0,1,4,16,30]}", "accuracy=0.1"], "ten times the ponderomotive energy"),
        (["propagation.time_step=4", "propagation.samples=1"], "long for the carrier"),
        (["pulse.amplitude=0.4", "propagation.absorber.width=26"], "quiver radius"),
        (["pulse.delay=100"], "lies outside the run"),
        (["pulse.delay=-9"], "partly outside the run"),
        (["pulse={envelope='kick',strength=0.1,delay=50}"], "lies outside the run"),
        (["pulse={envelope='kick',strength=0.1,delay=0.001}"], "moved to the nearest time step"),
        (["pulse.cycles=1", "pulse.phase=1"], "net area"),
        (["propagation={duration=42}", "domain.extent=12"], "arrive at the walls"),
    ],
)
def test_a_warning_comes_before_the_run_is_wasted(run, monkeypatch, settings, words):
    said = []
    monkeypatch.setattr("app.console._write", lambda _, line: said.append(line))
    case = {"system": molecule(1, "doublet", (1, 0)), "domain": {"extent": 30}, "accuracy": 1e-3}
    case |= {"propagation": {"duration": 42, "samples": 20, "absorber": {"width": 10}}}
    run(case | {"pulse": {"amplitude": 0.2, "frequency": 0.3, "cycles": 2}}, *settings)
    (warned,) = [number for number, line in enumerate(said) if words in line]
    assert warned < max(number for number, line in enumerate(said) if line.startswith("propagation: step"))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["observables.surface=30"], "observables.surface: at 30 bohr should not lie beyond 22"),
        (
            ["system.electrons=3", "system.spin=doublet", "basis.kind=lobatto"],
            "observables.photoelectrons: needs one electron",
        ),
        (["propagation={}"], "needs a propagation.absorber"),
        (["basis.kind=gaussian"], 'needs basis.kind = "lobatto"'),
        (["observables.points=9999"], "observables.points"),
    ],
)
def test_spectra_that_cannot_be_had_are_refused(run, settings, words):
    assert words in run.refused(IONISING, *settings)


def test_every_column_and_field_names_its_unit(ionised):
    units = ionised.summary["units"]
    for name in ("observables.csv", "harmonics.csv", "photoelectrons.csv"):
        assert list(units[name]) == (ionised.folder / name).read_text().split("\n")[0].split(",")
    assert {name.split(".")[0] for name in units["summary.json"]} <= set(ionised.summary)


def test_hydrogen_at_800_nm(run):
    result = run("hydrogen-800nm", "observables.photoelectrons=true")
    assert 1 - result.observables["norm"][-1] == pytest.approx(1 - 0.99973427, rel=5e-4)
    energies, orders, intensity = spectrum(result, "harmonics", "order", "intensity")
    (pulse,) = result.summary["pulses"]
    assert result.summary["warnings"] == []

    def height(order):
        return intensity[np.abs(orders - order) < 0.25].mean()

    assert all(height(order) > 20 * height(order + 1) for order in (1, 3))
    assert all(height(order) > 3 * np.sqrt(height(order - 1) * height(order + 1)) for order in (5, 23, 25, 27, 29))
    plateau = np.median(intensity[(energies > result.summary["ionisation_potential"]) & (energies < pulse["cutoff"])])
    last = energies[intensity > 0.1 * plateau].max()
    print(f"the plateau ends at harmonic {last / pulse['frequency']:.1f}")
    assert [pulse["cutoff"], last] == pytest.approx(np.multiply([21.5, 25], pulse["frequency"]), rel=0.04)

    energies, probability = spectrum(result, "photoelectrons", "probability")
    peaks = energies[find_peaks(np.log(probability), prominence=1.5, distance=12)[0]]
    spacing = np.diff(peaks[(peaks > 0.05) & (peaks < 0.6)])
    ratio = trapezoid(probability, energies) / result.summary["ionisation"]["total"]
    print(f"peaks {np.median(spacing) / pulse['frequency']:.3f} photons apart; integral over yield {ratio:.4f}")
    assert np.median(spacing) == pytest.approx(pulse["frequency"], rel=0.015)
    assert ratio == pytest.approx(1, abs=0.03)
