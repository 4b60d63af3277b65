"""A new family, law or observable takes one registration, as docs/architecture.md says."""

from dataclasses import dataclass

import numpy as np
import pytest

from app.case.loading import case_of
from app.cli import main
from solvers.errors import InputError
from solvers.families.registry import FAMILIES
from solvers.model.interactions import Interaction
from solvers.model.laws import LAWS, Law
from solvers.observables.observable import Observable, Readings
from solvers.observables.registry import OBSERVABLES
from tests.support.checkpoints import assert_same_rows, stop
from tests.support.even_mesh import EvenFamily
from tests.support.running import molecule

KICKED = {
    "accuracy": 1e-5,
    "system": {"electrons": 1, "trap": 1.0},
    "propagation": {"duration": 3.0, "samples": 6},
    "pulse": [{"envelope": "kick", "strength": 0.1}],
}


@pytest.fixture
def register():
    lengths = len(FAMILIES), len(OBSERVABLES)
    yield list.append
    del FAMILIES[lengths[0] :], OBSERVABLES[lengths[1] :]


def test_a_registered_family_is_planned_solved_checked_propagated_and_resumed(run, register, capsys):
    assert "basis.kind" in run.refused(KICKED, "basis.kind=even")
    register(FAMILIES, EvenFamily())
    settings = "basis.kind=even", "ground_state.check=true", "propagation.estimate_error=true"
    assert main(["plan", run.words("plan", KICKED)[0][1], "--set=basis.kind=even"]) == 0
    result = run(KICKED, *settings)
    assert capsys.readouterr().out.count("12 equal elements") == 2
    assert result.summary["slepc"]["energy"] == pytest.approx(0.5, abs=1e-6)
    error = np.abs(result.observables["dipole_x"] + 0.1 * np.sin(result.observables["time"])).max()
    assert error < min(1e-4, 3 * result.summary["propagation"]["errors"]["dipole"])

    stopped = stop(run, result.summary["iterations"] + 5, KICKED, "basis.kind=even")
    assert_same_rows(run(KICKED, "basis.kind=even", resume=stopped), result, 1e-7)
    assert "error: ground_state.states" in run.refused(KICKED, "basis.kind=even", "ground_state.states=2")


@dataclass(frozen=True)
class PoschlTeller(Interaction):
    rate: float

    def pair(self, squared_distance):
        return (self.rate / np.cosh(np.minimum(self.rate * np.sqrt(squared_distance), 100))) ** 2

    def well_sizes(self, charge):
        return 0.5 / self.rate, 1 / self.rate


def test_a_registered_law_is_solved(run, monkeypatch):
    case = {"accuracy": 1e-5, "system": molecule(1, "doublet", (3, 0.0)) | {"attraction": "poschl"}}
    assert "system.attraction.kind" in run.refused(case)
    monkeypatch.setitem(LAWS, "poschl", Law(lambda _, rate: PoschlTeller(rate), {"rate": 0.8}))
    result = run(case)
    assert result.summary["energy"] == pytest.approx(-2 * 0.8**2, abs=1e-5)
    assert result.case.system.attraction.rate == 0.8


class NormIntegral(Observable):
    """The integral of the norm over time, which is the time."""

    total = 0.0

    def step(self, moment):
        self.total += moment.duration * moment.space.integral(moment.state)

    def sample(self, moment):
        return Readings({"age": (self.total, "hbar/hartree")}, {"ages/twice": (np.full(2, self.total), "hbar/hartree")})

    def tallies(self):
        return {"age": np.array([self.total])}

    def restore(self, tallies):
        (self.total,) = tallies["age"].tolist()


def test_a_registered_observable_reaches_the_result_through_a_checkpoint(run, register):
    register(OBSERVABLES, NormIntegral)
    result = run(KICKED, resume=stop(run, run(KICKED).summary["iterations"] + 2, KICKED))
    times = result.observables["time"]
    np.testing.assert_allclose(result.observables["age"], times, atol=1e-6)
    np.testing.assert_allclose(result.array("propagation/ages/twice"), np.outer(times, [1, 1]), atol=1e-6)
    assert result.summary["units"]["observables.csv"]["age"] == "hbar/hartree"


PULSE = {"propagation": {}, "pulse": [{"amplitude": 0.1, "frequency": 1.0, "cycles": 1}]}
WISHES = {
    "[propagation]": PULSE,
    "[initial]": {"initial": {"state": "exp(-x^2)"}, "domain": {"extent": 8}},
    "ground_state.guess": {"ground_state": {"guess": "exp(-x^2)"}},
    "ground_state.flow": {"ground_state": {"flow": "plain"}},
    "schwarz.transmission": {"schwarz": {"transmission": "ventcell"}},
    "schwarz.matrices": {"schwarz": {"matrices": "assembled"}},
    "domain.bounds": {"domain": {"bounds": [-5, 8]}},
    "domain.periodic": {"domain": {"extent": 8, "periodic": True}},
    "system.mass": {"system": {"electrons": 1, "dimension": 2, "trap": 1, "mass": [1, 2]}},
    "system.magnetic_field": {"system": {"electrons": 1, "dimension": 2, "trap": 1, "magnetic_field": 1}},
    "system.potential": {"system": {"electrons": 1, "potential": "(x - t)^2"}, "propagation": {"duration": 1}},
    "ground_state.parity": {"ground_state": {"parity": "odd"}},
    "system.statistics": {"system": {"electrons": 2, "trap": 1, "statistics": "bosons"}},
    "ground_state.states": {"ground_state": {"states": 2}},
    "basis.kind": {"system": {"electrons": 1, "dimension": 2, "nuclei": [{"charge": 1}]}},
    "propagation.gauge": PULSE | {"propagation": {"gauge": "velocity"}},
    "observables.photoelectrons": PULSE | {"observables": {"photoelectrons": True}},
    "observables.kohn_sham": PULSE | {"observables": {"kohn_sham": True}},
    "propagation.scheme": PULSE | {"propagation": {"scheme": "split"}},
}
SERVED_BY_ALL = {
    "observables.density_matrix": {"observables": {"density_matrix": True}},
    "observables.kohn_sham, at rest": {"observables": {"kohn_sham": True}},
}
CARTESIAN = [family for family in FAMILIES if family.coordinates == "cartesian"]
REFUSED = {
    "lobatto": set(),
    "galerkin": set(WISHES) - {"ground_state.states", "basis.kind", "system.statistics"},
    "determinants": set(WISHES) - {"ground_state.states", "basis.kind", "[propagation]", "observables.photoelectrons"},
    "traces": {*list(WISHES)[6:]},
}


@pytest.mark.parametrize("family", CARTESIAN, ids=lambda family: family.name)
def test_what_a_family_cannot_serve_is_refused_by_key(family):
    """Spherical coordinates need other systems, and are in test_atom_cases.py."""
    refused = set()
    for key, tables in (WISHES | SERVED_BY_ALL).items():
        basis = {"kind": family.kinds[0], "coupling": family.coupling, "storage": family.storage}
        try:
            case_of({"system": molecule(1, "doublet", (1, 0.0)), "basis": basis} | tables)
        except InputError as error:
            assert error.key in (key, family.selected_by, "system.spin", "system.dimension")
            refused.add(key)
    assert refused == REFUSED.get(family.storage, REFUSED[family.coupling or family.kinds[0]])
