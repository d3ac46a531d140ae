"""The spec language: from a file's text to a checked `Spec` and its flow graph."""
