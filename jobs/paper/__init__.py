"""The paper's experiments: their runs, figures and tables."""
