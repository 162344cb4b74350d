"""ADCIRC's fort.15, whose lines have no names: what stands where follows from the lines before, and from the mesh."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.decoding import read_text
from fvpetsc.files.lines import leading_numbers
from fvpetsc.files.tables.dates import parse_date

WITH_TRACK = (8, 19, 20)
"""The values of NWS for which fort.22 is a storm's track."""


class Wave(NamedTuple):
    """A constituent as fort.15 lists it."""

    name: str
    frequency: float
    factor: float
    argument: float
    """V + u at REFTIM, in degrees."""
    equilibrium: float = 0.0
    """In the potential, its amplitude times the solid Earth's factor."""


class Schedule(NamedTuple):
    """That of a kind of output. Its times are days."""

    is_on: float
    start: float
    end: float
    steps: float


class Station(NamedTuple):
    name: str
    x: float
    y: float


class Control:
    """The settings of a depth-averaged run. `values` has the single numbers under ADCIRC's own names.

    `open_vertices` and `flux_vertices` count those of the boundaries with a given elevation and a given flow.
    """

    def __init__(self, path: Path, open_vertices: int, flux_vertices: int) -> None:
        self._path, self._next = path, 0
        self._lines = read_text(path).split("\n")
        self.values: dict[str, float] = {}
        self.title = " ".join(self._lines[0].partition("!")[0].split())
        self._next = 2
        self._read_switches()
        self._read_physics()
        self.potential = [self._wave(in_potential=True) for _ in range(self._count("NTIF"))]
        self.tides = self._forcing("NBFR", open_vertices)
        self._read("ANGINN")
        self.flows = self._forcing("NFFR", flux_vertices) if flux_vertices else []
        self._read_output()
        self._read_rest("\n".join(self._lines[self._next :]))

    def __getitem__(self, name: str) -> float:
        return self.values[name]

    @property
    def weather(self) -> int:
        """NWS, without the digits for waves and ice."""
        return abs(int(self["NWS"])) % 100

    def _read_switches(self) -> None:
        self._read("NFOVER", "NABOUT", "NSCREEN", "IHOT", "ICS", "IM")
        if self["IM"] in (1, 2, 10, 11, 20, 21, 30, 31) or self["IM"] > 600000:
            raise self._error(f"IM is {self['IM']:.0f}, and only depth-averaged barotropic runs can be imported")
        self._read("NOLIBF", "NOLIFA", "NOLICA", "NOLICAT")
        self.attributes = [self._word("the name of a nodal attribute") for _ in range(self._count("NWP"))]
        self._read("NCOR", "NTIP", "NWS", "NRAMP", "G", "TAU0")
        if -6 < self["TAU0"] <= -5:
            self._read("Tau0FullDomainMin Tau0FullDomainMax")
        self._read("DTDP", "STATIM", "REFTIM")
        self.start: datetime | None = None
        if self.weather in WITH_TRACK:
            year, month, day, hour, _, self.values["BLAdj"] = self._numbers("YYYY MM DD HH24 StormNumber BLAdj", 6)[:6]
            try:
                self.start = datetime(int(year), int(month), int(day), int(hour))
            except (ValueError, OverflowError):
                raise self._error("this is not a date") from None
        elif self["NWS"] not in (0, 1, 11):
            self._line("WTIMINC")

    def _read_physics(self) -> None:
        self._read("RNDAY", "DRAMP", "A00 B00 C00", "H0", "SLAM0 SFEA0")
        self._read("CF HBREAK FTHETA FGAMMA" if self["NOLIBF"] == 2 else "CF", "ESLM", "CORI")

    def _forcing(self, name: str, vertices: int) -> list[tuple[Wave, Array]]:
        """Each constituent, with its amplitude and phase at each vertex."""
        waves, tables = [self._wave() for _ in range(self._count(name))], []
        for wave in waves:
            self._line(f"the name {wave.name}")
            what = f"the amplitude and phase of {wave.name} at each of {vertices} boundary nodes of fort.14"
            tables.append(np.array([self._numbers(what, 2)[:2] for _ in range(vertices)]).reshape(-1, 2))
        return list(zip(waves, tables, strict=True))

    def _read_output(self) -> None:
        self.schedules: dict[str, Schedule] = {}
        self.stations: dict[str, list[Station]] = {}
        for kind in "EVM" if self["NWS"] else "EV":
            self._schedule(f"NOUT{kind}")
            if (count := self._count(f"NSTA{kind}")) < 0:
                self.stations[kind] = self._stations_beside({"E": "elev", "V": "vel", "M": "met"}[kind])
            else:
                self.stations[kind] = [self._station() for _ in range(count)]
        for kind in "EVW" if self["NWS"] else "EV":
            self._schedule(f"NOUTG{kind}")
        self.analysed = [self._wave() for _ in range(self._count("NFREQ"))]
        self._read("THAS THAF", "NHASE NHASV NHAGE NHAGV", "NHSTAR NHSINC")

    def _read_rest(self, text: str) -> None:
        """The date among the lines for netCDF files, and the namelists."""
        if self.start is None and (
            date := re.search(r"^\s*(\d{4}-\d\d-\d\d(?:[ T]+\d\d:\d\d(?::\d\d)?)?)", text, re.M)
        ):
            with suppress(InputError):
                self.start = parse_date(date[1])
        self.namelists: dict[str, str] = {}
        for body in re.findall(r"&\w+(.*?)/\s*$", re.sub("!.*", "", text), re.S | re.M):
            for name, value in re.findall(r"(\w+)\s*=\s*([^,\s]+)", body):
                self.namelists[name] = value.strip("'\"")

    def _stations_beside(self, kind: str) -> list[Station]:
        """A negative count means that they stand in a file of their own."""
        fort15 = self._path, self._lines, self._next
        self._path = self._path.with_name(f"{kind}_stat.151")
        self._lines, self._next = read_text(self._path).split("\n"), 0
        stations = [self._station() for _ in range(self._count("the number of stations"))]
        self._path, self._lines, self._next = fort15
        return stations

    def _station(self) -> Station:
        x, y = self._numbers("the position of a station", 2)[:2]
        return Station(" ".join(self._lines[self._next - 1].partition("!")[2].strip("! \r").split()), x, y)

    def _schedule(self, name: str) -> None:
        self.schedules[name] = Schedule(*self._numbers(f"{name} with its start, end and interval", 4)[:4])

    def _wave(self, in_potential: bool = False) -> Wave:
        name = self._word("the name of a constituent")
        if not in_potential:
            return Wave(name, *self._numbers(f"the frequency, nodal factor and argument of {name}", 3)[:3])
        amplitude, frequency, elasticity, factor, argument = self._numbers(f"TPK AMIGT ETRF FFT FACET of {name}", 5)[:5]
        return Wave(name, frequency, factor, argument, amplitude * elasticity)

    def _count(self, name: str) -> int:
        self._read(name)
        if not self[name].is_integer():
            raise self._error(f"{name} should be a whole number, not {self[name]:g}")
        return int(self[name])

    def _read(self, *lines: str) -> None:
        """Each of `lines` has the names of the numbers on one line."""
        for line in lines:
            names = line.split() if line.isupper() or "Tau0" in line else [line]
            self.values |= zip(names, self._numbers(line, len(names)), strict=False)

    def _numbers(self, what: str, count: int) -> list[float]:
        line = self._line(what)
        numbers = leading_numbers(line.replace(",", " "))
        if len(numbers) < count or not np.isfinite(numbers).all():
            raise self._error(f"expected {what}, found '{line.strip()[:60]}'")
        return numbers

    def _word(self, what: str) -> str:
        return [*self._line(what).partition("!")[0].split(), ""][0]

    def _line(self, what: str) -> str:
        while self._next < len(self._lines):
            self._next += 1
            if self._lines[self._next - 1].strip():
                return self._lines[self._next - 1]
        raise self._error(f"the file ends where it needs {what}")

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self._path}, line {self._next}: {cause}")
