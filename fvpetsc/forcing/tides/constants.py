"""Tidal constants, and their sum in time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, PrivateAttr, model_validator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.files.datasets.netcdf import is_netcdf
from fvpetsc.files.tables.table import read_table
from fvpetsc.forcing.tides.atlas import read_atlas
from fvpetsc.forcing.tides.constituents import Phasors, name_of_period, standard_name
from fvpetsc.inputs.fields import ZERO, FieldOption
from fvpetsc.inputs.layout import Scattered
from fvpetsc.inputs.quantities import ELEVATION, Quantity
from fvpetsc.inputs.regridder import Regridder
from fvpetsc.inputs.sampling import Sampled, report
from fvpetsc.inputs.source import Remark
from fvpetsc.kernels import kernel
from fvpetsc.mesh.points import Points
from fvpetsc.mesh.surface import Surface
from fvpetsc.options import InputPath, Options, PositiveDuration, about
from fvpetsc.parallel import collective
from fvpetsc.timestepping.clock import Clock

_CONSTITUENT = ("constituent", "constituent_name", "con", "const", "wave", "component", "tide")


class Constituent(Options):
    """The amplitude A (m) and the phase lag φ (degrees) of A cos(ωt − φ), given in one of three ways."""

    amplitude: FieldOption | None = None
    """Metres, or m/s for a current."""
    phase: Annotated[FieldOption | None, Quantity("degree")] = None
    """With `amplitude`; zero if left out."""
    file: InputPath | None = None
    """A netCDF atlas, or a table with the columns lon, lat (or x, y), amplitude and phase, and with the column
    constituent if it has several."""
    points: Annotated[list[tuple[float, float, float, float]], Field(min_length=1)] | None = None
    """The rows of such a table."""
    scale: FieldOption | None = None
    """Multiplies the amplitude."""
    phase_shift: Annotated[FieldOption | None, Quantity("degree")] = None
    """Is added to the phase."""
    period: PositiveDuration | None = None
    """For a tide of any name and period. Its phase counts from the start of the run."""

    _quantity: Quantity = PrivateAttr(ELEVATION)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        ways = sum(way is not None for way in (self.amplitude, self.file, self.points))
        if ways != 1 or (self.phase is not None and self.amplitude is None):
            raise InputError("give either amplitude and phase, or file, or points")
        return self

    def of(self, quantity: Quantity) -> Self:
        """These as the constants of another quantity than an elevation."""
        other = self.model_copy()
        other._quantity = quantity
        return other

    def line(self, name: str) -> str:
        """The name by which its frequency is known."""
        return name if self.period is None else name_of_period(self.period)

    def at(self, name: str, points: Points, rows: Array, depth: Array | None = None) -> Array:
        """A exp(−iφ) at the `rows`. Collective."""
        values = self._as_given(name, points, rows, depth)
        if self.scale is not None:
            values = values * _steady(self.scale, points, "scale", rows)
        if self.phase_shift is not None:
            values = complex_amplitude(values, _steady(self.phase_shift, points, "phase_shift", rows))
        return values

    def _as_given(self, name: str, points: Points, rows: Array, depth: Array | None) -> Array:
        """Tables are interpolated as A exp(−iφ), which is smooth across 360° and amphidromes.

        An atlas gives a current to the east or the north, and needs the `depth` if it has transports.
        """
        if self.amplitude is not None:
            amplitude = self.amplitude.of(replace(self._quantity, is_vector=False))
            return complex_amplitude(
                _steady(amplitude, points, "amplitude", rows), _steady(self.phase or ZERO, points, "phase", rows)
            )
        at = points.x[rows], points.y[rows]
        remarks: list[Remark] = []
        with collective(points.comm):
            if self.file is not None and is_netcdf(self.file):
                values, *remarks = read_atlas(self.file, name, points.surface, *at, self._quantity.direction, depth)
            else:
                given = self.file and _columns(self.file, name, self._quantity.units, points.surface)
                x, y, *constants = given or np.array(self.points).T
                values = Regridder(Scattered(points.surface, x, y), points.surface, *at).of(
                    complex_amplitude(*constants)
                )
        report(remarks, f"the atlas of {name}", points.comm)
        return values


def _steady(given: FieldOption, points: Points, key: str, rows: Array) -> Array:
    if not (sampled := Sampled(given, points, key, None, rows=rows)).steady:
        raise InputError("the constants of a tide cannot change in time", key)
    return sampled.values


def _by_standard_names(constituents: dict[str, Constituent]) -> dict[str, Constituent]:
    named = {}
    for name, constituent in constituents.items():
        with about(name):
            named[name if constituent.period else standard_name(name)] = constituent
    return named


Constituents = Annotated[dict[str, Constituent], AfterValidator(_by_standard_names)]


def _columns(path: InputPath, name: str, units: str | None, surface: Surface) -> tuple[Array, ...]:
    table = read_table(path)
    # Some agencies call the column of constituents "name".
    has_names = table.has("name") and name in [text.upper() for text in table.text("name")]
    if has_names or table.has(*_CONSTITUENT):
        names = np.char.upper(table.text(*_CONSTITUENT, "name"))
        if name not in names:
            raise InputError(f"{path} has no rows of {name}; {suggest(name, names.tolist())}")
        table = table.only(names == name)
    amplitude = table.numbers(f"{name}_amplitude", "amplitude", f"{name}_amp", "amp", optional=True, units=units)
    phase = table.numbers(f"{name}_phase", "phase", f"{name}_pha", "pha", optional=True, units="degree")
    if not (known := ~np.isnan(amplitude + phase)).any():
        raise InputError(f"{path} has no constants of {name}")
    table, amplitude, phase = table.only(known), amplitude[known], phase[known]
    x, y = surface.positions_of(table)
    _, first, which = np.unique(x + 1j * y, return_index=True, return_inverse=True)
    if (differs := np.abs((values := complex_amplitude(amplitude, phase)) - values[first[which]]) > 1e-9).any():
        lines = table.lines[[first[which[differs.argmax()]], differs.argmax()]]
        cure = "if the rows are of several constituents, give them a column 'constituent'"
        raise InputError(f"{path}, line {lines[1]}: this position has other constants in line {lines[0]}; {cure}")
    return x, y, amplitude, phase


def complex_amplitude(amplitude: Array, phase: Array) -> Array:
    return amplitude * np.exp(-1j * np.radians(phase))


def amplitude_and_phase(values: Array) -> tuple[Array, Array]:
    """The inverse of `complex_amplitude`, with phases from 0 to 360."""
    return np.abs(values), -np.degrees(np.angle(values)) % 360


class TidalSum:
    """Σ Re(a z) at some points, for `amplitudes` a with one row a constituent."""

    def __init__(self, amplitudes: Array, phasors: Phasors) -> None:
        self.amplitudes, self._phasors = amplitudes, phasors

    @classmethod
    def of(
        cls,
        constituents: Mapping[str, Constituent],
        points: Points,
        rows: Array,
        clock: Clock,
        depth: Array | None = None,
    ) -> Self:
        """At the `rows` of `points`. Collective."""
        amplitudes = np.zeros((len(constituents), len(rows)), dtype=complex)
        for row, (name, constituent) in zip(amplitudes, constituents.items(), strict=True):
            with about(name):
                row[:] = constituent.at(name, points, rows, depth)
        return cls(amplitudes, Phasors([one.line(name) for name, one in constituents.items()], clock))

    def add_to(self, total: Array, time: float, factor: float = 1.0) -> None:
        if self._phasors.names:
            _add_constituents(self.amplitudes, factor * self._phasors(time), total)


@kernel
def _add_constituents(amplitudes: Array, phasors: Array, total: Array) -> None:
    for k in range(len(phasors)):
        for point in range(len(total)):
            total[point] += (amplitudes[k, point] * phasors[k]).real
