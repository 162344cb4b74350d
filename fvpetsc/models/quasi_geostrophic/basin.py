"""What stays the same through a run: the geometry, the coasts, rotation, depth and friction."""

from functools import cached_property

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.errors import InputError
from fvpetsc.inputs.sampling import coefficient
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.models.quasi_geostrophic.inversion import Coasts, Inversion
from fvpetsc.models.quasi_geostrophic.options import QuasiGeostrophicOptions
from fvpetsc.operators import primal_dual
from fvpetsc.operators.voronoi import Voronoi
from fvpetsc.options import about
from fvpetsc.parallel import PETSc
from fvpetsc.physics.coriolis import coriolis_parameter


class Basin:
    """Arrays hold the local vertices. The matrices are multiplied by the Voronoi area, which makes them symmetric."""

    def __init__(self, mesh: DistributedMesh, options: QuasiGeostrophicOptions) -> None:
        self.mesh, self.options = mesh, options
        self.space = Space(mesh, "vertex")
        self.voronoi = Voronoi(mesh, options.corner_weights == "equal")
        self.area = self.voronoi.area
        self.total_area = self.integral(np.ones(len(mesh.vertices)))
        self.coasts = Coasts(mesh, with_neighbours=options.chosen_scheme == "vsfv1")

        self.depth = self._depth()
        self.mean_depth = self.mean(self.depth)
        self.f0, planetary = self._rotation()
        self.stretching = self.f0**2 / (options.gravity * self.mean_depth)
        """F = f₀² / (g H), the inverse square of the deformation radius."""
        self.relief = self._relief()
        self.background = planetary + self.f0 * self.relief
        """The potential vorticity of the sea at rest, β y + f₀ b / H."""

        self.drag, self.viscosity = np.zeros((2, len(mesh.vertices)))
        if options.drag is not None:
            self.drag += options.drag.term(mesh.vertices, options.gravity).rate
        for number, scheme in enumerate(options.viscosity):
            with about(f"viscosity[{number}]"):
                self.viscosity += scheme.strength(mesh, "vertex")

    def integral(self, values: Array) -> float:
        owned = self.mesh.vertices.owned
        return self.mesh.comm.allreduce(float((self.area[:owned] * values[:owned]).sum()))

    def mean(self, values: Array) -> float:
        return self.integral(values) / self.total_area

    def largest(self, values: Array) -> float:
        return self.mesh.vertices.largest(values)[0]

    def spread(self, values: Array) -> float:
        return self.largest(values) + self.largest(-values)

    @cached_property
    def helmholtz(self) -> PETSc.Mat:
        """F − Δ, which takes the stream function to minus its part of the potential vorticity."""
        matrix = primal_dual.stiffness(self.voronoi)
        matrix.setDiagonal(Field(self.space, self.stretching * self.area).vec, PETSc.InsertMode.ADD_VALUES)
        return matrix

    @cached_property
    def inversion(self) -> Inversion:
        """Of `helmholtz`: the problem (37)."""
        return Inversion(self.helmholtz, self.coasts, self.area, "stream_function_")

    @cached_property
    def circulations(self) -> tuple[PETSc.Mat, PETSc.Mat]:
        """Of a vector on the edges: along a Voronoi cell's faces, and along its piece of coast."""
        return primal_dual.face_circulation(self.voronoi), primal_dual.coast_circulation(self.voronoi)

    def friction(self) -> PETSc.Mat:
        """−∇·(α∇) + Δ(μΔ), which takes the stream function to the rate at which friction changes q."""
        matrix = primal_dual.stiffness(self.voronoi, self.drag)
        if self.options.viscosity:
            stiffness = primal_dual.stiffness(self.voronoi)
            scaled = stiffness.copy()
            scaled.diagonalScale(L=Field(self.space, self.viscosity / self.area).vec)
            matrix.axpy(1.0, stiffness.matMult(scaled))
        return matrix

    def _depth(self) -> Array:
        mesh, given = self.mesh, self.options.depth
        depth = mesh.depth if given is None else coefficient(given, mesh.vertices, "depth")
        if depth is None:
            raise InputError("the mesh has no depths, so this key is required", "depth")
        height, place = mesh.vertices.largest(-depth)
        if height >= 0:
            raise InputError(f"there is no water at {place}; depth is positive down", "depth")
        return depth

    def _rotation(self) -> tuple[float, Array]:
        """f₀ and the planetary vorticity."""
        vertices, f0, beta = self.mesh.vertices, self.options.f0, self.options.beta
        if vertices.surface.is_sphere:
            if beta is not None:
                raise InputError("on the sphere the latitude sets this; leave the key out", "beta")
            coriolis = coriolis_parameter(None, vertices)
            if f0 is None:
                # A basin that is symmetric about the equator has a rigid lid, not one made of round-off.
                f0 = self.mean(coriolis) * (abs(self.mean(coriolis)) > 1e-12)
            return f0, coriolis - f0
        if beta and vertices.surface.periodic_y:
            raise InputError("β y would jump where the mesh is periodic in y", "beta")
        return f0 or 0.0, (beta or 0.0) * vertices.y

    def _relief(self) -> Array:
        """b / H."""
        if self.spread(self.depth) == 0:
            return np.zeros(len(self.depth))
        if self.f0 == 0:
            raise InputError("topography acts through f0, which is zero; give f0, or one number here", "depth")
        return 1 - self.depth / self.mean_depth
