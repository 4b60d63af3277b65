"""Cases of several electrons on a line in a pulse, and their results with Lobatto elements."""

import json
import tempfile
from pathlib import Path

import numpy as np

from app.case.source import case_text
from app.case.toml_text import parse_toml
from tests.support.caching import cached
from tests.support.running import Runner, molecule

VERSION = 1  # Raising this makes the cached results stale.
SEEDS = range(10)
QUARTETS = 3, 8  # These seeds have parallel spins.
WEAKENED = {5: 0.25, 7: 0.13}  # These seeds would ionise by over 80%, so their amplitudes get a factor.
LOWEST_FREQUENCY, HIGHEST_FREQUENCY = 0.1, 0.5
REDUCED = "basis.kind=orbital", "basis.coupling=galerkin"
# At this accuracy the dipoles of `helium-laser` and `lithium-laser` are good to 6e-5 and 1e-5 bohr.
LOBATTO = "basis.kind=lobatto", "accuracy=1e-6", "propagation.estimate_error=false"

# The walls belong to this case: the Fourier grid has the same ones, and neither has an absorber.
BERYLLIUM = {
    "system": {"electrons": 4, "spin": "singlet", "nuclei": [{"charge": 4}]},
    "domain": {"extent": 14.0},
    "propagation": {"samples": 36},
    "pulse": [{"amplitude": 0.04, "frequency": 0.35, "cycles": 1}],
}


def bundled(name):
    """Return a bundled case as a dictionary."""
    return parse_toml(case_text(name)[1])


def shaken_trap(electrons):
    """Return a trap of length 1.41 bohr whose electrons a resonant cycle moves by 0.4 of that, and which then rings."""
    return {
        "system": molecule(electrons, "singlet", trap=0.5),
        "propagation": {"duration": 20.0, "samples": 40},
        "pulse": [{"amplitude": 0.09, "frequency": 0.5, "cycles": 1}],
    }


def random_molecule(seed):
    """Return the case of a seed from 0 to 9: three electrons around two or three nuclei, in two cycles of a pulse.

    The frequencies rise with the seed. The charges grow with the softening and with the molecule's length, and are
    larger for a quartet, so that all are about as well bound. The longer pulses get the larger boxes.
    """
    random, share = np.random.default_rng([1618, seed]), SEEDS.index(seed) / (len(SEEDS) - 1)
    count, softening = 2 + seed % 2, round(random.uniform(0.8, 1.3), 2)
    places = np.cumsum(random.uniform(1.2, 3.2 if count == 2 else 2.4, count))
    places -= (places[0] + places[-1]) / 2
    total = random.uniform(2.9, 3.3) * softening**0.15 + 0.5 * (seed in QUARTETS)
    weights = random.uniform(1, 2.2, count)
    nuclei = np.round([total * weights / weights.sum(), places], 2).T.tolist()
    frequency = LOWEST_FREQUENCY * (HIGHEST_FREQUENCY / LOWEST_FREQUENCY) ** share
    pulse = {
        "amplitude": round(random.uniform(0.04, 0.07) * (1 + share) * WEAKENED.get(seed, 1), 4),
        "frequency": round(frequency, 4),
        "cycles": 2,
        "phase": round(random.uniform(0, 2 * np.pi), 3),
    }
    extent = round(40 - 10 * share + random.uniform(0, 5))
    return {
        "system": molecule(3, "quartet" if seed in QUARTETS else "doublet", *nuclei, softening=softening),
        "domain": {"extent": float(extent)},
        "propagation": {"absorber": {"width": round(random.uniform(10, 13), 1), "strength": 0.85}},
        "pulse": [pulse],
    }


def lobatto_reference(case):
    """Return the time, dipole and norm at the samples, and the total, double and excited probabilities."""
    return cached(VERSION, _solve_with_lobatto, json.dumps(case, sort_keys=True), LOBATTO)


def _solve_with_lobatto(text, settings):
    with tempfile.TemporaryDirectory() as folder:
        result = Runner(Path(folder))(json.loads(text), *settings)
        table, ionisation = result.observables, result.summary["ionisation"]
    series = {"time": table["time"], "dipole": table["dipole_x"], "norm": table["norm"]}
    return series | {name: ionisation[name] for name in ("total", "double", "excited")}
