"""What becomes of the state after the pulse, in open space: the probabilities of ionisation, and the late electrons."""
