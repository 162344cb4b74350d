"""A field from a number, a formula, an array or a file, at the points and times of a run."""
