"""Rules that turn an accuracy into an extent, a mesh and a time step. Imports no PETSc."""
