"""Double ionisation of the electrons that are still in the box when the pulse ends. Both classes are `Watcher`s."""

from math import ceil, sqrt

import numpy as np
from mpi4py import MPI

from meshes.tensors import Array, squared
from solvers.distributed.space import Space
from solvers.ionisation.late_flux import complete_pairs
from solvers.model.system import System
from solvers.observables.ion import AbandonedIons, Ion
from solvers.observables.means import Means
from solvers.observables.photoelectrons import Step, TwoElectrons
from solvers.observables.unscaled import unscaled_part
from solvers.observables.yields import Yields

# These are empirical. They trade the steps after the pulse against how far the electrons have parted.
CROSSINGS = (
    3.0  # of the ion's core, by an electron with a quarter of the ion's binding energy, from one count to the next
)
LEAST_BINDING = 1e-2  # hartree, that the ion's binding energy is taken to be, so that the wait ends

# These are empirical parts of the error. docs/validation.md finds double ionisation within 14% of its reference.
EXCHANGED = 0.1  # of the count, since slow pairs go on exchanging energy (about 10%, by docs/ionisation.md)
SHAKE_OFF = 1e-8  # of an ion that is freed by the very end of the other electron's pull, at the absorber


class Pairs:
    """The double ionisation of electrons on a line.

    Both are free if neither is in a bound state of the ion, nor in its core. That holds once they have parted, so the
    count is made twice, and the change shows its error.
    """

    def __init__(
        self, system: System, ion: Ion, time_step: float, flux: TwoElectrons | None, absorbs: bool, comm: MPI.Comm
    ) -> None:
        """Plans the two counts. If there is a flux, the steps feed it, and the last one completes its pairs."""
        self._system, self._ion, self._flux, self._time_step = system, ion, flux, time_step
        width, binding = comm.bcast(ion.parting(system))  # ranks may round apart
        self._interval = ceil(CROSSINGS * width / 2 / sqrt(max(binding, LEAST_BINDING) / 2) / time_step)
        self.longest = 2 * self._interval * time_step
        self._abandoned = AbandonedIons(ion, system, time_step) if absorbs else None
        self._parts: list[TwoElectrons | AbandonedIons] = [part for part in (flux, self._abandoned) if part]
        self._first_norm, self._found = 0.0, list[float]()

    @property
    def probability(self) -> float:
        return self._found[-1]

    @property
    def error(self) -> float:
        return abs(self._found[-1] - self._found[-2]) + EXCHANGED * self.probability + SHAKE_OFF * self._first_norm

    def step(self, number: int, space: Space, state: Array) -> bool:
        if not number:
            self._first_norm = space.integral(unscaled_part(self._ion.scaling, space, state))
            return True
        if self._abandoned:
            self._abandoned.observe(number, space, state, None)
        if self._flux:
            self._flux.observe(space, state, Step.at_rest(self._time_step, self._time_step, self._flux.final))
        if number % self._interval:
            return True
        state = unscaled_part(self._ion.scaling, space, state)
        pairs = self._ion.free_pairs(space, state)
        absorbed = max(self._first_norm - space.integral(state), 0.0)
        found = squared(pairs).sum() + (absorbed * self._abandoned.ionised_share if self._abandoned else 0.0)
        self._found.append(space.comm.bcast(float(found)))
        if self._flux and len(self._found) == 2:
            complete_pairs(self._system, self._ion, self._flux, pairs)
        return len(self._found) < 2

    def tallies(self) -> dict[str, Array]:
        tallies = {"pair_counts": np.array([self._first_norm, *self._found])}
        for part in self._parts:
            tallies |= part.tallies()
        return tallies

    def restore(self, tallies: dict[str, Array]) -> None:
        self._first_norm, *self._found = tallies["pair_counts"].tolist()
        for part in self._parts:
            part.restore(tallies)


class PairsByRadius:
    """In two and three dimensions, the pairs are counted by a radius, once the slowest can have passed it.

    That misses an electron still inside when the absorber takes the other, so the error is as large as the count.
    """

    def __init__(self, means: Means, yields: Yields, time_step: float, longest: float) -> None:
        self._means, self._yields, self._time_step, self.longest = means, yields, time_step, longest

    @property
    def probability(self) -> float:
        return self._yields.probabilities[2]

    @property
    def error(self) -> float:
        return self.probability

    def step(self, number: int, space: Space, state: Array) -> bool:
        measured = self._means.of(space.grid, space.on_grid(state))
        self._yields.advance(measured.present, measured.losses, self._time_step if number else 0.0)
        return number * self._time_step < self.longest

    def tallies(self) -> dict[str, Array]:
        return {"late_yields": self._yields.tallies}

    def restore(self, tallies: dict[str, Array]) -> None:
        self._yields.tallies = tallies["late_yields"]
