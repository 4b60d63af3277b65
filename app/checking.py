"""The SLEPc check within a run."""

from app.console import Console
from app.outcome import Outcome
from solvers.errors import ConvergenceError
from solvers.ground_state import check
from solvers.ground_state.problem import EigenProblem
from solvers.keeper import Stop
from solvers.task import Task

MOST_CHECKS = 3  # that may be stopped, since each starts again


def check_outcome(outcome: Outcome, task: Task, console: Console, kept: bool) -> None:
    """It is `kept` for checkpoints only if the states are."""
    keeper = console.keeper
    try:
        outcome.check = found = keeper.find("check") or _checked(outcome, task, console)
        keeper.keep("check", found if kept else None)
    except ConvergenceError as error:
        outcome.failures.append(str(error))
    else:
        if not found.energies_agree:
            outcome.failures.append(
                f"the gradient flow and SLEPc differ by {found.difference:.1e} hartree, more than {check.AGREEMENT:g}"
            )
        elif not found.states_agree:
            outcome.warnings.append(
                f"the gradient flow and SLEPc agree on the energy, but their states overlap by {found.overlap:.6f}: "
                "the level is degenerate, or nearly so, and the stored state is one of several"
            )
    keeper.drop("checks begun")
    console.end()


def _checked(outcome: Outcome, task: Task, console: Console) -> check.Check:
    assert outcome.ground
    if (begun := console.keeper.find("checks begun") or 0) >= MOST_CHECKS:
        raise ConvergenceError(f"the SLEPc check was stopped {begun} times; it must fit into the time of one job")
    console.keeper.keep("checks begun", begun + 1)
    console.begin("SLEPc check")
    problem = EigenProblem(outcome.ground.space, task.system, task.schwarz, outcome.ground.design.profiles)
    try:
        found = check.check_states(problem, outcome.ground.spectrum, console)
    except (ConvergenceError, Stop):
        problem.destroy()
        raise
    problem.destroy()
    return found
