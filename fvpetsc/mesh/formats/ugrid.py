"""Two-dimensional meshes in netCDF files that follow the UGRID conventions, or D-Flow FM's and FVCOM's older ones."""

import re
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from fvpetsc import __version__
from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.coordinates import is_in_degrees, is_positive_down, role_of
from fvpetsc.files.datasets.netcdf import attribute, find_variable, numbers
from fvpetsc.files.datasets.projection import grid_mapping_of
from fvpetsc.files.units import size_in
from fvpetsc.mesh.formats.boundaries import named_boundaries, numbered, stretches
from fvpetsc.mesh.formats.content import Content, as_cells, on_vertices
from fvpetsc.mesh.mesh import VALUES_OF_KIND, Mesh, Weir
from fvpetsc.mesh.surface import Geometry, Surface
from fvpetsc.messages import log

_BEFORE_UGRID = {"NetElemNode": "NetNode_x NetNode_y", "nv": "lon lat x y"}
_LEVELS = ("interface", "nz")
"""In the output of fvpetsc and of FESOM2."""
_BED_STANDARD_NAME = r"sea_floor_depth(_below_(geoid|mean_sea_level|reference_ellipsoid))?|(bedrock_)?altitude"
_DEPTH_NAME = r"(.*_)?(depth|bathymetry)|h|dv"
_HEIGHT_NAME = r".+node_z|zbar_n_bottom|.*flowelem_bl|(bed_)?elevation|bed_?level"


def read(file: Any) -> Content:
    topology, faces, coordinates, warnings = find_topology(file)
    x, y, geometry, dimension = positions(coordinates)
    face_dimension = face_dimension_of(topology, faces)
    corners, first = indices(faces, len(x))
    corners = corners if face_dimension == faces.dimensions[0] else corners.T
    if corners.size == 0:
        raise InputError("the mesh has no faces")
    periodic_x, periodic_y = periods_of(topology)
    surface = Surface(geometry or "plane", periodic_x, periodic_y)
    cells, cell_ids, notes = as_cells(corners, np.arange(len(corners)) + first, x, y, surface)
    depth = None
    if bed := find_bed(file, dimension) or find_bed(file, face_dimension):
        variable, depth = bed
        if variable.dimensions != (dimension,):
            depth = on_vertices(depth, corners, len(x))
            notes.append(f"averaged {variable.name} from the faces to the vertices, as the bed")
        if missing := np.isnan(depth[cells[cells >= 0]]).any():
            warnings.append(f"{variable.name} has missing values and is not used; give the model a depth")
        depth = None if missing else depth
    boundaries, opened = find_boundaries(file, topology, len(x))
    mesh = Mesh(
        x,
        y,
        cells,
        depth=depth,
        levels=find_levels(file),
        periodic_x=periodic_x,
        periodic_y=periodic_y,
        geometry=surface.geometry,
        crs=attribute(topology, "fvpetsc_crs") or None,
        boundaries=boundaries,
        open_boundaries=opened,
        vertex_ids=np.arange(len(x)) + first,
        cell_ids=cell_ids,
        weirs=find_weirs(file, len(x)),
    )
    return Content("UGRID", mesh, geometry, notes, warnings, crs=stated_crs(file, topology, coordinates, geometry))


def stated_crs(file: Any, topology: Any, coordinates: list[Any], geometry: Geometry | None) -> str | None:
    """That of another program's file: its grid mapping, or FVCOM's definition for PROJ."""
    if geometry == "sphere" or attribute(topology, "fvpetsc_crs"):
        return None
    if "=" in (definition := attribute(file, "CoordinateProjection")):
        return " ".join(f"+{word.lstrip('+')}" for word in definition.split())
    on_nodes = [variable for variable in file.variables.values() if coordinates[0].dimensions[0] in variable.dimensions]
    return grid_mapping_of(file, [*coordinates, topology, *on_nodes, *file.variables.values()])


def find_topology(file: Any) -> tuple[Any, Any, list[Any], list[str]]:
    """The owner of the mesh's attributes, its faces, its coordinates, and what is left out."""
    meshes = [variable for variable in file.variables.values() if attribute(variable, "cf_role") == "mesh_topology"]
    flat = [mesh for mesh in meshes if attribute(mesh, "face_node_connectivity") in file.variables]
    if flat:
        faces = file[attribute(flat[0], "face_node_connectivity")]
        names = attribute(flat[0], "node_coordinates").split()
        others = [mesh.name for mesh in meshes if mesh is not flat[0]]
        warnings = [f"only the mesh {flat[0].name} is modelled, not {', '.join(others)}"] if others else []
        return flat[0], faces, [find_variable(file, name) for name in names], warnings
    for name, coordinates in _BEFORE_UGRID.items():
        if name in file.variables and file[name].ndim == 2:
            return file, file[name], [file[other] for other in coordinates.split() if other in file.variables], []
    if "NetLink" in file.variables or any(attribute(mesh, "topology_dimension") == "2" for mesh in meshes):
        raise InputError("the mesh lists no faces; in D-Flow FM, save the net with cell info")
    if meshes:
        networks = ", ".join(mesh.name for mesh in meshes)
        raise InputError(f"it holds only a 1D network ({networks}); a 2D mesh of triangles or quads is needed")
    if "connect1" in file.variables:
        raise InputError("it is an Exodus mesh, which is not read; convert it to Gmsh, for example with meshio")
    raise InputError("it holds no UGRID or MPAS mesh; 'fvpetsc mesh generate' makes a mesh from gridded bathymetry")


def face_dimension_of(topology: Any, faces: Any) -> str:
    if faces.ndim != 2:
        raise InputError(f"{faces.name} should have two dimensions")
    face_dimension = attribute(topology, "face_dimension")
    if face_dimension not in faces.dimensions:
        face_dimension = faces.dimensions[faces.shape[0] <= 4 and (faces.shape[1] > 12 or faces.name == "nv")]
    return face_dimension


def periods_of(topology: Any) -> tuple[float | None, float | None]:
    x, y = (float(attribute(topology, f"periodic_{axis}") or 0) or None for axis in "xy")
    return x, y


def find_levels(file: Any) -> Array | None:
    levels = next((file[name] for name in _LEVELS if name in file.variables), None)
    if levels is None or is_positive_down(levels) is None or "sigma" in attribute(levels, "standard_name"):
        return None
    return np.abs(numbers(levels))


def positions(coordinates: list[Any]) -> tuple[Array, Array, Geometry | None, str]:
    """The first pair of coordinates that is filled in, its geometry, and the dimension of the vertices."""
    pairs = [(a, b) if role_of(a) != "y" else (b, a) for a, b in zip(coordinates[::2], coordinates[1::2], strict=False)]
    if not pairs or any(v.ndim != 1 or v.size == 0 or v.dimensions != pairs[0][0].dimensions for v in coordinates):
        raise InputError("the mesh needs two coordinates with one value for each node")
    x, y = next((pair for pair in pairs if np.ptp(numbers(pair[0])) > 0), pairs[0])
    in_degrees, units = is_in_degrees(x), attribute(x, "units")
    size = size_in(units, "m") or size_in(units, "degree") or 1.0
    geometry: Geometry | None = None if in_degrees is None else "sphere" if in_degrees else "plane"
    return size * numbers(x), size * numbers(y), geometry, x.dimensions[0]


def indices(variable: Any, vertex_count: int) -> tuple[Array, int]:
    """Indices from 0 with -1 for padding, and the number that the file counts from."""
    values = numbers(variable)
    values = np.where(values >= 0, values, -1)
    first = int(float(attribute(variable, "start_index") or values.max(initial=0) == vertex_count))
    if (beyond := values >= vertex_count + first).any():
        raise InputError(f"{variable.name} names node {values[beyond][0]:.0f}, but there are {vertex_count}")
    return (values - first).clip(min=-1).astype(np.int64), first


def find_bed(file: Any, dimension: str) -> tuple[Any, Array] | None:
    """The variable along `dimension` that gives the bed, and its values as depths."""
    along = [variable for variable in file.variables.values() if variable.dimensions == (dimension,)]
    stated = [v for v in along if re.fullmatch(_BED_STANDARD_NAME, attribute(v, "standard_name"))]
    for variable in stated + [v for v in along if re.fullmatch(f"{_DEPTH_NAME}|{_HEIGHT_NAME}", v.name.lower())]:
        is_depth = is_positive_down(variable)
        if is_depth is None:
            is_depth = re.fullmatch(_DEPTH_NAME, variable.name.lower()) is not None
        units = attribute(variable, "units")
        if (size := size_in(units or "m", "m")) is None:
            log.warning(f"the units '{units}' of {variable.name} are no known length, so it is not used as the bed")
            continue
        depth = numbers(variable) * size * (1 if is_depth else -1)
        if not np.isnan(depth).all():
            return variable, depth
    return None


def find_boundaries(file: Any, topology: Any, vertex_count: int) -> tuple[dict[str, Array], tuple[str, ...]]:
    """Those that `write` stores, or the edges that D-Flow FM flags as open."""
    boundaries: dict[str, Array] = {}
    opened: list[str] = []
    for variable in file.variables.values():
        meanings = attribute(variable, "flag_meanings").split()
        if names := attribute(variable, "boundary_names").splitlines():
            boundaries |= dict.fromkeys(names, indices(variable, vertex_count)[0].reshape(-1, 2))
            opened += names[:1] * (attribute(variable, "boundary_type") == "open")
        elif {"boundary", "boundary_closed"} <= {*meanings} and attribute(variable, "mesh") == topology.name:
            edges = indices(find_variable(file, attribute(topology, "edge_node_connectivity")), vertex_count)[0]
            is_open = numbers(variable) == variable.flag_values[meanings.index("boundary")]
            boundaries |= (found := numbered("open", stretches(edges[is_open])))
            opened += found
    return boundaries, tuple(opened)


def find_weirs(file: Any, vertex_count: int) -> tuple[Weir, ...]:
    """Those that `write` stores."""
    weirs = []
    for variable in file.variables.values():
        if kind := attribute(variable, "weir_type"):
            vertices = indices(variable, vertex_count)[0]
            values = numbers(find_variable(file, f"{variable.name}_values"))
            width = VALUES_OF_KIND.get(int(kind)) if kind.isdecimal() else None
            if (
                values.shape[1:] != (width,)
                or vertices.shape != (len(values), 1 if width == 2 else 2)
                or not len(values)
            ):
                raise InputError(f"{variable.name} and its values do not fit a weir of the type {kind}")
            weirs.append(Weir(int(kind), vertices, values))
    return tuple(weirs)


def write(mesh: Mesh, path: Path) -> list[str]:
    """The names are those of a run's output. Returns what the format cannot hold, which is nothing."""
    with netCDF4.Dataset(path, "w") as file:

        def add(name: str, dimensions: tuple[str, ...], values: Array, fill: Any = None, **attributes: Any) -> None:
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            variable = file.createVariable(name, values.dtype, dimensions, fill_value=fill)
            variable.setncatts({key: value for key, value in attributes.items() if value is not None})
            variable[...] = values

        file.setncatts({"Conventions": "CF-1.10 UGRID-1.0", "source": f"fvpetsc {__version__}"})
        add(
            "mesh",
            (),
            np.array(0, dtype=np.int32),
            cf_role="mesh_topology",
            topology_dimension=np.int32(2),
            node_coordinates="node_x node_y",
            face_node_connectivity="face_nodes",
            face_dimension="face",
            periodic_x=mesh.periodic_x,
            periodic_y=mesh.periodic_y,
            fvpetsc_crs=mesh.crs,
        )
        if grid_mapping := mesh.surface.grid_mapping:
            add("crs", (), np.array(0, dtype=np.int32), **grid_mapping)
        mapped = grid_mapping and "crs"
        for axis, values, name, towards in (("x", mesh.x, "longitude", "east"), ("y", mesh.y, "latitude", "north")):
            units, name = (
                (f"degrees_{towards}", name) if mesh.surface.is_sphere else ("m", f"projection_{axis}_coordinate")
            )
            add(f"node_{axis}", ("node",), values, units=units, standard_name=name)
        from_zero = {"start_index": np.int32(0)}
        add("face_nodes", ("face", "corner"), mesh.cells, -1, cf_role="face_node_connectivity", **from_zero)
        if mesh.depth is not None:
            name = "sea_floor_depth_below_geoid"
            add(
                "depth",
                ("node",),
                mesh.depth,
                units="m",
                standard_name=name,
                mesh="mesh",
                location="node",
                grid_mapping=mapped,
            )
        if mesh.levels is not None:
            add("interface", ("interface",), mesh.levels, units="m", standard_name="depth", positive="down")
        for number, boundary in enumerate(named_boundaries(mesh), start=1):
            add(
                f"boundary_{number}",
                (f"boundary_{number}_edge", "two"),
                boundary.pairs.astype(np.int32),
                long_name="nodes of the edges of a boundary",
                boundary_names="\n".join(boundary.names),
                boundary_type="open" if boundary.is_open else "closed",
                **from_zero,
            )
        for number, weir in enumerate(mesh.weirs, start=1):
            name = f"weir_{number}"
            add(
                name,
                (f"{name}_row", f"{name}_side"),
                weir.vertices.astype(np.int32),
                long_name="nodes on each side of a weir",
                weir_type=np.int32(weir.kind),
                **from_zero,
            )
            meaning = "crest height, coefficients and pipe of a weir, as in ADCIRC's fort.14"
            add(f"{name}_values", (f"{name}_row", f"{name}_value"), weir.values, long_name=meaning)
    return []
