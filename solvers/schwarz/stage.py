"""One implicit solve of a time step, real or imaginary."""

from dataclasses import dataclass

from solvers.local.problem import Vector


@dataclass(frozen=True)
class Stage:
    """Takes a state u to u', with X = sum_i x_i:

        v = exp(i kick . X) u,      (H + field . X + shift) w = gain v,      u' = w - carry v.

    A shift of type complex marks real time: the data is complex, and H includes the absorber.
    """

    shift: complex
    gain: complex
    carry: float
    field: Vector
    kick: Vector = ()
