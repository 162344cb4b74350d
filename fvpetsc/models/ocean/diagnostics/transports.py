"""The water, heat and salt that the model itself moves across each edge, and their sums over named sections."""

import re
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.kernels import kernel
from fvpetsc.kernels.lanes import blocks, lane_sum, where
from fvpetsc.mesh.crossings import crossings
from fvpetsc.models.ocean.diagnostics.density import Density
from fvpetsc.models.ocean.process import Process, ProcessOptions, Setting, require_dual_volumes
from fvpetsc.models.ocean.tracers.step import limited
from fvpetsc.models.ocean.water import HEAT_CAPACITY, WaterOptions
from fvpetsc.models.variables import NameTaken, Variable
from fvpetsc.options import NonNegative, Positive

_MOST_CLASSES = 500
_OF_A_SECTION = "heat", "salt", "fresh_water"


class Transports(ProcessOptions):
    """Adds the fields volume_transport and heat_transport: what the model moves across each edge. On request there
    are salt_transport and fresh_water_transport."""

    sections: dict[str, list[tuple[float, float]]] = {}
    """Lines through two or more positions, by their names. diagnostics.csv gets the transports to their left."""
    reference_salinity: Positive = 35.0
    """S₀, in the model's measure. The transport of fresh water is that of (S₀ − S) / S₀."""
    densities: Annotated[list[Annotated[float, Field(gt=-100, lt=100)]], Field(max_length=_MOST_CLASSES)] = []
    """Potential densities less 1000 kg/m³, which increase. Each step sorts the flow into the classes that they part,
    and that is the field volume_transport_in_density."""
    reference_depth: Annotated[NonNegative, Field(le=10_000)] = 0.0
    """The depth to which those densities refer, in metres: 0 for σ₀, and 2000 for σ₂."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, line in self.sections.items():
            if not re.fullmatch(r"\w+", name, re.ASCII):
                raise InputError("a section's name has letters, digits and underscores only", f"sections.{name}")
            if len(line) < 2 or any(start == end for start, end in pairwise(line)):
                raise InputError("give two or more positions, each unlike the one before", f"sections.{name}")
            if name in (f"{other}_{kind}" for other in self.sections for kind in _OF_A_SECTION):
                raise NameTaken(f"{name}_transport", f"sections.{name}")
        if any(lighter >= denser for lighter, denser in pairwise(self.densities)):
            raise InputError("each should be greater than the one before", "densities")
        if self.reference_depth and not self.densities:
            raise InputError("this needs densities", "reference_depth")
        return self

    def process(self, setting: Setting) -> Process:
        return EdgeFlows(setting, self)

    def check(self, ocean: WaterOptions) -> None:
        require_dual_volumes(ocean)


class EdgeFlows(Process):
    """Those of the last step, from an edge's first vertex to its second. They include diffusion and the eddies."""

    watched = 2

    def __init__(self, setting: Setting, options: Transports) -> None:
        self._setting, self._options, edges, mesh = setting, options, setting.network.edges, setting.flow.mesh
        self._ends = mesh.edge_vertices[: mesh.edges.owned].astype(np.uint32)
        self._volume, self._carried = edges.field().values, np.zeros((2, mesh.edges.owned))
        self._per_unit = setting.water.options.density * np.array([HEAT_CAPACITY, 1e-3])
        self._density, self._in_classes = Density(setting.water, options.reference_depth), np.zeros((0, 0))
        self._sections = {}
        for name, line in options.sections.items():
            sign = crossings(mesh.surface, mesh.vertices.x[self._ends], mesh.vertices.y[self._ends], line)[0]
            if not mesh.comm.allreduce(np.count_nonzero(sign)):
                raise InputError("this line does not cross the mesh", f"transports.sections.{name}")
            self._sections[name] = np.flatnonzero(sign), sign[sign != 0]
        self._layers = [edges.owned_wet, np.zeros_like(edges.owned_wet)]
        """How many are summed for heat and for salt. Until the salt's field is requested, only sections need it."""
        for crossed, _ in self._sections.values():
            self._layers[1][crossed] = edges.owned_wet[crossed]

    def variables(self) -> list[Variable]:
        edges = self._setting.network.edges
        volume, (heat, salt) = edges.layers(self._volume).view, (values.view for values in self._carried)
        found = [
            self._flow("volume_transport", volume, "m3 s-1", "", vertical="layer", wet=edges.wet),
            self._flow("heat_transport", heat, "W", "of heat above 0 °C "),
        ]
        for name, values, units in [("volume", volume, "m3 s-1"), ("heat", heat, "W"), ("salt", salt, "kg s-1")]:
            described = f"{name}_transport_previous", edges.points, values, units, "of the last step"
            found.append(Variable(*described, role="history"))
        return found

    def latent_variables(self) -> list[Variable]:
        options, salty = self._options, {"on_request": True, "request": self._follow_salt}
        fresh = f"of fresh water, against a salinity of {options.reference_salinity:g}, "
        found = [
            self._flow("salt_transport", self._carried[1].view, "kg s-1", "of salt ", **salty),
            self._flow("fresh_water_transport", self._fresh_water, "m3 s-1", fresh, **salty),
        ]
        if options.densities:
            classes = {"vertical": "density_class", "coordinate": np.array(options.densities), "request": self._sort}
            of = f"in a class of the potential density at {options.reference_depth:g} m, "
            found.append(self._flow("volume_transport_in_density", lambda: self._in_classes, "m3 s-1", of, **classes))
        return found

    def diagnostics(self) -> dict[str, float]:
        found: dict[str, float] = {}
        for name, (edges, sign) in self._sections.items():
            flows = self._volume[edges].sum(axis=1), *self._carried[:, edges], self._fresh_water(edges)
            totals = self._setting.flow.points.comm.allreduce(np.array([sign @ flow for flow in flows]))
            names = name, *(f"{name}_{kind}" for kind in _OF_A_SECTION)
            found |= {f"{one}_transport": float(total) for one, total in zip(names, totals, strict=True)}
        return found

    def forget_step(self) -> None:
        self._in_classes.fill(0.0)

    def watch(self, number: int, excess: Array, limits: Array | None) -> None:
        """The temperature comes first, while both tracers are still the old ones."""
        network, carried, tracer = self._setting.network, self._carried[number], self._setting.water.tracer(number)
        _tally(self._layers[number], self._ends, tracer, network.flux.values, excess, limits, carried)
        for _, of_tracers in self._setting.further_flows:
            carried += of_tracers[:, number]
        carried *= self._per_unit[number]
        if number == 0:
            further = [volume for volume, _ in self._setting.further_flows]
            np.add(network.flux.values, reduce(np.add, further or [0.0]), out=self._volume)
            if self._in_classes.shape[1]:
                bounds = np.array(self._options.densities) + 1000
                _bin(network.edges.owned_wet, self._ends, self._density.find(), bounds, self._volume, self._in_classes)

    def _flow(self, name: str, values: Callable[[], Array], units: str, of: str, **details: Any) -> Variable:
        meaning = f"flow {of}from the edge's first node to its second"
        return Variable(name, self._setting.network.edges.points, values, units, meaning, role="diagnostic", **details)

    def _follow_salt(self) -> None:
        self._layers[1] = self._layers[0]

    def _fresh_water(self, edges: Array | None = None) -> Array:
        rows = slice(len(self._ends)) if edges is None else edges
        salty = self._carried[1, rows] / (self._per_unit[1] * self._options.reference_salinity)
        return self._volume[rows].sum(axis=1) - salty

    def _sort(self) -> None:
        self._in_classes = np.zeros((len(self._ends), len(self._options.densities) + 1))


@kernel
def _tally(
    wet: Array, ends: Array, tracer: Array, flux: Array, excess: Array, limits: Array | None, carried: Array
) -> None:
    for e in range(len(wet)):
        a, b, total = ends[e, 0], ends[e, 1], 0j
        for k in blocks(wet[e]):
            flow, beyond = flux[e, k], excess[e, k]
            if limits is not None:
                beyond = limited(beyond, limits[a, k], limits[b, k])
            total += flow * where(flow > 0, tracer[a, k], tracer[b, k]) + beyond
        carried[e] = lane_sum(total).real


@kernel
def _bin(wet: Array, ends: Array, density: Array, bounds: Array, volume: Array, in_classes: Array) -> None:
    """By the mean density of the edge's ends. The search for each layer's class begins at that of the one above."""
    last = in_classes.shape[1] - 1
    for e in range(len(wet)):
        for n in range(last + 1):
            in_classes[e, n] = 0.0
        n = last // 2
        for k in range(wet[e]):
            mean = (density[ends[e, 0], k] + density[ends[e, 1], k]) / 2
            while n < last and mean > bounds[n]:
                n += 1
            while n > 0 and mean <= bounds[n - 1]:
                n -= 1
            in_classes[e, n] += volume[e, k]
