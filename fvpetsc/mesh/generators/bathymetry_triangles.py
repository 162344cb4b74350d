"""A graded mesh of triangles that follows the coast of a real sea."""

from importlib import import_module
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field
from scipy import ndimage

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.formula import Formula
from fvpetsc.mesh.generators.bathymetry import USUAL_MINIMUM_DEPTH, SeaMesh
from fvpetsc.mesh.generators.ground import Ground
from fvpetsc.mesh.generators.lattice import ROW_HEIGHT, check_count
from fvpetsc.mesh.generators.raster import Raster, averaged, sampled
from fvpetsc.mesh.generators.regions import Region, bounds, contains, corners
from fvpetsc.mesh.generators.smoothing import smooth_mesh
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.surface import EARTH_RADIUS
from fvpetsc.options import FormulaText, NonNegative, Options, about

_VARIABLES = ("lon", "lat", "depth", "coast_distance")
_STEPS_PER_SIDE = 4

SizeFormula = Annotated[
    str, FormulaText, Field(coerce_numbers_to_str=True), AfterValidator(lambda text: Formula(text, _VARIABLES).text)
]


class Refinement(Options):
    """A region of smaller triangles."""

    region: Region
    """A polygon, or the south-western and north-eastern corners of a box."""
    factor: Annotated[float, Field(gt=1)]
    """Sides there are at most `resolution` over this."""


class BathymetryTriangles(SeaMesh):
    """The largest sea inside an outline, with a smooth coast and islands, in triangles of varying size."""

    half_passage = 0.6

    type: Literal["bathymetry-triangles"] = "bathymetry-triangles"
    relative_size: SizeFormula = "1"
    """The side of a triangle over `resolution`: a formula in lon, lat, depth and coast_distance (metres)."""
    refinements: list[Refinement] = []
    """Regions of smaller triangles."""
    grading: Annotated[float, Field(gt=0, le=0.5)] = 0.2
    """The fraction by which the size may grow from one triangle to the next."""
    smallest_island: NonNegative = 0.0
    """Islands whose area is less than the square of this length, in metres, become sea. So do those that are
    smaller than the triangles around them."""
    smooth: bool = True
    """Whether to end with Lloyd's iteration, which leaves no obtuse triangle."""

    def _mesh_over(self, ground: Ground) -> Mesh:
        _require_extras()
        from fvpetsc.mesh.generators.coastline import trace
        from fvpetsc.mesh.generators.frontal import fill

        raster, depth, wet, size = self._fields(ground)
        size = raster.graded(size, self.grading) / raster.spacing
        check_count((size[wet] ** -2.0).sum() * 2 / ROW_HEIGHT, "resolution")

        # The sides of the outline are straight in longitude and latitude.
        start = corners(self.outline)
        sides = zip(start, np.roll(start, -1), strict=True)
        outline = np.concatenate([np.linspace(a, b, 1 + int(10 * abs(b - a)), endpoint=False) for a, b in sides])
        loops = trace(wet, size, raster.position(outline.real, outline.imag), self.smallest_island / raster.spacing)
        if not loops:
            raise self._no_sea()
        points, cells = fill([loop.points for loop in loops], size)
        shore = np.arange(len(loops[0].points))
        cuts = np.column_stack([shore, np.roll(shore, -1)])[loops[0].is_cut]
        lon, lat = raster.coordinates(points)
        mesh = Mesh(lon, lat, cells, geometry="sphere", boundaries={"cuts": cuts}, open_boundaries=("cuts",))
        if self.smooth:
            with about("smooth"):
                mesh = smooth_mesh(mesh)
        mesh = self._opened(mesh, mesh.boundaries["cuts"], ground)

        # Each vertex has the mean depth of the water around it.
        position = raster.position(mesh.x, mesh.y)
        volume, area = (sampled(averaged(values, size), position) for values in (depth * wet, wet))
        depth = (volume / area.clip(min=1e-9)).clip(self.coast_depth or -np.inf)
        return self._deepened(mesh, depth, ground.at(mesh.x, mesh.y)[1])

    def _fields(self, ground: Ground) -> tuple[Raster, Array, Array, Array]:
        """A raster that resolves both the file and the mesh; on it the depth, the sea and the size in metres."""
        step = min(ground.seabed.step, np.degrees(self.resolution / EARTH_RADIUS) / _STEPS_PER_SIDE)
        raster = Raster.over(*bounds(self.outline), step)
        while True:
            depth, is_sea, is_covered = ground.at(raster.lon, raster.lat)
            wet, sea = self._sea(raster, is_covered)
            size = self._size(raster, depth, wet & is_sea, sea)
            step = raster.step * (size / raster.spacing).min() / _STEPS_PER_SIDE
            finer = Raster.over(*bounds(self.outline), step)
            if finer.step > 0.7 * raster.step:
                return raster, depth, wet, size
            raster = finer

    def _sea(self, raster: Raster, wet: Array) -> tuple[Array, Array]:
        """The water without lakes and other seas, and the part of it that is inside the outline."""
        inside = contains(self.outline, raster.lon, raster.lat)
        body, count = ndimage.label(wet & inside)
        if count == 0:
            raise self._no_sea()
        area = np.bincount(body.ravel(), np.broadcast_to(raster.spacing**2, body.shape).ravel())
        sea = body == 1 + area[1:].argmax()
        return sea | (wet & ~inside), sea

    def _size(self, raster: Raster, depth: Array, wet: Array, sea: Array) -> Array:
        formula = Formula(self.relative_size, _VARIABLES)
        values = {"lon": raster.lon, "lat": raster.lat, "depth": depth.clip(self.minimum_depth or USUAL_MINIMUM_DEPTH)}
        if "coast_distance" in formula.variables:
            values["coast_distance"] = raster.distance_from(sea & ndimage.binary_dilation(~wet))
        relative = np.broadcast_to(formula(values), raster.shape)
        if (bad := sea & ~((relative > 0) & np.isfinite(relative))).any():
            row, column = np.unravel_index(bad.argmax(), bad.shape)
            place = f"lon {raster.lon[column]:.5g}, lat {raster.lat[row, 0]:.5g}"
            raise InputError(f"must be positive, but is {relative[row, column]:g} at {place}", "relative_size")
        relative = np.where(sea, relative, relative[sea].max())
        for number, refinement in enumerate(self.refinements):
            covered = contains(refinement.region, raster.lon, raster.lat)
            if not (covered & sea).any():
                raise InputError("it holds none of the sea", f"refinements[{number}].region")
            relative[covered] = relative[covered].clip(max=1 / refinement.factor)
        return self.resolution * relative


def _require_extras() -> None:
    for name in ("shapely", "gmsh"):
        try:
            import_module(name)
        except ImportError:
            cure = "pip install gmsh shapely, or set FVPETSC_EXTRAS=mesh for run_mpi.sh"
            raise InputError(f"this mesh needs the package {name}: {cure}", "type") from None
        except OSError as error:
            libraries = "libgl1 libglu1-mesa libgomp1 libxcursor1 libxft2 libxinerama1"
            raise InputError(f"{name} cannot start ({error}); on Debian install {libraries}", "type") from None
