"""What happens to a system in real time."""

from dataclasses import dataclass

from solvers.model.absorber import Absorber
from solvers.model.pulses import Laser


@dataclass(frozen=True)
class Experiment:
    laser: Laser
    duration: float
    absorber: Absorber | None = None
    heat: bool = False  # du/dt = -2 H u in place of Schrödinger's equation
