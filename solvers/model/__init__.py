"""What is solved: interactions, the system, pulses and the absorber. Imports no PETSc."""
