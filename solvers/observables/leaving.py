"""The observables that follow the electrons that leave: their flux through a surface, and the ions that stay."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import numpy as np

from solvers.errors import InputError
from solvers.observables.ion import AbandonedIons
from solvers.observables.many_photoelectrons import ManyElectrons
from solvers.observables.observable import Moment, Observable, Tallies, Watch
from solvers.observables.photoelectrons import OneElectron, Step, TwoElectrons
from solvers.observables.spectra import Spectrum

Flux = TypeVar("Flux", OneElectron, TwoElectrons, ManyElectrons)


class SurfaceFlux(Observable, ABC, Generic[Flux]):
    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        self._final = watch.driving.potentials(watch.clock.steps)[-1]
        self._flux: Flux = self._new_flux()

    @abstractmethod
    def _new_flux(self) -> Flux:
        """Returns a flux whose amplitudes are still zero."""

    def copy_of_flux(self) -> Flux:
        """Returns a flux to complete after the pulse. Its own stays as it is, for a run that goes on."""
        copy = self._new_flux()
        copy.restore(self._flux.tallies())
        return copy

    def needs_phases(self, number: int) -> bool:
        return self._watch.follows(number)

    def step(self, moment: Moment) -> None:
        if self._watch.follows(moment.number):
            weight = self._watch.clock.time_step * (1 if moment.number else 0.5)  # more is to come, so none is the last
            self._flux.observe(moment.space, moment.whole, Step(moment.duration, weight, moment.potentials))

    def spectra(self, reach: float) -> dict[str, Spectrum]:
        return {"photoelectrons": self._flux.spectrum()}

    def tallies(self) -> Tallies:
        return self._flux.tallies() | {"final_potential": self._final}

    def restore(self, tallies: Tallies) -> None:
        if not np.allclose(tallies["final_potential"], self._final, rtol=0, atol=1e-6):
            raise InputError(
                "propagation.duration",
                "cannot grow here: the photoelectrons' momenta rest on the vector potential at the end",
            )
        self._flux.restore(tallies)


class OneElectronFlux(SurfaceFlux[OneElectron]):
    @classmethod
    def applies(cls, watch: Watch) -> bool:
        return bool(watch.experiment.photoelectrons) and not (
            watch.has_determinants or watch.ion or watch.has_partial_waves
        )

    def _new_flux(self) -> OneElectron:
        watch, wanted = self._watch, self._watch.experiment.photoelectrons
        assert wanted
        return OneElectron(watch.task.system, watch.space.decomposition.axes, wanted, self._final, watch.space.comm)


class TwoElectronFlux(SurfaceFlux[TwoElectrons]):
    @classmethod
    def applies(cls, watch: Watch) -> bool:
        return bool(watch.experiment.photoelectrons and not watch.has_determinants and watch.ion)

    def _new_flux(self) -> TwoElectrons:
        watch, wanted = self._watch, self._watch.experiment.photoelectrons
        assert wanted and watch.ion
        return TwoElectrons(watch.task.system, watch.ion, wanted, self._final, watch.space.comm)


class ManyElectronFlux(SurfaceFlux[ManyElectrons]):
    @classmethod
    def applies(cls, watch: Watch) -> bool:
        return bool(watch.experiment.photoelectrons and watch.has_determinants)

    def _new_flux(self) -> ManyElectrons:
        watch, wanted = self._watch, self._watch.experiment.photoelectrons
        assert wanted
        return ManyElectrons(watch.task.system, watch.space.reduced, wanted, self._final, watch.clock.time_step)


class IonsLeftBehind(Observable):
    """The ions of the electrons that the absorber takes, which are driven until the pulse is over."""

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        assert watch.ion
        self.ions = AbandonedIons(watch.ion, watch.task.system, watch.clock.time_step)

    @classmethod
    def applies(cls, watch: Watch) -> bool:
        return bool(watch.experiment.absorber and watch.closing is not None and watch.ion)

    def needs_phases(self, number: int) -> bool:
        return self._watch.follows(number) and self.ions.feeds(number)

    def step(self, moment: Moment) -> None:
        if self._watch.follows(moment.number):
            self.ions.observe(moment.number, moment.space, moment.whole, moment.potentials)

    def tallies(self) -> Tallies:
        return self.ions.tallies()

    def restore(self, tallies: Tallies) -> None:
        self.ions.restore(tallies)
