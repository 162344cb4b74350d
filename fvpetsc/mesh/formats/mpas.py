"""MPAS meshes, read as their Delaunay dual: the cell centres are the vertices here."""

from typing import Any

import numpy as np

from fvpetsc.errors import InputError
from fvpetsc.files.datasets.netcdf import attribute, find_variable, numbers
from fvpetsc.mesh.formats.content import Content
from fvpetsc.mesh.mesh import Mesh


def recognises(file: Any) -> bool:
    return "cellsOnVertex" in file.variables


def read(file: Any) -> Content:
    is_sphere = attribute(file, "on_a_sphere").upper() != "NO"
    names = ("lonCell", "latCell") if is_sphere else ("xCell", "yCell")
    x, y = (numbers(find_variable(file, name)) * (180 / np.pi if is_sphere else 1) for name in names)
    corners = numbers(file["cellsOnVertex"])
    # On a coast some of the cells around a vertex are missing.
    complete = np.flatnonzero(((corners >= 1) & (corners <= len(x))).all(axis=1))
    if len(complete) == 0:
        raise InputError("no vertex in cellsOnVertex has all its cells")
    is_periodic = attribute(file, "is_periodic").upper() == "YES"
    periodic_x, periodic_y = (float(getattr(file, f"{a}_period", 0)) or None if is_periodic else None for a in "xy")
    depth, bottoms = (
        numbers(file[n]).ravel() if n in file.variables else None for n in ("bottomDepth", "refBottomDepth")
    )
    mesh = Mesh(
        x,
        y,
        corners[complete] - 1,
        depth=depth,
        levels=None if bottoms is None else np.append(0, bottoms),
        periodic_x=periodic_x,
        periodic_y=periodic_y,
        cell_ids=complete + 1,
    )
    notes = ["took the Delaunay dual, whose vertices are the centres of the file's cells"]
    warnings = ["land ice is not modelled"] * ("landIceMask" in file.variables)
    return Content("MPAS", mesh, "sphere" if is_sphere else "plane", notes, warnings)
