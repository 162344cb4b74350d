"""Values on a space, as one NumPy array that a PETSc Vec shares."""

from functools import cached_property

from numpy.typing import ArrayLike

from fvpetsc.arrays import Array, aligned_zeros, as_complex
from fvpetsc.assembly.halo import Halo
from fvpetsc.assembly.space import Space
from fvpetsc.parallel import PETSc


class Field:
    """The values of a `Space` on this rank, with its ghosts.

    `values` has one row for each local point, the owned ones first. Change it in place only.
    """

    places: Array | None = None
    """The row of each point, in a subclass that stores them in another order."""

    def __init__(self, space: Space, values: ArrayLike = 0.0) -> None:
        self.space = space
        self.values = aligned_zeros((len(space.points), *space.shape))
        self.values[...] = values

    @property
    def owned(self) -> Array:
        """A view of the rows of `values` that this rank owns."""
        return self.values[: self.space.points.owned]

    @cached_property
    def vectors(self) -> Array:
        """A view of `values` as u + iv, for a space whose last axis holds the two components."""
        return as_complex(self.values)

    @property
    def vec(self) -> PETSc.Vec:
        """The owned values as a parallel Vec. Ask anew after a change through NumPy, as PETSc caches norms."""
        self._vec.stateIncrease()
        return self._vec

    def update_ghosts(self) -> None:
        """Copy the owners' values to the ghosts. A `Halo` does so for several fields at once."""
        self._halo.update()

    def gather(self) -> Array:
        """All values in mesh-file order on the first rank; an empty array on the others."""
        return self.space.points.gather(self.values)

    @cached_property
    def _vec(self) -> PETSc.Vec:
        space = self.space
        return PETSc.Vec().createWithArray(self.owned.reshape(-1), space.sizes, space.block, space.mesh.comm)

    @cached_property
    def _halo(self) -> Halo:
        return Halo(self)
