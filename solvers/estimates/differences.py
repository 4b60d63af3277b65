"""The differences between the findings of two runs."""

from dataclasses import dataclass

import numpy as np

from meshes.tensors import Array
from solvers.estimates.distances import distance, relative
from solvers.estimates.findings import Findings

# These are empirical. docs/validation.md compares the estimates that they give with the true errors.
SATURATED = 0.5  # a relative difference from which no order of convergence holds any more
OUTER_DIPOLE = 1.5  # the factor on the inner region's error, for that in the absorber
END_SLACK = 1e-2  # relative, by which a spectrum may end before the run's own and still count as reaching as far


@dataclass(frozen=True, eq=False)
class Difference:
    """The difference of two runs: in bohr for the dipole, absolute for "double" and the bands, and else relative."""

    sizes: dict[str, float]
    bands: dict[str, Array]

    def scaled(self, factor: float) -> "Difference":
        sizes = {name: factor * size for name, size in self.sizes.items()}
        return Difference(sizes, {name: factor * band for name, band in self.bands.items()})

    def sharpened(self, gain: float) -> "Difference":
        """Returns the run's own error, if this is its difference with a companion that errs `gain` times as much."""

        def own_error(name: str, size: float) -> float:
            saturation = 0.0 if name in ("dipole", "double") else min(size / SATURATED, 1.0)
            return size * max(1 / gain, saturation)

        return Difference(
            {name: own_error(name, size) for name, size in self.sizes.items()}, self.scaled(1 / gain).bands
        )


class Comparison:
    """A measure of the difference between two runs, on the scale of the main run's own results."""

    def __init__(self, own: Findings, plateau: tuple[float, float] | None, absorbs: bool, complete: bool) -> None:
        self._own, self._intervals, self._absorbs = own, {"harmonics": plateau}, absorbs
        self.spectra = [name for name in own.spectra if complete or name != "photoelectrons"]

    def __call__(self, first: Findings, second: Findings, same_box: bool = False) -> Difference:
        own, inner = self._own, self._absorbs and not same_box
        dipoles, others = (part.inner_dipoles if inner else part.dipoles for part in (first, second))
        gaps = dipoles[:: (len(dipoles) - 1) // (len(others) - 1)] - others
        sizes, bands = {"dipole": float(np.abs(gaps).max()) * (OUTER_DIPOLE if inner else 1)}, {}
        if own.ionisation and first.ionisation and second.ionisation:
            sizes["ionisation"] = relative(first.ionisation.total - second.ionisation.total, own.ionisation.total)
            sizes["double"] = abs(first.ionisation.first_count - second.ionisation.first_count)
        for name in self.spectra:
            energies = own.curve(name).energies
            curves = first.curve(name), second.curve(name)
            bands[name] = np.abs(curves[0].at(energies) - curves[1].at(energies))
            beyond = energies > min(curve.energies[-1] for curve in curves) * (
                1 + END_SLACK
            )  # a longer step ends sooner
            bands[name][beyond] = own.curve(name).values[beyond]
            if name != "harmonics" or self._intervals[name]:
                sizes[name] = distance(*curves, self._intervals.get(name))
        if own.ion_states is not None:
            bands["ion_states"] = np.abs(_ion_states_like(own, first) - _ion_states_like(own, second))
        return Difference(sizes, bands)


def _ion_states_like(own: Findings, other: Findings) -> Array:
    """Returns another run's probabilities of the ion's levels that the run itself lists, or zero where it has none."""
    assert own.ion_states is not None and other.ion_states is not None
    return (own.ion_states[:, None, :2] == other.ion_states[:, :2]).all(2) @ other.ion_states[:, 2]
