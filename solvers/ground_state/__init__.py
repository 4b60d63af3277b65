"""The ground state: gradient flow, its error estimates, and the check by SLEPc."""
