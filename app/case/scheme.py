"""The choice of a gauge and of a time scheme."""

from collections.abc import Sequence

from app.case.basis import family_of_case
from app.case.model import experiment_of, system_of
from app.case.schema import Case
from solvers.errors import InputError
from solvers.resolution.splittable import is_too_sharp, obstacle_to_alternation, obstacle_to_splitting
from solvers.settings.capabilities import Capability


def complete_gauge(case: Case) -> None:
    """Chooses the velocity gauge for partial waves, unless the alternating scheme serves, which is faster.

    Electrons far out need few channels only in the velocity gauge, so their spectra take it too.
    """
    table, has_waves = case.propagation, family_of_case(case).serves(Capability.PARTIAL_WAVES)
    if not table or not has_waves or "gauge" in table.model_fields_set or table.scheme == "alternating":
        return
    is_a_pair = case.system.electrons > 1
    if case.pulse and (table.scheme or is_a_pair or case.observables.photoelectrons or _obstacle_to_alternation(case)):
        table.gauge = "velocity"


def _obstacle_to_alternation(case: Case) -> str:
    experiment, family = experiment_of(case), family_of_case(case)
    assert experiment
    if not family.serves(Capability.VELOCITY_GAUGE):  # its frame needs translations too
        return family.name
    return (
        "a schwarz.window of several steps"
        if case.schwarz.window != 1
        else obstacle_to_alternation(system_of(case), experiment)
    )


def complete_scheme(case: Case, petsc_options: Sequence[str]) -> None:
    """Chooses the splitting where it serves, unless the user has set something meant for the implicit schemes.

    Partial waves get the alternating scheme in its place.
    """
    if not (table := case.propagation) or table.scheme not in (None, "split", "alternating"):
        return
    system, experiment, family = system_of(case), experiment_of(case), family_of_case(case)
    assert experiment
    if table.scheme == "alternating" or (not table.scheme and family.serves(Capability.PARTIAL_WAVES)):
        if (obstacle := _obstacle_to_alternation(case)) and table.scheme:
            raise InputError("propagation.scheme", f'"alternating" cannot serve {obstacle}; use "pade"')
        table.scheme = "pade" if obstacle else "alternating"
        return
    obstacle = obstacle_to_splitting(system, experiment) if family.serves(Capability.SPLITTING) else family.name
    if table.scheme and obstacle:
        raise InputError("propagation.scheme", f'"split" cannot serve {obstacle}; use "pade"')
    implicit = (
        table.time_step or case.schwarz.model_fields_set or any(word.startswith("-sub_") for word in petsc_options)
    )
    moves = case.pulse or case.initial
    table.scheme = table.scheme or ("split" if moves and not (obstacle or implicit or is_too_sharp(system)) else "pade")
