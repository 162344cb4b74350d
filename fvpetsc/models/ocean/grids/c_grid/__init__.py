"""Scalars at cells and normal velocity at edges: Wolfram & Fringer (2013), Walters et al. (2009)."""
