"""The sources and sinks of a SCHISM run, which lie in its cells."""

from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.case.draft import Draft, ramp_table
from fvpetsc.case.schism.fields import Fields
from fvpetsc.case.schism.folder import Folder, Series, all_numbers, shaped
from fvpetsc.case.schism.water import AMBIENT, Water
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.netcdf import opened
from fvpetsc.files.lines import Lines


def point_sources(folder: Folder, fields: Fields, draft: Draft, water: Water) -> None:
    """One for each cell, with the sum of its flows, and the concentrations of its last source."""
    if not (kind := folder.settings.choice("if_source", -1, 0, 1)):
        return
    sources, sinks = _in_text(folder) if kind == 1 else _in_netcdf(folder)

    def series(name: str, *shape: int) -> Series:
        if kind == -1:
            return folder.netcdf_series("source.nc", shape, name)
        step, values = folder.series(f"{name}.th", int(np.prod(shape)))
        return Series(step, values.reshape(-1, *shape))

    flows = [
        (cells, series(name, len(cells))) for name, cells in (("vsource", sources), ("vsink", sinks)) if len(cells)
    ]
    carried = None
    if len(sources) and water.tracers:
        carried = series("msource", len(water.tracers) if kind == 1 else -1, len(sources))
        if carried.values.shape[1] < len(water.tracers):
            raise InputError(f"{folder.file('source.nc')}: msource lacks some of the {len(water.tracers)} tracers")
    is_open = np.zeros(len(folder.depth), dtype=bool)
    for opening in folder.bctides.openings:
        is_open[opening.vertices] = True
    for cell in dict.fromkeys([*sources.tolist(), *sinks.tolist()]):
        name = f"cell_{cell + 1}"
        parts = [Series(step, values[:, cells == cell].sum(axis=1)) for cells, (step, values) in flows if cell in cells]
        corners = [corner for corner in folder.mesh.cells[cell] if corner >= 0]
        vertex = max(corners, key=lambda corner: (not is_open[corner], folder.depth[corner]))
        table: dict[str, Any] = {"position": [float(folder.mesh.x[vertex]), float(folder.mesh.y[vertex])]}
        table["rate"] = fields.in_time(f"sources/{name}", _added(parts, folder.duration))
        table |= ramp_table(folder.settings.ramp("dramp_ss"))
        if carried is not None and cell in sources:
            for place, tracer in enumerate(water.tracers):
                values = carried.values[:, place, np.flatnonzero(sources == cell)[-1]]
                if not (is_given := values > AMBIENT).any():
                    table[f"share.{tracer.name}"] = 0
                    continue
                if not is_given.all():
                    draft.lose("msource", "a concentration that is ambient for a time is bridged by a straight line")
                values = np.interp(carried.times, carried.times[is_given], values[is_given])
                table[tracer.key] = fields.in_time(f"sources/{name}_{tracer.name}", Series(carried.step, values))
            if water.is_layered:
                table |= _depth(folder, draft, water, vertex)
        draft.tables[f"forcing.point_sources.{name}"] = table
    draft.replaced.append("if_source: each source or sink lies at the deepest corner of its cell")


def _in_text(folder: Folder) -> list[Array]:
    lines = Lines(folder.file("source_sink.in"))
    found: list[Array] = []
    for kind in ("sources", "sinks"):
        # SCHISM skips the line between the two lists, which `Lines` has dropped if it is blank.
        lines.next += bool(found and lines.left and not lines.width(lines.next))
        rows = lines.take(lines.counts(f"the number of {kind}")[0], f"the cells of {kind}")
        found.append(lines.table(rows, "i", "the number of a cell")[:, 0].astype(int) - 1)
        if (is_absent := (found[-1] < 0) | (found[-1] >= len(folder.mesh.cells))).any():
            raise lines.error("the mesh has no such cell", rows[is_absent.argmax()])
    return found


def _in_netcdf(folder: Folder) -> list[Array]:
    found = []
    with opened(folder.file("source.nc")) as file:
        for name in ("source_elem", "sink_elem"):
            cells = all_numbers(shaped(file, name, (-1,))) if name in file.variables else np.zeros(0)
            if ((cells < 1) | (cells > len(folder.mesh.cells))).any():
                raise InputError(f"{name} has a cell that the mesh lacks")
            found.append(cells.astype(int) - 1)
    return found


def _added(parts: list[Series], duration: float) -> Series:
    """At the shortest of their steps."""
    finest = min(parts, key=lambda part: part.step)
    times = np.minimum(finest.times, duration)
    return Series(finest.step, sum(part.values if part is finest else part.at(times) for part in parts))  # type: ignore[arg-type]


def _depth(folder: Folder, draft: Draft, water: Water, vertex: int) -> dict[str, Any]:
    """SCHISM gives each module a level, and a case one to all: that of the salinity."""
    count = folder.levels.count
    given = [int(folder.settings.at("lev_tr_source", tracer.module + 1)) for tracer in water.tracers]
    levels = [level and min(max(level, 2), count) for level in given]
    if len(set(levels)) > 1:
        draft.lose("lev_tr_source", "all tracers of a source enter at the level of its salinity")
    if levels[1] in (0, 2, count):
        return {"depth": "bed" if levels[1] == 2 else 0} if levels[1] else {}
    return {"depth": round(-float(folder.levels.heights(np.array([vertex]))[0, levels[1] - 2 : levels[1]].mean()), 3)}
