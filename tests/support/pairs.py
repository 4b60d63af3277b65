"""Cases of two electrons in spherical coordinates."""

from tests.support.atoms import pulse

HELIUM = {"system": {"atom": "He"}}
TRIPLET = {"system": {"atom": "He", "spin": "triplet"}}
# One strong cycle on a small fixed mesh. It frees a tenth of the atoms, and some of them twice.
SMALL_PAIR = HELIUM | {
    "accuracy": 1e-2,
    "domain": {"cells": 3, "sleep_threshold": 0},
    "basis": {"degree": 5, "edges": [0, 1.2, 4, 7.5, 11, 14, 19], "highest_l": 2, "highest_total_l": 2},
    "schwarz": {"tolerance": 1e-9},
    "pulse": [pulse(0.6, 2.0, 1, [0, 3, 4])],
    "propagation": {"samples": 4, "time_step": 0.4, "absorber": {"kind": "scaling", "width": 8}},
    "observables": {"photoelectrons": True, "points": 20},
}


def pair_in(potential=None, **system):
    """A case of two electrons in a central potential."""
    table = {"dimension": 3, "electrons": 2} | ({"potential": potential} if potential else {}) | system
    return {"system": table, "domain": {"coordinates": "spherical"}}
