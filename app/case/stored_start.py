"""[initial] result: a state of an earlier result as the start."""

from collections.abc import Sequence
from pathlib import Path

from app.case.model import bounds_of
from app.case.scaling import scale_of
from app.case.schema import Case
from app.results.evaluation import on_product, state_name
from app.results.reading import StoredResult, read_result
from meshes.bounds import described
from meshes.tensors import Array
from solvers.errors import InputError
from solvers.settings.task import StoredState
from solvers.settings.tolerances import Tolerances

KEY = "initial.result"
LOOSEST = 1e-2  # the accuracy of a result that had none


def complete_stored_start(case: Case) -> None:
    assert case.initial and case.initial.result
    case.initial.result = str(Path(case.initial.result).expanduser().absolute())
    result = _opened(case)
    if result.is_coupled:
        raise InputError(
            KEY,
            "holds two electrons in spherical coordinates, which cannot start another run; "
            "add the pulse to its own case, where propagation.start chooses the state",
        )
    for name in ("dimension", "electrons", "statistics", "spin"):
        stored, wanted = getattr(result.case.system, name), getattr(case.system, name)
        if stored != wanted:
            raise InputError(f"system.{name}", f"is {wanted}, but {KEY} has {stored}")
    with result.open() as file:
        default = "final" if "final" in file["states"] else "0"
        case.initial.stored_state = state_name(file, case.initial.stored_state or default, "initial.stored_state")
    if not (case.basis.edges or case.domain.extent or case.domain.bounds):
        case.domain.extent, case.domain.bounds = result.case.domain.extent, result.case.domain.bounds


def stored_state_of(case: Case) -> StoredState:
    assert case.initial and case.initial.stored_state
    result, name, length = _opened(case), case.initial.stored_state, scale_of(case).length

    def in_solver_units(nodes: Sequence[Array]) -> Array:
        return length ** (len(nodes) / 2) * on_product(result, name, [length * x for x in nodes])

    held = Tolerances(result.case.accuracy or 0.0).in_units_of(scale_of(result.case).energy)
    return StoredState(KEY, in_solver_units, held.energy if result.case.accuracy else LOOSEST)


def stored_start_warnings(case: Case) -> list[str]:
    result = _opened(case)
    warnings = [f"{KEY} did not converge"] * (result.summary["status"] == "not-converged")
    own, stored = bounds_of(case) or (), bounds_of(result.case) or ()
    if any(low > first or high < last for (low, high), (first, last) in zip(own, stored, strict=False)):
        key = "domain.bounds" if case.domain.bounds else "domain.extent"
        warnings.append(f"{key} cuts off the state of {KEY}, whose box had the {described(stored)}")
    return warnings


def _opened(case: Case) -> StoredResult:
    assert case.initial and case.initial.result
    try:
        return read_result(Path(case.initial.result))
    except InputError as error:
        raise InputError(KEY, f"{error.key} {error.problem}") from None
