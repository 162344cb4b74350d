"""Names the formats that are known by their first bytes or their suffix, so that none is taken for a damaged file."""

import re
from pathlib import Path

from fvpetsc.errors import InputError
from fvpetsc.files.decoding import read_bytes

_UNPACK, _TO_NETCDF = "unpack it", "convert it to netCDF"
_TO_MESH = "convert it to Gmsh or UGRID, for example with meshio"
_BY_START = {
    rb"\x1f\x8b": ("a gzip archive", _UNPACK),
    rb"BZh\d1AY": ("a bzip2 archive", _UNPACK),
    rb"\xfd7zXZ": ("an xz archive", _UNPACK),
    rb"PK\x03\x04": ("a zip archive or a workbook", f"{_UNPACK}, or save it as CSV"),
    rb"(?s).{257}ustar": ("a tar archive", _UNPACK),
    rb"\x0e\x03\x13\x01": ("an HDF4 file", f"{_TO_NETCDF} with h4tonccf"),
    rb"DHI_DFS_": ("a MIKE dfs file", f"export it as a .mesh file, or {_TO_NETCDF} with mikeio"),
    rb"MATLAB \d": ("a MATLAB file", "export it as netCDF, a table or fort.14"),
    rb"\x93NUMPY": ("a NumPy file", "load it in Python and give the array"),
    rb"PAR1": ("a Parquet file", "save it as CSV"),
    rb"SQLite format 3": ("a GeoPackage or another SQLite file", "export it as GeoTIFF or CSV"),
    rb"\x00\x00\x27\x0a": ("a shapefile", "export it as CSV"),
    rb"BUFR": ("a BUFR file", _TO_NETCDF),
    rb"DS[ABR][AB]\s": ("a Surfer grid", f"{_TO_NETCDF} with gdal_translate"),
    rb"(?i)\s*ncols\s+\d+\s+nrows": ("an Esri ASCII grid", f"{_TO_NETCDF} or GeoTIFF with gdal_translate"),
    rb"# vtk DataFile|(?s:.{0,200})<VTKFile": ("a VTK file", _TO_MESH),
    rb"(?s:.{0,200})<Xdmf": ("an XDMF file", _TO_MESH),
    rb"solid [^\n]*\s+facet": ("an STL file", _TO_MESH),
    rb"ply\s+format": ("a PLY file", _TO_MESH),
    rb"\s*MeshVersionFormatted": ("a Medit mesh", _TO_MESH),
    rb"(?s:.{0,400}):FileType\s+t3s": ("a Blue Kenue mesh", "save it as Selafin"),
    rb"(?s:.{0,400})Coordinate System\s*=(?s:.*)ETA=": ("a Delft3D structured grid", "save it as a UGRID net file"),
    rb"(?i)\s*<(!doctype html|html)": ("a web page", "the download may have failed"),
    rb"version https://git-lfs": ("a Git LFS pointer", "fetch the file itself with 'git lfs pull'"),
    rb'\s*\{\s*"': ("a JSON file", "download it as CSV or netCDF"),
}
_BY_SUFFIX = {
    **dict.fromkeys([".node", ".ele", ".poly"], ("a file of the mesher Triangle", _TO_MESH)),
    **dict.fromkeys([".exo", ".med", ".cgns"], ("an Exodus, MED or CGNS mesh", _TO_MESH)),
    ".geo": ("a Gmsh geometry", "mesh it with 'gmsh -2'"),
    ".zarr": ("a Zarr store", f"{_TO_NETCDF} with xarray"),
}


def is_grib(path: Path) -> bool:
    """A bulletin's heading may stand before the first message."""
    return path.is_file() and re.match(rb"(?s).{0,100}GRIB...[\x01\x02]", read_bytes(path, 128)) is not None


def is_tiff(path: Path) -> bool:
    return path.is_file() and read_bytes(path, 4) in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def refuse_known_format(path: Path, *, by_suffix: bool = True) -> None:
    """Files of any other format pass."""
    start = read_bytes(path, 2000) if path.is_file() else b""
    known = next((known for pattern, known in _BY_START.items() if re.match(pattern, start)), None)
    if known := known or (_BY_SUFFIX.get(path.suffix.lower()) if by_suffix else None):
        raise InputError(f"{path} is {known[0]}, which is not read; {known[1]}")
