"""Runs that began before determinants became their default. They go on in the basis that they began with."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from app.case.schema import Case
from solvers.errors import InputError

if TYPE_CHECKING:
    from app.driver import Job

FORMER_RULES = "basis.storage", "tensors"  # the key and the value that keep determinants from being chosen
SELECTING = "basis.kind", "basis.coupling", "basis.storage"


def run_in_its_basis(run: "Callable[[Job], str]", job: "Job", former: Callable[[], Case]) -> str:
    """Runs a job. If the run that it resumes has another basis, it tries the case under the `FORMER_RULES`."""
    try:
        return run(job)
    except InputError as error:
        if not (job.resume and job.case.basis.storage == "determinants" and error.key in SELECTING):
            raise
        try:
            case = former()
        except InputError:
            raise error from None
    return run(replace(job, case=case))
