"""The family of coupled partial waves, for two electrons in a central potential."""
