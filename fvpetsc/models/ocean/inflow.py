"""The water that enters an ocean from outside."""

from collections.abc import Mapping

from fvpetsc.errors import InputError, suggest
from fvpetsc.forcing.rivers import PointSource
from fvpetsc.inputs.fields import ZERO, FieldOption
from fvpetsc.inputs.source import Source
from fvpetsc.options import Options


class Inflow(Options):
    """The water that enters through a boundary. What is left out keeps the initial state there; but a discharge
    is fresh."""

    temperature: FieldOption | None = None
    salinity: FieldOption | None = None
    tracers: dict[str, FieldOption] = {}


class RiverSource(PointSource):
    """A flow of water into the whole column of the nearest vertex. It brings no momentum."""

    temperature: FieldOption | None = None
    """By default that of the water which it meets."""
    salinity: FieldOption = ZERO


def by_keys(water: Inflow | RiverSource) -> dict[str, Source]:
    """The tracers that are given."""
    named = {"temperature": water.temperature, "salinity": water.salinity}
    passive = {f"tracers.{name}": source for name, source in water.tracers.items()}
    return {key: source for key, source in named.items() if source is not None} | passive


def check_names(inflow: Mapping[str, Inflow], boundaries: Mapping[str, object], tracers: Mapping[str, object]) -> None:
    for name, water in inflow.items():
        if name not in boundaries:
            raise InputError(f"this boundary has no condition; {suggest(name, boundaries)}", f"inflow.{name}")
        check_tracers(f"inflow.{name}", water, tracers)


def check_tracers(key: str, water: Inflow | RiverSource, tracers: Mapping[str, object]) -> None:
    for name in sorted(water.tracers.keys() - tracers.keys()):
        raise InputError(f"initial.tracers has no such tracer; {suggest(name, tracers)}", f"{key}.tracers.{name}")
