"""Which eigenvalues are resonances, and whether they are good enough. It imports no PETSc.

An eigenvalue is energy - i width / 2. That of a resonance or a bound state does not depend on the contour, while those
of the continuum turn with it.
"""

from collections.abc import Sequence
from typing import NamedTuple

from solvers.settings.tolerances import Tolerances

# These are empirical. From one rung to the next, an eigenvalue of the continuum moves by over a tenth of its width.
STILL_SHARE = 2e-3  # of its width, by which a resonance may move; chance brings others within ten times that
STILL_ACCURACIES, MOST_STILL = 10.0, 1e-4  # by which a narrow one may move, in accuracies and at most in hartree
ROUNDING = 2e-12  # of an eigenvalue, in hartree or relative to it; about what the solves leave
NO_BOUND_STATE = "no bound state was found, so summary.energy is only the lowest level between the walls"


class Resonance(NamedTuple):
    """An eigenvalue that two rungs agree on, and their differences."""

    energy: float
    width: float
    energy_error: float
    width_error: float

    @property
    def rounding(self) -> float:
        return ROUNDING * max(abs(self.energy), 1.0)

    @property
    def error_estimate(self) -> float:
        """The error of the energy or of the width, whichever is larger."""
        return max(self.energy_error, self.width_error, self.rounding)

    def allowed_width_error(self, tolerances: Tolerances) -> float:
        return max(tolerances.width * self.width, self.rounding)

    def meets(self, tolerances: Tolerances) -> bool:
        """Tells whether the energy and the width are as good as is asked, or as rounding allows."""
        allowed = max(tolerances.energy, self.rounding)
        return self.energy_error <= allowed and self.width_error <= self.allowed_width_error(tolerances)


def resonances_among(
    values: Sequence[complex], earlier: Sequence[complex], near: float, tolerances: Tolerances
) -> list[Resonance]:
    """Returns those of the eigenvalues that an earlier rung has too, nearest first."""
    found, least = [], min(STILL_ACCURACIES * tolerances.energy, MOST_STILL)
    for value in sorted(values, key=lambda value: abs(value - near)):
        change, width = min((other - value for other in earlier), key=abs), -2 * value.imag
        if abs(change) <= max(STILL_SHARE * width, least, ROUNDING * abs(value)):
            found.append(Resonance(value.real, max(width, 0.0), abs(change.real), max(2 * abs(change.imag), -width)))
    return found


def judged(found: Sequence[Resonance], tolerances: Tolerances, obstacle: str) -> tuple[list[str], list[str]]:
    """Returns the failures and the warnings that these resonances call for. `obstacle` ended the refinement."""
    failures, warnings = [], []
    for one in found:
        name, error = f"the resonance at {one.energy:.8f} hartree", max(one.width_error, one.rounding)
        if not one.meets(tolerances):
            failures.append(
                f"{name} is not converged: its energy is off by about {one.energy_error:.0e} hartree, and its width "
                f"of {one.width:.2e} hartree by {one.width_error:.0e} hartree{obstacle}"
            )
        elif one.width <= error:
            warnings.append(f"{name} has no width beyond {error:.0e} hartree: it is bound, or too narrow to measure")
        elif error > tolerances.width * one.width:
            warnings.append(f"rounding errors leave the width of {name} good to only {error / one.width:.0e} of it")
    return failures, warnings
