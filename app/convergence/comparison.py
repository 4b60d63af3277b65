"""The results of a run that a study watches, their aims, and how far they are from those of another run."""

from dataclasses import dataclass, field
from math import isfinite

import numpy as np

from app.case.basis import accuracy_of
from app.case.model import system_of
from app.case.scaling import scale_of
from app.convergence.study import UNITS
from app.results.layout import DIRECTIONS
from app.results.reading import StoredResult
from meshes.tensors import Array
from solvers.estimates.distances import Curve, distance
from solvers.resonances.verdicts import NO_BOUND_STATE
from solvers.settings.tolerances import FAINTEST_YIELD, Tolerances

YIELDS = {"ionisation": "total", "double": "double", "excited": "excited"}  # with their names in summary.ionisation
SPECTRA = {  # with their groups in result.h5, and the arrays that are compared
    "harmonics": ("spectra/harmonics", "intensity"),
    "photoelectrons": ("spectra/photoelectrons", "probability"),
    "pairs": ("spectra/double_ionisation", "probability"),
}


@dataclass(frozen=True, eq=False)
class Findings:
    """What a run has found. A propagation that was cut short has found nothing."""

    energies: list[float]
    dipoles: Array | None = None  # one row per sample
    yields: dict[str, float] = field(default_factory=dict)
    spectra: dict[str, Curve] = field(default_factory=dict)
    plateau: tuple[float, float] | None = None  # the energies between which harmonics are compared
    resonances: list[dict[str, float]] = field(default_factory=list)  # as the summary has them

    @classmethod
    def of(cls, result: StoredResult) -> "Findings":
        summary, system = result.summary, result.case.system
        energies = [] if None in summary["energies"] or NO_BOUND_STATE in summary["warnings"] else summary["energies"]
        resonances = summary.get("resonances") or []
        if not result.case.propagation or is_cut_short(result):
            return cls(energies, resonances=resonances)
        dipoles = np.stack([result.observables[f"dipole_{name}"] for name in DIRECTIONS[: system.dimension]], axis=1)
        stored = summary.get("ionisation") or {}
        yields = {name: stored[key] for name, key in YIELDS.items() if stored.get(key) is not None}
        if system.electrons == 1:
            yields.pop("double", None)
        with result.open() as file:
            spectra = {
                name: Curve(file[group]["energy"][()], file[group][array][()])
                for name, (group, array) in SPECTRA.items()
                if group in file
            }
        cutoff = max((pulse.get("cutoff") or 0.0 for pulse in summary.get("pulses") or []), default=0.0)
        potential = summary.get("ionisation_potential")
        plateau = (potential, cutoff) if potential and cutoff else None
        return cls(energies, dipoles, yields, spectra, plateau, resonances)

    @property
    def values(self) -> dict[str, float]:
        """The lowest energy, the nearest resonance, the largest dipole, and the yields."""
        values = {"energy": self.energies[0]} if self.energies else {}
        if self.resonances:
            values |= {"resonance": self.resonances[0]["energy"], "width": self.resonances[0]["width"]}
        if self.dipoles is not None:
            values["dipole"] = _longest(self.dipoles)
        return _finite(values | self.yields)

    def changes_in(self, other: "Findings") -> dict[str, float]:
        """Returns how far the other run is from this one, in each result that both have."""
        changes = {}
        if self.energies and other.energies:
            changes["energy"] = float(np.abs(np.subtract(self.energies, other.energies)).max())
        if pairs := list(zip(self.resonances, other.resonances, strict=False)):
            changes["resonance"] = max(abs(own["energy"] - theirs["energy"]) for own, theirs in pairs)
            changes["width"] = max(_width_change(own, theirs) for own, theirs in pairs)
        if self.dipoles is not None and other.dipoles is not None:
            changes["dipole"] = _longest(self.dipoles - other.dipoles)
        for name, value in self.yields.items():
            if name in other.yields:
                changes[name] = abs(other.yields[name] - value) / max(value, FAINTEST_YIELD)
        for name, curve in self.spectra.items():
            if name in other.spectra:
                changes[name] = distance(curve, other.spectra[name], self.plateau if name == "harmonics" else None)
        if "pairs" in changes:  # like a yield, a spectrum of very few pairs is measured against the faintest yield
            changes["pairs"] *= min(self.yields.get("double", 1.0) / FAINTEST_YIELD, 1.0)
        return _finite(changes)


def is_cut_short(result: StoredResult) -> bool:
    """Tells whether the case has a propagation that did not reach its end."""
    table = result.case.propagation
    return table is not None and len(result.observables.get("time", ())) <= table.samples


def aims_for(result: StoredResult) -> dict[str, float]:
    """Returns the change that `accuracy` allows in each result of this run."""
    case, findings = result.case, Findings.of(result)
    accuracy, scale = accuracy_of(case, system_of(case)), scale_of(case)
    dipole = findings.values.get("dipole", 0.0) / scale.length
    tolerances = Tolerances(accuracy).in_units_of(scale.energy)
    aims = tolerances.aims(case.system.electrons, dipole) | {"resonance": accuracy, "width": tolerances.width}
    aims["dipole"] *= scale.length
    aims |= {"energy": accuracy, "pairs": aims["photoelectrons"]} | dict.fromkeys(YIELDS, aims["ionisation"])
    return {name: aims[name] for name in UNITS if name in findings.values or name in findings.spectra}


def _width_change(own: dict[str, float], other: dict[str, float]) -> float:
    """Returns the relative change of a width, or zero if neither run can tell it from none."""
    if all(one["width"] <= one["error_estimate"] for one in (own, other)):
        return 0.0
    return abs(own["width"] - other["width"]) / max(own["width"], other["width"])


def _longest(vectors: Array) -> float:
    return float(np.linalg.norm(vectors, axis=1).max())


def _finite(numbers: dict[str, float]) -> dict[str, float]:
    return {name: number for name, number in numbers.items() if isfinite(number)}
