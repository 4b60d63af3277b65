"""Resonances, against uniform complex rotation on an even grid and against published values."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import eigs

from app.cli import main
from app.convergence.files import read_study
from solvers.resonances.verdicts import Resonance, judged, resonances_among
from solvers.settings.tolerances import Tolerances
from tests.support.atoms import central
from tests.support.marks import repeat, validation
from tests.support.running import molecule
from tests.support.stopping import stopped_after

STARK = {"system": molecule(1, "doublet", (1, 0)), "resonances": {"near": -0.67, "static_field": 0.1}}
ATOM = {"system": {"atom": "H"}, "resonances": {"near": -0.53, "static_field": 0.1}}
# Of the second derivative, to the twelfth order.
STENCIL = [-5369 / 1800, 12 / 7, -15 / 56, 10 / 189, -1 / 112, 2 / 1925, -1 / 16632]


def rotated(potential, coordinates, near, extent, spacing, angle=0.3, exchange=0):
    """The eigenvalue nearest to `near`, with every coordinate turned by the angle."""
    x = np.arange(-extent, extent + spacing / 2, spacing) * np.exp(1j * angle)
    second = sparse.diags(STENCIL[:0:-1] + STENCIL, range(-6, 7), (len(x), len(x)))
    kinetic = -second * np.exp(-2j * angle) / (2 * spacing**2)
    kinetic = sparse.kronsum(kinetic, kinetic) if coordinates == 2 else kinetic
    matrix = (kinetic + sparse.diags(potential(*np.meshgrid(*[x] * coordinates, indexing="ij")).ravel())).tocsc()
    if exchange:
        numbers, unit = np.arange(len(x) ** 2).reshape(len(x), -1), sparse.identity(len(x) ** 2, format="csc")
        pairs = np.triu_indices(len(x), int(exchange < 0))
        basis = unit[:, numbers[pairs]] + exchange * unit[:, numbers.T[pairs]]
        matrix = (sparse.diags(1 / (basis.T @ basis).diagonal()) @ basis.T @ matrix @ basis).tocsc()
    return eigs(matrix, 1, sigma=near, return_eigenvectors=False)[0]


def soft(*offsets):
    return 1 / np.sqrt(1 + sum(offset**2 for offset in offsets))


def assert_finds(result, exact, noise=1e-9):
    (found,) = result.summary["resonances"]
    assert found["energy"] == pytest.approx(exact.real, abs=1e-6 + noise)
    assert found["width"] == pytest.approx(-2 * exact.imag, rel=1e-4, abs=noise)
    assert (
        max(abs(found["energy"] - exact.real), abs(found["width"] + 2 * exact.imag)) < found["error_estimate"] + noise
    )


def test_a_static_field_on_a_line(shared):
    assert_finds(shared(STARK), rotated(lambda x: 0.1 * x - soft(x), 1, -0.7, 60, 0.1))


@pytest.mark.parametrize(
    "system",
    [{"potential": "-1/sqrt(x^2+1)", "nuclei": []}, {"attraction": "1/sqrt(r^2+1)"}],
    ids=["potential", "law"],
)
def test_the_tail_of_a_formula_is_continued(run, system):
    case = {"system": STARK["system"] | system, "resonances": {"near": -0.28, "static_field": 0.025}}
    assert_finds(run(case), rotated(lambda x: 0.025 * x - soft(x), 1, -0.29, 120, 0.1))


def test_the_field_acts_by_the_charge_and_its_sign(run):
    system = molecule(1, "doublet", (1, 0), (0.5, 2), charge=2)
    result = run({"system": system, "resonances": {"near": -0.9, "static_field": "2.57110e10 V/m"}})
    assert_finds(result, rotated(lambda x: -0.1 * x - soft(x) - soft(x - 2) / 2, 1, -0.95, 60, 0.1, 0.2), 3e-7)


@pytest.mark.parametrize(
    "case",
    [
        {"system": {"electrons": 1, "potential": "7.5*x^2*exp(-x)"}, "domain": {"bounds": [0, 30]}},
        {
            "system": {"dimension": 3, "electrons": 1, "potential": "7.5*r^2*exp(-r)"},
            "domain": {"coordinates": "spherical"},
        },
    ],
    ids=["half line", "spherical"],
)
def test_a_barrier_needs_no_bound_state(run, case):
    result = run(case | {"resonances": {"near": 3.4}})
    assert_finds(result, 3.42639 - 0.012774j, 1e-6)
    assert "no bound state" in result.summary["warnings"][0]


@pytest.mark.parametrize(("field", "width"), [(0.04, 3.89270e-6), (0.06, 5.15078e-4), (0.1, 1.453811e-2)])
def test_the_stark_widths_of_hydrogen(run, field, width):
    (found,) = run(ATOM, f"resonances.static_field={field}").summary["resonances"]
    assert found["width"] == pytest.approx(width, rel=1e-5)
    assert found["error_estimate"] < 1e-4 * width
    assert field != 0.1 or found["energy"] == pytest.approx(-0.527418175, abs=1e-8)


def test_a_barrier_beyond_the_bound_states_is_not_left_out(run):
    case = central("-1/r + 0.3*exp(-(r - 25)^2)") | {"resonances": {"near": 0.05}}
    (chosen,), (given,) = (run(case, *settings).summary["resonances"] for settings in ([], ["domain.extent=60"]))
    assert [chosen["energy"], chosen["width"]] == pytest.approx([given["energy"], given["width"]], abs=1e-6)


def test_a_low_highest_l_does_not_limit_the_search(run):
    (found,) = run(ATOM, "resonances.static_field=0.06", "basis.highest_l=0").summary["resonances"]
    assert found["width"] == pytest.approx(5.15078e-4, rel=1e-5)


def test_a_heavier_particle_has_its_resonance_in_atomic_units(run):
    result = run(ATOM, "system.mass=2", 'resonances.near="-28 eV"', "resonances.static_field=0.4")
    assert_finds(result, 2 * (-0.527418175 - 1.453811e-2j / 2), 2e-8)


def test_bound_states_have_no_width_and_keep_their_parity(run):
    summary = run(STARK, "resonances.static_field=0", "ground_state.parity=odd").summary
    assert summary["resonances"][0]["energy"] == pytest.approx(-0.27489135, abs=1e-7)
    assert "no width" in summary["warnings"][0]


def test_the_continuum_is_no_resonance(run):
    summary = run(STARK, "resonances.static_field=0", "resonances.near=1", status=3).summary
    assert summary["resonances"] == []
    assert "0 of 1 resonances" in summary["failures"][0]


def test_a_width_that_two_solves_disagree_on_is_a_failure():
    tolerances = Tolerances(1e-6)
    (found,) = resonances_among([1 - 1e-3j, 1.1 - 0.2j], [1 - 1.001e-3j, 1.1 - 0.17j], 1.0, tolerances)
    assert "not converged" in judged([found], tolerances, "")[0][0]
    failures, warnings = judged([Resonance(1.0, 1e-9, 1e-9, 1e-12)], tolerances, "")
    assert not failures and "rounding" in warnings[0]


@pytest.mark.parametrize("case", [STARK, repeat(ATOM)], ids=["line", "atom"])
def test_cells_ranks_and_scalars_change_nothing(run, shared, case):
    (alone,) = shared(case).summary["resonances"]
    for other in (run(case, "domain.cells=3", ranks=2, limit=120), run.with_other_scalars(shared(case), case)):
        (found,) = other.summary["resonances"]
        assert [found["energy"], found["width"]] == pytest.approx([alone["energy"], alone["width"]], abs=1e-9)


def test_a_resumed_run_keeps_its_solves(run, shared, capsys):
    words, folder = run.words("run", STARK)
    assert stopped_after(1, words) == 75
    capsys.readouterr()
    found = run(STARK, resume=folder).summary["resonances"]
    printed = "".join(capsys.readouterr())
    assert "angle 0.46" in printed and "angle 0.40" not in printed
    assert found[0] == pytest.approx(shared(STARK).summary["resonances"][0], abs=1e-11)


@validation
def test_converge_and_plan_know_of_them(run, capsys):
    words, folder = run.words("converge", STARK)
    assert main(words) == 0
    assert all(0 < row.changes["width"] < 1e-4 for row in read_study(folder).rows[1:])
    capsys.readouterr()
    assert main(["plan", words[1]]) == 0
    assert "two solves or more" in capsys.readouterr().out


def test_converge_does_not_judge_a_level_between_the_walls(run):
    words, folder = run.words("converge", central("7.5*r^2*exp(-r)") | {"resonances": {"near": 3.4}})
    assert main(words) == 0
    assert all(set(row.changes) == {"resonance", "width"} for row in read_study(folder).rows[1:])


@pytest.mark.parametrize("setting", ["system.trap=1", "basis.kind=gaussian"])
def test_what_has_no_resonances_is_refused(run, setting):
    assert "[resonances]" in run.refused(STARK, setting)


@validation
@pytest.mark.parametrize(("spin", "exchange", "near"), [("singlet", 1, -0.88), ("triplet", -1, -0.85)])
def test_autoionising_helium(run, spin, exchange, near):
    result = run({"system": molecule(2, spin, (2, 0)), "resonances": {"near": near}})
    energy = result.summary["resonances"][0]["energy"]
    exact = rotated(lambda x, y: soft(x - y) - 2 * soft(x) - 2 * soft(y), 2, energy, 42, 0.3, exchange=exchange)
    assert_finds(result, exact, 1e-7)


@validation
def test_a_static_field_in_a_plane(run):
    system = molecule(1, "doublet", (1, 0, 0), (0.3, 0, 1), dimension=2)
    result = run({"system": system, "resonances": {"near": -0.65, "static_field": 0.12}})
    exact = rotated(lambda x, y: 0.12 * y - soft(x, y) - 0.3 * soft(x, y - 1), 2, -0.65, 25, 0.3)
    assert_finds(result, exact, 3e-7)
