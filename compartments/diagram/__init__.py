"""Flow diagrams: a sketch of what to show, a layout of where, and a writer for each format."""
