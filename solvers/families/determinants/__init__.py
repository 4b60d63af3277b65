"""Determinants of natural orbitals, and ions with outer electrons, as in docs/many-electrons.md."""
