"""Scalars at vertices and the velocity on cells, the quasi-B-grid: Danilov (2012), section 4."""
