"""Settings of the gradient flow."""

from dataclasses import dataclass

from solvers.model.expression import Expression


@dataclass(frozen=True)
class FlowSettings:
    tolerance: float = 1e-6  # of |H u - E u|
    max_iterations: int = 1000
    kind: str = "accelerated"  # or "plain", "nested"
    time_step: float | None = None
    horizon: float | None = None  # the time at which a nested flow stops at the latest
    guess: Expression | None = None
