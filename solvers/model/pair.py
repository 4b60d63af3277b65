"""Two electrons in a central potential, with a Coulomb repulsion.

The rules for boxes, meshes and steps see the outer electron alone, in the potential as the other one screens it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshes.layout import Layout
from meshes.tensors import Array
from solvers.model.central import CentralSystem, Centre
from solvers.model.radial_potential import RadialPotential
from solvers.model.system import Nucleus, System

# The factor on the size of the screening cloud, which stands in for exchange and correlation. It is empirical: with it
# the screened potential binds about as deeply as He and H- do.
LOOSER_CLOUD = 1.25


@dataclass(frozen=True, eq=False)
class Core:
    """What is left when one electron has gone, and the strength of the repulsion."""

    potential: RadialPotential
    repulsion: float  # its factor on 1 / r12

    @cached_property
    def size(self) -> float:
        """The decay length of the exponential that has the mean radius of the ion's ground state."""
        axis, _, states = self.potential.survey(0, 1, 0)
        return 2 / 3 * float(axis.nodes @ states[:, 0] ** 2)

    @property
    def energy(self) -> float:
        """The ion's lowest level, roughly."""
        return float(self.potential.survey(0, 1, 0).levels[0])

    def screened(self, radii: Array) -> Array:
        """Returns the potential with that of the other electron's cloud."""
        x = radii / (LOOSER_CLOUD * self.size)
        return self.potential(radii) + self.repulsion * (-np.expm1(-2 * x) - x * np.exp(-2 * x)) / radii


@dataclass(frozen=True, kw_only=True)
class PairSystem(CentralSystem):
    """A system whose `centre` is that of the outer electron, with the total angular momentum as its own."""

    ion: Core

    @classmethod
    def around(cls, bare: Centre, system: System) -> "PairSystem":
        """Returns the two electrons of a Cartesian system, in the potential and with the L and M of `bare`."""
        core = Core(bare.potential, system.repulsion.roughness.pole)
        is_excluded = system.multiplicity == 3 and not bare.angular_momentum  # from the other electron's level
        outer = replace(bare, potential=replace(bare.potential, function=core.screened), core_levels=int(is_excluded))
        nuclei = (Nucleus(1.0, (0.0, 0.0, 0.0)),)
        return cls(3, 2, system.multiplicity, nuclei, attraction=outer, bosons=system.bosons, ion=core)

    @property
    def core(self) -> Core:
        return self.ion

    @property
    def layout(self) -> Layout:
        return Layout(2, 1)
