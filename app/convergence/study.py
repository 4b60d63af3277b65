"""What a convergence study has found. Needs neither PETSc nor MPI."""

from dataclasses import dataclass, field
from typing import Any

BASE = "base"  # the run of the case as given
VARIATIONS = ("mesh", "step", "box", "absorber", "channels", "sleep")
UNITS = {  # of the change of each result, and of its aim
    "energy": "hartree",
    "resonance": "hartree",
    "width": "relative",
    "dipole": "bohr",
    "ionisation": "relative",
    "double": "relative",
    "excited": "relative",
    "harmonics": "relative",
    "photoelectrons": "relative",
    "pairs": "relative",
}
# An absorbed electron no longer adds to the dipole, which so depends on where that happens.
NOT_JUDGED = {("box", "dipole"), ("absorber", "dipole")}


@dataclass(frozen=True)
class Row:
    """One run of a study, and how its results differ from those of the base run."""

    name: str  # also of its folder
    varied: str  # in words
    advice: str = ""  # what to change in the case if this variation matters
    status: str = "waiting"  # or that of its result; "refused" or "failed" if it has none
    problem: str = ""
    values: dict[str, float] = field(default_factory=dict)  # of the results that are single numbers
    changes: dict[str, float] = field(default_factory=dict)

    def judges(self, result: str) -> bool:
        return (self.name, result) not in NOT_JUDGED


@dataclass(frozen=True)
class Study:
    name: str
    case: dict[str, Any]  # as given
    rows: tuple[Row, ...]  # the base run comes first
    aims: dict[str, float] = field(default_factory=dict)  # of the results that the base run has

    def beyond_aim(self, row: Row) -> list[str]:
        """Returns the results that this run changes by more than their aims."""
        return [result for result, change in row.changes.items() if row.judges(result) and change > self.aims[result]]

    @property
    def status(self) -> str:
        if any(row.status in ("waiting", "interrupted") for row in self.rows):
            return "interrupted"
        passed = all(row.status == "converged" and not self.beyond_aim(row) for row in self.rows)
        return "converged" if passed else "not-converged"
