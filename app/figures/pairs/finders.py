"""What finds the panels of each figure for two electrons in spherical coordinates."""

from collections.abc import Callable

from app.figures import convergence, histories, spectra
from app.figures.atoms import harmonics, photoelectrons
from app.figures.atoms.finders import MOST_PANELS, ROW
from app.figures.atoms.states import density_panels, profile_panels
from app.figures.drawing import Panel
from app.figures.pairs import angles, ionisation, states
from app.figures.source import Source


def overview_panels(source: Source) -> list[Panel]:
    """Returns the panels that say most about the run, in whole rows if there are enough."""
    if not source.propagated:
        panels = [*states.level_panels(source)[:3], *profile_panels(source), *states.weight_panels(source)]
        return [*panels, *convergence.residual_panels(source)[-1:]]
    panels = [states.state_panels(source)[-1], *density_panels(source), states.weight_panels(source)[0]]
    panels += [histories.dipole_panels(source)[0], *spectra.absorption_panels(source)]
    panels += harmonics.harmonic_panels(source)[:1] + ionisation.ion_panels(source)
    panels += photoelectrons.photoelectron_panels(source)[:1] + ionisation.double_panels(source)[1:2]
    panels += angles.angle_panels(source)[1:2]
    spares = histories.yield_panels(source) + histories.energy_panels(source)
    return [*panels, *spares[: -len(panels) % ROW]][:MOST_PANELS]


PAIR_FINDERS: dict[str, Callable[[Source], list[Panel]]] = {
    "overview": overview_panels,
    "state": states.state_panels,
    "levels": states.level_panels,
    "profiles": profile_panels,
    "partial-waves": states.weight_panels,
    "density": density_panels,
    "dipole": histories.dipole_panels,
    "energy": histories.energy_panels,
    "yields": histories.yield_panels,
    "populations": histories.population_panels,
    "harmonics": harmonics.harmonic_panels,
    "absorption": spectra.absorption_panels,
    "photoelectrons": photoelectrons.photoelectron_panels,
    "ion-states": ionisation.ion_panels,
    "double-ionisation": ionisation.double_panels,
    "pair-angles": angles.angle_panels,
    "residuals": convergence.residual_panels,
}
