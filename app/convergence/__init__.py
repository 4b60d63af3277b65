"""The command `converge`: a case is run again with one numerical choice improved at a time."""
