"""Bound states in spherical coordinates, against closed forms and published values."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ai_zeros

import schwarzwave
from tests.support.atoms import HYDROGEN, central
from tests.support.marks import repeat


def states(case, degree, count, **more):
    return case | {"ground_state": {"angular_momentum": degree, "states": count, "check": True} | more}


@pytest.mark.parametrize("degree", [0, 4, 9, *[repeat(degree) for degree in (1, 2, 3, 5, 6, 7, 8)]])
def test_hydrogens_levels_up_to_ten(run, degree):
    summary = run(states(HYDROGEN, degree, 10 - degree, magnetic=-degree)).summary
    exact = -0.5 / np.arange(degree + 1, 11) ** 2
    print(f"error {np.abs(summary['energies'] - exact).max():.1e}")
    np.testing.assert_allclose([summary["energies"], summary["slepc"]["energies"]], [exact] * 2, rtol=0, atol=1e-9)
    assert summary["parities"] == [(-1) ** degree] * len(exact)
    assert summary["warnings"] == []


@pytest.mark.parametrize(("atom", "energy"), [("He", -0.9038011), ("ne", -0.7933176), ("Argon", -0.5796893)])
def test_a_model_atom_starts_from_its_outer_electron(run, atom, energy):
    summary = run({"system": {"atom": atom, "electrons": 1}, "ground_state": {"check": True}}).summary
    assert [summary["energy"], summary["slepc"]["energy"]] == pytest.approx([energy] * 2, abs=1e-7)
    assert summary["warnings"] == []


@pytest.mark.parametrize("settings", [[], ["domain.cells=5"]])
def test_argons_s_states_are_counted_above_its_core(run, settings):
    result = run(states({"system": {"atom": "Ar"}}, 0, 3), *settings)
    values = schwarzwave.load(result.folder).wavefunction(np.outer(np.linspace(0.01, 15, 3000), [0, 0, 1]))
    assert np.count_nonzero(np.diff(np.sign(values))) == 3  # the nodes of 4s
    assert result.summary["energy"] == pytest.approx(-4.21 / 27.211, rel=0.1)  # measured: 11.55 eV above 3p


@pytest.mark.parametrize("flow", ["plain", "nested"])
def test_the_papers_flows_serve_radial_cells(run, flow):
    summary = run(states(HYDROGEN, 1, 1, flow=flow), "domain.cells=2").summary
    assert summary["energy"] == pytest.approx(-0.125, abs=1e-9)


def test_the_core_of_any_potential_can_be_passed_over(run):
    own = run(states(central("-(1 + 5.4*exp(-r) + 11.6*exp(-3.682*r))/r"), 1, 1, core_levels=1)).summary
    named = run({"system": {"atom": "Ar", "model": "Muller"}}).summary
    assert own["energy"] == pytest.approx(named["energy"], abs=1e-9)
    assert own["energy"] == pytest.approx(-15.76 / 27.211, rel=0.01)  # argon's measured ionisation energy


def square_well_level(depth, radius):
    k = brentq(
        lambda k: k / np.tan(k * radius) + np.sqrt(2 * depth - k**2), np.pi / (2 * radius), 0.999 * np.pi / radius
    )
    return k**2 / 2 - depth


RADII = np.linspace(0, 12, 601)
CLOSED_FORMS = {
    "ion": ({"system": {"atom": "Ar17+"}}, 1, [-(18**2) / 8, -(18**2) / 18]),
    "trap": (central(trap=0.5), 2, [0.5 * 3.5, 0.5 * 5.5]),
    "Coulomb formula": (central("-2/r + 0.25"), 0, [-1.75, -0.25]),
    "Hulthen": (central("-0.1/(exp(0.1*r) - 1)"), 0, [-((1 - 0.05) ** 2) / 2, -((0.5 - 0.1) ** 2) / 2]),
    "Kratzer": (central("-3/r + 3/r^2"), 0, [-4.5 / 9, -4.5 / 16]),
    "linear": (central("r"), 0, -ai_zeros(2)[0] / 2 ** (1 / 3)),
    "square well": (central("-4*(r < 1.5)"), 0, [square_well_level(4, 1.5)]),
    "hard sphere": (central("1e12*(r > 2)"), 0, [np.pi**2 / 8, np.pi**2 / 2]),
    "table": (central({"data": np.c_[RADII, RADII**2 / 2].tolist()}), 1, [2.5, 4.5]),
    "exciton": (central(nuclei=[{"charge": 1}], mass=0.05, permittivity=12.5), 0, [-1.6e-4, -4e-5]),
    "muon": ({"system": {"atom": "H", "mass": 186}}, 1, [-186 / 8]),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_any_central_potential(run, name):
    case, degree, exact = CLOSED_FORMS[name]
    summary = run(states(case, degree, len(exact))).summary
    assert summary["energies"] == pytest.approx(list(exact), rel=2e-6 if name == "hard sphere" else 2e-8)
    assert summary["warnings"] == []


@pytest.mark.parametrize(("barrier", "mass"), [(-0.124, 1), (-0.2, 0.5), (0.1, 1), (2.2, 1)])
def test_an_inverse_square_pole_gives_a_quantum_defect(run, barrier, mass):
    summary = run(states(central(f"{barrier}/r^2 - 1/r", mass=mass), 0, 2)).summary
    principal = 0.5 + np.sqrt(0.25 + 2 * mass * barrier) + np.arange(2)
    assert summary["energies"] == pytest.approx(-mass / (2 * principal**2), abs=1e-7)
    assert summary["size"]["unknowns"] < 300


def test_a_weaker_pole_takes_few_elements(run):
    summary = run(central("-r^(-1.5)")).summary
    assert summary["energy"] == pytest.approx(-2.389033, abs=1e-6)
    assert summary["size"]["unknowns"] < 300


@pytest.mark.parametrize(
    ("case", "exact"),
    [
        (central(trap=1.5e-14, mass=158600), 2.25e-14),
        (central("-4e6*(r < 4e-5)", mass=1000), square_well_level(6.4, 1) / 1.6e-6),
        (central(nuclei=[{"charge": 1}], mass=0.01, permittivity=300), -0.005 / 300**2),
    ],
    ids=["cold atom", "nucleus", "shallow donor"],
)
def test_states_far_larger_or_smaller_than_an_atom(run, case, exact):
    assert run(case).summary["energy"] / exact == pytest.approx(1, rel=1e-6)


def test_a_vibrating_bond(run):
    depth, rate, mass = 0.2, 1.2, 1728
    frequency, levels = rate * np.sqrt(2 * depth / mass), np.arange(3) + 0.5
    summary = run(states(central("0.2*(1 - exp(-1.2*(r - 1.8)))^2", mass=mass), 0, 3)).summary
    assert summary["energies"] == pytest.approx(frequency * levels - (frequency * levels) ** 2 / (4 * depth), abs=1e-8)


def test_a_python_function_of_the_radius():
    assert schwarzwave.run(central(lambda r: -1 / r)).energy == pytest.approx(-0.5, abs=1e-9)


def test_a_well_that_binds_nothing_says_so(run):
    assert "may be unbound" in run(central("-0.5*exp(-r^2)"), status=3).summary["failures"][0]


def test_the_wavefunction_at_any_points(run):
    result = schwarzwave.load(run(states(HYDROGEN, 1, 1, magnetic=1), "domain.cells=2").folder)
    points = np.vstack([np.random.default_rng(0).normal(0, 3, (50, 3)), [0, 0, 0], [500, 0, 0]])
    x, y, _ = points.T
    exact = -(x + 1j * y) * np.exp(-np.linalg.norm(points, axis=1) / 2) / (8 * np.sqrt(np.pi))
    np.testing.assert_allclose(result.wavefunction(points), exact, atol=2e-6)
    assert schwarzwave.run(HYDROGEN).wavefunction([0, 0, 0]) == pytest.approx(np.pi**-0.5, rel=1e-3)
