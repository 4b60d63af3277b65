"""The keys of a case file, each with its type, range and default. None leaves the choice to a rule."""

from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from app.case.remarks import Remarks
from app.case.values import (
    ANGLE,
    ENERGY,
    FREQUENCY,
    LENGTH,
    TIME,
    BasisKind,
    Count,
    CouplingName,
    Energy,
    Formula,
    LawName,
    Length,
    NotNegative,
    Number,
    Place,
    Positive,
    Real,
    Rows,
    Step,
    Time,
    Tolerance,
    Vector,
    Whole,
    Word,
    in_units,
    listed,
    read_decay_rate,
    read_formulas,
    read_hyphenated,
    read_kind,
    read_kind_table,
    read_off_is_zero,
    read_pairs,
    read_seconds,
    read_state_name,
    read_state_or_amplitudes,
    read_steps_or_all,
)
from app.units import in_atomic_units
from solvers.errors import InputError
from solvers.model.atoms import atom_named

CASE_FORMAT = 1
SPINS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet", "nonet", "decet")


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid")


class InteractionTable(Table):
    kind: LawName = "soft"
    softening: Annotated[NotNegative, LENGTH] | None = None
    radius: Length | None = None
    order: Annotated[Whole, Field(ge=0, le=1000)] | None = None
    strength: Real | None = None
    rate: Annotated[Positive, in_units("inverse length")] | None = None
    formula: Formula | None = None

    @field_validator("strength", mode="before")
    @classmethod
    def _strength_in_units(cls, value: Any, info: ValidationInfo) -> Any:
        kind = "spring constant" if info.data.get("kind") == "harmonic" else "energy"
        return in_atomic_units(value, kind) if isinstance(value, str) else value


class NucleusTable(Table):
    charge: Positive
    position: Annotated[list[Place], BeforeValidator(listed)] | None = None


class PotentialTable(Table):
    file: str | None = None
    data: Rows | None = None
    length_unit: str | None = None
    unit: str | None = None
    interpolation: Annotated[Literal["cubic", "linear"], Word] = "cubic"


class SystemTable(Table):
    atom: str | None = None
    model: Annotated[Literal["tong-lin", "muller"], BeforeValidator(read_hyphenated)] | None = None
    dimension: Annotated[Whole, Field(ge=1, le=3)] = 1
    electrons: Annotated[Whole, Field(ge=1, le=9)]
    spin: Annotated[Literal[("lowest", *SPINS, "none")], Word] = "lowest"  # type: ignore[valid-type]
    nuclei: Annotated[list[NucleusTable], BeforeValidator(listed), Field(max_length=1000)] = []
    attraction: Annotated[InteractionTable | None, BeforeValidator(read_kind_table)] = None
    repulsion: Annotated[InteractionTable | None, BeforeValidator(read_kind_table)] = None
    trap: Annotated[NotNegative, FREQUENCY] = 0.0
    potential: Formula | None = None
    potential_table: PotentialTable | None = None
    geometry: str | None = None
    geometry_unit: str | None = None
    statistics: Annotated[Literal["fermions", "bosons"], Word] = "fermions"
    mass: Annotated[list[Annotated[Positive, in_units("mass")]], BeforeValidator(listed), Field(min_length=1)] = [1.0]
    charge: Annotated[Vector, Field(min_length=1)] = [-1.0]
    permittivity: Positive = 1.0
    magnetic_field: Annotated[Real, in_units("magnetic field")] = 0.0
    _remarks: Remarks = PrivateAttr(default_factory=Remarks)

    @property
    def remarks(self) -> Remarks:
        """What there is to tell about the files of the case that this system belongs to."""
        return self._remarks

    @property
    def distinguishable(self) -> bool:
        return self.spin == "none" and self.statistics != "bosons"

    @model_validator(mode="before")
    @classmethod
    def _particles_as_electrons(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or "particles" not in keys:
            return keys
        if keys.get("electrons", keys["particles"]) != keys["particles"]:
            raise InputError("system.particles", "says the same as system.electrons; give one of them")
        return {"electrons" if name == "particles" else name: value for name, value in keys.items()}

    @model_validator(mode="before")
    @classmethod
    def _electrons_of_the_atom(cls, keys: Any) -> Any:
        if (
            not isinstance(keys, dict)
            or not isinstance(keys.get("atom"), str)
            or {"electrons", "particles"} & set(keys)
        ):
            return keys
        count = atom_named(keys["atom"]).electrons
        return keys | {"electrons": count if count <= 2 else 1}

    @model_validator(mode="before")
    @classmethod
    def _table_as_potential(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and isinstance(keys.get("potential"), dict) and "potential_table" not in keys:
            return keys | {"potential": None, "potential_table": keys["potential"]}
        return keys


class DomainTable(Table):
    coordinates: Annotated[Literal["cartesian", "spherical"], Word] | None = None
    extent: Length | None = None
    bounds: (
        Annotated[list[Annotated[list[Place], Field(min_length=2, max_length=2)]], BeforeValidator(read_pairs)] | None
    ) = None
    periodic: bool = False
    scale: Positive | None = None  # bohr, whatever the solvers' units are
    bloch: Annotated[list[Annotated[Real, in_units("inverse length")]], BeforeValidator(listed)] | None = None
    cells: Annotated[Whole, Field(ge=1, le=10_000)] | None = None
    sleep_threshold: Annotated[Annotated[Number, Field(ge=0, le=0.1)] | None, BeforeValidator(read_off_is_zero)] = None


class BarrierTable(Table):
    margin: Place | None = None
    width: Length | None = None
    height: Annotated[Positive, ENERGY] | None = None


class BasisTable(Table):
    kind: BasisKind | None = None
    coupling: CouplingName | None = None
    storage: Annotated[Literal["determinants", "tensors"], Word] | None = None
    orbitals: Annotated[Whole, Field(ge=1, le=200)] | None = None
    ion_states: Annotated[Whole, Field(ge=1, le=500)] | None = None
    degree: Annotated[Whole, Field(ge=2, le=24)] | None = None
    refinement: Annotated[Whole, Field(ge=0, le=50)] = 0
    edges: Annotated[list[Place], Field(min_length=2)] | None = None
    element_size: Length | None = None
    highest_l: Annotated[Whole, Field(ge=0, le=1000)] | None = None
    highest_total_l: Annotated[Whole, Field(ge=1, le=1000)] | None = None
    highest_inner_l: Annotated[Whole, Field(ge=0, le=1000)] | None = None
    count: (
        Annotated[list[Annotated[Whole, Field(ge=1, le=200)]], BeforeValidator(listed), Field(min_length=1)] | None
    ) = None
    width: Annotated[list[Length], BeforeValidator(listed), Field(min_length=1)] | None = None
    overlap: Annotated[Number, Field(ge=0.001, le=0.9)] | None = None
    barrier: BarrierTable | None = None
    face_gaussians: Annotated[Whole, Field(ge=0, le=50)] | None = None
    report_overlaps: bool | None = None


class SchwarzTable(Table):
    transmission: Annotated[Literal["robin", "dirichlet", "ventcell"], Word] = "robin"
    robin_parameter: Annotated[float | str, BeforeValidator(read_decay_rate)] | None = None
    cross_zones: Annotated[Literal["faces", "average"], Word] = "faces"
    symmetry: Annotated[Literal["mirrored", "projected"], Word] = "mirrored"
    acceleration: Annotated[Literal["none", "anderson"], Word] = "none"
    multilevel: bool = False
    window: Annotated[int | Literal["all"], BeforeValidator(read_steps_or_all)] = 1
    tolerance: Tolerance | None = None
    max_sweeps: Count = 200
    overlap: Count = 1
    matrices: Annotated[Literal["auto", "tensor", "assembled"], Word] = "auto"


class GroundStateTable(Table):
    states: Annotated[Whole, Field(ge=1, le=200)] = 1
    parity: Annotated[Literal["even", "odd"], Word] | None = None
    angular_momentum: Annotated[Whole, Field(ge=0, le=200)] | None = None
    magnetic: Annotated[Whole, Field(ge=-200, le=200)] | None = None
    core_levels: Annotated[Whole, Field(ge=0, le=200)] | None = None
    check: bool = False
    flow: Annotated[Literal["accelerated", "plain", "nested"], Word] = "accelerated"
    guess: Formula | None = None
    horizon: Time | None = None
    time_step: Step | None = None
    tolerance: Annotated[Tolerance, ENERGY] | None = None
    max_iterations: Count = 2000
    estimate_error: bool = True


class InitialTable(Table):
    state: Formula | None = None
    result: str | None = None
    stored_state: Annotated[str | None, BeforeValidator(read_state_name)] = None
    normalize: bool | None = None


class AbsorberTable(Table):
    kind: Annotated[Literal["potential", "scaling"], Word] = "potential"
    width: Length | None = None
    strength: Energy | None = None
    angle: Annotated[Number, Field(ge=0.01, le=0.75), ANGLE] | None = None  # from pi / 4 on, a Gaussian would grow


class PropagationTable(Table):
    equation: Annotated[Literal["schrodinger", "heat"], Word] = "schrodinger"
    start: Annotated[int | list[float | str], BeforeValidator(read_state_or_amplitudes)] = 0
    duration: Time | None = None
    time_step: Step | None = None
    scheme: Annotated[Literal["pade", "crank-nicolson", "split", "alternating"], Word] | None = None
    gauge: Annotated[Literal["length", "velocity"], Word] = "length"
    samples: Count = 200
    absorber: Annotated[AbsorberTable | None, BeforeValidator(read_kind)] = None
    estimate_error: bool = True

    @property
    def scales(self) -> bool:
        """Whether the absorber is exterior complex scaling."""
        return bool(self.absorber and self.absorber.kind == "scaling")


class PulseTable(Table):
    envelope: Annotated[Literal["sin2", "gaussian", "trapezoid", "continuous", "kick", "table"], Word] | None = None
    amplitude: Annotated[Real, in_units("field")] | None = None
    intensity: Annotated[NotNegative, in_units("intensity")] | None = None
    frequency: Annotated[Positive, FREQUENCY] | None = None
    wavelength: Annotated[Number, Field(ge=1e-3, le=1e8), LENGTH] | None = None
    cycles: Positive | None = None
    duration: Time | None = None
    ramp: NotNegative | None = None
    width: Time | None = None
    fwhm: Time | None = None
    peak_time: Annotated[NotNegative, TIME] | None = None
    delay: Annotated[Real, TIME] = 0.0
    chirp: Annotated[Real, in_units("chirp")] | None = None
    phase: Annotated[Real, ANGLE] | None = None
    cep: Annotated[Real, ANGLE] | None = None
    polarization: Vector | None = None
    ellipticity: Annotated[Number, Field(ge=-1, le=1)] | None = None
    minor_axis: Vector | None = None
    defined_by: Annotated[Literal["field", "vector-potential"], BeforeValidator(read_hyphenated)] | None = None
    strength: Annotated[Real, in_units("momentum")] | None = None
    file: str | None = None
    time_unit: str | None = None
    unit: str | None = None
    field: Annotated[Any, BeforeValidator(read_formulas)] = None
    data: Rows | None = None


class ObservablesTable(Table):
    radius: Length | None = None
    frames: Annotated[Whole, Field(ge=0, le=10**6)] | None = None
    ionisation: bool = True
    dipole_spectra: bool = True
    density_matrix: bool = False
    kohn_sham: bool = False
    photoelectrons: bool = False
    surface: Length | None = None
    highest_energy: Energy | None = None
    points: Annotated[Whole, Field(ge=8, le=10**5)] | None = None
    channels: Annotated[Whole, Field(ge=1, le=100)] | None = None


class ResonancesTable(Table):
    near: Annotated[Real, ENERGY]
    count: Annotated[Whole, Field(ge=1, le=50)] = 1
    static_field: Annotated[Real, in_units("field")] = 0.0


class CheckpointTable(Table):
    interval: Annotated[Number, Field(ge=0), BeforeValidator(read_seconds)] = 1800.0
    wall_time: Annotated[Number, Field(gt=0), BeforeValidator(read_seconds)] | None = None
    final: bool = True


class ParallelTable(Table):
    ranks_per_subdomain: Count = 1


class Case(Table):
    format: Count = CASE_FORMAT
    accuracy: Annotated[Number, Field(gt=0), ENERGY] | None = None
    system: SystemTable
    domain: DomainTable = DomainTable()
    basis: BasisTable = BasisTable()
    schwarz: SchwarzTable = SchwarzTable()
    ground_state: GroundStateTable = GroundStateTable()
    initial: InitialTable | None = None
    propagation: PropagationTable | None = None
    resonances: ResonancesTable | None = None
    observables: ObservablesTable = ObservablesTable()
    checkpoint: CheckpointTable = CheckpointTable()
    parallel: ParallelTable = ParallelTable()
    pulse: Annotated[list[PulseTable], BeforeValidator(listed), Field(max_length=1000)] = []
