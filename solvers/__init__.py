"""The physics and its solvers, on PETSc."""
