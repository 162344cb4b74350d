"""The ocean's `[forcing]` table."""

from typing import Self

from pydantic import model_validator

from fvpetsc.errors import InputError
from fvpetsc.forcing.air_sea import AirSeaForcing
from fvpetsc.inputs.fields import FieldOption
from fvpetsc.inputs.source import Source
from fvpetsc.models.ocean.inflow import RiverSource
from fvpetsc.options import Options, PositiveDuration


class Relaxation(Options):
    """∂T/∂t = weight × (target − T) / timescale, for each tracer that is given a target."""

    timescale: PositiveDuration
    weight: FieldOption = 1.0  # type: ignore[assignment]
    """A steady field of the horizontal position that marks the zone: 1 for the full rate, and 0 outside."""
    temperature: FieldOption | None = None
    salinity: FieldOption | None = None
    tracers: dict[str, FieldOption] = {}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.temperature is None and self.salinity is None and not self.tracers:
            raise InputError("give a target: temperature, salinity or tracers")
        return self

    def targets(self) -> dict[str, Source]:
        """The targets by their keys."""
        named = {"temperature": self.temperature, "salinity": self.salinity}
        passive = {f"tracers.{name}": source for name, source in self.tracers.items()}
        return {key: source for key, source in named.items() if source is not None} | passive


class OceanForcing(AirSeaForcing):
    restoring: Relaxation | None = None
    """Of the top layer."""
    relaxation: list[Relaxation] = []
    """Of whole columns, as in buffer zones."""
    point_sources: dict[str, RiverSource] = {}
    """Rivers and outfalls, by names of your choice. The cell-vertex grid has them."""
