"""Which keys may differ between a run and its continuation."""

from collections.abc import Iterator
from math import isclose
from pathlib import Path
from typing import Any

from app.case.basis import family_of_case
from app.case.schema import Case
from app.checkpoints.former_basis import FORMER_RULES
from app.results.layout import ARRAYS
from app.results.reading import read_result
from solvers.errors import InputError

FREE = (
    "format",
    "checkpoint.",
    "parallel.",
    "propagation.estimate_error",
    *[f"schwarz.{name}" for name in ("tolerance", "max_sweeps", "matrices", "acceleration", "multilevel")],
    *[f"ground_state.{name}" for name in ("max_iterations", "check")],
)
CHOSEN = (  # where a case leaves them out
    *("domain.", "observables.", "propagation.time_step", "ground_state.tolerance", "ground_state.time_step"),
    "basis.element_size",
)
DURATION, SAMPLES = "propagation.duration", "propagation.samples"
ROUNDED = "propagation.time_step", "observables.frames", "basis.refinement"  # a run may move them from what was given


def case_part(
    command: str, case: Case, resolved: Case | None = None, earlier: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Returns a checkpoint's record of the case, which stays as it was first given, except for its length."""
    given = earlier["given"] if earlier else _dumped(case)
    if case.propagation:
        given = given | {
            "propagation": given["propagation"] | case.propagation.model_dump(include={"duration", "samples"})
        }
    return {"command": command, "given": given, "resolved": _dumped(resolved) if resolved else given}


def check_same_case(command: str, case: Case, earlier: dict[str, Any]) -> None:
    if command != earlier["command"]:
        raise InputError("--resume", f"this folder belongs to the command {earlier['command']}, not to {command}")
    _compare(_keys(case), *[_keys(Case.model_validate(earlier[name])) for name in ("given", "resolved")])


def is_finished(command: str, case: Case, folder: Path) -> bool:
    """Tells whether a folder without a checkpoint holds the converged result of this case.

    Raises InputError if it holds that of another case, which a fresh start must not replace.
    """
    if not (folder / ARRAYS).exists():
        return False
    try:
        result = read_result(folder)
    except InputError as error:
        raise InputError(
            "--resume", f"{error.key} has no checkpoint, and {error.problem}; --overwrite replaces it"
        ) from None
    if command == "validate" and result.observables:
        raise InputError("--resume", "this folder belongs to the command run, not to validate")
    keys, stored = _keys(case), _keys(result.case)
    same = {key: stored[key] for key in ROUNDED if key in keys and key in stored}
    chosen: tuple[str, ...] = (*CHOSEN, *family_of_case(case).chosen_keys)
    if not case.domain.extent or (case.propagation and case.propagation.scales):
        chosen += ("propagation.absorber.",)
    _compare(keys | same, {key: x for key, x in stored.items() if key in keys or not key.startswith(chosen)}, stored)
    wants_more = keys.get(DURATION, 0) > stored.get(DURATION, 0) * (1 + 1e-9) or (
        case.ground_state.check and not result.summary["slepc"]
    )
    wants_more |= bool(command == "run" and case.propagation and not result.observables)
    return result.summary["status"] == "converged" and not wants_more


def _compare(keys: dict[str, Any], given: dict[str, Any], resolved: dict[str, Any]) -> None:
    """Raises InputError unless each key is as it was given, or as the rules chose it."""
    longer = DURATION in given and keys.get(DURATION, 0) > given[DURATION]
    for key in sorted(keys.keys() | given.keys(), key=lambda key: (key == DURATION, key)):
        value, before = keys.get(key), given.get(key)
        if key.startswith(FREE) or (longer and key in (DURATION, SAMPLES)):
            continue
        if key == "initial.result" and value and before and not Path(before).exists():  # it has moved
            continue
        if not _same(value, before) and (value is None or not _same(value, resolved.get(key))):
            advice = (
                f'give it as "{before}"'
                if key == "propagation.scheme"
                else "initial.result starts a new run from a stored state"
            )
            change = f"was {_shown(before)} and is now {_shown(value)}"
            raise InputError(key, f"{change}, so --resume cannot go on; {advice}")


def _dumped(case: Case) -> dict[str, Any]:
    return case.model_dump(exclude_none=True)


def _keys(case: Case) -> dict[str, Any]:
    return dict(pair for pair in _flattened("", _dumped(case)) if pair != FORMER_RULES)


def _flattened(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flattened(f"{key}.{name}" if key else name, item)
    elif isinstance(value, list) and all(isinstance(item, dict) for item in value):
        for number, item in enumerate(value):
            yield from _flattened(f"{key}[{number}]", item)
    else:
        yield key, value


def _same(value: Any, other: Any) -> bool:
    """Tells whether two values agree to rounding, since units may be converted otherwise on another machine."""
    if isinstance(value, list) and isinstance(other, list):
        return len(value) == len(other) and all(map(_same, value, other))
    if isinstance(value, float) and isinstance(other, float):
        return isclose(value, other, rel_tol=1e-12)
    return value == other


def _shown(value: Any) -> str:
    return "not given" if value is None else f"{value!r:.60}"
