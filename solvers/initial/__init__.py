"""States given as formulas."""
