"""The two kinds of propagation.absorber: an imaginary potential, and exterior complex scaling."""

from app.case.kinds import complete_kind
from app.case.model import system_of
from app.case.schema import Case
from solvers.errors import InputError
from solvers.model.laws import REQUIRED

KINDS: dict[str, dict[str, object]] = {  # None leaves a key to the rules
    "potential": {"width": REQUIRED, "strength": None},
    "scaling": {"width": None, "angle": None},
}


def complete_absorber(case: Case) -> None:
    """Checks the absorber's keys against its kind, and chooses the velocity gauge for complex scaling."""
    if not (table := case.propagation) or not table.absorber:
        return
    complete_kind("propagation.absorber", table.absorber, table.absorber.kind, KINDS)
    if not table.scales or table.equation == "heat":  # the heat equation refuses every absorber
        return
    if "gauge" in table.model_fields_set and table.gauge == "length":
        raise InputError(
            "propagation.gauge", 'should be "velocity" with complex scaling, where E x would make the state grow'
        )
    table.gauge = "velocity"


def check_scaling(case: Case) -> None:
    """Refuses complex scaling where nothing can leave, and with what cannot be continued into its layer."""
    if not (case.propagation and case.propagation.scales):
        return
    system, watched = system_of(case), case.observables
    if system.confinement > 0:
        raise InputError("propagation.absorber", 'of the kind "scaling" needs open space, and cannot serve a trap')
    late_kicks = [number for number, pulse in enumerate(case.pulse) if pulse.envelope == "kick" and pulse.delay > 0]
    for key, wanted, what in (
        ("system.potential", system.potential and system.potential.formula.changes, "with a t in it "),
        (f"pulse[{min(late_kicks, default=0)}].delay", late_kicks, "of a kick "),
        (
            "observables.photoelectrons",
            watched.photoelectrons and system.electrons > system.dimension,
            "of two electrons ",
        ),
        ("observables.kohn_sham", watched.kohn_sham, ""),
    ):
        if wanted:
            raise InputError(
                key, f'{what}cannot be combined with complex scaling; use an absorber of the kind "potential"'
            )
