"""An ADCIRC run while it is imported: its files, and the forms that its ramps and its series take in a case."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.case.adcirc.control import Control
from fvpetsc.case.draft import Draft, duration, ramp_table
from fvpetsc.errors import InputError
from fvpetsc.files.lines import Lines
from fvpetsc.mesh.formats.content import required
from fvpetsc.mesh.formats.gr3 import listed_boundaries
from fvpetsc.mesh.formats.properties import NodalAttribute, read_nodal_attributes

WITH_FLOW = (2, 12, 22, 32, 52)
WATER_DENSITY, AMBIENT_PRESSURE = 1000.0, 101300.0
GEOID = "sea_surface_height_above_geoid"
_DAY = 86400.0


class Run:
    """Times are seconds of the case, which begins at STATIM."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.grid = folder, required(folder, "fort.14")
        mesh, self.opened, land = listed_boundaries(self.grid)
        # The hundreds mark a river whose salinity is given.
        self.land = [one._replace(kind=one.kind - 100) if one.kind - 100 in WITH_FLOW else one for one in land]
        flowing = [one.kind for one in self.land if one.kind in WITH_FLOW for _ in one.vertices]
        self.control = control = Control(
            required(folder, "fort.15"), sum(len(one.vertices) for one in self.opened), flowing
        )
        self.mesh = replace(mesh, geometry="plane" if control["ICS"] == 1 else "sphere")
        self.axes = ("x", "y") if control["ICS"] == 1 else ("lon", "lat")
        self.draft = Draft(control.title, "ADCIRC")
        self.offset, self.length = _DAY * control["STATIM"], _DAY * control["RNDAY"]
        self.unused_attributes = list(control.attributes)

    def start_from(self, date: datetime | None) -> datetime | None:
        """Let `date` be that of ADCIRC's time zero, and return that of the start."""
        if date is None:
            return None
        try:
            self.draft.tables["time"]["start"] = start = date + timedelta(seconds=round(self.offset, 3))
        except OverflowError:
            raise self.control.error("STATIM", "the run would start beyond the calendar") from None
        return start

    @cached_property
    def _attributes(self) -> dict[str, NodalAttribute]:
        return read_nodal_attributes(required(self.folder, "fort.13"))

    def attribute(self, name: str) -> Array | None:
        """The values of a nodal attribute as (vertex, component), if the run uses it."""
        if name not in self.control.attributes:
            return None
        self.unused_attributes = [other for other in self.unused_attributes if other != name]
        path, count = required(self.folder, "fort.13"), len(self.mesh.x)
        if name not in self._attributes:
            raise InputError(f"{path} lacks the attribute {name}, which fort.15 lists")
        if (found := self._attributes[name].vertex_count) != count:
            raise InputError(f"{path} is for a mesh of {found:,} vertices, but fort.14 has {count:,}")
        if not np.isfinite(values := self._attributes[name].at(self.mesh.vertex_id(np.arange(count)))).all():
            raise InputError(f"{path}: a value of {name} is not a finite number")
        return values

    def attribute_field(self, name: str) -> Any:
        """The same as a field of the case: a number, if it is the same everywhere."""
        if (values := self.attribute(name)) is None:
            return None
        return float(values[0, 0]) if np.ptp(values) == 0 else {"file": self.fort13, "variable": name}

    @property
    def fort13(self) -> str:
        return self.draft.copy(required(self.folder, "fort.13"))

    def vertex_field(self, name: str, values: Array) -> Any:
        """A field with these values at all vertices, in the format of fort.13."""
        if np.ptp(values) == 0:
            return float(values[0])
        rows = zip(self.mesh.vertex_id(np.arange(len(values))).tolist(), values.tolist(), strict=True)
        heading = [name, len(values), 1, name, "SI", 1, 0, name, len(values)]
        text = "\n".join([*map(str, heading), *(f"{label} {value!r}" for label, value in rows), ""])
        return {"file": self.draft.made_file(f"{name}.13", lambda path: path.write_text(text))}

    def ramp(self, name: str) -> dict[str, Any]:
        """The key `ramp` for one of ADCIRC's ramps, such as DRampElev, unless that is none."""
        timing = self._timing(name)
        return {} if timing is None else ramp_table(*timing)

    def ramp_formula(self, name: str) -> str | None:
        if (timing := self._timing(name)) is None:
            return None
        length, start = timing
        return f"tanh(2 * {f'max(t {-start:+.10g}, 0)' if start else 't'} / {length:.10g})"

    @property
    def settling(self) -> float:
        """The time for which the rivers run alone."""
        return _DAY * self.control.values.get("FluxSettlingTime", 0.0)

    def _timing(self, name: str) -> tuple[float, float] | None:
        """The duration and the start. A ramp counts from time zero, and waits ten steps more for the rivers."""
        control = self.control
        days = control.values.get(name, control["DRAMP"])
        if not control["NRAMP"] or days < 1e-6:
            return None
        if name == "DRampMete" and control["NRAMP"] == 8:
            return _DAY * days, _DAY * control["DUnRampMete"] - self.offset
        wait = self.settling + 10 * control.step if self.settling >= control.step and name != "DRampExtFlux" else 0.0
        return _DAY * days, wait - self.offset

    def record_times(self, path: Path, interval: float, count: int, first: float = 0.0) -> Array:
        """Of those among `count` records that the run needs. The last may be held for less than one interval."""
        if not 0 < interval < np.inf:
            raise InputError(f"{path}: the time between its records must be above zero, not {interval:g} s")
        needed = np.ceil((self.length - first) / interval - 1e-9) + 1
        if count < max(needed - 1, 1):
            end = duration(max(first + (count - 1) * interval, 0))
            raise InputError(f"{path} has whole records for {end}, but the run lasts {duration(self.length)}")
        return first + interval * np.arange(max(needed, 2))

    def boundary_records(self, name: str, layouts: Sequence[str]) -> tuple[Array, Array]:
        """The times of fort.19 or fort.20, and its values as (time, line of a record, column)."""
        lines = Lines(required(self.folder, name))
        interval = lines.read(1, "f", "the time between the records")[0, 0]
        times = self.record_times(lines.path, interval, lines.left // len(layouts))
        count = min(len(times), lines.left // len(layouts))
        rows, values = lines.take(count * len(layouts), "").reshape(count, -1), np.zeros((count, len(layouts), 2))
        for layout in set(layouts):
            alike = np.array(layouts) == layout
            found = lines.table(rows[:, alike].ravel(), layout, f"{len(layout)} of the values at a boundary node")
            values[:, alike, : len(layout)] = found.reshape(count, -1, len(layout))
        if not (is_finite := np.isfinite(values).all(axis=2)).all():
            raise lines.error("this is not a finite number", rows[~is_finite][0])
        return times, held(values, len(times))

    def series(self, name: str, vertices: Array, times: Array, values: Array) -> Any:
        """A field with the `values`, which are as (time, vertex), in the simplest form that holds them."""
        if np.ptp(values) == 0:
            return float(values[0, 0])
        if not np.ptp(values, axis=1).any():
            rows = np.column_stack([times, values[:, 0]]).tolist()
            return {"file": self.draft.table_file(f"{name}.csv", ["time", "value"], rows)}
        if not np.ptp(values, axis=0).any():
            rows = np.column_stack([self.mesh.x[vertices], self.mesh.y[vertices], values[0]]).tolist()
            return {"file": self.draft.table_file(f"{name}.csv", [*self.axes, "value"], rows)}
        return self.records(name, self.mesh.x[vertices], self.mesh.y[vertices], times, {"value": values})["value"]

    def records(self, name: str, x: Array, y: Array, times: Array, values: Mapping[str, Array]) -> dict[str, Any]:
        """Fields in SI units in one netCDF file. They are as (time, point), or on the axes x and y as (time, y, x)."""
        is_grid = next(iter(values.values())).ndim == 3
        plane = self.axes[::-1] if is_grid else ("node",)
        units = ("m", "m") if self.axes[0] == "x" else ("degrees_east", "degrees_north")

        def write(path: Path) -> None:
            with netCDF4.Dataset(path, "w") as file:
                axes = zip(("time", *self.axes), (times, x, y), ("seconds", *units), strict=True)
                for axis, coordinates, unit in axes:
                    dimension = axis if is_grid or axis == "time" else "node"
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, len(coordinates))
                    file.createVariable(axis, "f8", (dimension,)).units = unit
                    file[axis][:] = coordinates
                for key, field in values.items():
                    file.createVariable(key, "f8", ("time", *plane)).coordinates = " ".join(self.axes)
                    file[key][:] = field

        file = self.draft.made_file(f"{name}.nc", write)
        return {key: {"file": file, "variable": key} for key in values}


def held(records: Array, count: int) -> Array:
    """The first `count` records, with the last in place of any that lack."""
    return records[np.minimum(np.arange(count), len(records) - 1)]
