"""The flows as a Markov chain."""
