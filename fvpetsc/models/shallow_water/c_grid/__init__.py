"""Elevation at cells and normal velocity at edges: Walters et al. (2009)."""
