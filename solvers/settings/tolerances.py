"""Every tolerance that follows from `accuracy`, which is the error of an energy in hartree.

By the variational principle an energy errs by the square of its state's error. So what is linear in the state gets a
multiple of the root of the accuracy. The factors are empirical shares of an error budget, chosen so that no one part
uses it up. docs/validation.md measures the total errors that result, and not each share.
"""

from dataclasses import dataclass
from math import sqrt

DEFAULT_ACCURACY = 1e-6
UNPROMISED_ACCURACY = 1e-4  # guides a basis that is not the default one, or whose size the user has fixed
BARE_PAIR_ACCURACY = 1e-2  # the cusp between two electrons converges only as a low power of the element size
PAIR_RESONANCE_ACCURACY = 1e-4  # in spherical coordinates, where resonances are not taken to the limit of high l
# In hartree. A state with a smaller scale of energy gets tolerances that are tighter in proportion, since the accuracy
# alone would leave its shape open. The default accuracy then gives it about four digits.
SHALLOW = 1e-2

# The aims of a propagation, in units of the state's error. They are the errors that docs/errors.md promises.
DIPOLE_AIM, HARMONICS_AIM, PHOTOELECTRONS_AIM = 3.0, 10.0, 30.0
ONE_ELECTRON_YIELD_AIM, YIELD_AIM = 20.0, 50.0
LOOSEST_AIM = 0.3  # relative error
WIDTH_AIM, LOOSEST_WIDTH_AIM = 1e-4, 1e-2  # relative errors of a resonance's width; docs/scaling.md promises them
FAINTEST_YIELD = 1e-8  # of a smaller probability, the aim is the same absolute error


def default_accuracy(wanted: float, has_bare_pairs: bool) -> float:
    """Returns the accuracy of a case that gives none: the wanted one, where that is within reach."""
    return BARE_PAIR_ACCURACY if has_bare_pairs else wanted


def shallowness(energy: float) -> float:
    """Returns the factor, at most one, on the tolerances for a state whose levels lie about this far apart."""
    return min(max(float(energy) / SHALLOW, 1e-6), 1.0)


@dataclass(frozen=True)
class Tolerances:
    energy: float  # the accuracy itself

    @property
    def state(self) -> float:
        """The error of a normalised state that goes with the accuracy."""
        return sqrt(self.energy)

    @property
    def width(self) -> float:
        """The relative error of a resonance's width, which a loose accuracy relaxes."""
        return min(WIDTH_AIM * max(self.energy / DEFAULT_ACCURACY, 1.0), LOOSEST_WIDTH_AIM)

    def part(self, share: float) -> "Tolerances":
        """Returns the tolerances for a part of the work that may use this share of the energy's error."""
        return Tolerances(share * self.energy)

    def at_scale(self, energy: float) -> "Tolerances":
        """Returns the tolerances for a state whose levels lie about this far apart."""
        return self.part(shallowness(energy))

    def in_units_of(self, unit: float) -> "Tolerances":
        """Returns the tolerances for energies that are counted in this unit."""
        return Tolerances(self.energy / unit)

    # The solvers

    @property
    def schwarz(self) -> float:
        """The residual of each implicit solve. The errors of many steps add up, and rounding sets the floor."""
        return max(self.energy / 100, 1e-12)

    def flow_residual(self, hermitian: bool) -> float:
        """Returns the residual at which a flow stops. The energy is then off by its square, over the gap.

        That is a millionth of the accuracy. Where the operator is not Hermitian, a part of the error is linear in it.
        """
        residual = 1e-3 * self.state
        return residual if hermitian else min(residual, self.energy / 100)

    def estimate_residual(self, time_step: float, hermitian: bool) -> float:
        """Returns the residual for the solve in a finer basis, given the flow's step, which is about 1 / gap."""
        residual = 0.05 * sqrt(self.energy / time_step)
        return residual if hermitian else min(residual, self.energy)

    @property
    def threshold_residual(self) -> float:
        """The residual for the ion's ground state, of which only the energy is used."""
        return 0.01 * self.state

    # Bound states and starting states

    @property
    def wall_energy(self) -> float:
        """The energy that the walls of a chosen box may add."""
        return 0.1 * self.energy

    @property
    def degeneracy(self) -> float:
        """The distance below which two levels cannot be told apart, since each may be off by the accuracy."""
        return 2 * self.energy

    @property
    def stray_parity(self) -> float:
        """The weight that a state of a symmetric system may have in the other parity."""
        return 1e-4 * self.energy

    @property
    def mixing(self) -> float:
        """The angle by which errors may mix two levels before a run warns. It moves as large a share of a density."""
        return max(3 * self.state, 1e-2)

    @property
    def stray_electrons(self) -> float:
        """The number of electrons that may lie where the potential is only extrapolated."""
        return 10 * self.energy

    @property
    def mismatch(self) -> float:
        """The L2 distance on the interfaces above which neighbouring boxes disagree too much."""
        return 0.3 * self.state

    @property
    def formula_error(self) -> float:
        """The relative distance that is allowed between a given state and its form in the basis."""
        return 0.1 * self.state

    @property
    def stored_state_error(self) -> float:
        """The relative distance that is allowed between a stored state of this accuracy and its form in the basis.

        It exceeds `formula_error`, since such a state is no smoother than its own error.
        """
        return 0.5 * self.state

    # Sleeping boxes

    def neglected_norm(self, schwarz_tolerance: float) -> float:
        """Returns the norm that sleeping boxes may hold. A tight Schwarz tolerance asks for independence of the cut."""
        return min(self.energy, (1e5 * schwarz_tolerance) ** 2)

    @property
    def faintest_wave(self) -> float:
        """The least norm for which boxes wake, however faint the yield of a pulse may be."""
        return 1e-4 * self.energy

    @property
    def core_tail(self) -> float:
        """The decay of an ion's density at which its core ends, and the cells become narrower."""
        return 1e-3 * self.energy

    # Propagations

    def aims(self, electrons: int, largest_dipole: float = 0.0) -> dict[str, float]:
        """Returns the error that each result may have: in bohr for the dipole, and relative for the others."""
        factors = {
            "ionisation": ONE_ELECTRON_YIELD_AIM if electrons == 1 else YIELD_AIM,
            "harmonics": HARMONICS_AIM,
            "photoelectrons": PHOTOELECTRONS_AIM,
        }
        relative = {name: min(factor * self.state, LOOSEST_AIM) for name, factor in factors.items()}
        return {"dipole": DIPOLE_AIM * self.state * max(largest_dipole, 1.0), **relative}

    def false_ionisation(self, least_yield: float) -> float:
        """Returns what the splitting may add to the yield: by default 1% of the least one, or 2% of the faintest."""
        return max(2e-4 * self.energy, 10.0 * self.state * least_yield)

    @property
    def least_freed_in_trial(self) -> float:
        """The strictest bound on what a trial step frees. That falls far faster with the step than its error does."""
        return 0.03 * self.energy

    @property
    def noticeable(self) -> float:
        """The drift of the norm, or the share of it at the walls, from which a run warns. At `state` it fails."""
        return self.state / 10

    @property
    def late_yield(self) -> float:
        """The probability below which electrons that leave at the end of a run are not worth a warning."""
        return self.energy**2

    @property
    def dipole_floor(self) -> float:
        """The least error that is claimed for a dipole, relative to its swing, since two meshes may err alike."""
        return 0.02 * self.state

    @property
    def pair_floor(self) -> float:
        """The least error that is claimed for double ionisation, since steps and sleeping boxes can feign some."""
        return 1e-3 * self.energy
