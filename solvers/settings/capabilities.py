"""What a family of bases may or may not be able to do. Code asks for these, and never for the family itself."""

from enum import Enum, auto


class Capability(Enum):
    # A case that needs one of these is refused, by key, where the family lacks it.
    PROPAGATION = auto()
    FORMULAS = auto()  # a formula or an earlier result as a state
    ALL_FLOWS = auto()  # the plain and the nested flow, beside the accelerated one
    ALL_TRANSMISSIONS = auto()  # Dirichlet's and Ventcell's conditions, beside Robin's
    ASSEMBLED_MATRICES = auto()
    EXCITED_STATES = auto()
    BARE_COULOMB = auto()
    VELOCITY_GAUGE = auto()  # `Operator.translated`, and a vector potential in a `Coupling`
    PHOTOELECTRONS = auto()
    SCALING = auto()  # an `Absorber` with an angle
    SPLITTING = auto()  # `Design.split_step`
    BOUNDS = auto()  # a box that is no cube around the origin
    PERIODIC = auto()
    UNEQUAL_MASSES = auto()  # along the directions
    MAGNETIC_FIELD = auto()
    BOSONS = auto()
    CHANGING_POTENTIAL = auto()  # `Operator.add_potential`, and a change in a `LocalSetUp`
    PARITY = auto()  # its states are their values on a mirrored grid, so they can be projected onto a parity

    PARTIAL_WAVES = auto()  # `Space.spherical`, on which the observables of a central system rest
    DETERMINANTS = auto()  # `Space.reduced`, whose ions and outer electrons stand in for the values on a grid

    # A run does without these where the family lacks them.
    SLEEP = auto()  # `Operator.leaks`
    TEAMS = auto()  # several ranks share one subdomain
    MOTION = auto()  # currents, forces and yields by a radius, from `Operator.commutators` and the nodes' values
    OPEN_BOX = auto()  # a chosen box has an absorber, and room for Rydberg states
    COMPANIONS = auto()  # `Design.with_degree` and `Design.widened`; else the default family estimates the errors
