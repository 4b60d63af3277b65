"""The paper's experiments, by name."""

import numpy as np
import pytest

from app.case.source import bundled_cases
from tests.support.marks import repeat

CASES = [name for name in bundled_cases() if name.startswith("paper-")]
QUICK = ("paper-determinants", "paper-projection")
# Each energy has its tolerance. The first two are from tests.support.paper_boxes, which couples through the faces
# alone. The others are the program's own, behind the errors in docs/experiments.md.
ENERGIES = {
    "paper-ground-1": (-4.45287, 5e-5),
    "paper-ground-2": (-6.10402, 2e-3),
    "paper-slater-1": (-5.359926, 1e-5),
    "paper-slater-2": (-2.646386, 1e-5),
    "paper-determinants": (-2.100340, 1e-5),
    "paper-projection": (0.195655, 1e-5),
    "paper-heat": (0.195750, 1e-5),
    "paper-laser": (-0.659389, 1e-5),
}
PROJECTION_ERRORS = {"paper-determinants": 0.136, "paper-projection": 0.019, "paper-heat": 0.019, "paper-laser": 0.121}
STEPWISE = "schwarz={}"  # the same equations, solved sooner


def test_there_are_eight():
    assert len(CASES) == 8
    assert set(CASES) == set(ENERGIES)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *[(name, []) if name in QUICK else repeat(name, []) for name in CASES],
        repeat("paper-ground-1", ["ground_state.horizon=2"]),
    ],
    ids=str,
)
def test_each_converges_on_25_boxes_and_alike_on_two_ranks(run, name, settings):
    one, two = run(name, *settings), run(name, *settings, ranks=2)
    for summary in (one.summary, two.summary):
        assert summary["size"]["subdomains"] == 25
        assert summary["schwarz"]["residuals"] == summary["schwarz"]["successive"]
        assert summary["schwarz"]["successive"][-1] < 1e-10
        if name in PROJECTION_ERRORS:
            assert summary["projection_error"] == pytest.approx(PROJECTION_ERRORS[name], abs=1e-3)
        else:
            assert summary["slepc"]["difference"] < 1e-8
    assert two.summary["energy"] == pytest.approx(one.summary["energy"], abs=1e-9)
    energy, tolerance = ENERGIES[name]
    assert one.summary["energy"] == pytest.approx(energy, abs=tolerance)
    state = "final" if one.observables else "initial" if one.case.initial else "0"
    np.testing.assert_allclose(two.wavefunction(state), one.wavefunction(state), atol=1e-7, rtol=0)


@pytest.mark.parametrize(
    ("name", "error"), [("paper-ground-2", 2e-2), ("paper-slater-1", 1e-3), ("paper-slater-2", 3e-2)]
)
def test_ground_states_against_slepc_and_lobatto(run, name, error):
    quick = "ground_state={check=true,estimate_error=false}"
    summary = run(name, quick).summary
    assert summary["slepc"]["difference"] < 1e-8
    assert summary["energy"] == pytest.approx(run(name, quick, "basis={}").summary["energy"], abs=error)


def test_the_orthogonality_table(run, capsys):
    table = np.array(run("paper-determinants").summary["determinant_overlaps"])
    np.testing.assert_allclose(table[:, :4], np.eye(4), atol=1e-12, rtol=0)
    assert 1e-5 < np.abs(table[:, 4:]).max() < 5e-2
    assert f"{table[0, 4]:.1e}" in capsys.readouterr().out


@pytest.mark.validation
def test_heat_tends_to_its_closed_form(run):
    def error(*settings):
        result = run("paper-heat", STEPWISE, "propagation={equation='heat',duration=4,samples=2}", *settings)
        x, spread = result.array("mesh/x/nodes"), 1 + 0.8 * 4
        return np.abs(result.wavefunction("final") - np.exp(-0.2 * np.add.outer(x**2, x**2) / spread) / spread).max()

    errors = [error(f"basis.count={count}") for count in (6, 12, 20)]
    assert errors[0] > 5 * errors[1] > 25 * errors[2]
    assert max(errors[2], error("basis={}")) < 1e-4


@pytest.mark.validation
def test_the_laser_case_tends_to_the_lobatto_result(run):
    assert run("paper-laser", STEPWISE, "basis={}", "propagation={duration=1.25,samples=1}").observables["dipole_x"][
        -1
    ] == pytest.approx(-0.023340, abs=1e-5)
    exact = run("paper-laser", STEPWISE, "basis={}").observables["dipole_x"]
    errors = [
        np.abs(run("paper-laser", STEPWISE, f"basis.count={n}").observables["dipole_x"] - exact).max() for n in (6, 20)
    ]
    assert errors[1] < 1e-4 < 1e-3 < errors[0]
