"""The volume and heat that the model itself moves across each edge, and their sums over named sections."""

import re
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import model_validator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.kernels import kernel
from fvpetsc.kernels.lanes import blocks, lane_sum, where
from fvpetsc.mesh.crossings import crossings
from fvpetsc.models.ocean.process import Process, ProcessOptions, Setting, require_dual_volumes
from fvpetsc.models.ocean.tracers.step import limited
from fvpetsc.models.ocean.water import HEAT_CAPACITY, WaterOptions
from fvpetsc.models.variables import NameTaken, Variable


class Transports(ProcessOptions):
    """Adds the fields volume_transport and heat_transport: what the model moves across each edge."""

    sections: dict[str, list[tuple[float, float]]] = {}
    """Lines through two or more positions, by their names. diagnostics.csv gets the transports to their left."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, line in self.sections.items():
            if not re.fullmatch(r"\w+", name, re.ASCII):
                raise InputError("a section's name has letters, digits and underscores only", f"sections.{name}")
            if len(line) < 2 or any(start == end for start, end in pairwise(line)):
                raise InputError("give two or more positions, each unlike the one before", f"sections.{name}")
        return self

    def process(self, setting: Setting) -> Process:
        return EdgeFlows(setting, self)

    def check(self, ocean: WaterOptions) -> None:
        require_dual_volumes(ocean)


class EdgeFlows(Process):
    """Those of the last step, from an edge's first vertex to its second. They include diffusion and the eddies."""

    def __init__(self, setting: Setting, options: Transports) -> None:
        self._setting, edges, mesh = setting, setting.network.edges, setting.flow.mesh
        self._ends = mesh.edge_vertices[: mesh.edges.owned].astype(np.uint32)
        self._volume, self._heat = edges.field().values, np.zeros(mesh.edges.owned)
        self._sections = {}
        for name, line in options.sections.items():
            sign = crossings(mesh.surface, mesh.vertices.x[self._ends], mesh.vertices.y[self._ends], line)[0]
            if not mesh.comm.allreduce(np.count_nonzero(sign)):
                raise InputError("this line does not cross the mesh", f"transports.sections.{name}")
            if name.endswith("_heat") and name.removesuffix("_heat") in options.sections:
                raise NameTaken(f"{name}_transport", f"transports.sections.{name}")
            self._sections[name] = np.flatnonzero(sign), sign[sign != 0]

    def variables(self) -> list[Variable]:
        edges = self._setting.network.edges
        volume, heat, way = edges.layers(self._volume).view, self._heat.view, "from the edge's first node to its second"
        in_layers = {"role": "diagnostic", "vertical": "layer", "wet": edges.wet}
        return [
            Variable("volume_transport", edges.points, volume, "m3 s-1", f"flow {way}", **in_layers),  # type: ignore[arg-type]
            Variable("heat_transport", edges.points, heat, "W", f"flow of heat above 0 °C {way}", role="diagnostic"),
            Variable("volume_transport_previous", edges.points, volume, "m3 s-1", "of the last step", role="history"),
            Variable("heat_transport_previous", edges.points, heat, "W", "of the last step", role="history"),
        ]

    def diagnostics(self) -> dict[str, float]:
        found, comm = {}, self._setting.flow.points.comm
        for name, (edges, sign) in self._sections.items():
            found[f"{name}_transport"] = comm.allreduce(float(sign @ self._volume[edges].sum(axis=1)))
            found[f"{name}_heat_transport"] = comm.allreduce(float(sign @ self._heat[edges]))
        return found

    def watch(self, temperature: Array, excess: Array, limits: Array | None) -> None:
        network = self._setting.network
        flows = network.flux.values, excess, limits, self._volume, self._heat
        _tally(network.edges.owned_wet, self._ends, temperature, *flows)
        for add_flows in self._setting.further_flows:
            add_flows(self._volume, self._heat)
        self._heat *= self._setting.water.options.density * HEAT_CAPACITY


@kernel
def _tally(
    wet: Array,
    ends: Array,
    temperature: Array,
    flux: Array,
    excess: Array,
    limits: Array | None,
    volume: Array,
    heat: Array,
) -> None:
    for e in range(len(wet)):
        a, b, carried = ends[e, 0], ends[e, 1], 0j
        for k in blocks(wet[e]):
            volume[e, k] = flow = flux[e, k]
            beyond = excess[e, k]
            if limits is not None:
                beyond = limited(beyond, limits[a, k], limits[b, k])
            carried += flow * where(flow > 0, temperature[a, k], temperature[b, k]) + beyond
        heat[e] = lane_sum(carried).real
