"""The depth-mean flow and the surface, in short steps of the shallow-water model.

That model brings its open boundaries, its drying, the air pressure and the tidal potential, and it advects and
damps the mean flow by its own schemes. What the layers add stays the same through a long step.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.batches import side_places
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.errors import InputError
from fvpetsc.forcing.surface import PressureForcing, SurfaceForcing
from fvpetsc.inputs.source import Places, Sampler, Source
from fvpetsc.kernels import dot, kernel
from fvpetsc.kernels.lanes import Batch, Lanes
from fvpetsc.mesh.points import Points
from fvpetsc.models.model import SHORTER_STEP
from fvpetsc.models.ocean.grids.cell_vertex.options import CellVertexOceanOptions
from fvpetsc.models.ocean.grids.median_dual.duals import Duals, Segments
from fvpetsc.models.shallow_water.cell_vertex.equations import Equations
from fvpetsc.models.shallow_water.cell_vertex.flow import Corners, Flow, Term, slope
from fvpetsc.models.shallow_water.cell_vertex.model import CellVertexShallowWater
from fvpetsc.models.shallow_water.cell_vertex.parts import Handed
from fvpetsc.models.shallow_water.cell_vertex.viscosity import WaveScaledFilter
from fvpetsc.models.variables import Variable
from fvpetsc.parallel import MPI
from fvpetsc.physics.drag import drag_rate
from fvpetsc.physics.wetting_drying import WettingDrying
from fvpetsc.timestepping.clock import Clock

_SAFETY = 0.85


class LayersForce(NamedTuple):
    """`push` − `excess_gravity` ∇η.

    Water that is denser than ρ₀ adds to the weight of the surface. Held through a long step, that part would feed
    the surface waves, so it follows the short steps.
    """

    push: Array
    excess_gravity: Array
    corners: Corners
    elevation: Array

    def acceleration(self, c: Batch, flow: Flow) -> Lanes:
        return self.push[c] - self.excess_gravity[c] * slope(flow, self.corners, self.elevation, c)


class PartOfDrag(NamedTuple):
    """The law of the bed is meant for the lowest layer, which is slower than the mean."""

    law: Any
    part: Array

    def drag_rate(self, point: int, flow: tuple[float, float]) -> float:
        return self.part[point] * drag_rate(self.law, point, flow)


class _LocalValues(Source):
    def __init__(self, values: Array) -> None:
        self._values = values

    def on(self, points: Points, rows: Array | slice, places: Places, clock: Clock | None) -> Sampler:
        return Sampler(lambda time: self._values[rows], steady=True)

    def sampler(self, places: Places, clock: Clock | None) -> Sampler:
        raise TypeError("these values belong to the points of a distributed mesh")

    def as_written(self) -> str:
        return "<the ocean's>"


class _Barotropic(CellVertexShallowWater):
    def choose_defaults(self, clock: Clock | None = None) -> None:
        """The ocean has made the choices."""


class FastMode:
    """`model` holds the elevation and the mean velocity. After `advance`, `flux` is the mean m³/s across each owned
    edge that has moved the elevation."""

    def __init__(self, duals: Duals, options: CellVertexOceanOptions) -> None:
        self._duals, self._options, mesh, geometry = duals, options, duals.mesh, duals.geometry
        forcing = {key: getattr(options.forcing, key) for key in PressureForcing.model_fields}
        option = options.wetting_drying
        drying = option.model_copy(update={"start": "at-once"}) if isinstance(option, WettingDrying) else False
        self.model = model = _Barotropic(
            mesh,
            depth=_LocalValues(geometry.depth),
            momentum_advection="none" if options.momentum_advection == "none" else "upwind",
            viscosity=[*options.viscosity, WaveScaledFilter()],
            wetting_drying=drying,
            initial={"elevation": options.initial.elevation},
            forcing=SurfaceForcing(**forcing),
            **{key: getattr(options, key) for key in ("coriolis", "gravity", "density", "walls", "entrance")},
            boundaries=options.boundaries,
            weirs=False,
        )
        model.cell_depth[:] = geometry.cell_depth
        cells, corners = Space(mesh, "cell"), model.neighbourhood.corners
        push = Field(Space(mesh, "cell", 2)).vectors
        self.force = LayersForce(push, Field(cells).values, corners, model.elevation.values)
        self.drag_part = Field(cells, 1.0).values
        self.flux = np.zeros(mesh.edges.owned)
        self.steps, self._longest = 1, math.inf
        self._stored_steps = np.ones(mesh.vertices.owned)
        self._transport = np.zeros(len(mesh.cells), dtype=complex)
        sides = np.arange(len(mesh.sides)).reshape(-1, mesh.width)
        self._places = side_places(duals.on_segments(sides).ravel(), mesh.width).reshape(-1, 2)
        self._signs = duals.on_segments(mesh.edge_sign) * (duals.segments.wet > 0.0)

    def variables(self) -> list[Variable]:
        """The history. A resumed run keeps its number of short steps."""
        past = [variable for variable in self.model.variables() if variable.role == "history"]
        meaning = "short steps of the surface in a step"
        steps = Variable(
            "steps_previous", self.model.mesh.vertices, self._stored_steps.view, "1", meaning, role="history"
        )
        return [*past, steps]

    def find_limit(self) -> None:
        self._longest = _SAFETY * self.model.step_limit().seconds

    def crossing_rate(self) -> Array:
        """How many of each local cell the currents that are to come may cross in a second."""
        return self.model.expected_crossing()

    @contextmanager
    def own_cures(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(self.cure(error.cause), error.key) from None

    def cure(self, advice: str) -> str:
        """That of the shallow-water model, in the ocean's terms."""
        drying = "wetting_drying = true"
        if not self._duals.geometry.follows_bed:
            advice = advice.replace(drying, f'vertical_coordinate = "sigma" and {drying}')
        return advice.replace(SHORTER_STEP, f"raise surface_steps above {self.steps}, {SHORTER_STEP}")

    def begin(self, clock: Clock, law: Any, handed: Handed) -> None:
        """`law` is the drag of the bed."""
        model = self.model
        self._stored_steps[:] = self.steps = self._options.surface_steps or max(
            math.ceil(clock.step / self._longest), 1
        )
        short = replace(
            clock, step=clock.step / self.steps, steps=clock.steps * self.steps, first=clock.first * self.steps
        )
        drag = () if law is None else (PartOfDrag(law, self.drag_part),)
        parts = model.parts._replace(drag=drag, viscous_terms=[*model.viscous_terms, Term(self.force)])
        self._parts, self._clock = parts, short
        self.hand(handed)
        model.after_step(clock.first_time)

    def hand(self, handed: Handed) -> None:
        """This may also be done between two steps."""
        self.model.equations = self.equations = Equations(self._parts._replace(handed=handed), self._clock)

    def restart(self) -> None:
        self.model.elevation_history.restart()
        self.model.velocity_history.restart()

    def refresh(self) -> None:
        self.model.refresh()
        stored = self.model.mesh.comm.allreduce(self._stored_steps.max(initial=0), op=MPI.MAX)
        self._stored_steps[:] = self.steps = self._options.surface_steps or round(stored)

    def advance(self, time: float, step: float) -> None:
        duals, equations, count = self._duals, self.equations, self.steps
        flow, shore = equations.flow, equations.shore
        self.flux.fill(0)
        self._transport.fill(0)
        for number in range(count):
            equations.advance(time + number * step / count, step / count)
            if shore is None:
                _add_transport(flow.thickness, flow.velocity, self._transport)
            else:
                _add_rationed(duals.ends, self._places, self._signs, shore.flux, shore.ration.values, self.flux)
        if shore is None:
            _cross_edges(duals.segments, self._transport, self.flux)
        self.flux /= count


@kernel
def _add_transport(thickness: Array, velocity: Array, total: Array) -> None:
    for c in range(len(total)):
        total[c] += thickness[c] * velocity[c]


@kernel
def _cross_edges(segments: Segments, transport: Array, flux: Array) -> None:
    for e in range(len(flux)):
        for s in range(2):
            flux[e] += dot(segments.normal[e, s], transport[segments.cell[e, s]])


@kernel
def _add_rationed(ends: Array, places: Array, signs: Array, wanted: Array, ration: Array, total: Array) -> None:
    for e in range(len(total)):
        forward, backward = ration[ends[e, 0]], ration[ends[e, 1]]
        for s in range(2):
            flux = signs[e, s] * wanted[places[e, s]]
            total[e] += max(flux, 0.0) * forward + min(flux, 0.0) * backward
