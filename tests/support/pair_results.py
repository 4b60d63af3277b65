"""Cheap cases of two electrons in spherical coordinates, which the tests of results and of figures share."""

BOUND = {"accuracy": 1e-4, "ground_state": {"estimate_error": False}}
FREE = BOUND | {"system": {"atom": "He", "repulsion": "none"}, "domain": {"cells": 3}, "basis": {"highest_l": 2}}
# One cycle, whose photons can free both electrons, in the fewest channels that let them repel.
FLASH = BOUND | {
    "accuracy": 1e-2,
    "system": {"atom": "He"},
    "domain": {"extent": 18},
    "basis": {"highest_total_l": 1, "highest_inner_l": 1},
    "pulse": [{"amplitude": 0.5, "frequency": 3.5, "cycles": 1, "polarization": [1, 0, 0]}],
    "propagation": {"samples": 4, "absorber": {"kind": "scaling", "width": 8}},
    "observables": {"photoelectrons": True},
}
