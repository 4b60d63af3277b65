"""The Galerkin problem of one overlapping box: its Mat, in either form, and its KSP."""
