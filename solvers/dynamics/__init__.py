"""Real time: the stepping schemes and the propagation."""
