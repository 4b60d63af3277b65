"""The steps, samples and windows of a propagation."""

from dataclasses import dataclass
from math import ceil

from solvers.dynamics.schemes import Scheme


@dataclass(frozen=True)
class Clock:
    scheme: Scheme
    duration: float
    samples: int
    steps_per_sample: int
    window: int  # in steps

    @classmethod
    def fitting(cls, scheme: Scheme, duration: float, samples: int, longest_step: float, window: int | None) -> "Clock":
        """Shortens the step to land on the samples. A window of None is the whole interval."""
        steps_per_sample = max(ceil(duration / (samples * longest_step) * (1 - 1e-12)), 1)
        steps = samples * steps_per_sample
        return cls(scheme, duration, samples, steps_per_sample, min(window or steps, steps))

    @property
    def steps(self) -> int:
        return self.samples * self.steps_per_sample

    @property
    def time_step(self) -> float:
        return self.duration / self.steps

    @property
    def stages_per_window(self) -> int:
        return self.window * len(self.scheme.roots)

    def time(self, step: int) -> float:
        return self.duration * (step / self.steps)
