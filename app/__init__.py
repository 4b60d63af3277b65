"""Schwarzwave's command line, case files and result files."""

__version__ = "0.1.0"
