"""Water that a case describes: outside a boundary, in a river, or as the target of a relaxation."""

from collections.abc import Collection, Mapping
from typing import Annotated

from pydantic import Field

from fvpetsc.errors import InputError, suggest
from fvpetsc.inputs.fields import FieldOption
from fvpetsc.inputs.quantities import SALINITY, TEMPERATURE
from fvpetsc.inputs.source import Source
from fvpetsc.options import Options


class TracedWater(Options):
    """Water with passive tracers."""

    tracers: Annotated[dict[str, FieldOption], Field(kw_only=True)] = {}
    """Their concentrations, by their names."""

    def sources(self) -> dict[str, Source]:
        """All that is given, by its key."""
        return {f"tracers.{name}": source for name, source in self.tracers.items()}

    def require_tracers(self, known: Collection[str], key: str) -> None:
        for name in sorted(self.tracers.keys() - known):
            raise InputError(f"initial.tracers has no such tracer; {suggest(name, known)}", f"{key}.tracers.{name}")


class EnteringWater(TracedWater):
    """Water with passive tracers. At a boundary, what is left out keeps the initial state there, but a discharge has
    no `salt` or `salinity`."""

    share: Annotated[dict[str, Annotated[float, Field(ge=0, le=1)]], Field(kw_only=True)] = {}
    """By a tracer's name, the part of the water that enters which has the value from outside, by default 1. The rest
    has the value that it meets."""

    def require_tracers(self, known: Collection[str], key: str) -> None:
        super().require_tracers(known, key)
        names = [*known, *({"temperature", "salinity"} & type(self).model_fields.keys())]
        for name in sorted(self.share.keys() - names):
            raise InputError(f"there is no such tracer; {suggest(name, names)}", f"{key}.share.{name}")


class SeaWater(TracedWater):
    """Water with a temperature and a salinity too. At a boundary, what is left out keeps the initial state there, but
    a discharge is fresh."""

    temperature: Annotated[FieldOption | None, TEMPERATURE, Field(kw_only=True)] = None
    """°C."""
    salinity: Annotated[FieldOption | None, SALINITY, Field(kw_only=True)] = None
    """g/kg."""

    def sources(self) -> dict[str, Source]:
        named = {"temperature": self.temperature, "salinity": self.salinity}
        return {key: source for key, source in named.items() if source is not None} | super().sources()


def require_known_names(
    inflow: Mapping[str, TracedWater],
    rivers: Mapping[str, TracedWater],
    boundaries: Collection[str],
    tracers: Collection[str],
) -> None:
    """The water of each `inflow` needs its boundary, and it and the `rivers` may have only the model's `tracers`."""
    for name, water in inflow.items():
        if name not in boundaries:
            raise InputError(f"this boundary has no condition; {suggest(name, boundaries)}", f"inflow.{name}")
        water.require_tracers(tracers, f"inflow.{name}")
    for name, water in rivers.items():
        water.require_tracers(tracers, f"forcing.point_sources.{name}")
