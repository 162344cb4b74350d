"""The boundaries of an ADCIRC run: levels with fort.19, flows with fort.20, and walls."""

import cmath
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.case.adcirc.run import GEOID, WITH_FLOW, Run
from fvpetsc.case.adcirc.tides import Tides
from fvpetsc.case.draft import duration
from fvpetsc.forcing.tides.constants import complex_amplitude
from fvpetsc.mesh.formats.content import companion
from fvpetsc.mesh.mesh import VALUES_OF_KIND

_SLIP_WALLS, _NO_SLIP_WALLS = (0, 1, 20, 21), (10, 11)
_RECORDS_IN_A_PERIOD, _MOST_RECORDS = 64, 1_000_000
"""A straight line between them is within 0.12% of the wave."""


def open_boundaries(run: Run, tides: Tides) -> None:
    """The geoid's offset is not ramped. The tide, its steady part and fort.19 are."""
    control, draft, first = run.control, run.draft, 0
    follows_air = control.number("metControl", "invertedBarometerOnElevationBoundary", 0)
    has_air = "pressure" in draft.tables["forcing"] or "forcing.cyclone" in draft.tables
    count = sum(len(listed.vertices) for listed in run.opened)
    times, series = np.array([0, run.length]), np.zeros((2, count, 1))
    if count and companion(run.folder, "fort.19"):
        times, series = run.boundary_records("fort.19", ["f"] * count)
    if count and control["NOLICA"]:
        draft.replaced.append(
            'open boundaries: water enters from rest; model.entrance = "unchanged" lets it keep its speed'
        )
    for number, listed in enumerate(run.opened, start=1):
        name, vertices = f"open_{number}", listed.vertices[:, 0]
        rows, first = slice(first, first + len(vertices)), first + len(vertices)
        constituents, steady = tides.on_boundary(name, vertices, rows)
        level, geoid = run.series(f"{name}_level", vertices, times, series[:, rows, 0] + steady), run.attribute(GEOID)
        datum = 0 if geoid is None or not geoid[vertices].any() else run.attribute_field(GEOID)
        keys = {"type": "tide" if constituents else "elevation", "inverse_barometer": bool(follows_air and has_air)}
        if constituents or not datum:
            keys |= run.ramp("DRampElev")
        if constituents or datum:
            level = _ramped(run, level, "DRampElev", datum)
        draft.tables[f"boundaries.{name}"] = keys | ({"level": level} if level else {}) | constituents


def _ramped(run: Run, field: Any, ramp: str, datum: Any = 0) -> Any:
    """The field times a ramp, plus a `datum`."""
    factor = run.ramp_formula(ramp)
    if not field:
        return datum
    if isinstance(field, dict):
        return field | ({"scale": factor} if factor else {}) | ({"offset": datum} if datum else {})
    term = f"({field}) * {factor}" if factor else field
    if isinstance(datum, dict):
        return datum | {"offset": term}
    return f"{datum} + {term}" if datum else term


def land_boundaries(run: Run, tides: Tides) -> None:
    draft, kinds = run.draft, {listed.kind for listed in run.land}
    flows = _Flows(run, tides)
    has_no_slip = bool(kinds & {*_NO_SLIP_WALLS, 12, 13})
    if has_no_slip and not kinds & set(_SLIP_WALLS):
        draft.tables["model"]["walls"] = "no-slip"
        draft.replaced.append("IBTYPE 10 to 13: walls hold the water back through its viscosity")
    for number, listed in enumerate(run.land, start=1):
        name, kind, vertices = f"land_{number}", listed.kind, listed.vertices[:, 0]
        if kind in WITH_FLOW:
            rate, level = flows.next(name, vertices, kind)
            keys = {"type": "discharge", "per_metre": True, "rate": rate} | run.ramp("DRampExtFlux")
            if kind == 32:
                keys |= {"type": "radiating-discharge", "level": _ramped(run, level, "DRampExtFlux")}
            elif kind == 52:
                keys |= {"type": "radiating-discharge", "settling": duration(run.settling)}
            draft.tables[f"boundaries.{name}"] = keys
        elif kind == 30:
            level = run.attribute_field(GEOID) or 0
            draft.tables[f"boundaries.{name}"] = {"type": "flather", "level": level, "inverse_barometer": False}
        elif kind == 64:
            draft.lose("IBTYPE64", "a vertical wall stays a weir when it is drowned, and passes no momentum")
        elif kind in _NO_SLIP_WALLS:
            if "walls" not in draft.tables["model"]:
                draft.lose(f"IBTYPE{kind}", "the water slips along these walls, as it does along the others")
        elif kind not in (*_SLIP_WALLS, *VALUES_OF_KIND):
            draft.lose(f"IBTYPE{kind}", f"land boundary {number} is a wall")


class _Flows:
    """The m²/s and the level on the boundaries with a given flow, which are asked for in the order of fort.14."""

    def __init__(self, run: Run, tides: Tides) -> None:
        self._run, self._tides, self._first = run, tides, 0
        kinds = [one.kind for one in run.land if one.kind in WITH_FLOW and one.kind != 52 for _ in one.vertices]
        if kinds and not run.control.flows:
            self._times, self._series = run.boundary_records("fort.20", ["ff" if kind == 32 else "f" for kind in kinds])

    def next(self, name: str, vertices: Array, kind: int) -> tuple[Any, Any]:
        run, rows = self._run, slice(self._first, self._first + len(vertices))
        if kind == 52 and not run.control.flows:
            return 0, 0  # ADCIRC reads no value of fort.20 for these.
        self._first += len(vertices)
        rate, level = (
            self._periodic(f"{name}_{key}", vertices, rows, 2 * column)
            if run.control.flows
            else run.series(f"{name}_{key}", vertices, self._times, self._series[:, rows, column])
            for column, key in enumerate(("rate", "level"))
        )
        return rate, level

    def _periodic(self, name: str, vertices: Array, rows: slice, column: int) -> Any:
        run, waves = self._run, self._run.control.flows
        speeds = np.array([wave.frequency for wave, _ in waves])
        constants = np.array(
            [complex_amplitude(*table[rows, column : column + 2].T) * self._tides.phasor(wave) for wave, table in waves]
        )
        if (constants == constants[:, :1]).all():
            steady = float(constants[speeds == 0, 0].real.sum())
            terms = [
                f"{abs(one):.9g} * cos({speed!r} * t {cmath.phase(one):+.9g})"
                for speed, one in zip(speeds.tolist(), constants[:, 0], strict=True)
                if speed and one
            ]
            return " + ".join([f"{steady:.9g}", *terms]) if terms else steady
        count = min(run.length * np.abs(speeds).max() / (2 * np.pi) * _RECORDS_IN_A_PERIOD, _MOST_RECORDS)
        times = np.linspace(0, run.length, int(count) + 2)
        return run.series(name, vertices, times, (np.exp(1j * np.outer(times, speeds)) @ constants).real)
