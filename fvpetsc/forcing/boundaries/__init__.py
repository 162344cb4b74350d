"""Open boundaries: the conditions that they can take, and what those will do in a run."""
