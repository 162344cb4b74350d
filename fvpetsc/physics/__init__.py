"""Physical terms and their parameters, shared by the models."""
