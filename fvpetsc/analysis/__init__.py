"""What is computed from the fields of a run."""
