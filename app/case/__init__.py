"""The case file: reading, overriding, validating, and turning it into the solvers' terms."""
