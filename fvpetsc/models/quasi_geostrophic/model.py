"""The barotropic quasi-geostrophic model with a free surface: its fields and diagnostics.

∂q/∂t + u·∇q = ∇ × τ / (ρ H) − α ζ + μ Δζ,    q = ζ + β y − F ψ + f₀ b / H
u = k × ∇ψ,    ζ = Δψ,    F = f₀² / (g H)

ψ is in m²/s: g / f₀ times that of Chen & Ju, whose equations the numbers in this package refer to.
"""

from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.errors import InputError
from fvpetsc.inputs.sampling import initial_values
from fvpetsc.mesh.distribution import AnyMesh, distribute
from fvpetsc.messages import log
from fvpetsc.models.model import Foreseen, Model, StepLimit, Symptom
from fvpetsc.models.quasi_geostrophic import stability
from fvpetsc.models.quasi_geostrophic.basin import Basin
from fvpetsc.models.quasi_geostrophic.equations import Equations, SemiImplicitEuler, solve_steady
from fvpetsc.models.quasi_geostrophic.options import QuasiGeostrophicOptions
from fvpetsc.models.quasi_geostrophic.tendency import Tendency, WindCurl
from fvpetsc.models.variables import Variable, standard_variable
from fvpetsc.operators import cell_vertex, primal_dual
from fvpetsc.parallel import PETSc
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.ts import create_ts

_ROUND_OFF = 1e-9
"""The part of its range by which a field may miss a constraint before it is made to fit."""
_STRONG_RELIEF = 0.5


class QuasiGeostrophic(Model):
    """The barotropic quasi-geostrophic model, for wind-driven gyres, vortices and Rossby waves.

    `mesh` must be orthogonal. The keywords are the keys of a case file's `[model]` table, and `initial` and `forcing`.
    """

    type = "quasi-geostrophic"
    source_in_step = "potential_vorticity"
    options: QuasiGeostrophicOptions
    steps_between_looks = 10

    def __init__(self, mesh: AnyMesh, **given: Any) -> None:
        self.options = QuasiGeostrophicOptions(**given)
        self.mesh = mesh = distribute(mesh)
        self._choose_to_keep_energy()
        options = self.options
        self.basin = basin = Basin(mesh, options)
        self.tendency = Tendency(basin)
        self.stream_function = Field(basin.space)
        self._carried = Field(basin.space) if options.chosen_scheme == "ivfv1" else None
        self._state = [field for field in (self.stream_function, self._carried) if field is not None]
        self._gradient = cell_vertex.gradient(mesh)
        self._transport = primal_dual.transport(basin.voronoi)
        self._set_initial_flow()

    def variables(self) -> list[Variable]:
        basin, psi, vertices, cells = self.basin, self.stream_function, self.mesh.vertices, self.mesh.cells
        return [
            standard_variable("depth", vertices, lambda: basin.depth, role="constant"),
            Variable("stream_function", vertices, lambda: psi.values, "m2 s-1", "stream function"),
            Variable(
                "potential_vorticity",
                vertices,
                self._potential_vorticity,
                "s-1",
                "quasi-geostrophic potential vorticity",
                role="diagnostic" if self._carried is None else "state",
            ),
            standard_variable("vorticity", vertices, self._vorticity, role="diagnostic"),
            standard_variable("elevation", vertices, self._elevation, role="diagnostic"),
            standard_variable("u", cells, lambda: self._velocity().real, role="diagnostic"),
            standard_variable("v", cells, lambda: self._velocity().imag, role="diagnostic"),
        ]

    def anticipate(self, clock: Clock) -> Foreseen:
        return Foreseen() if self.options.linear else stability.spin_up(self.basin, clock)

    def foresee(self, clock: Clock) -> None:
        most, place = self.mesh.vertices.largest(np.abs(self.basin.relief))
        if most > _STRONG_RELIEF:
            finding = f"the depth departs from its mean by {most:.0%} at {place}, and quasi-geostrophy assumes little"
            if self.options.depth is None and clock.first == 0:
                flat = f"{self.basin.mean_depth:.0f} for a flat bottom"
                raise InputError(f"in the mesh {finding}; give {flat}, or a field of your own", "model.depth")
            log.warning(f"{finding}; one number for depth gives a flat bottom")

    def step_limit(self) -> StepLimit:
        if self.options.linear:
            return stability.step_limit(self.basin, 0.0, np.zeros(len(self.basin.area)))
        return stability.step_limit(
            self.basin, self.mesh.cells.largest(np.abs(self._velocity()))[0], self._crossing_rate()
        )

    def begin(self, clock: Clock) -> PETSc.TS:
        self._fit_to_coasts()
        wind = WindCurl(self.basin, clock, self.own)
        equations = Equations(self.tendency, wind)
        is_implicit = self.options.is_semi_implicit
        stepper = SemiImplicitEuler(self.stream_function, self.tendency, wind) if is_implicit else None
        return create_ts(self._state, stepper, equations.rates)

    def admit_state(self) -> None:
        self._fit_to_coasts()

    def _store(self, variable: Variable, values: Array) -> None:
        if variable.name != "stream_function":
            raise InputError("the flow is set by its stream_function")
        self.stream_function.owned[:] = values
        if self._carried is not None:
            self._carried.owned[:] = self._of_stream_function(slips=True)

    def _forced_variable(self) -> Variable:
        return standard_variable("u", self.mesh.edges, lambda: np.zeros(len(self.mesh.edges)))

    def diagnostics(self, step: float) -> dict[str, float]:
        basin, options, psi = self.basin, self.options, self.stream_function.owned
        potential_vorticity = self._potential_vorticity()
        self.tendency.take(psi)
        half_mass = options.density * basin.mean_depth / 2
        kinetic = -half_mass * basin.integral(psi * self.tendency.vorticity)
        return {
            "volume": basin.mean_depth * basin.total_area + basin.integral(self._elevation()),
            "energy": kinetic + half_mass * basin.stretching * basin.integral(psi**2),
            "kinetic_energy": kinetic,
            "courant": step * basin.largest(self._crossing_rate()),
            "total_potential_vorticity": basin.integral(potential_vorticity),
            "total_magnitude_of_potential_vorticity": basin.integral(np.abs(potential_vorticity)),
            "potential_enstrophy": basin.integral(potential_vorticity**2) / 2,
        }

    def symptoms(self, step: float) -> list[Symptom]:
        found = super().symptoms(step)
        if not self.options.linear:
            excess = step * self._crossing_rate() - 2 * stability.RK4_LIMIT
            complaint = "the flow crosses more than five cells in a step"
            found.append(Symptom(complaint, self.mesh.vertices, excess, "shorten the time step or add friction"))
        return found

    def _choose_to_keep_energy(self) -> None:
        self.choose("corner_weights", "equal", "these keep the energy on irregular cells")
        options = self.options
        if options.corner_weights == "equal" and self.mesh.cells.largest(1.0 - self.mesh.shapes.is_triangle)[0] > 0:
            self.choose("diagonal_fluxes", True, "these keep the energy on quads")
        if options.chosen_scheme == "vsfv1" and options.drag is None and not options.viscosity:
            self.choose("runge_kutta", True, "without friction Euler's step would gain energy")

    def _set_initial_flow(self) -> None:
        basin, initial, psi = self.basin, self.options.initial, self.stream_function
        if initial.steady:
            solve_steady(basin, psi)
        elif initial.stream_function is not None:
            key = "initial.stream_function"
            psi.values[:] = initial_values(initial.stream_function, self.mesh.vertices, key)
        elif initial.elevation is not None:
            if basin.f0 == 0:
                raise InputError("with f0 = 0 no flow balances an elevation; give f0", "initial.elevation")
            elevation = initial_values(initial.elevation, self.mesh.vertices, "initial.elevation")
            psi.values[:] = self.options.gravity / basin.f0 * elevation
        psi.values[:] -= basin.mean(psi.values)
        self._fit_to_coasts()

    def _fit_to_coasts(self) -> None:
        """Make a state that came from outside obey the scheme. One that does so already stays as it is."""
        basin, psi = self.basin, self.stream_function
        spread = basin.spread(psi.values)
        if basin.coasts.unevenness(psi.owned) > _ROUND_OFF * spread:
            # The flow of the same potential vorticity, and of the same circulation round each island.
            load, given = Field(basin.space), psi.owned.copy()
            basin.helmholtz.mult(psi.vec, load.vec)
            basin.inversion.solve(load, psi.vec)
            if (change := basin.spread(psi.owned - given) / spread) > 0.1:
                log.warning(f"the initial flow crosses the coast; removing that changed it by {change:.0%}")
        if self._carried is not None:
            fitting = self._of_stream_function(slips=True)
            mismatch = np.abs(self._carried.owned - fitting)
            mismatch[basin.coasts.shore] = 0
            if basin.largest(mismatch) > _ROUND_OFF**0.5 * basin.largest(np.abs(fitting)):
                self._carried.owned[:] = fitting

    def _of_stream_function(self, *, slips: bool) -> Array:
        """q from ψ, with ζ = 0 on a coast that lets the flow slip, (44), and else (60)."""
        self.tendency.take(self.stream_function.owned)
        vorticity = self.tendency.vorticity.copy()
        if slips:
            vorticity[self.basin.coasts.shore] = 0
        return vorticity + self._without_vorticity()

    def _without_vorticity(self) -> Array:
        psi = self.stream_function.owned
        return self.basin.background[: len(psi)] - self.basin.stretching * psi

    def _potential_vorticity(self) -> Array:
        if self._carried is not None:
            return self._carried.owned
        return self._of_stream_function(slips=self.options.chosen_scheme == "ivfv2")

    def _vorticity(self) -> Array:
        return self._potential_vorticity() - self._without_vorticity()

    def _elevation(self) -> Array:
        return self.basin.f0 / self.options.gravity * self.stream_function.owned

    def _velocity(self) -> Array:
        """k × ∇ψ on the owned cells."""
        slope = Field(Space(self.mesh, "cell", 2))
        self._gradient.mult(self.stream_function.vec, slope.vec)
        return 1j * slope.vectors[: self.mesh.cells.owned]

    def _crossing_rate(self) -> Array:
        """The part of each owned Voronoi cell that the flow replaces in a second."""
        flux = Field(Space(self.mesh, "edge"))
        self._transport.mult(self.stream_function.vec, flux.vec)
        flux.update_ghosts()
        return stability.around(self.basin, flux.values) / (2 * self.basin.area)
