"""Tidal elevation on an open boundary."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing import scattered
from fvpetsc.forcing.constituents import ConstituentName, frequency
from fvpetsc.forcing.fields import ZERO, FieldOption
from fvpetsc.forcing.sampling import Sampled
from fvpetsc.mesh.points import Points
from fvpetsc.options import Duration, InputPath, Options, about
from fvpetsc.parallel import collective
from fvpetsc.text.table import read_table
from fvpetsc.timestepping.clock import Clock


class Constituent(Options):
    """The amplitude A (m) and the phase lag φ (degrees) of A cos(ωt − φ), given in one of three ways."""

    amplitude: FieldOption | None = None
    phase: FieldOption | None = None
    """With `amplitude`; zero if left out."""
    file: InputPath | None = None
    """A table with the columns lon, lat (or x, y), amplitude and phase."""
    points: Annotated[list[tuple[float, float, float, float]], Field(min_length=1)] | None = None
    """The rows of such a table."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        ways = sum(way is not None for way in (self.amplitude, self.file, self.points))
        if ways != 1 or (self.phase is not None and self.amplitude is None):
            raise InputError("give either amplitude and phase, or file, or points")
        return self

    def at(self, name: str, points: Points, rows: Array) -> Array:
        """A exp(−iφ). Tables are interpolated in this form, which is smooth across 360° and amphidromes."""
        if self.amplitude is not None:
            amplitude = Sampled(self.amplitude, points, "amplitude", None, units="m", rows=rows)
            phase = Sampled(self.phase or ZERO, points, "phase", None, units="degree", rows=rows)
            if not (amplitude.steady and phase.steady):
                raise InputError("amplitude and phase cannot change in time")
            return complex_amplitude(amplitude.values, phase.values)
        with collective(points.comm):
            x, y, *constants = np.array(self.points).T if self.file is None else _columns(self.file, name)
            values = complex_amplitude(*constants)
            return scattered.interpolate(points.surface, x, y, values, points.x[rows], points.y[rows])


def _columns(path: InputPath, name: str) -> tuple[Array, ...]:
    table = read_table(path)
    amplitude, phase = (table.numbers(column, f"{name}_{column}") for column in ("amplitude", "phase"))
    return *table.positions(), amplitude, phase


def complex_amplitude(amplitude: Array, phase: Array) -> Array:
    return amplitude * np.exp(-1j * np.radians(phase))


def amplitude_and_phase(values: Array) -> tuple[Array, Array]:
    """The inverse of `complex_amplitude`, with phases from 0 to 360."""
    return np.abs(values), -np.degrees(np.angle(values)) % 360


class Tide(Options):
    """A boundary whose elevation is a sum of constituents."""

    type: Literal["tide"] = "tide"
    constituents: Annotated[dict[ConstituentName, Constituent], Field(min_length=1)]
    ramp: Duration = 0.0
    """The tide grows from zero over this time, along half a cosine."""

    def elevation(self, points: Points, rows: Array, clock: Clock) -> "TidalElevation":
        amplitudes = []
        for name, constituent in self.constituents.items():
            with about(f"constituents.{name}"):
                amplitudes.append(constituent.at(name, points, rows))
        return TidalElevation(np.array(amplitudes), [frequency(name) for name in self.constituents], self.ramp)


class TidalElevation:
    """Called with a time, gives the elevation at the boundary's points."""

    def __init__(self, amplitudes: Array, frequencies: list[float], ramp_time: float) -> None:
        self._amplitudes = amplitudes
        self._exponents = 1j * np.array(frequencies)[:, None]
        self._ramp_time = ramp_time
        self.highest = np.abs(amplitudes).sum(axis=0)

    def __call__(self, time: float) -> Array:
        return ramp(time, self._ramp_time) * (self._amplitudes * np.exp(self._exponents * time)).real.sum(axis=0)


def ramp(time: float, duration: float) -> float:
    return 1.0 if time >= duration else (1 - math.cos(math.pi * time / duration)) / 2
