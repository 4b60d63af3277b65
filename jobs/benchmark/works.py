"""The works, and each contender's settings for them, from cheap to dear."""

from dataclasses import dataclass, field
from typing import Any

SAMPLES = 40  # times at which dipoles are compared
DIPOLE_ONLY = {"propagation.estimate_error": "false", "observables.ionisation": "false"}  # as the others give
DIPOLE_ONLY_SETTINGS = [f"{key}={value}" for key, value in DIPOLE_ONLY.items()]
NO_ENERGY_ESTIMATE = "ground_state.estimate_error=false"
NO_ESTIMATES = [NO_ENERGY_ESTIMATE, *DIPOLE_ONLY_SETTINGS]


@dataclass(frozen=True)
class Ladder:
    rungs: list[dict[str, Any]]
    first: int = 1  # the rungs below it miss the error, so only --search tries them


@dataclass(frozen=True)
class Work:
    case: str
    error: float
    ours: Ladder
    job: dict[str, Any]  # the same, for the other contenders
    fourier: Ladder
    idea: Ladder | None = None
    energy: float | None = None  # the published one; without it, dipoles are compared with a finer run
    settings: list[str] = field(default_factory=list)

    @property
    def at_default_accuracy(self) -> list[str]:
        """The settings of a run that gives what the other contenders give."""
        return self.settings + ([] if self.energy else DIPOLE_ONLY_SETTINGS)


def _ours(*accuracies: float, tolerance: float | None = None) -> Ladder:
    """A tolerance is for a ground state; the works without one are propagations."""
    more: dict[str, Any] = {"ground_state.tolerance": tolerance} if tolerance else DIPOLE_ONLY
    return Ladder([{"accuracy": accuracy, "ground_state.estimate_error": "false", **more} for accuracy in accuracies])


def _grids(*sizes: tuple[float, int]) -> Ladder:
    return Ladder([{"extent": extent, "points": points} for extent, points in sizes])


def _steps(*sizes: tuple[int, int]) -> Ladder:
    return Ladder([{"points": points, "steps": steps} for points, steps in sizes])


_DRIVEN = {"samples": SAMPLES, "tolerance": 1e-4, "level": 1}
_HELIUM = _DRIVEN | {"electrons": 2, "core": 64, "pulse": {"amplitude": 0.1, "frequency": 0.1, "cycles": 3}}
_LITHIUM = _DRIVEN | {"electrons": 3, "core": 96, "pulse": {"amplitude": 0.03, "frequency": 0.15, "cycles": 2}}

WORKS = {
    "Li": Work(
        "lithium",
        1e-6,
        _ours(1e-4, 1e-5, 1e-6, tolerance=3e-4),
        {"electrons": 3, "tolerance": 3e-4, "level": 3},
        _grids((16, 80), (16, 90), (16, 96)),
        _grids((14, 64), (14, 72), (15, 84)),
        energy=-4.21053165,
    ),
    "Be": Work(
        "beryllium",
        1e-5,
        _ours(3e-5, 1e-5, 3e-6, tolerance=1e-3),
        {"electrons": 4, "tolerance": 1e-3},
        _grids((12, 54), (12, 60), (13, 64)),
        energy=-6.78507795,
    ),
    "helium-laser": Work(
        "helium-laser",
        1e-3,
        _ours(1e-3, 1e-4, 1e-5),
        _HELIUM | {"extent": 80, "absorber": (20, 0.85)},
        _steps((300, 1280), (300, 1400), (320, 1600)),
        _steps((320, 280), (320, 400), (360, 400)),
    ),
    "helium-400": Work(
        "helium-laser",
        1e-3,
        _ours(1e-3, 1e-4, 1e-5),
        _HELIUM | {"extent": 400},
        _steps((1500, 1400), (1600, 1600), (1728, 1800)),
        settings=["domain.extent=400", "propagation={}"],
    ),
    "lithium-laser": Work(
        "lithium-laser",
        1e-3,
        _ours(1e-3, 1e-4, 1e-5),
        _LITHIUM | {"extent": 60, "absorber": (15, 0.85)},
        _steps((240, 1400), (270, 1600), (288, 2000)),
    ),
}
LARGEST = {name: (WORKS[name].case, WORKS[name].at_default_accuracy) for name in ("helium-400", "lithium-laser")}
LARGEST["helium-xuv"] = "helium-xuv", []
LARGEST["N"] = "carbon", ["system={electrons=7, nuclei=[{charge=7}]}", "accuracy=3e-5"]
