"""The observables of a propagation, in the order of their columns."""

from solvers.observables.absorbed import AbsorbedNorm
from solvers.observables.departures import Departures
from solvers.observables.energies import EnergyParts, Populations
from solvers.observables.leaving import IonsLeftBehind, ManyElectronFlux, OneElectronFlux, TwoElectronFlux
from solvers.observables.motion import Currents
from solvers.observables.observable import Observable
from solvers.observables.one_body import KohnShamPotential, NaturalOccupations
from solvers.observables.pair_means import PairMeans
from solvers.observables.reduced_motion import ReducedCurrents, ReducedMeans
from solvers.observables.step_means import GridMeans
from solvers.observables.wave_flux import WaveFlux
from solvers.observables.wave_means import WaveMeans

OBSERVABLES: list[type[Observable]] = [
    EnergyParts,
    KohnShamPotential,  # before the currents, which use up the product with H
    Currents,
    ReducedCurrents,
    GridMeans,
    ReducedMeans,
    WaveMeans,
    PairMeans,
    Populations,
    AbsorbedNorm,
    OneElectronFlux,
    TwoElectronFlux,
    ManyElectronFlux,
    WaveFlux,
    Departures,
    IonsLeftBehind,
    NaturalOccupations,
]
