"""What a propagation asks of anything that it measures."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

from meshes.layout import Vector
from meshes.mirror import Region
from meshes.tensors import Array
from solvers.distributed.operator import Coupling, Operator
from solvers.distributed.space import Space
from solvers.model.changing_potential import ChangingPotential
from solvers.model.experiment import Experiment
from solvers.observables.ion import Ion
from solvers.observables.reduced_ion import ReducedIon
from solvers.observables.spectra import Spectrum
from solvers.settings.capabilities import Capability
from solvers.settings.clock import Clock
from solvers.settings.driving import Driving
from solvers.settings.task import Task

Columns = dict[str, tuple[float, str]]  # each value with its unit
Arrays = dict[str, tuple[Array | float, str]]  # likewise
Tallies = dict[str, Array]
Revisions = dict[str, tuple[Array, str]]  # the values of columns over time, each with its unit


@dataclass(frozen=True, eq=False)
class Watch:
    """The run that is observed."""

    task: Task
    experiment: Experiment
    clock: Clock
    driving: Driving
    space: Space  # at the start
    known: list[Array]  # eigenstates in that space
    closing: int | None  # the step from which others work out what the electrons that leave do next

    @property
    def has_motion(self) -> bool:
        """Whether currents, forces and yields can be read off the states."""
        return self.task.mesh.serves(Capability.MOTION) and not self.experiment.heat

    @property
    def has_partial_waves(self) -> bool:
        return self.task.mesh.serves(Capability.PARTIAL_WAVES)

    @property
    def has_coupled_waves(self) -> bool:
        return self.has_partial_waves and self.task.system.electrons == 2

    @property
    def has_determinants(self) -> bool:
        return self.task.mesh.serves(Capability.DETERMINANTS)

    def follows(self, number: int) -> bool:
        """Tells whether the electrons that leave are still followed after so many steps."""
        return self.closing is None or number <= self.closing

    @cached_property
    def changing(self) -> ChangingPotential | None:
        """The change of the potential since the start, if it has one."""
        formula = self.experiment.potential
        return ChangingPotential(formula, self.space.decomposition.axes) if formula else None

    @cached_property
    def ion(self) -> Ion | None:
        """The electrons that stay behind when one has left, where a second one on a line is followed."""
        system, experiment = self.task.system, self.experiment
        if self.has_determinants:
            follows = self.closing is not None and system.electrons > 1
            return (
                ReducedIon(system, self.space.reduced, experiment.absorber, self.clock.time_step) if follows else None
            )
        if (system.electrons, system.dimension) != (2, 1) or not (
            experiment.photoelectrons or self.closing is not None
        ):
            return None
        return Ion(system, self.space.decomposition.axes[0], experiment.absorber, self.clock.time_step)


@dataclass(eq=False)
class Moment:
    """The state after so many steps. What several observables need is worked out once."""

    watch: Watch
    number: int
    space: Space
    hamiltonian: Operator
    state: Array  # it is cut down to its unscaled part
    carried: Vector = ()  # the vector potential of its gauge; all but partial waves are in the length gauge

    def __post_init__(self) -> None:
        self.whole = self.state  # derivatives at the rim of the unscaled part need its continuation
        self.state = self.hamiltonian.unscaled_part(self.whole)

    @cached_property
    def in_length_gauge(self) -> Array:
        """The whole state, with any scaled layer."""
        return self.hamiltonian.kicked(self.whole, self.carried)

    @property
    def duration(self) -> float:
        """The length of the step that ends here, which is zero at the start."""
        return self.watch.clock.time_step if self.number else 0.0

    @cached_property
    def potentials(self) -> Array:
        """The vector potentials of the step that ends here, as `Driving.potentials` gives them."""
        return self.watch.driving.potentials(self.number)

    @property
    def change(self) -> Callable[[Region], Array] | None:
        """The present change of the potential on a region of one particle's nodes, if it has one."""
        changing, time = self.watch.changing, self.watch.clock.time(self.number)
        return partial(changing.table, ((1.0, time),)) if changing else None

    @cached_property
    def image(self) -> Array:
        """The product of the present H with the state, without field and absorber."""
        if change := self.change:
            self.hamiltonian.add_potential(change)
        coupling = Coupling(0.0, (), self.carried) if self.carried else None
        return self.hamiltonian.unscaled_part(self.hamiltonian.apply(self.whole, coupling))

    @cached_property
    def energy(self) -> float:
        return self.space.expectation(self.state, self.image)

    def take_image(self) -> Array:
        """Returns `image` as the caller's own, to overwrite. That saves the memory of a copy."""
        image = self.image
        del self.image
        return image


@dataclass(frozen=True, eq=False)
class Readings:
    """What an observable adds to a sample. Both parts go into result.h5, and the columns also into the table.

    Only the first rank's arrays are used.
    """

    columns: Columns = field(default_factory=dict)
    arrays: Arrays = field(default_factory=dict)  # by their paths below "propagation"; not every sample needs each


class Observable:
    """The base of all observables, which measures nothing. All methods are collective, and alike on all ranks."""

    growing: tuple[str, ...] = ()  # the tallies that only ever gain rows, of which a checkpoint writes the new ones

    def __init__(self, watch: Watch) -> None:
        self._watch = watch

    @classmethod
    def applies(cls, watch: Watch) -> bool:
        """Tells whether this run has the observable."""
        return True

    @property
    def needs_every_step(self) -> bool:
        """Whether `step` must also see the states between the samples."""
        return type(self).step is not Observable.step

    def needs_phases(self, number: int) -> bool:
        """Tells whether `step` reads more than the moduli of the state after so many steps."""
        return False

    def step(self, moment: Moment) -> None:
        """Takes in the state at the start of the run, and at the end of every step."""

    def sample(self, moment: Moment) -> Readings:
        """Returns its values at a sample, after `step` has seen the same moment."""
        return Readings()

    def revisions(self) -> Revisions:
        """Returns better values of its columns at every step so far, where later steps give such."""
        return {}

    def spectra(self, reach: float) -> dict[str, Spectrum]:
        """Returns its spectra, as far as the run got. They may end at this share of Nyquist's frequency."""
        return {}

    def tallies(self) -> Tallies:
        """Returns what it has summed so far, for a checkpoint. The names must differ from every other observable's."""
        return {}

    def restore(self, tallies: Tallies) -> None:
        """Goes on from the tallies of a checkpoint."""


def vector_columns(name: str, vector: Array, unit: str) -> Columns:
    """Returns one column for each direction."""
    return {f"{name}_{direction}": (float(part), unit) for direction, part in zip("xyz", vector, strict=False)}
