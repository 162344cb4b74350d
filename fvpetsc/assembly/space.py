"""Where unknowns live on a mesh."""

import math
from functools import cached_property

import numpy as np

from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Location, Points
from fvpetsc.parallel import PETSc, require_indices


class Space:
    """An array of `shape` at each point of a location: () for a scalar, 2 for a vector, (2, layers) in 3D.

    `points` stands for those of the mesh where a space has other ghosts.
    """

    def __init__(
        self, mesh: DistributedMesh, location: Location, shape: int | tuple[int, ...] = (), points: Points | None = None
    ) -> None:
        self.mesh = mesh
        self.points = mesh.points(location) if points is None else points
        self.location = location
        self.shape = (shape,) if isinstance(shape, int) else tuple(shape)
        self.block = math.prod(self.shape)

    @property
    def total(self) -> int:
        """The number of unknowns on all ranks. Fields and halos may have any number, but not Vecs and Mats."""
        return self.points.total * self.block

    @property
    def sizes(self) -> tuple[int, int]:
        """The numbers of unknowns on this rank and on all, as PETSc takes them."""
        require_indices(self.total, f"the unknowns of a Vec or Mat with {self.block} on each {self.location}")
        return self.points.owned * self.block, self.total

    @cached_property
    def section(self) -> PETSc.Section:
        """The layout of a field's values over the points of `mesh.dm`."""
        on_sides = self.location == "side"
        points = self.mesh.dm_points["cell" if on_sides else self.location]
        size = self.mesh.dm.getChart()[1]
        order = np.concatenate([points, np.setdiff1d(np.arange(size), points)]).astype(PETSc.IntType)
        section = PETSc.Section().create(self.mesh.comm)
        section.setChart(0, size)
        section.setPermutation(PETSc.IS().createGeneral(order, comm=PETSc.COMM_SELF))
        for point in points.tolist():
            section.setDof(point, self.block * (self.mesh.width if on_sides else 1))
        section.setUp()
        return section
