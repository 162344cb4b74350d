"""The meshes that a case file can ask for. A new generator registers here."""

from typing import Annotated

from fvpetsc.mesh.formats import MeshFile
from fvpetsc.mesh.generators.bathymetry_globe import BathymetryGlobe
from fvpetsc.mesh.generators.bathymetry_grid import BathymetryGrid
from fvpetsc.mesh.generators.bathymetry_triangles import BathymetryTriangles
from fvpetsc.mesh.generators.curved import Annulus, BentChannel, Disc
from fvpetsc.mesh.generators.globe import Globe
from fvpetsc.mesh.generators.rectangle import Rectangle
from fvpetsc.options import ByType

Generator = Rectangle | Disc | Annulus | BentChannel | Globe | BathymetryGrid | BathymetryTriangles | BathymetryGlobe
AnyMeshSource = Annotated[MeshFile | Generator, ByType(default="file")]
