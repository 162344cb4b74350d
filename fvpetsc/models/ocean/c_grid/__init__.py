"""Scalars at cells and normal velocity at edges: Wolfram & Fringer (2013), Walters et al. (2009)."""

from fvpetsc.models.ocean.c_grid.model import CGridOcean

MODEL = CGridOcean
