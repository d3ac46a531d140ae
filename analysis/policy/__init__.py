"""Policy: what scenarios change, what they cost, and how sure that is."""
