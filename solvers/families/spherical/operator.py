"""What the Hamiltonians of one and of two electrons in spherical coordinates share: frames, and the scaled layer."""

from abc import abstractmethod
from functools import cached_property
from math import sqrt

import numpy as np

from meshes.contour import Contour
from meshes.layout import Vector
from meshes.symmetry import Box
from meshes.tensors import Array
from solvers.distributed.operator import Operator
from solvers.distributed.space import Space
from solvers.model.absorber import Absorber
from solvers.settings.driving import Frame

LAST_TERM = 1e-12  # the norm at which a series ends; it is the floor of the default Schwarz tolerance
MOST_TERMS = 200  # a limit of cost; the Schwarz iteration would fail long before a series needs them


class SphericalOperator(Operator):
    """A Hamiltonian on radial Lobatto elements, whose outer ones may be turned into the complex plane."""

    def __init__(self, space: Space, absorber: Absorber | None) -> None:
        super().__init__(space)
        (radial,), self._absorber = space.decomposition.axes, absorber
        self._real = Contour(radial)
        self.contour = absorber.contour(radial) if absorber and absorber.angle else self._real

    def kicked(self, state: Array, kick: Vector, translation: Vector = ()) -> Array:
        if any(kick):
            state = self._times_plane_wave(state, kick)
        return self.translated(state, translation) if any(translation) else state

    def translated(self, state: Array, translation: Vector) -> Array:
        term, state, before = state, state.astype(complex), self._space.norm(state)
        for order in range(1, MOST_TERMS):
            term = self._gradient(term, translation) / order
            state += term
            if not (size := self._space.norm(term)) ** 2 > LAST_TERM * before:  # about the size of the next
                break
            before = size
        return state

    def unframed(self, state: Array, frame: Frame, with_phases: bool) -> tuple[Array, Vector]:
        """Undoes the frame's offset, to first order, and leaves its momentum.

        A phase exp(i A . r) would need channels up to l = A r, which the velocity gauge is there to spare.
        """
        if frame.offset.any():
            moved = state - self._gradient(state, tuple(frame.offset.tolist()))
            before, after = self._space.total(np.array([np.vdot(x, x).real for x in (state, moved)])).tolist()
            state = moved * sqrt(before / after) if after else moved
        return state, tuple((-frame.momentum).tolist())

    def unscaled_part(self, state: Array) -> Array:
        return state * self._unscaled if self.contour.angle else state

    def stored_part(self, state: Array) -> Array:
        """Returns the unscaled part with the node on its rim, which the last real element needs for its values."""
        if not self.contour.angle:
            return state
        radial = self._real.axis
        factors = np.sqrt(radial.weights / self.contour.weights)
        factors[radial.unknown_at(self.contour.unscaled.stop) + 1 :] = 0
        return state * self._space.tabulate(lambda box: self._on_box(factors, box), complex)

    @cached_property
    def _unscaled(self) -> Array:
        """One at the nodes before the edge on which scaling begins, and else zero."""
        radial = self._real.axis
        inside = np.arange(radial.size) < radial.unknown_at(self.contour.unscaled.stop)
        return self._space.tabulate(lambda box: self._on_box(inside, box))

    @abstractmethod
    def _on_box(self, factors: Array, box: Box) -> Array:
        """Returns the product of one factor per radial node over the electrons, as it broadcasts over a box."""

    @abstractmethod
    def _times_plane_wave(self, state: Array, kick: Vector) -> Array:
        """Returns exp(i kick . X) state."""

    @abstractmethod
    def _gradient(self, state: Array, vector: Vector) -> Array:
        """Returns the derivative along a vector, on the contour."""
