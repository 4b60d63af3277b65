"""The samples of a propagation. They go into a journal as they come, so that memory holds only the two ends."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from meshes.tensors import Array
from solvers.keeper import Journal
from solvers.observables.observable import Revisions
from solvers.observables.recorder import Sample


@dataclass(eq=False)
class Samples:
    """The samples so far, in the order of their times."""

    journal: Journal = field(default_factory=Journal)
    ends: list[Sample] = field(default_factory=list)  # the first and the last, without their `arrays`
    revisions: Revisions = field(default_factory=dict)  # by sample

    def __len__(self) -> int:
        return len(self.journal)

    @property
    def first(self) -> Sample:
        return self._revised(0, self.ends[0])

    @property
    def last(self) -> Sample:
        return self._revised(len(self) - 1, self.ends[-1])

    def append(self, sample: Sample) -> None:
        self.journal.append(vars(sample))
        self.ends[1:] = [replace(sample, arrays={})]

    def read(self, whole: bool = False) -> Iterator[Sample]:
        """Yields each sample, on the first rank alone. Its `arrays` have their values only if it is to be `whole`."""
        for number, entry in enumerate(self.journal.read(() if whole else ("arrays",))):
            yield self._revised(number, Sample(**entry))

    def values(self, function: Callable[[Sample], Any]) -> Array:
        """Returns a function of each sample, as rows. The function must not use `arrays`. It is collective."""
        return self.journal.shared(lambda: np.array(list(map(function, self.read()))))

    def _revised(self, number: int, sample: Sample) -> Sample:
        better = {name: (float(values[number]), unit) for name, (values, unit) in self.revisions.items()}
        return replace(sample, columns=sample.columns | better) if better else sample
