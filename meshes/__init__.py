"""Geometry: graded axes, their cells, and the boxes that are products of cells. No PETSc and no MPI."""
