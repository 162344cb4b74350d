"""Where the layers of a stored record lie, on fixed levels, z-star, sigma and hybrid layers alike."""

from dataclasses import dataclass

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.shapes import closed
from fvpetsc.storage.stored import StoredSeries


@dataclass(frozen=True)
class WaterColumns:
    """At each of some points, the interface k lies `levels[k]` × `stretch` metres below the surface."""

    levels: Array
    stretch: Array
    height: Array
    """From the surface to the bed; at a vertex between z-levels, to the deepest bed around it."""
    surface: Array
    """The height of the top of the column, which on fixed levels is zero."""

    @classmethod
    def of(cls, series: StoredSeries, record: int, location: str) -> "WaterColumns":
        """Those at the "node" or "face" points of a series on the mesh."""

        def read(name: str) -> Array:
            return moved(series.mesh, series.read(name, record), series.fields[name].location, location)

        bed = deepest = read("depth")
        if location == "node" and series.fields["depth"].location == "face":
            deepest = np.zeros(len(bed))
            np.maximum.at(deepest, closed(series.mesh.cells), series.read("depth")[:, None])
            bed = read("node_depth") if "node_depth" in series.fields else deepest
        is_fixed = series.vertical_coordinate == "z" or not series.is_of_states
        return cls.over(series, bed, np.zeros(len(bed)) if is_fixed else read("elevation"), deepest)

    @classmethod
    def over(cls, series: StoredSeries, bed: Array, elevation: Array, deepest: Array | None = None) -> "WaterColumns":
        """From the depth of the bed at rest and the elevation, which may have any shape."""
        assert series.levels is not None
        elevation = np.zeros(elevation.shape) if series.vertical_coordinate == "z" else elevation
        deepest, shallows = bed if deepest is None else deepest, series.sigma_depth
        is_level = (deepest > shallows) & (series.vertical_coordinate != "sigma")
        stretch = np.where(is_level, 1 + elevation / np.maximum(bed, shallows), (bed + elevation) / (shallows or 1))
        return cls(series.levels, stretch, np.where(is_level, deepest, shallows) * stretch, elevation)

    def interfaces(self, is_wet: Array) -> Array:
        """Their depths below the surface, as (interface, point). The last layer that `is_wet` ends at the bed."""
        has_water_below = np.concatenate([np.ones_like(is_wet[:1]), is_wet[1:], np.zeros_like(is_wet[:1])])
        return np.where(has_water_below, np.multiply.outer(self.levels, self.stretch), self.height)

    def at_depth(self, values: Array, depth: float) -> Array:
        """From values as (layer or interface, point), linearly; NaN where the water is shallower."""
        own = self.levels if len(values) == len(self.levels) else (self.levels[:-1] + self.levels[1:]) / 2
        is_deep_enough = (depth <= self.height) & (self.stretch > 0)
        level = np.divide(depth, self.stretch, out=np.zeros(len(self.stretch)), where=is_deep_enough)
        upper, part = np.divmod(np.interp(level, own, np.arange(len(own))), 1)
        upper, points = upper.astype(int), np.arange(values.shape[1])
        # A partial cell may reach beyond its level, into one that is missing.
        upper -= np.isnan(values[upper, points]) & (upper > 0)
        above, below = values[upper, points], values[np.minimum(upper + 1, len(own) - 1), points]
        return np.where(is_deep_enough, above + part * np.nan_to_num(below - above), np.nan)


def depths_at_rest(series: StoredSeries) -> Array:
    """Those of the interfaces, on sigma levels in the deepest water."""
    assert series.levels is not None
    return series.levels * (np.nanmax(series.read("depth")) if series.vertical_coordinate == "sigma" else 1)


def require_within(levels: Array, *depths: float) -> None:
    for depth in depths:
        if not 0 <= depth <= levels[-1]:
            raise InputError(f"the depth {depth:g} m is outside the levels, which go from 0 to {levels[-1]:g} m")


def moved(mesh: Mesh, values: Array, location: str, to: str) -> Array:
    """Values on "node" or "face" as means on the other, weighed by area, without those that are missing."""
    if location == to:
        return values
    cell, corner = np.nonzero(mesh.cells >= 0)
    source, target = (mesh.cells[cell, corner], cell)[:: 1 if to == "face" else -1]
    weights = np.where(np.isnan(values[source]), 0, np.abs(mesh.shapes.corner_area[cell, corner]))
    total = np.zeros(len(mesh.cells) if to == "face" else len(mesh.x), dtype=values.dtype)
    np.add.at(total, target, weights * np.nan_to_num(values[source]))
    area = np.bincount(target, weights, minlength=len(total))
    return total * np.divide(1, area, out=np.full(len(area), np.nan), where=area > 0)
