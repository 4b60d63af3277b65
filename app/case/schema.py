"""The keys of a case file, each with its type, range and default. None leaves the choice to a rule."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, FiniteFloat

CASE_FORMAT = 1
SPINS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet", "nonet", "decet")


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _kind_table(value: Any) -> Any:
    return {"kind": value} if isinstance(value, str) else value


def _steps_or_all(value: Any) -> Any:
    if _word(value) == "all":
        return "all"
    if isinstance(value, bool) or not isinstance(value, int | float) or value < 1 or value % 1 != 0:
        raise ValueError('should be a whole number of steps, at least 1, or "all"')
    return int(value)


Word = BeforeValidator(_word)
Number = Annotated[FiniteFloat, BeforeValidator(_not_a_switch)]
Real = Annotated[Number, Field(ge=-1e6, le=1e6)]
Positive = Annotated[Number, Field(ge=1e-6, le=1e6)]
Tolerance = Annotated[Number, Field(gt=0, lt=1)]
Whole = Annotated[int, BeforeValidator(_not_a_switch)]
Count = Annotated[Whole, Field(ge=1, le=10**6)]
Vector = Annotated[list[Real], BeforeValidator(_listed)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid")


class InteractionTable(Table):
    kind: Annotated[Literal["soft", "harmonic", "none"], Word] = "soft"
    softening: Positive | None = None
    strength: Real | None = None


class NucleusTable(Table):
    charge: Positive
    position: Vector | None = None


class SystemTable(Table):
    dimension: Annotated[Whole, Field(ge=1, le=3)] = 1
    electrons: Annotated[Whole, Field(ge=1, le=9)]
    spin: Annotated[Literal[("lowest", *SPINS, "none")], Word] = "lowest"  # type: ignore[valid-type]
    nuclei: Annotated[list[NucleusTable], BeforeValidator(_listed), Field(max_length=1000)] = []
    attraction: Annotated[InteractionTable | None, BeforeValidator(_kind_table)] = None
    repulsion: Annotated[InteractionTable | None, BeforeValidator(_kind_table)] = None
    trap: Annotated[Number, Field(ge=0, le=1e6)] = 0.0


class DomainTable(Table):
    extent: Positive | None = None
    cells: Annotated[Whole, Field(ge=1, le=10_000)] | None = None


class BasisTable(Table):
    kind: Annotated[Literal["lobatto"], Word] = "lobatto"
    degree: Annotated[Whole, Field(ge=2, le=24)] | None = None
    refinement: Annotated[Whole, Field(ge=0, le=50)] = 0
    edges: Annotated[list[Real], Field(min_length=2)] | None = None


class SchwarzTable(Table):
    transmission: Annotated[Literal["robin"], Word] = "robin"
    window: Annotated[int | Literal["all"], BeforeValidator(_steps_or_all)] = 1
    tolerance: Tolerance | None = None
    max_sweeps: Count = 200
    overlap: Count = 1
    matrices: Annotated[Literal["auto", "tensor", "assembled"], Word] = "auto"


class GroundStateTable(Table):
    states: Count = 1
    check: bool = False
    flow: Annotated[Literal["accelerated", "plain"], Word] = "accelerated"
    time_step: Annotated[Number, Field(gt=0)] | None = None
    tolerance: Tolerance | None = None
    max_iterations: Count = 2000
    estimate_error: bool = True


class AbsorberTable(Table):
    width: Positive
    strength: Positive = 0.85


class PropagationTable(Table):
    duration: Positive | None = None
    time_step: Annotated[Number, Field(gt=0)] | None = None
    scheme: Annotated[Literal["pade", "crank-nicolson"], Word] = "pade"
    gauge: Annotated[Literal["length"], Word] = "length"
    samples: Count = 200
    absorber: AbsorberTable | None = None


class PulseTable(Table):
    envelope: Annotated[Literal["sin2"], Word] = "sin2"
    amplitude: Real
    frequency: Positive
    cycles: Positive
    phase: Real = 0.0
    polarization: Vector | None = None


class Case(Table):
    format: Count = CASE_FORMAT
    accuracy: Annotated[Number, Field(ge=1e-12, le=0.1)] = 1e-6
    system: SystemTable
    domain: DomainTable = DomainTable()
    basis: BasisTable = BasisTable()
    schwarz: SchwarzTable = SchwarzTable()
    ground_state: GroundStateTable = GroundStateTable()
    propagation: PropagationTable | None = None
    pulse: Annotated[list[PulseTable], BeforeValidator(_listed)] = []
