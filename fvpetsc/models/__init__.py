"""The models, what they share, and the catalogue that finds one by the `type` and `grid` of a case."""
