"""The exact interface condition of one coordinate, which the alternating scheme uses."""

import numpy as np
import pytest

from tests.support.marks import repeat
from tests.support.running import NO_IONISATION, molecule

CASE = NO_IONISATION | {
    "accuracy": 1e-4,
    "system": molecule(1, "doublet", (1, 0.4), (0.5, -1.5)),
    "domain": {"extent": 18, "sleep_threshold": 0},
    "basis": {"degree": 6, "edges": [-18, -13, -8, -4, -1.5, 0.4, 2, 4, 8, 13, 18]},
    "ground_state": {"estimate_error": False, "tolerance": 1e-10},
    "propagation": {"scheme": "alternating", "samples": 4, "time_step": 0.2, "absorber": {"width": 10.0}},
    "pulse": [{"amplitude": 0.2, "frequency": 0.8, "cycles": 3}],
}
ITERATED = "schwarz.matrices=tensor", "schwarz.tolerance=1e-11"


@pytest.mark.parametrize(
    ("settings", "process"),
    [
        (["domain.cells=1"], {}),
        (["domain.cells=5"], {"ranks": 2}),
        (["domain.cells=10", "schwarz.overlap=2"], {}),
        (["domain.cells=4", "schwarz.transmission=dirichlet"], {}),
        repeat(["domain.cells=2"], {"ranks": 3}),
    ],
)
def test_one_sweep_gives_the_limit_of_the_iteration(run, shared, settings, process):
    iterated, exact = shared(CASE, *ITERATED, "domain.cells=3"), run(CASE, *settings, **process)
    assert exact.summary["propagation"]["sweeps_per_window"] == 1 < iterated.summary["propagation"]["sweeps_per_window"]
    assert iterated.observables["norm"][-1] < 0.999
    np.testing.assert_allclose(exact.wavefunction("final"), iterated.wavefunction("final"), atol=1e-8)


def test_it_follows_the_boxes_that_wake(run):
    wide = "basis={}", "domain.extent=90", "domain.cells=14"
    awake, asleep = run(CASE, *wide), run(CASE, *wide, "domain.sleep_threshold=1e-10")
    assert asleep.summary["size"]["awake_subdomains"] < awake.summary["size"]["awake_subdomains"]
    np.testing.assert_allclose(asleep.observables["dipole_x"], awake.observables["dipole_x"], atol=1e-4)
