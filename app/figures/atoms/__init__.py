"""The panels of one electron in spherical coordinates. Those that serve two electrons as well are here too."""
