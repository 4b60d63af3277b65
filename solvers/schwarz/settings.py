"""Settings of the Schwarz iteration."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SchwarzSettings:
    tolerance: float = 1e-8  # of each stage's residual, relative to its right-hand side for a state of norm one
    max_sweeps: int = 200  # per window
    matrices: str = "auto"  # or "tensor", "assembled"
