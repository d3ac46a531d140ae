"""The explorer: a live view of a spec, in a browser."""
