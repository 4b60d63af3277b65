"""The panels of two electrons in spherical coordinates."""
