"""One electron in spherical coordinates under pulses."""

import random

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from solvers.estimates.distances import Curve, distance
from tests.support.atoms import (
    HYDROGEN,
    LIGHT_SPEED,
    Z,
    central,
    cross_section,
    dipoles,
    driven,
    first_order_spectrum,
    loss,
    pulse,
)
from tests.support.marks import repeat, validation
from tests.support.running import BRIEF_PULSE

VELOCITY, PHOTOELECTRONS = "propagation.gauge=velocity", "observables.photoelectrons=true"
ESTIMATE = "propagation.estimate_error=true"
LONG_WAVE = HYDROGEN | {"pulse": [pulse(0.0534, 0.0285, 2)], "propagation": {}}
STRONG = driven(HYDROGEN, pulse(0.08, 0.2, 2), accuracy=1e-6)


def spectrum(result, name):
    with result.open() as file:
        return {key: values[()] for key, values in file[f"spectra/{name}"].items()}


@pytest.mark.parametrize(
    ("case", "settings", "lost", "freed"),
    [
        ("hydrogen-3d", [], 8.958e-3, 6.958e-3),
        repeat("hydrogen-circular", ["observables.photoelectrons=false"], 4.048e-2, 3.957e-2),
        repeat("hydrogen-3d", [ESTIMATE], 8.958e-3, 6.958e-3),
        repeat("hydrogen-3d", [ESTIMATE, VELOCITY], 8.958e-3, 6.958e-3),
        repeat("hydrogen-circular", [ESTIMATE], 4.048e-2, 3.957e-2),
        repeat(LONG_WAVE, [ESTIMATE], 3.767e-3, 3.55e-3),
    ],
)
def test_hydrogen_meets_the_references_with_defaults(run, case, settings, lost, freed):
    result = run(case, *settings)
    found, levels = result.summary["ionisation"], spectrum(result, "populations")
    print(f"loss {loss(result):.5e}, ionisation {found['total']:.5e}, {result.summary['seconds']:.0f} s")
    assert loss(result) == pytest.approx(lost, rel=3e-4)
    assert found["total"] == pytest.approx(freed, rel=4e-3 if case is LONG_WAVE else 5e-4)
    assert found["total"] + found["excited"] == pytest.approx(loss(result), rel=1e-4)
    assert 0.9 * found["excited"] < levels["probability"][1:].sum() < found["excited"]
    assert levels["energy"] == pytest.approx(-0.5 / levels["n"] ** 2, abs=1e-5)
    assert result.summary["warnings"] == []


@pytest.mark.parametrize("photon", [0.8, repeat(0.6), repeat(2.0)])
def test_one_photon_frees_what_the_cross_section_says(run, photon):
    table = pulse(1e-3, photon, 40, [1, 0, 0])
    result = run(HYDROGEN | {"pulse": [table], "propagation": {"samples": 10}})
    energies = np.linspace(1e-4, 2 * photon, 2000)
    expected = first_order_spectrum(table, energies).sum() * (energies[1] - energies[0])
    photons = LIGHT_SPEED * table["amplitude"] ** 2 / (8 * np.pi * photon) * 3 / 8 * 2 * np.pi * 40 / photon
    found = result.summary["ionisation"]["total"]
    print(
        f"over first order {found / expected:.5f}, over the cross section {found / photons / cross_section(photon):.4f}"
    )
    assert found == pytest.approx(expected, rel=2e-3)
    assert found / photons == pytest.approx(cross_section(photon), rel=1e-2)


@pytest.mark.parametrize("gauge", ["velocity", "length"])
def test_photoelectrons_of_one_photon_by_energy_and_angle(run, gauge):
    """The surface is so near that most electrons cross it during the pulse, deep in the Coulomb tail."""
    table = pulse(1e-3, 0.9, 12, [0, 3, 4])
    result = run(driven(HYDROGEN, table, accuracy=1e-6, gauge=gauge), PHOTOELECTRONS, "observables.surface=22")
    found = spectrum(result, "photoelectrons")
    expected = first_order_spectrum(table, found["energy"])
    np.testing.assert_allclose(found["probability"], expected, atol=2e-3 * expected.max())
    total, cosines = result.summary["ionisation"]["total"], np.cos(found["angle"])
    np.testing.assert_allclose(found["plane"][0], [0, 0.6, 0.8])
    np.testing.assert_allclose(found["by_angle"], total * 3 / (4 * np.pi) * cosines**2, atol=1e-3 * total)
    along, across = np.meshgrid(found["momentum"], found["momentum"], indexing="ij")
    volume = np.pi * np.abs(across) * (along[1, 0] - along[0, 0]) ** 2
    assert (volume * found["momentum_map"]).sum() == pytest.approx(total, rel=5e-3)


@pytest.mark.parametrize("shape", [{}, repeat({"ellipticity": 0.7}), repeat({"defined_by": "field", "cycles": 2.5})])
def test_the_flux_in_a_strong_field_matches_a_box_that_holds_every_electron(run, shape):
    case = driven(HYDROGEN, pulse(0.08, 0.25, 3) | shape) | {"observables": {"photoelectrons": True, "points": 120}}
    near, far = (
        spectrum(
            run(case, "domain.extent=150", "propagation.absorber=scaling", f"observables.surface={surface}"),
            "photoelectrons",
        )
        for surface in (25, 120)
    )
    error = np.abs(near["by_energy_and_angle"] - far["by_energy_and_angle"]).sum() / far["by_energy_and_angle"].sum()
    print(f"error {error:.1e}")
    assert error < 0.02


def test_the_gauges_and_schemes_agree(shared):
    results = [
        shared(STRONG),
        shared(STRONG, VELOCITY),
        shared(STRONG, "propagation.gauge=length", "propagation.scheme=pade"),
    ]
    tables = [result.case.propagation for result in results]
    assert [(x.gauge, x.scheme, x.absorber.kind) for x in tables] == [
        ("length", "alternating", "potential"),
        ("velocity", "pade", "scaling"),
        ("length", "pade", "potential"),
    ]
    first, *others = results
    for other in others:
        assert loss(other) == pytest.approx(loss(first), rel=5e-4)
        assert other.summary["ionisation"]["total"] == pytest.approx(first.summary["ionisation"]["total"], rel=5e-4)
        for name in ("dipole_z", "velocity_z", "force_z", "energy", "population_0"):
            np.testing.assert_allclose(
                other.observables[name][:8], first.observables[name][:8], atol=2e-3, err_msg=name
            )
        curves = [Curve(*map(spectrum(x, "harmonics").get, ("energy", "intensity"))) for x in (first, other)]
        assert distance(*curves, (0.5, 1.0)) < 0.03


CROSSED = [pulse(0.1, 0.8, 2, [1, 0, 0]), pulse(0.1, 1.6, 4, [0, 1, 0], phase=1.0)]
FIELDS = {
    "oblique": [pulse(0.2, 0.8, 2, [1, -2, 2])],
    "elliptical": [pulse(0.2, 0.8, 2, [0, 1, 1], ellipticity=0.5, minor_axis=[1, 0, 0])],
    "crossed": CROSSED,
    "all directions": [*CROSSED, pulse(0.1, 1.2, 3, Z)],
}


@pytest.mark.parametrize("gauge", ["length", "velocity"])
@pytest.mark.parametrize("name", FIELDS)
def test_a_trapped_p_state_follows_the_classical_path(run, name, gauge):
    case = driven(central(trap=0.5), *FIELDS[name], gauge=gauge, samples=100, accuracy=1e-5)
    result = run(case, "ground_state.angular_momentum=1", "ground_state.magnetic=1")
    times = result.observables["time"]
    field = CubicSpline(times, np.stack([result.observables[f"field_{name}"] for name in "xyz"], axis=1))
    path = solve_ivp(
        lambda t, y: [*y[3:], *(-0.25 * y[:3] - field(t))],
        times[[0, -1]],
        np.zeros(6),
        t_eval=times,
        rtol=1e-9,
        atol=1e-10,
    ).y
    np.testing.assert_allclose(dipoles(result), path[:3].T, atol=3e-4)
    np.testing.assert_allclose(result.observables["velocity_x"], path[3], atol=3e-4)
    assert result.summary["warnings"] == []


def test_a_p_state_across_the_field_is_a_mixture_of_m(run):
    case = driven(HYDROGEN, pulse(0.02, 0.2, 2)) | {"ground_state": {"angular_momentum": 1}}
    across, turning = run(case, "pulse.polarization=[1,1,0]"), run(case, "ground_state.magnetic=1")
    assert across.summary["ionisation"] == pytest.approx(turning.summary["ionisation"], rel=1e-6)
    assert abs(loss(run(case)) / loss(across) - 1) > 0.1


def test_counter_rotating_colours_give_harmonics_of_alternating_helicity(run):
    shape = {"envelope": "trapezoid", "polarization": [1, 0, 0]}
    pulses = pulse(0.04, 0.15, 8, **shape, ellipticity=1, ramp=2), pulse(0.04, 0.3, 16, **shape, ellipticity=-1, ramp=4)
    found = spectrum(run(driven(HYDROGEN, *pulses, accuracy=1e-3), "observables.ionisation=false"), "harmonics")
    ellipticities = np.interp([1, 2, 4, 5], found["order"], found["ellipticity"])
    assert (ellipticities * [1, -1, 1, -1]).min() > 0.7
    np.testing.assert_allclose(found["intensity_plus"] + found["intensity_minus"], found["intensity"], atol=1e-12)


def test_a_kick_shows_hydrogens_first_line(run):
    kick = {"envelope": "kick", "strength": 1e-3, "polarization": Z}
    found = spectrum(run(driven(HYDROGEN, kick, duration=400)), "absorption")
    line = np.abs(found["energy"] - 0.375) < 0.035
    assert found["strength"][line].sum() * found["energy"][1] == pytest.approx(0.4162, rel=0.01)


@pytest.mark.parametrize("accuracy", [1e-2, repeat(1e-5)])
def test_a_cartesian_run_of_a_smooth_potential_agrees(run, capsys, accuracy):
    case = driven(central("-3*exp(-r^2/2)"), pulse(0.25, 1.2, 2, [1, 0, 1]), accuracy=accuracy, samples=8)
    spherical = run(case, "accuracy=1e-6")
    assert "spherical" not in capsys.readouterr().out
    cartesian = run(
        case,
        "domain.coordinates=cartesian",
        "domain.extent=16",
        "propagation.absorber={width=6}",
        "observables.ionisation=false",
    )
    assert 'domain.coordinates = "spherical"' in capsys.readouterr().out
    print(f"{loss(cartesian) / loss(spherical) - 1:.1e} {np.abs(dipoles(cartesian) - dipoles(spherical)).max():.1e}")
    assert cartesian.summary["energy"] == pytest.approx(spherical.summary["energy"], abs=accuracy)
    assert loss(cartesian) == pytest.approx(loss(spherical), rel=accuracy**0.5)
    np.testing.assert_allclose(dipoles(cartesian), dipoles(spherical), atol=accuracy**0.5 / 3)


def test_too_few_channels_are_noticed(run, shared):
    result, good = run(STRONG, "basis.highest_l=2", ESTIMATE, status=3), shared(STRONG)
    error = abs(result.summary["ionisation"]["total"] / good.summary["ionisation"]["total"] - 1)
    assert result.summary["propagation"]["errors"]["ionisation"] > error / 3
    assert any("basis.highest_l" in warning for warning in result.summary["warnings"])


@validation
def test_argons_harmonics_have_a_cooper_minimum(run):
    result = run("argon-hhg", ESTIMATE)
    found = spectrum(result, "harmonics")
    energies = np.arange(35.0, 75.0)
    smooth = np.exp(-(((27.2114 * found["energy"] - energies[:, None]) / 2.5) ** 2)) @ found["intensity"]
    print(f"minimum at {energies[smooth.argmin()]} eV, {smooth[-1] / smooth.min():.1f} times below 74 eV")
    assert 46 <= energies[smooth.argmin()] <= 55
    assert smooth.min() < min(smooth[0], smooth[-1]) / 2
    assert result.summary["warnings"] == []


def random_atom(seed):
    """A central system and pulses that no rule was fitted to."""
    generator = random.Random(seed)
    case, binding = generator.choice(
        [
            (HYDROGEN, 0.5),
            (HYDROGEN | {"ground_state": {"angular_momentum": 1, "magnetic": generator.choice([0, 1])}}, 0.125),
            ({"system": {"atom": "He+"}}, 2.0),
            *[({"system": {"atom": name, "electrons": 1}}, x) for name, x in (("He", 0.9), ("Ne", 0.79), ("Ar", 0.58))],
            (central("-1.9083*exp(-r)/r"), 0.5),
            (central("-1/sqrt(r^2 + 1)"), 0.275),
            (central("-1.2*(r < 2)"), 0.55),
        ]
    )
    frequency, keldysh = binding * 10 ** generator.uniform(-0.75, 0.3), 10 ** generator.uniform(0.1, 0.8)
    amplitude = min(frequency * np.sqrt(2 * binding) / keldysh, 0.1 * (2 * binding) ** 1.5)
    shape = generator.choice([{}, {}, {"polarization": [1, 0, 0], "ellipticity": generator.uniform(0.3, 1)}])
    table = pulse(amplitude, frequency, generator.choice([2, 3, 5]), phase=generator.uniform(0, 6)) | shape
    watched = {"observables": {"photoelectrons": generator.random() < 0.4}}
    return case | watched | {"pulse": [table], "propagation": {"samples": 20}}


@pytest.mark.parametrize("seed", [repeat(seed) for seed in range(30)])
def test_defaults_meet_their_aims_on_random_atoms(run, seed):
    """The reference has the other gauge or a tighter accuracy, and its own larger box."""
    case = random_atom(seed)
    result, reference = run(case, ESTIMATE), run(case, "accuracy=1e-8", VELOCITY)
    errors, summary = result.summary["propagation"]["errors"], reference.summary
    found = {"ionisation": abs(result.summary["ionisation"]["total"] / summary["ionisation"]["total"] - 1)}
    plateau = summary["ionisation_potential"], summary["pulses"][0]["cutoff"]
    for name, column, interval in (("harmonics", "intensity", plateau), ("photoelectrons", "probability", None)):
        if errors[name] is not None:
            found[name] = distance(
                *[Curve(*map(spectrum(x, name).get, ("energy", column))) for x in (reference, result)], interval
            )
    print(
        f"seed {seed}:",
        *[f"{name} {x:.0e} ({errors[name]:.0e})" for name, x in found.items()],
        result.summary["warnings"],
    )
    aims = {"ionisation": 0.02, "harmonics": 0.01, "photoelectrons": 0.03}
    for name, error in found.items():
        assert error < max(aims[name], 3 * errors[name]), name
    assert loss(result) == pytest.approx(loss(reference), rel=3e-3, abs=1e-7)


@pytest.mark.parametrize("shape", [{}, {"ellipticity": 0.5}])
def test_harmonics_are_those_of_the_force_where_the_steps_follow_it(run, shape):
    case = driven(HYDROGEN, pulse(0.08, 0.3, 2) | shape, samples=400)
    settings = "observables.ionisation=false", "basis.highest_l=9", "basis.refinement=2"
    result = run(case, *settings, "observables.dipole_spectra=false")  # its force is that of the potential alone
    found, times = spectrum(run(case, *settings), "harmonics"), result.observables["time"]
    forces = np.stack([result.observables[f"force_{name}"] for name in "xyz"], axis=1)
    kept = found["energy"] < 1.5
    amplitudes = np.exp(1j * np.outer(found["energy"][kept], times)) * np.blackman(len(times)) * times[1] @ forces
    np.testing.assert_allclose(found["amplitudes"][kept], amplitudes, atol=1e-4 * np.abs(amplitudes).max())


def test_a_hard_core_does_not_spoil_the_harmonics(run):
    """The force of argon's nucleus alone would be off by a factor here."""
    case = driven({"system": {"atom": "Ar"}}, pulse(0.1, 0.3, 2), accuracy=1e-6) | {
        "observables": {"ionisation": False}
    }
    results = run(case), run(case, VELOCITY, "propagation.time_step=0.15")
    assert (
        distance(*[Curve(*map(spectrum(x, "harmonics").get, ("energy", "intensity"))) for x in results], (0.58, 1.5))
        < 2e-3
    )


def test_long_steps_do_not_feign_a_faint_yield(run):
    case = central("-1.9083*exp(-r)/r") | {"pulse": [pulse(0.0164, 0.098, 3)], "propagation": {"samples": 10}}
    faint, other = (run(case, *settings).summary["ionisation"]["total"] for settings in ([], [VELOCITY]))
    assert faint < 1e-7
    assert faint == pytest.approx(other, rel=0.02)


@pytest.mark.parametrize(("case", "fewest"), [(STRONG | {"basis": {"highest_l": 6}}, 64), (BRIEF_PULSE, 12)])
def test_the_alternating_scheme_is_of_fourth_order_where_the_field_has_kinks(run, case, fewest):
    end = 2 * np.pi * case["pulse"][0]["cycles"] / case["pulse"][0]["frequency"]
    settings = "propagation.scheme=alternating", "propagation.samples=2", "observables.ionisation=false"
    coarse, fine, finest = (
        run(case, *settings, "pulse.defined_by=vector-potential", f"propagation.time_step={end / steps}")
        for steps in (fewest, 2 * fewest, 8 * fewest)
    )
    errors = [abs(loss(result) - loss(finest)) for result in (coarse, fine)]
    assert 12 < errors[0] / errors[1] < 22
    assert loss(finest) == pytest.approx(
        loss(
            run(
                case,
                *settings[1:],
                "pulse.defined_by=vector-potential",
                "propagation.scheme=pade",
                f"propagation.time_step={end / 256}",
            )
        ),
        rel=1e-4,
    )


def test_the_error_covers_slow_electrons_that_are_crossing_into_the_scaled_layer(run):
    table = {"envelope": "gaussian", "fwhm": 15, "amplitude": 0.03, "frequency": 0.6}
    found = run(driven(HYDROGEN, table), VELOCITY, ESTIMATE).summary
    assert abs(found["ionisation"]["total"] / 0.016027 - 1) < 1.5 * found["propagation"]["errors"]["ionisation"]
