"""The adaptive solver. It is compiled once, and runs any model's kernel in vector lanes."""
