"""The way of an electron out of some functions of the inner cell, which leaves an ion state behind."""

import numpy as np

from meshes.fock.remainder import Remainder
from meshes.fock.sector import as_real, from_real
from meshes.tensors import Array

MOST_ENTRIES = 300_000  # up to which one dense matrix is faster than the strings; empirical


class Passage:
    """The amplitudes <k|a_f|C>, for the columns f of `functions` and the columns k of `ions`."""

    def __init__(self, remainder: Remainder, functions: Array, ions: Array) -> None:
        self._remainder, self._functions, self._ions, self._matrix = remainder, functions, ions, None
        if functions.shape[1] * ions.shape[1] * remainder.size <= MOST_ENTRIES:
            columns = [remainder.raised(ions[None], function[:, None]) for function in functions.T]
            self._matrix = np.ascontiguousarray(np.hstack(columns).T)

    def departures(self, inner: Array) -> Array:
        """Returns the amplitudes of the state C, by function and ion state."""
        parts = as_real(inner.ravel())
        if self._matrix is not None:
            return from_real(self._matrix @ parts).reshape(self._functions.shape[1], -1)
        lowered = self._remainder.lowered(parts, self._functions).swapaxes(1, 2)
        found = lowered.reshape(-1, lowered.shape[2]) @ self._ions
        return from_real(found.reshape(*lowered.shape[:2], -1).swapaxes(1, 2))

    def arrivals(self, amplitudes: Array) -> Array:
        """Returns the adjoint of `departures`, applied to amplitudes."""
        if self._matrix is not None:
            raised = (as_real(amplitudes.ravel()).T @ self._matrix).T
        else:
            parts = as_real(amplitudes).swapaxes(1, 2)
            ions = parts.reshape(-1, parts.shape[2]) @ self._ions.T
            raised = self._remainder.raised(ions.reshape(*parts.shape[:2], -1).swapaxes(1, 2), self._functions)
        return from_real(raised).reshape(self._remainder.whole.shape)
