"""What the graph and its formulas show about a model, without running it."""
