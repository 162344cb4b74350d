"""From the temperature and the salinity that a case gives to those that the model holds, by TEOS-10."""

from collections.abc import Callable, Mapping
from functools import cached_property

import gsw
import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.inputs.quantities import HELD_WITH, TEMPERATURE
from fvpetsc.inputs.source import Places, Source
from fvpetsc.mesh.points import Points
from fvpetsc.models.ocean.equation_of_state import EquationOfState
from fvpetsc.options import about
from fvpetsc.parallel import MPI, collective

_NEGLIGIBLE = {"temperature": (0.1, "K"), "salinity": (0.05, "g/kg")}
"""Kinds that differ by no more need not be told apart."""
_STANDARD_SALINITY = 35.0


def kind_of(
    source: Source, name: str, equation: EquationOfState, believes_files: bool, is_on_earth: bool
) -> str | None:
    """Of a source of the tracer `name`, or None if nothing says. A bare plane is an experiment in the model's own."""
    kind, own, of_the_case = source.kind, HELD_WITH[equation.type][name], equation.input_kind(name)
    if kind is None:
        return of_the_case or own
    if not believes_files:
        return kind.given or of_the_case or own
    return kind.given or kind.stated or of_the_case or (kind.customary if is_on_earth else own)


class Conversion:
    """For the `sources` "temperature" and "salinity" under `key`, at the heights `z` of some `rows`. Collective."""

    def __init__(
        self,
        equation: EquationOfState,
        believes_files: bool,
        sources: Mapping[str, Source],
        key: str,
        points: Points,
        rows: Array | slice,
        z: Array,
    ) -> None:
        self._own, self._key, self._comm = HELD_WITH[equation.type], key, points.comm
        self._places = Places(points.surface, points.x[rows, None], points.y[rows, None], z)
        self._given: dict[str, str | None] = dict(self._own)
        for name in (name for name in self._own if name in sources):
            with collective(points.comm), about(key), about(name):
                self._given[name] = kind_of(sources[name], name, equation, believes_files, points.surface.is_on_earth)
        self._lines: dict[str, tuple[Array, Array]] = {}

    def salinity(self, given: Array) -> Array:
        kind, own = self._given["salinity"], self._own["salinity"]
        if kind is None or kind == own:
            return given
        offset, slope = self._line(own)
        return (self._absolute(given, kind) - offset) / slope

    def temperature(self, given: Array, salinity: Array) -> Array:
        """`salinity` is the model's."""
        kind, own = self._given["temperature"], self._own["temperature"]
        if kind is None or kind == own:
            return given
        absolute = self._absolute(salinity, self._own["salinity"])
        conservative = self._conservative(given, kind, absolute)
        return conservative if own == "conservative" else gsw.pt_from_CT(absolute, conservative)

    def doubt(self, temperature: Array, salinity: Array, is_wet: Array) -> InputError | None:
        """The refusal of these values, if their kind is not known and that matters. Collective."""
        for name in (name for name, kind in self._given.items() if kind is None):
            if name == "salinity":
                readings, example = [salinity, self._absolute(salinity, "practical")], "practical"
            else:
                readings = [self._conservative(temperature, kind, salinity) for kind in TEMPERATURE.kinds]
                example = "potential"
            spread = np.where(is_wet, np.ptp(np.broadcast_arrays(*readings), axis=0), 0)
            largest = self._comm.allreduce(np.fmax.reduce(spread, axis=None, initial=0), op=MPI.MAX)
            if largest > _NEGLIGIBLE[name][0]:
                kinds = "in-situ, potential or conservative" if name == "temperature" else "practical or absolute"
                return InputError(
                    f"its file does not say whether this {name} is {kinds}, and those differ by up to {largest:.2g} "
                    f'{_NEGLIGIBLE[name][1]} here; say which, as in quantity = "{example}-{name}", or for all such '
                    f"files with model.equation_of_state.input_{name}",
                    f"{self._key}.{name}",
                )
        return None

    @cached_property
    def _pressure(self) -> Array:
        places = self._places
        return gsw.p_from_z(places.z, places.y if places.surface.is_sphere else 45.0)

    def _conservative(self, given: Array, kind: str, absolute: Array) -> Array:
        if kind == "in-situ":
            return gsw.CT_from_t(absolute, given, self._pressure)
        return gsw.CT_from_pt(absolute, given) if kind == "potential" else given

    def _absolute(self, given: Array, kind: str) -> Array:
        if kind == "absolute":
            return given
        offset, slope = self._line(kind)
        return offset + slope * given

    def _line(self, kind: str) -> tuple[Array, Array]:
        """At any place Absolute Salinity is linear in another, so the slow atlas of anomalies is consulted once."""
        if kind not in self._lines:
            fresh, salty = map(self._to_absolute(kind), (0.0, _STANDARD_SALINITY))
            self._lines[kind] = fresh, (salty - fresh) / _STANDARD_SALINITY
        return self._lines[kind]

    def _to_absolute(self, kind: str) -> Callable[[float], Array]:
        """On the plane the water has no anomaly, and Absolute Salinity is Reference Salinity."""
        places = self._places
        if kind == "absolute" or not places.surface.is_sphere:
            return gsw.SR_from_SP if kind == "practical" else np.asarray
        at = self._pressure, places.x, places.y.clip(min=-86)
        return {
            "practical": lambda value: gsw.SA_from_SP(value, *at),
            "reference": lambda value: gsw.SA_from_SP(gsw.SP_from_SR(value), *at),
            "preformed": lambda value: gsw.SA_from_Sstar(value, *at),
        }[kind]
