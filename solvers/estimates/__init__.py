"""The errors of a propagation, from its differences with other runs."""
