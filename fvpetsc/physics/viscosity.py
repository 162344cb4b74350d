"""The parameters of horizontal viscosities and filters: Danilov & Androsov (2015), sections 2.4 and 3.4.

Each model states the union of those that it discretises, as in `Annotated[Harmonic | Filter, ByType()]`.
S is the area of a control volume, and √S its size.
"""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.inputs.expressions import Constant
from fvpetsc.inputs.fields import FieldOption
from fvpetsc.inputs.quantities import DIFFUSIVITY, NON_NEGATIVE, non_negative
from fvpetsc.inputs.sampling import coefficient
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Points
from fvpetsc.options import ByType, NonNegative, Options, Positive, PositiveDuration


class ViscousScheme(Options):
    """What all schemes offer. Each declares its keys itself, so that its main one comes first."""

    def strength(self, mesh: DistributedMesh, location: Literal["cell", "vertex"] = "cell") -> Array:
        """The coefficient at the local points, with all its scalings. Collective.

        It is A for a given viscosity, 1/τ for a filter, and A over the flow's measure for a closure. At a
        vertex the factor on triangles counts by their share of the control volume.
        """
        area, share = mesh.shapes.area, mesh.shapes.is_triangle
        if location == "vertex":
            area = mesh.dual_area
            share = mesh.summed_on("vertex", mesh.shapes.corner_area * share[:, None]) / area
        extra = self.triangle_factor - 1  # type: ignore[attr-defined]
        return self._scaled(mesh.points(location), np.sqrt(area)) * (1 + extra * share)

    @abstractmethod
    def _scaled(self, points: Points, size: Array) -> Array: ...


class _GivenViscosity(ViscousScheme):
    coefficient: FieldOption
    reference_size: Positive | None = None
    """The cell size in metres at which A holds. Without it A does not scale with the cells."""
    triangle_factor: NonNegative = 1.0
    """Multiplies A on triangles."""

    _power: ClassVar[int]

    def _scaled(self, points: Points, size: Array) -> Array:
        given = coefficient(self.coefficient, points, "coefficient")
        return given * (size / self.reference_size) ** self._power if self.reference_size else given


class Harmonic(_GivenViscosity):
    """A Laplacian viscosity: ∂u/∂t = ∇·(A ∇u), with A in m²/s. It scales with the cell size."""

    type: Literal["harmonic"] = "harmonic"
    coefficient: Annotated[FieldOption, DIFFUSIVITY]
    """A."""
    _power: ClassVar[int] = 1


class Biharmonic(_GivenViscosity):
    """A biharmonic viscosity: ∂u/∂t = −∇²(A ∇²u), with A in m⁴/s. It scales with the cube of the cell size."""

    type: Literal["biharmonic"] = "biharmonic"
    coefficient: Annotated[FieldOption, non_negative("m4 s-1")]
    """A."""
    _power: ClassVar[int] = 3


class _Filter(ViscousScheme):
    timescale: PositiveDuration = 86400.0
    """τ."""
    reference_size: Positive | None = None
    """The cell size in metres at which τ holds; τ is then proportional to the size. Without it τ does not scale."""
    triangle_factor: NonNegative = 1.0
    """Multiplies 1/τ on triangles."""
    factor: Annotated[FieldOption, NON_NEGATIVE] = Constant(1.0)
    """Multiplies 1/τ."""

    def _scaled(self, points: Points, size: Array) -> Array:
        rate = coefficient(self.factor, points, "factor") / self.timescale
        return rate * (self.reference_size / size) if self.reference_size else rate


class Filter(_Filter):
    """A filter of the velocity: ∂u/∂t = L u / τ, where L u = Σ (u_n − u_c) over a cell's neighbours."""

    type: Literal["filter"] = "filter"


class BiharmonicFilter(_Filter):
    """A filter that spares the larger scales: ∂u/∂t = −L(L u / τ), where L u = Σ (u_n − u_c) over a cell's
    neighbours."""

    type: Literal["biharmonic-filter"] = "biharmonic-filter"


class Closure(ViscousScheme):
    """A viscosity that follows the flow: A is `strength` times a measure of it."""

    coefficient: Annotated[FieldOption, NON_NEGATIVE]
    """C."""
    triangle_factor: NonNegative = 1.0
    """Multiplies C on triangles."""

    _power: ClassVar[int]

    def _scaled(self, points: Points, size: Array) -> Array:
        return coefficient(self.coefficient, points, "coefficient") * size**self._power


class Smagorinsky(Closure):
    """A harmonic viscosity A = C S |D|, where D² = (∂u/∂x − ∂v/∂y)² + (∂u/∂y + ∂v/∂x)²."""

    type: Literal["smagorinsky"] = "smagorinsky"
    coefficient: Annotated[FieldOption, NON_NEGATIVE] = Constant(0.1)
    """C."""
    _power: ClassVar[int] = 2


class Leith(Closure):
    """A harmonic viscosity A = C S^(3/2) |∇ω|, where ω is the relative vorticity."""

    type: Literal["leith"] = "leith"
    coefficient: Annotated[FieldOption, NON_NEGATIVE] = Constant(0.1)
    """C."""
    _power: ClassVar[int] = 3


class ModifiedLeith(Closure):
    """A harmonic viscosity A = C S^(3/2) |∇(∇·u)|: Danilov (2012), section 4.1."""

    type: Literal["modified-leith"] = "modified-leith"
    coefficient: Annotated[FieldOption, NON_NEGATIVE] = Constant(0.5)
    """C."""
    _power: ClassVar[int] = 3


class BiharmonicLeith(Closure):
    """A biharmonic viscosity A = C S^(5/2) |∇ω|, for shallow water."""

    type: Literal["biharmonic-leith"] = "biharmonic-leith"
    coefficient: Annotated[FieldOption, NON_NEGATIVE] = Constant(0.01)
    """C."""
    _power: ClassVar[int] = 5


Viscosity = Annotated[Harmonic | Biharmonic | Filter | BiharmonicFilter | Smagorinsky | Leith | ModifiedLeith, ByType()]
"""Those of the ocean."""
