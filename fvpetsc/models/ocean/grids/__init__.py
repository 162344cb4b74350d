"""The placements of the ocean's variables, each with its dynamics."""
