"""Schwarz waveform relaxation: local solves through a window of implicit stages, and exchange."""
