"""The weather that ADCIRC reads from the files of others: Oceanweather's (NWS = 12, 13), and GRIB or netCDF (14)."""

from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.case.adcirc.run import AMBIENT_PRESSURE, Run
from fvpetsc.case.adcirc.storms import eye_track
from fvpetsc.case.adcirc.winds import weather_fields
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.netcdf import attribute, opened
from fvpetsc.files.datasets.owi import PRESSURE, WIND, Nest, nests_in
from fvpetsc.files.lines import Lines
from fvpetsc.files.tables.dates import since_1970
from fvpetsc.inputs.file_field import FileField
from fvpetsc.inputs.nested_records import NestedRecords
from fvpetsc.inputs.quantities import X_VELOCITY, Y_VELOCITY, Quantity
from fvpetsc.inputs.source import Places
from fvpetsc.mesh.formats.content import companion, required
from fvpetsc.timestepping.clock import Clock

_NUMBERED = [("fort.221", "fort.222"), ("fort.223", "fort.224"), ("fort.217", "fort.218")]
_QUANTITIES = {"x": X_VELOCITY, "y": Y_VELOCITY, "pressure": Quantity("Pa")}
_VARIABLES = dict(zip(_QUANTITIES, (*WIND, PRESSURE), strict=True))
_CALM = {"x": 0.0, "y": 0.0, "pressure": AMBIENT_PRESSURE}
_IN_GRIB = {"x": ["10u"], "y": ["10v"], "pressure": ["prmsl", "msl", "mslet", "mslma", "sp", "pres"]}
_STORM_PRESSURE = 1000.0
"""hPa, below which a low counts as an eye."""
_MOST_VALUES = 200_000_000

_Files = dict[str, list[Path]]
"""For each of x, y and pressure."""


def _beside(run: Run, name: str) -> Path:
    return run.folder / name if (run.folder / name).is_file() else required(run.folder, name)


def _as_forcing(fields: dict[str, Any]) -> dict[str, Any]:
    return {"wind": {axis: fields[axis] for axis in "xy"}, "pressure": fields["pressure"]}


def _nested_fields(run: Run, files: _Files, factor: float) -> dict[str, Any]:
    fields = {}
    for key, paths in files.items():
        names = [run.draft.copy(path) for path in paths]
        fields[key] = {"file": names if names[1:] else names[0], "variable": _VARIABLES[key], "outside": _CALM[key]}
        fields[key] |= {"scale": factor} if key != "pressure" and factor != 1 else {}
    return _as_forcing(fields)


def _sampled(run: Run, interval: float, at: Callable[[str, float], Array]) -> dict[str, Any]:
    """The weather at the nodes, as ADCIRC holds it every `interval`."""
    if interval > 0 and run.length / interval * len(run.mesh.x) > _MOST_VALUES:
        raise run.control.error("WTIMINC", "the weather at every node at this interval is too much to store")
    times = run.record_times(required(run.folder, "fort.15"), interval, _MOST_VALUES)
    columns = {key: np.array([at(key, time) for time in times]) for key in _QUANTITIES}
    return weather_fields(run, run.mesh.x, run.mesh.y, times, columns)


def _overlay(run: Run, files: _Files, factor: float) -> Callable[[str, float], Array]:
    """The values at the nodes at a time since 1970, with NaN beyond the grids."""
    places = Places(run.mesh.surface, run.mesh.x, run.mesh.y)
    records = {key: NestedRecords(paths, _VARIABLES[key], places, _QUANTITIES[key]) for key, paths in files.items()}
    return lambda key, seconds: records[key].at(seconds) * (1 if key == "pressure" else factor)


def _listed(run: Run) -> tuple[_Files, int, float]:
    """What fort.22 says: the files, the calm records before them or the records that are skipped, and a factor."""
    lines = Lines(required(run.folder, "fort.22"))
    count, blank = (int(lines.read(1, "i", what)[0, 0]) for what in ("the number of grids", "that of blank records"))
    factor = float(lines.read(1, "f", "the wind's multiplier")[0, 0])
    if count == 0 or count > len(_NUMBERED) or abs(blank) > 1e5 or not 0 <= factor < 100:
        raise lines.error("expected 1 to 3 grids or a negative count of them, the blank records and a multiplier", 0)
    pairs: Any = _NUMBERED[:count]
    if count < 0:
        rows = lines.take(-count, "the names of a file of pressure and one of wind")
        pairs = [[word.strip("'\"") for word in lines.text[row].replace(",", " ").split()[:2]] for row in rows]
    pressures, winds = ([_beside(run, pair[end]) for pair in pairs] for end in (0, -1))
    for paths, name in ((pressures, PRESSURE), (winds, WIND[0])):
        for path in paths:
            nests_in(path)[0].named(name)
    return {"x": winds, "y": winds, "pressure": pressures}, blank, factor


def _dated(nest: Nest, blank: int, interval: float) -> Callable[[float], float]:
    """The time since 1970 in the files for each time of the run. ADCIRC counts records, and ignores their dates."""
    step = np.diff(nest.seconds, append=nest.seconds[-1] + interval)[0]
    seconds = np.array([nest.seconds[0] - step, *nest.seconds, nest.seconds[-1] + step])
    return lambda time: float(np.interp(time / interval - blank, np.arange(-1, len(seconds) - 1), seconds))


def oceanweather_text(run: Run, with_eye: bool) -> dict[str, Any]:
    (files, blank, factor), interval = _listed(run), run.control["WTIMINC"]
    nests = [nests_in(path)[0] for path in files["pressure"]]
    start = datetime(1970, 1, 1) + timedelta(seconds=nests[0].seconds[0] - blank * interval)
    run.draft.tables["time"]["start"], dated = start, _dated(nests[0], blank, interval)
    if (np.abs(np.diff(nests[0].seconds) - interval) < 1).all():
        keys = _nested_fields(run, files, factor)
    else:
        overlay = _overlay(run, files, factor)
        keys = _sampled(run, interval, lambda key, time: np.nan_to_num(overlay(key, dated(time)), nan=_CALM[key]))
    searched = int(run.control.number("metControl", "nPowellSearchDomains", -1))
    if with_eye:
        among = nests[:searched] if searched > 0 else nests
        keys["wind"]["eye"] = eye_track(run, interval, lambda time: _lowest(among, dated(time)))
    return keys


def _lowest(nests: list[Nest], seconds: float) -> complex | None:
    """The position of the lowest pressure, if that is a storm's and lies within its grid."""
    least, found = _STORM_PRESSURE, None
    for nest in nests:
        for record in np.flatnonzero(np.abs(nest.seconds - seconds) < 1):
            lon, lat, values = nest.read(PRESSURE, int(record))
            pressure = np.nan_to_num(values[0], nan=np.inf)
            if pressure[at := np.unravel_index(pressure.argmin(), pressure.shape)] < least:
                is_inside = all(0 < index < size - 1 for index, size in zip(at, pressure.shape, strict=True))
                least, found = pressure[at], complex(lon[at], lat[at]) if is_inside else None
    return found


def oceanweather_netcdf(run: Run, with_eye: bool) -> dict[str, Any]:
    control, group, interval = run.control, "owiWindNetcdf", run.control["WTIMINC"]
    path = _beside(run, control.text(group, "NWS13File", "fort.22.nc"))
    try:
        start = run.start_from(datetime.strptime(control.text(group, "NWS13ColdStartString", ""), "%Y%m%d.%H%M%S"))
    except ValueError:
        raise control.error("NWS", f"13 needs NWS13ColdStartString = 'YYYYMMDD.HHMMSS' in &{group}") from None
    assert start is not None
    nests, files, zero = nests_in(path), {key: [path] for key in _QUANTITIES}, since_1970(start)
    factor, chosen = control.number(group, "NWS13WindMultiplier", 1), control.number(group, "NWS13GroupForPowell", 0)
    steps = np.diff(np.unique(np.concatenate([nest.seconds for nest in nests])))
    if len(steps) and abs(steps.min() - interval) < 1:
        keys = _nested_fields(run, files, factor)
    else:
        overlay = _overlay(run, files, factor)
        keys = _sampled(run, interval, lambda key, time: np.nan_to_num(overlay(key, zero + time), nan=_CALM[key]))
    tracks = [(nest.seconds, nest.centres()) for number, nest in enumerate(nests, start=1) if chosen in (0, number)]

    def centre(time: float) -> complex | None:
        found = [np.interp(zero + time, times, one, np.nan, np.nan) for times, one in tracks if one is not None]
        return next((complex(one) for one in reversed(found) if np.isfinite(one)), None)

    if with_eye:
        keys["wind"]["eye"] = eye_track(run, interval, centre)
    return keys


def forecast_files(run: Run) -> dict[str, Any]:
    """With NWS = −14 Oceanweather's text lies over them."""
    control, start = run.control, run.draft.tables["time"].get("start")
    if start is None:
        raise control.error("NWS", "14 needs the date of the cold start, among the lines for netCDF files")
    given = _in_grib(run) if companion(run.folder, "fort.221.grb2") else _in_netcdf(run)
    places, samplers = Places(run.mesh.surface, run.mesh.x, run.mesh.y), {}
    try:
        for key, keys in given.items():
            samplers[key] = FileField(**keys).of(_QUANTITIES[key]).sampler(places, Clock(run.length, 1, start)).at
    except InputError as error:
        run.draft.lose("NWS", f"the case has no wind and no air pressure, since {error}")
        return {}
    if control["NWS"] > 0:
        return _as_forcing({key: keys | {"file": run.draft.copy(keys["file"])} for key, keys in given.items()})
    (files, blank, factor), interval = _listed(run), control["WTIMINC_12"]
    overlay, dated = _overlay(run, files, factor), _dated(nests_in(files["pressure"][0])[0], blank, interval)

    def at(key: str, time: float) -> Array:
        inner = overlay(key, dated(time))
        return np.where(np.isnan(inner), samplers[key](time), inner)

    return _sampled(run, interval, at)


def _in_grib(run: Run) -> dict[str, dict[str, Any]]:
    given = {}
    for key, wanted in _IN_GRIB.items():
        path = required(run.folder, "fort.221.grb2" if key == "pressure" else "fort.222.grb2")
        with opened(path) as file:
            names = {attribute(variable, "alias"): name for name, variable in file.variables.items()}
        given[key] = {"file": path, "variable": next((names[one] for one in wanted if one in names), wanted[0])}
    return given


def _in_netcdf(run: Run) -> dict[str, dict[str, Any]]:
    """The last three of ten lines in fort.22 name the variables. A pressure in hPa has HPa behind its name."""
    lines = Lines(required(run.folder, "fort.22"))
    rows = lines.take(10, "the names of the dimensions and the variables")[7:]
    pressure, u, v = (lines.text[row].replace(",", " ").split()[0].strip("'\"") for row in rows)
    winds = [companion(run.folder, "fort.222.nc") or required(run.folder, f"fort.222{axis}.nc") for axis in "uv"]
    name, is_hpa, _ = pressure.partition("HPa")
    return {
        "x": {"file": winds[0], "variable": u},
        "y": {"file": winds[1], "variable": v},
        "pressure": {"file": required(run.folder, "fort.221.nc"), "variable": name, "units": "hPa" if is_hpa else "Pa"},
    }
