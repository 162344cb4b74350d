"""Elevation at vertices and velocity at cells: Danilov & Androsov (2015)."""

from fvpetsc.models.shallow_water.cell_vertex.model import CellVertexShallowWater

MODEL = CellVertexShallowWater
