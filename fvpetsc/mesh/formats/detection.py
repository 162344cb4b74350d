"""Finds the format of a mesh from the content of its file, or from the files in its folder."""

from pathlib import Path

from fvpetsc.errors import InputError
from fvpetsc.files.datasets.netcdf import is_netcdf, opened
from fvpetsc.files.decoding import first_text
from fvpetsc.files.signatures import is_grib, is_tiff, refuse_known_format
from fvpetsc.mesh.formats import fesom, fvcom, gmsh, gr3, mike, mpas, selafin, sms, suntans, ugrid
from fvpetsc.mesh.formats.content import Content

# Each has `recognises(path, start of the text)` and `read(path)`. The least distinctive comes last.
_FORMATS = (selafin, gmsh, sms, fvcom, fesom, suntans, mike, gr3)
_MAIN_FILES = ("nod2d.out", "points.dat", "_grd.dat", "fort.14", "hgrid.gr3")
_COMPANIONS = ("aux3d.out", "depth.out", "suntans.dat", "_dep.dat", "_obc.dat")


def read_content(path: Path) -> Content:
    if path.is_dir() or path.name.lower().endswith(_COMPANIONS):
        path = _main_file(path if path.is_dir() else path.parent)
    if is_netcdf(path):
        with opened(path) as file:
            return mpas.read(file) if mpas.recognises(file) else ugrid.read(file)
    start = first_text(path)
    if is_grib(path) or is_tiff(path):
        kind = "a GRIB" if is_grib(path) else "a TIFF"
        raise InputError(f"{path} is {kind} file, not a mesh; 'fvpetsc mesh generate' makes one from bathymetry")
    refuse_known_format(path, by_suffix=not selafin.recognises(path, start))
    for format in _FORMATS:
        if format.recognises(path, start):
            try:
                return format.read(path)
            except InputError as error:
                raise (error if str(path.parent) in error.cause else InputError(f"{path}: {error}")) from None
    raise InputError(
        f"{path} is {'empty' if not start.strip() else 'damaged, or not a mesh in a known format'}; the formats are "
        "Gmsh, ADCIRC fort.14, SCHISM gr3, SMS 2dm, FVCOM, FESOM2, FESOM-C, SUNTANS, MIKE, Selafin, UGRID and MPAS"
    )


def _main_file(folder: Path) -> Path:
    try:
        files = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}") from None
    found = [path for path in files if path.name.lower().endswith(_MAIN_FILES)]
    if len(found) > 1:
        raise InputError(f"{folder} holds several meshes; name one of {', '.join(path.name for path in found)}")
    if not found:
        raise InputError(f"{folder} holds no {', '.join(_MAIN_FILES).replace(' _', ' NAME_')}; name the mesh's file")
    return found[0]
