"""What a user adds to a model or changes in it from Python."""
