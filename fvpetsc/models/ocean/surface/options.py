"""The keys of `[forcing]` by which heat and water cross the surface of an ocean."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, model_validator

from fvpetsc.errors import InputError, refuse
from fvpetsc.forcing.atmosphere.bulk import Atmosphere
from fvpetsc.forcing.atmosphere.wind import Wind
from fvpetsc.forcing.surface import PressureForcing
from fvpetsc.inputs.fields import FieldOption
from fvpetsc.inputs.file_field import FileField
from fvpetsc.inputs.quantities import HEAT_FLUX, WATER_FLUX, Quantity

_NET_SHORTWAVE = replace(HEAT_FLUX, least=-20, below="is negative, but should count into the sea,")
_NO_CHLOROPHYLL = "is not from 0 to 1000 mg/m³"
_CHLOROPHYLL = Quantity("mg m-3", least=0, most=1000, below=_NO_CHLOROPHYLL, above=_NO_CHLOROPHYLL)


def _reach(given: Any) -> float | str:
    if given != "coast" and not (isinstance(given, int | float) and not isinstance(given, bool) and given > 0):
        raise InputError(f'should be metres above zero or "coast", not {given!r}')
    return given if given == "coast" else float(given)


class AirSeaForcing(PressureForcing):
    atmosphere: Atmosphere | None = None
    """The weather, for bulk formulae."""
    heat_flux: Annotated[FieldOption | None, HEAT_FLUX] = None
    """W/m² into the top layer, beside those of `shortwave` or of an atmosphere."""
    shortwave: Annotated[FieldOption | None, _NET_SHORTWAVE] = None
    """The net W/m² of sunlight, which is absorbed with depth."""
    water_type: Literal["I", "IA", "IB", "II", "III"] | None = None
    """Jerlov's, which sets how deep the sunlight goes. By default IB."""
    chlorophyll: Annotated[FieldOption | None, _CHLOROPHYLL] = None
    """mg/m³ near the surface, in place of `water_type`."""
    fresh_water_flux: Annotated[FieldOption | None, WATER_FLUX] = None
    """m/s into the ocean. It has the temperature of the sea surface, and no salt or passive tracer."""
    runoff: Annotated[FieldOption | None, WATER_FLUX] = None
    """m/s of such water. What a grid has on land is moved to the nearest sea, and its total is kept."""
    runoff_distance: Annotated[float | Literal["coast"], PlainValidator(_reach)] | None = None
    """Runoff farther than this many metres from the mesh is left out. By default "coast", which keeps the rivers of
    the mesh's own coast, and no limit for a mesh that covers half the globe."""
    balance_fresh_water: bool = False
    """Take the mean of precipitation, evaporation, runoff and `fresh_water_flux` out at every step, so that the sea
    and its ice keep their water."""

    @property
    def has_bulk_stress(self) -> bool:
        """Whether the atmosphere's formula gives the wind's stress, as it does unless the wind has another `drag`."""
        return self.atmosphere is not None and (self.wind is None or self.wind.drag == Wind().drag)

    @model_validator(mode="after")
    def _check_air_and_sea(self) -> Self:
        air, wind = self.atmosphere, self.wind
        is_dark = air is None and self.shortwave is None
        is_dry = air is None and self.runoff is None and self.fresh_water_flux is None
        has_wind = wind is not None or self.cyclone is not None
        unlit, by_formula = "this needs shortwave or an atmosphere", "the atmosphere's formula sets this; leave it out"
        unknown = "this needs both wind_speed and forcing.wind"
        refuse(
            ("shortwave", air and self.shortwave, "the atmosphere's shortwave_down gives this; leave it out"),
            ("atmosphere.wind_speed", air and not (air.wind_speed or has_wind), "give this or forcing.wind"),
            ("atmosphere.averaged_wind", air and air.averaged_wind and not (air.wind_speed and wind), unknown),
            ("wind.largest_drag", self.has_bulk_stress and wind and wind.largest_drag, by_formula),
            ("wind.air_density", self.has_bulk_stress and wind and wind.air_density != Wind().air_density, by_formula),
            ("water_type", self.water_type and self.chlorophyll, "give either this or chlorophyll"),
            ("water_type", self.water_type and is_dark, unlit),
            ("chlorophyll", self.chlorophyll and is_dark, unlit),
            (
                "runoff_distance",
                self.runoff_distance and not isinstance(self.runoff, FileField),
                "this needs runoff from a file",
            ),
            ("balance_fresh_water", self.balance_fresh_water and is_dry, "there is no flux of water to balance"),
        )
        return self
