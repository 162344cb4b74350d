"""A mesh of the world's ocean."""

from dataclasses import replace
from typing import Literal

import numpy as np

from fvpetsc.errors import InputError
from fvpetsc.mesh.checks import without_unused_vertices
from fvpetsc.mesh.generators.bathymetry import one_sea
from fvpetsc.mesh.generators.globe import Globe
from fvpetsc.mesh.generators.land import Coast
from fvpetsc.mesh.generators.seabed import Seabed, Survey
from fvpetsc.mesh.mesh import Mesh, MeshSource
from fvpetsc.options import InputPath, NonNegative, Positive

_WORLD = (-180.0, 180.0), (-90.0, 90.0)
_SAMPLES = 48


class BathymetryGlobe(MeshSource):
    """The connected ocean of the whole Earth, poles included, in cells of one size. The coast follows their edges."""

    type: Literal["bathymetry-globe"] = "bathymetry-globe"
    file: InputPath
    """A global grid of heights above sea level, or of depths if it says `positive = "down"`."""
    variable: str | None = None
    """Its name in the file; may be left out if there is only one grid."""
    resolution: Positive
    """The mean side of a cell, in metres."""
    minimum_depth: Positive = 5.0
    """Shallower water is deepened to this."""
    coast_depth: NonNegative = 0.0
    """The isobath that serves as the coast."""
    cells: Literal["quads", "equilateral"] = "equilateral"
    """A cubed sphere or a divided icosahedron."""
    surveys: list[Survey] = []
    """Better grids of parts of the sea. The first that has a value holds, and `file` comes last."""
    coast: Coast | None = None

    def build(self) -> Mesh:
        globe = Globe(resolution=self.resolution, cells=self.cells).build()
        seabed = Seabed(Survey(file=self.file, variable=self.variable), self.surveys, *_WORLD)
        # A sunflower of points fills the disc around each vertex evenly.
        number = np.arange(_SAMPLES) + 0.5
        offsets = 0.55 * self.resolution * np.sqrt(number / _SAMPLES) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * number)
        land = None if self.coast is None else self.coast.within(*_WORLD)
        water, volume = np.zeros((2, len(globe.x)))
        for offset in offsets:
            lon, lat = globe.surface.moved(globe.x, globe.y, offset)
            lon = (lon + 180) % 360 - 180
            depth = seabed.at(lon, lat)
            is_wet = depth > self.coast_depth if land is None else ~land.covers(lon, lat)
            water, volume = water + is_wet, volume + is_wet * depth.clip(0)
        sea = one_sea(globe.cells[water[globe.cells].mean(axis=1) > _SAMPLES / 2])
        if len(sea) == 0:
            raise InputError("it has no sea; heights must be negative under water", "file")
        depth = (volume / water.clip(1)).clip(self.minimum_depth)
        return replace(without_unused_vertices(replace(globe, cells=sea, depth=depth)), vertex_ids=None, cell_ids=None)
