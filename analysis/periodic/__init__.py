"""The threshold number under rates and events that repeat."""
