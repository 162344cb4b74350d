"""The open boundaries of a SCHISM run: their levels, their flows and the water outside them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.case.draft import Draft, ramp_table
from fvpetsc.case.schism.bctides import Opening
from fvpetsc.case.schism.fields import Fields
from fvpetsc.case.schism.folder import Folder, Series
from fvpetsc.case.schism.tides import Tides
from fvpetsc.case.schism.water import Tracer, Water
from fvpetsc.errors import InputError
from fvpetsc.mesh.shapes import closed

_RECORDS_IN_A_PERIOD = 64
_MOST_VALUES = 200_000_000


class Boundaries:
    """`barometer` is the field of the rise under the air pressure, where the boundaries are to follow that."""

    def __init__(self, folder: Folder, fields: Fields, draft: Draft, water: Water, barometer: Any) -> None:
        self._folder, self._fields, self._draft, self._water, self._barometer = folder, fields, draft, water, barometer
        self._openings, self._ramp = folder.bctides.openings, folder.settings.ramp("dramp")
        self._series: dict[str, Series] = {}

    def translate(self, tides: Tides) -> None:
        draft, has_pressure = self._draft, "pressure" in self._draft.tables["forcing"]
        for number, opening in enumerate(self._openings, start=1):
            name, kind = f"open_{number}", opening.flow_kind
            current = self._current(opening) if abs(kind) in (4, 5) else None
            if opening.level_kind:
                table = self._level(name, opening, tides)
                if kind:
                    draft.replaced.append(f"ifltype = {kind} on {name}: the level sets the flow, as it does in SCHISM")
                if current is not None and self._water.is_layered:
                    for axis, values in zip("uv", np.moveaxis(current.values, -1, 0), strict=True):
                        field = self._fields.along(f"{name}/{axis}", Series(current.step, values), opening.vertices)
                        draft.tables[f"model.inflow.{name}"][axis] = self._ramped(field)
            elif kind == -1:
                table = self._flather(name, opening)
            elif kind > 0:
                table = {"type": "discharge", **self._rate(name, opening, current), **ramp_table(self._ramp)}
            else:
                draft.tables["model"].setdefault("closed_boundaries", []).append(name)
                if kind:
                    draft.lose("ifltype", f"{name} is a wall, since no boundary has the flow of ifltype = {kind}")
                continue
            is_felt = has_pressure and table["type"] != "discharge"
            draft.tables[f"boundaries.{name}"] = table | ({"inverse_barometer": False} if is_felt else {})
            if self._water.is_layered and self._water.is_baroclinic and table["type"] != "discharge":
                draft.tables[f"model.inflow.{name}"]["weightless"] = True
            for tracer in self._water.tracers:
                draft.tables[f"model.inflow.{name}"] |= self._inflow(name, opening, tracer)

    def _level(self, name: str, opening: Opening, tides: Tides) -> dict[str, Any]:
        vertices, fields, kind = opening.vertices, self._fields, opening.level_kind
        constituents, steady = tides.on_boundary(name, vertices, opening.tide)
        terms = [self._ramped(fields.steady(f"{name}/mean_level", steady + opening.level, vertices))]
        if kind == 1:
            series = self._column("elev.th", opening, lambda one: one.level_kind == 1)
            terms.append(self._ramped(fields.in_time(f"{name}/level", series)))
        elif kind in (4, 5):
            series = self._stretch("elev2D.th.nc", opening, lambda one: one.level_kind in (4, 5), (1, 1))
            terms.append(
                self._ramped(fields.along(f"{name}/level", series._replace(values=series.values[..., 0, 0]), vertices))
            )
        if self._barometer is not None:
            terms.append(self._ramped(self._barometer))
        if self._ramp and self._folder.settings["nramp_elev"]:
            first = fields.steady(f"{name}/first_level", self._water.elevation[vertices], vertices)
            terms.append(_times(first, f"(1 - {self._growth})"))
        table = {"type": "tide", "constituents": constituents, **ramp_table(self._ramp)} if constituents else {}
        return {"type": "elevation"} | table | ({"level": level} if (level := _sum(terms)) else {})

    def _rate(self, name: str, opening: Opening, current: Series | None) -> dict[str, Any]:
        if opening.flow_kind == 2:
            return {"rate": 0.0 - opening.discharge}
        if opening.flow_kind == 1:
            discharge = self._column("flux.th", opening, lambda one: one.flow_kind == 1)
            return {"rate": self._fields.in_time(f"{name}/rate", discharge._replace(values=-discharge.values))}
        folder, vertices = self._folder, opening.vertices
        periods = [2 * math.pi / wave.frequency for wave in folder.bctides.waves if wave.frequency]
        step = current.step if current else folder.duration
        if len(opening.current) and periods:
            step /= math.ceil(step * _RECORDS_IN_A_PERIOD / min(periods))
        if folder.duration / step * len(vertices) > _MOST_VALUES:
            raise InputError(f"{folder.file('bctides.in')}: the tidal current of {name} is too fast for so long a run")
        times = step * np.arange(math.ceil(folder.duration / step - 1e-6) + 1)
        pairs = np.zeros((len(times), len(vertices), 2))
        if current is not None:
            thickness = np.diff(folder.levels.heights(vertices))[..., None]
            carried = thickness * (current.values[:, :, 1:] + current.values[:, :, :-1]) / 2
            pairs += Series(current.step, carried.sum(axis=2) / thickness.sum(axis=1)).at(times)
        for wave, constants in zip(folder.bctides.waves, opening.current, strict=False):
            pairs += np.multiply.outer(wave.phasor * np.exp(1j * wave.frequency * times), constants).real
        inward = -((pairs @ [1, 1j]) * self._normals(vertices).conj()).real * folder.depth[vertices].clip(min=0)
        self._draft.replaced.append(f"ifltype = {opening.flow_kind} on {name}: the current acts on the depth at rest")
        return {"rate": self._fields.along(f"{name}/rate", Series(step, inward), vertices), "per_metre": True}

    def _flather(self, name: str, opening: Opening) -> dict[str, Any]:
        vertices, fields = opening.vertices, self._fields
        velocity = (opening.outward_speed * self._normals(vertices)).round(9)
        table = {"type": "flather", "level": fields.steady(f"{name}/level", opening.level, vertices)}
        for axis, variable, values in (("x", "u", velocity.real), ("y", "v", velocity.imag)):
            table[f"velocity.{axis}"] = fields.steady(f"{name}/{variable}", values, vertices)
        return table

    def _inflow(self, name: str, opening: Opening, tracer: Tracer) -> dict[str, Any]:
        """The keys of one tracer in `inflow`."""
        (kind, values, share), module = opening.inflows[tracer.module], tracer.module
        keys: dict[str, Any] = {} if share == 1 else {f"share.{tracer.name}": share}
        if kind == 1:
            file = f"{tracer.prefix}_{tracer.number + 1}.th"
            series = self._column(file, opening, lambda one: one.inflows[module].kind == 1)
            keys[tracer.key] = self._fields.in_time(f"{name}/{tracer.name}", series)
        elif kind == 2:
            if tracer.number >= len(values):
                raise InputError(f"{self._folder.file('bctides.in')}: {name} has no value for {tracer.name}")
            keys[tracer.key] = values[tracer.number]
        elif kind == 3:
            keys[tracer.key] = self._draft.tables["initial"][tracer.key]
        elif kind == 4:
            file, shape = f"{tracer.prefix}_3D.th.nc", (self._folder.levels.count, tracer.in_module)
            step, given = self._stretch(file, opening, lambda one: one.inflows[module].kind == 4, shape)
            series = Series(step, self._water.in_layers(given[..., tracer.number]))
            keys[tracer.key] = self._fields.along(f"{name}/{tracer.name}", series, opening.vertices)
        return keys

    def _current(self, opening: Opening) -> Series:
        shape = self._folder.levels.count, 2
        return self._stretch("uv3D.th.nc", opening, lambda one: abs(one.flow_kind) in (4, 5), shape)

    def _column(self, file: str, opening: Opening, takes: Callable[[Opening], bool]) -> Series:
        """That of a .th file, which has one for each boundary that `takes` it."""
        takers = [one for one in self._openings if takes(one)]
        if file not in self._series:
            self._series[file] = self._folder.series(file, len(takers))
        return self._series[file]._replace(values=self._series[file].values[:, takers.index(opening)])

    def _stretch(self, file: str, opening: Opening, takes: Callable[[Opening], bool], shape: tuple[int, int]) -> Series:
        """The part of a .th.nc file, which has the vertices of all boundaries that take it."""
        takers = [one for one in self._openings if takes(one)]
        ends = np.cumsum([0, *(len(one.vertices) for one in takers)])
        if file not in self._series:
            self._series[file] = self._folder.netcdf_series(file, (int(ends[-1]), *shape))
        place = takers.index(opening)
        return self._series[file]._replace(values=self._series[file].values[:, ends[place] : ends[place + 1]])

    def _normals(self, vertices: Array) -> Array:
        """Outward, at the vertices of a boundary: the mean of its edges' normals by their lengths."""
        mesh, (first, second) = self._folder.mesh, (vertices[:-1], vertices[1:])
        along = mesh.surface.offset(mesh.x[first], mesh.y[first], mesh.x[second], mesh.y[second])
        corners = closed(mesh.cells)
        # SCHISM's cells run anticlockwise, so the water lies to the left of each side.
        is_side = (corners == vertices[0]) & (np.roll(corners, -1, axis=1) == vertices[1 % len(vertices)])
        normal, length = (np.convolve(np.append(part, 0), [1, 1])[:-1] for part in (1j * along, np.abs(along)))
        return (-1 if is_side.any() else 1) * normal / length.clip(min=1e-30)

    @property
    def _growth(self) -> str:
        return f"tanh(t / {self._ramp / 2:.10g})"

    def _ramped(self, field: Any) -> Any:
        return _times(field, self._growth) if self._ramp else field


def _times(field: Any, factor: str) -> Any:
    """A number or a file, times a formula."""
    return field | {"scale": factor} if isinstance(field, dict) else field and f"{field!r} * {factor}"


def _sum(terms: list[Any]) -> Any:
    """Of numbers, formulas and files, which take the others as their `offset`."""
    plain = [term for term in terms if term and not isinstance(term, dict)]
    total = plain[0] if len(plain) == 1 else " + ".join(map(str, plain))
    for term in terms:
        if isinstance(term, dict):
            total = term | ({"offset": total} if total else {})
    return total
