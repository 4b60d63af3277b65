"""The seam to PETSc: scalar types, scatters, options and log events."""
