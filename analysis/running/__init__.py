"""Running a model: the one path from values and times to outputs, which every analysis uses."""
