"""What the ocean's grids share: the Boussinesq equations on z-levels, their options and the bottom.

∂u/∂t + f k × u + (u·∇)u + w ∂u/∂z + g ∇η + ∇p = ∂/∂z (ν ∂u/∂z) + viscosity,    ∂p/∂z = −g (ρ − ρ₀) / ρ₀
∇·u + ∂w/∂z = 0,    ∂η/∂t + ∇·∫u dz = fresh water
∂T/∂t + ∇·(u T) + ∂(w T)/∂z = ∂/∂z (κ ∂T/∂z) + diffusion + sources
"""

import re
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns, Levels
from fvpetsc.errors import InputError
from fvpetsc.forcing.fields import ZERO, Constant, FieldOption
from fvpetsc.forcing.sampling import coefficient
from fvpetsc.forcing.source import Places
from fvpetsc.mesh.distribution import AnyMesh, distribute
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.messages import log
from fvpetsc.models.model import Model
from fvpetsc.models.ocean.forcing import OceanForcing
from fvpetsc.options import ByType, Options, Positive, about
from fvpetsc.physics.drag import Drag
from fvpetsc.physics.equation_of_state import EquationOfState, Teos10
from fvpetsc.physics.vertical_mixing import PacanowskiPhilander, VerticalMixing
from fvpetsc.physics.viscosity import Harmonic

_NAMES_IN_FILES = (
    "temperature|salinity|elevation|depth|u|v|w|time|layer|interface|corner|mesh|distance|heat|salt|bound|carrier"
    r"|(node|face|edge|station)(_\w+)?|time_bounds|surface_lead|elevation_change|\w+_(previous|earlier)"
)


def _checked_levels(depths: list[float]) -> list[float]:
    if len(depths) < 2 or depths[0] != 0 or any(upper >= lower for upper, lower in pairwise(depths)):
        raise InputError("should be the depths of the layer interfaces, from 0 and increasing, such as [0, 10, 30]")
    return depths


def _checked_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
        raise InputError("a tracer's name is a letter followed by letters, digits and underscores")
    if re.fullmatch(_NAMES_IN_FILES, name):
        raise InputError("the output files use this name already; choose another for the tracer")
    return name


class OceanInitialState(Options):
    """The `[initial]` table. All but the elevation may depend on z, which is negative in the water."""

    elevation: FieldOption = ZERO
    u: FieldOption = ZERO
    v: FieldOption = ZERO
    temperature: FieldOption = Constant(10.0)
    """°C."""
    salinity: FieldOption = Constant(35.0)
    """g/kg."""
    tracers: dict[Annotated[str, AfterValidator(_checked_name)], FieldOption] = {}
    """Passive tracers, by their names."""


class OceanOptions(Options):
    levels: Annotated[list[float], AfterValidator(_checked_levels)] | None = None
    """The depths of the layer interfaces, from 0. By default the mesh's."""
    depth: FieldOption | None = None
    """Metres below the datum. By default the mesh's, or else the last level. Each cell takes the nearest level."""
    coriolis: FieldOption | None = None
    """f in 1/s. By default from the latitude on the sphere, and zero on the plane."""
    gravity: Positive = 9.81
    """m/s²."""
    density: Positive = 1025.0
    """ρ₀."""
    drag: Drag | None = None
    """The bottom stress is ρ₀ r H u, with the lowest layer's u."""
    equation_of_state: EquationOfState = Teos10()
    vertical_mixing: VerticalMixing = PacanowskiPhilander()
    diffusion: Annotated[Harmonic, ByType(default="harmonic")] | None = None
    """The horizontal diffusion of all tracers, with the keys of a harmonic viscosity."""
    initial: OceanInitialState = OceanInitialState()
    forcing: OceanForcing = OceanForcing()


class Ocean(Model):
    """`Ocean(mesh, grid="cell-vertex", ...)`.

    The keywords are the keys of a case file's `[model]` table, and `initial` and `forcing`.
    """

    type = "ocean"
    default_grid = "cell-vertex"


def wind_driven_speed(depth: Array, gravity: float) -> Array:
    """The current that an automatic step expects the forcing to raise: 3% of √(g H), up to 1 m/s."""
    return np.minimum(0.03 * np.sqrt(gravity * depth), 1)


def cell_columns(given: AnyMesh, options: OceanOptions, overlap: int = 1) -> Columns:
    """Distribute the mesh by its wet layers, and give each cell the level nearest to its depth."""

    def wet_layers(whole: Mesh) -> Array:
        levels = _levels(options, whole.levels)
        if options.depth is None:
            return levels.wet_layers(_mesh_depth(whole.depth, whole.cells, levels))
        with about("depth"):
            places = Places(whole.surface, whole.shapes.x, whole.shapes.y, units="m")
            return levels.wet_layers(np.broadcast_to(options.depth.sampler(places, None).at(0.0), places.shape))

    mesh = distribute(given, overlap=overlap, weights=wet_layers)
    levels = _levels(options, mesh.levels)
    if options.depth is None:
        depth = _mesh_depth(mesh.depth, mesh.cell_vertices, levels)
    else:
        depth = coefficient(options.depth, mesh.cells, "depth", units="m", signed=True)
    height, place = mesh.cells.largest(-depth)
    if height >= 0:
        raise InputError(f"there is no water in {place}; depth is positive down", "depth")
    deepest, place = mesh.cells.largest(depth)
    if deepest > 2 * levels.interfaces[-1] - levels.interfaces[-2]:
        log.warning(f"the levels end at {levels.interfaces[-1]:g} m, and cut off the {deepest:.5g} m of {place}")
    return Columns(mesh, "cell", levels, levels.wet_layers(depth))


def _levels(options: OceanOptions, of_mesh: Array | None) -> Levels:
    with about("levels"):
        if options.levels is not None:
            return Levels(np.array(options.levels))
        if of_mesh is None:
            raise InputError("the mesh has no levels, so this key is required")
        return Levels(np.array(_checked_levels(of_mesh.tolist())))


def _mesh_depth(at_vertices: Array | None, cells: Array, levels: Levels) -> Array:
    """The mean of each cell's vertices, summed in an order that does not depend on the first of them."""
    if at_vertices is None:
        return np.full(len(cells), levels.interfaces[-1])
    return np.sort(np.where(cells < 0, 0, at_vertices[cells])).sum(axis=1) / (cells >= 0).sum(axis=1)
