"""Horizontal viscosity in each layer, on any of the grids."""
