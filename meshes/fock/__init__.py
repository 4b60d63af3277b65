"""Electrons in a few orthonormal orbitals, as Slater determinants. Arrays end in an axis of several real states."""
