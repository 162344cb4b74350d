"""Places a mesh on the Earth by what its file says of its coordinates, unless the keys of the case say otherwise."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from fvpetsc.choices import Choice
from fvpetsc.errors import InputError
from fvpetsc.files.datasets import projection
from fvpetsc.files.decoding import read_text
from fvpetsc.mesh.checks import has_position
from fvpetsc.mesh.formats.content import companion
from fvpetsc.mesh.mesh import NO_CRS, Mesh
from fvpetsc.mesh.surface import Geometry
from fvpetsc.options import about

_LARGEST_DISTORTION = 0.1


def crs_beside(path: Path) -> str | None:
    """That in a .prj file of the same name, as SMS and GIS programs write."""
    beside = companion(path.parent, f"{path.stem}.prj")
    return None if beside is None else read_text(beside, has_names=False).strip() or None


def geometry_by_crs(given: str | None, stated: str | None, fits_degrees: bool) -> Geometry | None:
    """For a file with no geometry of its own. Small numbers in a `stated` projection may be degrees all the same."""
    if given not in (None, NO_CRS):
        with about("crs"):
            return "plane" if projection.is_projected(given) else "sphere"
    if not fits_degrees:
        return "plane"
    with _from_the_file():
        return "sphere" if stated and given is None and projection.is_geographic(stated) else None


def placed(mesh: Mesh, given: str | None, stated: str | None) -> Mesh:
    """A plane `mesh` with the projection that its file has `stated`, if none is `given`."""
    if given or not stated or mesh.geometry != "plane":
        return mesh
    with _from_the_file():
        if projection.is_geographic(stated) or projection.is_local(stated) or not projection.is_projected(stated):
            return mesh
        crs, known = projection.short_form(stated), has_position(mesh)
        if projection.distortion(crs, mesh.x[known], mesh.y[known]) > _LARGEST_DISTORTION:
            raise InputError(f"its lengths are more than {_LARGEST_DISTORTION:.0%} from the true ones on this mesh")
    return replace(mesh, crs=crs, choices=(Choice("mesh.crs", crs, "the mesh file states it"),))


@contextmanager
def _from_the_file() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        cure = f'give this key to overrule the file; "{NO_CRS}" makes a bare plane, which does not rotate'
        raise InputError(f"the system that the mesh file states is of no use: {error.cause}; {cure}", "crs") from None
