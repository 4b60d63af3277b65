"""One implicit solve of a time step, real or imaginary."""

from dataclasses import dataclass

from solvers.local.problem import Vector


@dataclass(frozen=True)
class Stage:
    """Takes a state u to u', with X = sum_i x_i:

        v = exp(i kick . X) u,      (H + field . X + shift) w = gain v,      u' = w - carry v.

    A shift of type complex marks a propagation: the data is complex, and H includes the absorber.
    """

    shift: complex
    gain: complex
    carry: float
    field: Vector
    kick: Vector = ()
    weight: float = 0.0  # the time that u' stands for in the interface residuals; with 0 they are not measured
