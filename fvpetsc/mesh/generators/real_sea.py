"""What all meshes of a real sea have in common: the file of heights, the coast, and the passages."""

from abc import abstractmethod
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from fvpetsc.arrays import Array, as_complex
from fvpetsc.choices import Choice
from fvpetsc.errors import InputError
from fvpetsc.mesh.generators.ground import SPHERE, Ground, Strip
from fvpetsc.mesh.generators.land import Coast
from fvpetsc.mesh.generators.passages import REACH, bring_to, lost_links, with_true_sills
from fvpetsc.mesh.generators.raster import Raster
from fvpetsc.mesh.generators.regions import Point
from fvpetsc.mesh.generators.seabed import Survey
from fvpetsc.mesh.mesh import Mesh, MeshSource
from fvpetsc.mesh.sills import CellGraph
from fvpetsc.options import InputPath, NonNegative, Options, Positive, about


class Channel(Options):
    """A channel that is dug or closed, whatever the bathymetry says."""

    path: Annotated[list[Point], Field(min_length=2, max_length=2000)]
    """Points (lon, lat) along the channel that is dug, or from shore to shore across the one that is closed."""
    depth: Positive | None = None
    """The mesh is at least this deep all along the path, in metres. Land on it becomes sea."""
    closed: bool = False
    """In place of `depth`: the path becomes land."""
    width: NonNegative = 0.0
    """In metres. It is never less than the cells there can hold."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.closed == (self.depth is not None):
            raise InputError("give either depth, to dig it, or closed = true")
        if max(abs(lat) for _, lat in self.path) > 90:
            raise InputError("points are (lon, lat) in degrees", "path")
        return self

    def strip(self, graph: CellGraph, half_width: float) -> Strip:
        """At least so many sides of the cells of `graph` to either side."""
        corners, points = as_complex(np.array(self.path)), []
        for start, end in pairwise(np.unwrap(corners.real, period=360) + 1j * corners.imag):
            length = SPHERE.distance(start.real, start.imag, end.real, end.imag)
            points.append(np.linspace(start, end, 2 + min(int(4 * length / graph.side.min()), 10_000)))
        lon, lat = np.concatenate(points).real, np.concatenate(points).imag
        cell, shapes = graph.nearest(lon, lat), graph.mesh.shapes
        gap = SPHERE.distance(lon, lat, shapes.x[cell], shapes.y[cell])
        if (gap > REACH * graph.side[cell]).all():
            raise InputError(f"it passes {gap.min() / 1e3:,.0f} km from the sea; points are (lon, lat)", "path")
        return Strip(lon, lat, np.maximum(half_width * graph.side[cell], self.width / 2), self.depth)


class RealSea(MeshSource):
    """A mesh from a grid of heights."""

    half_passage: ClassVar[float]
    """Half the width, in sides, of water or land that the generator is sure to keep."""

    file: InputPath
    """A netCDF grid of heights above sea level, or of depths if it says `positive = "down"`. Missing values
    are land."""
    variable: str | None = None
    """Its name in the file; may be left out if there is only one grid."""
    resolution: Positive
    """The side of a cell where nothing refines it, in metres."""
    coast_depth: NonNegative = 0.0
    """The isobath that serves as the coast."""
    surveys: list[Survey] = []
    """Better grids of parts of the sea. The first that has a value holds, and `file` comes last."""
    coast: Coast | None = None
    """A drawn coastline, in place of that isobath."""
    keep_passages: bool | None = None
    """Whether each strait and isthmus is widened until the cells hold it, and each sill has its true depth. By default
    they do."""
    channels: dict[str, Channel] = {}
    """Channels to dig or to close, by names of your choice."""

    @abstractmethod
    def _ground(self) -> Ground: ...

    @abstractmethod
    def _mesh_over(self, ground: Ground) -> Mesh: ...

    @abstractmethod
    def _survey_raster(self, step: float) -> tuple[Raster, Array]:
        """A raster with this step in degrees, and its points that the mesh may cover."""

    @abstractmethod
    def _least_depth(self, mesh: Mesh) -> float:
        """That to which `mesh` was deepened."""

    def build(self) -> Mesh:
        ground = self._ground()
        mesh, channels, links, sills = self._mesh_over(ground), {}, [], 0
        for name, channel in self.channels.items():
            with about(f"channels.{name}"):
                channels[name] = channel.strip(CellGraph(mesh), self.half_passage)
        if self.keep_passages is not False:
            raster, inside = self._survey_raster(ground.seabed.step)
            dams = tuple(strip for strip in channels.values() if strip.depth is None)
            links = lost_links(mesh, ground._replace(strips=dams), raster, inside, self.half_passage)
        ground = ground._replace(strips=(*links, *channels.values()))
        if ground.strips:
            mesh = self._mesh_over(ground)
        assert mesh.depth is not None
        depth = mesh.depth.copy()
        if self.keep_passages is not False:
            depth, sills = with_true_sills(mesh, depth, ground, raster, self._least_depth(mesh))
        for strip in channels.values():
            if strip.depth is not None:
                bring_to(CellGraph(mesh), depth, strip.lon, strip.lat, strip.depth)
        return replace(mesh, depth=depth, choices=(*mesh.choices, *self._choice(links, sills)))

    def _choice(self, links: list[Strip], sills: int) -> list[Choice]:
        straits = sum(strip.depth is not None for strip in links)
        counts = {"straits": straits, "isthmuses": len(links) - straits, "sills": sills}
        lost = ", ".join(f"{name}: {count}" for name, count in counts.items() if count)
        is_chosen = self.keep_passages is None and lost
        return [Choice("mesh.keep_passages", True, f"cells of this size would lose some ({lost})")] if is_chosen else []
