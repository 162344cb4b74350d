"""All variables at the vertices of triangles: Danilov (2012), section 3."""

from fvpetsc.models.ocean.a_grid.model import AGridOcean

MODEL = AGridOcean
