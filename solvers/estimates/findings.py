"""The results by which two runs of one experiment are compared."""

from dataclasses import dataclass

import numpy as np

from meshes.tensors import Array
from solvers.dynamics.experiment import ExperimentResult
from solvers.estimates.distances import COMPARED, Curve
from solvers.ionisation.analysis import Ionisation
from solvers.observables.recorder import Sample
from solvers.states.prepared import Prepared

# The outer share of the inner region, over which its dipole's weight falls to zero. It is empirical: a sharp edge would
# make the dipole depend on the nodes, and a wide one would hide errors.
TAPER = 0.3


@dataclass(frozen=True, eq=False)
class Findings:
    dipoles: Array  # one row per sample
    inner_dipoles: Array  # of the electrons in a region that both runs hold without an absorber
    ionisation: Ionisation | None
    spectra: dict[str, Array]  # each with its energies and its values
    ion_states: Array | None = None  # one row of n, l and the probability for each

    def curve(self, name: str) -> Curve:
        return Curve(*self.spectra[name])


def findings_of(result: ExperimentResult, start: Prepared, inner: float) -> Findings:
    """Returns the results to compare. It is collective.

    `inner` is the extent of the region in which neither run has an absorber.
    """
    samples, spectra = result.history.samples, result.history.spectra
    axes, weights = start.design.decomposition.axes, []
    for axis in axes:
        depth = np.clip((1 - np.abs(axis.nodes) / inner) / TAPER, 0, 1)
        weights.append(axis.weights * depth**3 * (10 - 15 * depth + 6 * depth**2))

    def inner_dipole(sample: Sample) -> Array | list[float]:
        if sample.dipole_densities:
            return sample.dipole_densities @ weights[0]
        return [
            weight @ (axis.nodes * part) for weight, axis, part in zip(weights, axes, sample.densities, strict=True)
        ]

    ion = spectra.get("ion_states")
    return Findings(
        samples.values(lambda sample: sample.dipole),
        samples.values(inner_dipole),
        result.ionisation,
        {
            name: np.array([spectra[name].columns["energy"][0], spectra[name].columns[column][0]])
            for name, column in COMPARED.items()
            if name in spectra
        },
        np.transpose([ion.columns[name][0] for name in ("n", "l", "probability")]) if ion else None,
    )
