"""Lines the data up with a model's outputs."""
