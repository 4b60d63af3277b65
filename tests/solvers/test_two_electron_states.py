"""Bound states and resonances of two electrons in spherical coordinates, against published and exact values."""

import pytest

from tests.support.marks import repeat, validation
from tests.support.pairs import HELIUM, TRIPLET, pair_in

P, CHECK = "ground_state.angular_momentum=1", "ground_state.check=true"


@pytest.mark.parametrize(
    ("case", "settings", "exact"),
    [
        ("helium-atom", [], [-2.903724377]),
        (TRIPLET, [P], [-2.133164191]),
        ({"system": {"atom": "H-"}}, [], [-0.527751017]),
        (pair_in(trap=0.5), [], [2.0]),
        repeat(HELIUM, ["ground_state.states=2"], [-2.903724377, -2.145974046]),
        repeat(TRIPLET, [], [-2.175229378]),
        repeat(HELIUM, [P, "ground_state.magnetic=-1"], [-2.123843086]),
        repeat(HELIUM, ["ground_state.angular_momentum=2"], [-2.055620733]),
        repeat({"system": {"atom": "Li+"}}, [], [-7.279913413]),
        repeat({"system": {"atom": "Ne8+"}}, [], [-93.906806515]),
        repeat(pair_in("r^2/200"), [], [0.5]),
        repeat(pair_in(trap=0.25, spin="triplet"), [P], [1.25]),
        repeat(pair_in(trap=0.5, statistics="bosons"), [P], [2.5]),
        repeat({"system": {"atom": "He", "mass": 0.25, "permittivity": 5}}, [], [-0.02903724377]),
    ],
)
def test_levels_meet_the_accuracy_and_their_estimate(run, case, settings, exact):
    found = run(case, *settings, CHECK).summary
    error = max(abs(energy - value) for energy, value in zip(found["energies"], exact, strict=True))
    print(f"error {error:.1e}, estimate {found['error_estimate']:.1e}")
    assert error < found["error_estimate"] < 1e-6
    assert found["slepc"]["energies"] == pytest.approx(found["basis_energies"], abs=1e-9)
    assert found["basis_energy"] > exact[0]
    assert found["warnings"] == []


@pytest.mark.parametrize(
    ("highest", "limit"), [(0, -2.879028767), repeat(1, -2.9005162), (2, -2.902767), repeat(3, -2.903320)]
)
def test_a_given_l_gives_its_partial_wave_limit(run, highest, limit):
    found = run(HELIUM, f"basis.highest_l={highest}").summary
    assert found["basis_energy"] == pytest.approx(limit, abs=1e-6)
    assert found["energy"] == pytest.approx(-2.903724377, abs=1e-6)


def test_the_parts_of_heliums_energy(shared):
    found = shared("helium-atom").summary
    parts = {"kinetic_energy": 2.903724, "external_energy": -6.753267, "repulsion_energy": 0.945818}
    assert found["energy_parts"] == pytest.approx(parts, abs=2e-4)
    assert (found["parities"], found["spin_squared"]) == ([1], [pytest.approx(0, abs=1e-12)])


def test_without_the_repulsion_the_levels_are_sums(run):
    case = {"system": {"atom": "He", "repulsion": "none", "spin": "triplet"}, "ground_state": {"states": 2}}
    assert run(case, "basis.highest_l=1").summary["energies"] == pytest.approx([-2.5, -2 - 2 / 9], abs=1e-8)


@pytest.mark.parametrize(
    ("settings", "ranks"),
    [
        (["domain.cells=3"], 2),
        (["domain.cells=2", "schwarz.symmetry=projected"], 1),
        repeat(["domain.cells=4", "schwarz.multilevel=true", "schwarz.overlap=2"], 3),
    ],
)
def test_a_state_depends_on_neither_the_cells_nor_the_ranks(run, shared, settings, ranks):
    small = P, "basis.highest_l=3", "accuracy=1e-4", "domain.sleep_threshold=0", CHECK
    found, whole = (x.summary for x in (run(TRIPLET, *small, *settings, ranks=ranks), shared(TRIPLET, *small)))
    assert found["basis_energy"] == pytest.approx(whole["basis_energy"], abs=1e-10)
    assert found["energy"] == pytest.approx(whole["energy"], abs=1e-7)
    assert found["spin_squared"] == [pytest.approx(2)]


def test_boxes_with_both_electrons_far_out_sleep(run):
    found = run(TRIPLET, "domain.cells=3", "basis.highest_l=2").summary
    assert found["size"]["awake_subdomains"] < found["size"]["stored_subdomains"]
    assert found["basis_energy"] == pytest.approx(run(TRIPLET, "basis.highest_l=2").summary["basis_energy"], abs=1e-7)


def test_a_box_beside_a_sleeping_one_may_have_a_neighbour_awake_across_its_corner(run):
    found = run(HELIUM, "domain.cells=3", "basis.highest_l=1", "accuracy=1e-4", "ground_state.estimate_error=false")
    assert found.summary["size"]["awake_subdomains"] == 4
    assert found.summary["basis_energy"] == pytest.approx(-2.9005162, abs=1e-5)


def test_a_second_electron_that_is_not_bound_is_a_failure(run):
    result = run({"system": {"atom": "H-", "spin": "triplet"}, "accuracy": 1e-4}, "basis.highest_l=1", status=3)
    assert "may be unbound" in " ".join(result.summary["failures"])


@validation
@pytest.mark.parametrize(
    ("case", "settings", "energy", "width"),
    [
        (HELIUM, [P], -0.693135, 1.373e-3),
        (HELIUM, [], -0.777868, 4.541e-3),
        (TRIPLET, [P], -0.760492, 2.989e-4),
    ],
)
def test_doubly_excited_resonances(run, case, settings, energy, width):
    result = run(case, *settings, f"resonances.near={round(energy, 2)}")
    (found,) = result.summary["resonances"]
    print(found, result.summary["seconds"])
    assert abs(found["energy"] - energy) < min(1e-4, 2 * found["error_estimate"] + 1e-6)
    assert found["width"] == pytest.approx(width, rel=0.01)
