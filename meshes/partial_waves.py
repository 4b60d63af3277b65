"""The channels of one electron around a centre: psi = sum of u_lm(r) Y_lm / r.

The harmonics refer to a frame that suits the fields. Fields along one line conserve m about it, and fields in a plane
conserve the parity of l + m about its normal. Only the channels that the starting state can reach are kept.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from meshes.harmonics import cosine_step, harmonics, shell, sphere_rule
from meshes.tensors import Array

if TYPE_CHECKING:
    from scipy import sparse

NEGLIGIBLE = 1e-9  # relative; a smaller component of a field or of the starting state counts as rounding error


class Steps(NamedTuple):
    """The entries of the unit vector r / |r| that raise l. Those that lower it are their conjugates."""

    targets: Array
    sources: Array
    values: Array  # one column per direction of the laboratory


@dataclass(frozen=True, eq=False)
class PartialWaves:
    """The channels up to a highest l, in the order of l and then of m."""

    highest: int
    span: int  # the dimension of the space in which the fields lie: along the frame's z, in its xy plane, or all
    frame: Array  # its axes, as rows
    first_shell: Array  # the starting state's amplitudes on the harmonics of its own l

    @classmethod
    def around(cls, degree: int, magnetic: int, fields: Array) -> "PartialWaves":
        """Returns the channels up to the l of a start Y_lm in the laboratory, under fields along these rows."""
        span, frame = frame_of(fields)
        directions, weights = sphere_rule(degree + 1, 2 * degree + 1)
        start = harmonics(np.array([[degree, magnetic]]), directions @ frame)[:, 0]
        amplitudes = (weights * start) @ harmonics(shell(degree), directions).conj()
        parts = [np.where(np.abs(part) > NEGLIGIBLE, part, 0.0) for part in (amplitudes.real, amplitudes.imag)]
        amplitudes = parts[0] + 1j * parts[1] if parts[1].any() else parts[0]
        return cls(degree, span, frame, amplitudes / np.linalg.norm(amplitudes))

    @property
    def first_degree(self) -> int:
        """The l of the starting state."""
        return len(self.first_shell) // 2

    def up_to(self, highest: int) -> "PartialWaves":
        return replace(self, highest=highest) if self.span else self

    @cached_property
    def labels(self) -> Array:
        """The l and the m of each channel."""
        first = shell(self.first_degree)[self.first_shell != 0]
        if not self.span:
            return first
        labels = np.vstack([shell(degree) for degree in range(self.highest + 1)])
        if self.span == 1:
            return labels[np.isin(labels[:, 1], first[:, 1])]
        return labels[np.isin(labels.sum(1) % 2, first.sum(1) % 2)] if self.span == 2 else labels

    @property
    def degrees(self) -> Array:
        return self.labels[:, 0]

    @property
    def count(self) -> int:
        return len(self.labels)

    @cached_property
    def start(self) -> Array:
        """The starting state's amplitude in each channel."""
        amplitudes, own = np.zeros(self.count, self.first_shell.dtype), self.degrees == self.first_degree
        amplitudes[own] = self.first_shell[self.labels[own, 1] + self.first_degree]
        return amplitudes

    @property
    def plane(self) -> Array:
        """Two axes that span the plane of the fields, with the first field along the first axis."""
        return self.frame[[2, 0] if self.span < 2 else [0, 1]]

    def shells(self, lowest: int, highest: int) -> slice:
        """Returns the channels whose l lies in this closed range."""
        return slice(*np.searchsorted(self.degrees, [lowest, highest + 1]).tolist())

    def numbers(self, labels: Array) -> Array:
        """Returns the number of the channel with each label, or -1 where there is none."""
        own, wanted = (part[:, 0] * (part[:, 0] + 1) + part[:, 1] for part in (self.labels, labels))
        places = np.minimum(np.searchsorted(own, wanted), self.count - 1)
        return np.where(own[places] == wanted, places, -1)

    def at(self, directions: Array) -> Array:
        """Returns the channels' harmonics at unit vectors of the laboratory, with one row for each of those."""
        return harmonics(self.labels, directions @ self.frame.T)

    @cached_property
    def steps(self) -> Steps:
        degree, m = self.labels.T
        found, scale = [], (2 * degree + 1) * (2 * degree + 3)
        for turn in (-1, 0, 1):
            sideways = -turn * np.sqrt((degree + turn * m + 1) * (degree + turn * m + 2) / scale) / 2
            values = np.outer(sideways, [1, -1j * turn, 0]) if turn else np.outer(cosine_step(degree, m), [0, 0, 1])
            targets = self.numbers(self.labels + np.array([1, turn]))
            found.append((targets[targets >= 0], np.flatnonzero(targets >= 0), values[targets >= 0] @ self.frame))
        return Steps(*map(np.concatenate, zip(*found, strict=True)))

    @cached_property
    def unit_vector(self) -> "sparse.csr_matrix":
        """The three matrices of r / |r|, one below the other."""
        from scipy import sparse  # slow to import

        up, down, values = self.steps
        raising = [sparse.csr_matrix((part, (up, down)), (self.count,) * 2) for part in values.T]
        return sparse.vstack([matrix + matrix.conj().T for matrix in raising], "csr")

    def leaned(self, values: Array, vector: tuple[float, ...]) -> Array:
        """Returns vector . r / |r| times values whose last axis holds the channels."""
        parts = (self.unit_vector @ values.reshape(-1, self.count).T).reshape(3, -1)
        return (vector @ parts).reshape(self.count, -1).T.reshape(values.shape)


def frame_of(fields: Array) -> tuple[int, Array]:
    """Returns the dimension of the space that these rows span, and a right-handed frame that suits it."""
    axes: list[Array] = []
    rest = fields[fields.any(1)]
    rest = rest / np.linalg.norm(rest, axis=1)[:, None]
    while len(axes) < 3 and (lengths := np.linalg.norm(rest, axis=1)).max(initial=0) > NEGLIGIBLE:
        first = np.argmax(lengths > lengths.max() / 2)
        axes.append(rest[first] / lengths[first])
        rest = rest - np.outer(rest @ axes[-1], axes[-1])
    if len(axes) in (0, 3):
        return len(axes), np.eye(3)
    if len(axes) == 1:
        z, x = axes[0], np.eye(3)[0 if abs(axes[0][2]) > 0.9 else 2]  # the plane should hold the start's own axis
        x = (x - (x @ z) * z) / np.sqrt(1 - (x @ z) ** 2)
    else:
        z, x = np.cross(axes[0], axes[1]), axes[0]
        z = z * np.sign(z[np.abs(z).argmax()])
    return len(axes), np.array([x, np.cross(z, x), z]) + 0.0
