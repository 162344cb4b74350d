"""Elevation at vertices and velocity at cells: Danilov & Androsov (2015)."""
