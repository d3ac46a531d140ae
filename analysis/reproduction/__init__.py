"""The reproduction number R0."""
