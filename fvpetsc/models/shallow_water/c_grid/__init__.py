"""Elevation at cells and normal velocity at edges: Walters et al. (2009)."""

from fvpetsc.models.shallow_water.c_grid.model import CGridShallowWater

MODEL = CGridShallowWater
