"""The weather of a SCHISM run: its wind, its air pressure and its exchange of heat and water."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.case.draft import Draft, duration, ramp_table
from fvpetsc.case.schism.fields import Fields, Places
from fvpetsc.case.schism.folder import Folder, Series
from fvpetsc.case.schism.sflux import Sflux, Weather, at_vertices
from fvpetsc.files.datasets.netcdf import opened
from fvpetsc.forcing.atmosphere.air import KELVIN

_AIR_OVER_WATER = 1.293e-3
"""SCHISM's ratio of the densities, in the wind's stress."""
_LAWS = {-1: "pond-pickard", 1: "hwang"}
_WATER_TYPES = {1: "I", 2: "IA", 3: "IB", 4: "II", 5: "III"}
_IN_ATMOS = {"stmp": "stmp_in_centigrade", "dlwrf": "downwardLongWaveFlux", "dswrf": "solar"}


class Air:
    """`barometer` is the field of the rise under the air pressure, where the boundaries are to follow that."""

    def __init__(self, folder: Folder, fields: Fields, draft: Draft, is_heated: bool) -> None:
        self._folder, self._fields, self._draft, self._is_heated = folder, fields, draft, is_heated
        self._settings, self._kind = folder.settings, folder.settings.choice("nws", -1, 0, 1, 2, 4, 5, 6)
        self.barometer: Any = None

    def translate(self) -> None:
        folder, draft, settings = self._folder, self._draft, self._settings
        if self._is_heated and self._kind not in (2, 4):
            raise settings.error("nws", "should be 2 or 4 for the exchange of heat")
        if self._kind == 1:
            step, values = folder.series("wind.th", 2)
            self._wind(
                [
                    self._fields.in_time(f"wind_{axis}", Series(step, one))
                    for axis, one in zip("xy", values.T, strict=True)
                ]
            )
        elif self._kind in (2, 4):
            self._sflux = Sflux(folder) if self._kind == 2 else None
            self._air()
        elif self._kind == -1:
            draft.lose("nws", "there is no storm; give hurricane-track.dat as forcing.cyclone.track")
        elif self._kind:
            draft.lose("nws", f"there is no wind, since nws = {self._kind} is not read")

    def _wind(self, components: list[Any]) -> None:
        draft, settings = self._draft, self._settings
        if settings["iwindoff"]:
            factor = self._fields.steady("wind_factor", self._folder.values("windfactor.gr3", 0))
            components = [_scaled(one, factor) for one in components]
        wind = dict(zip("xy", components, strict=True)) | ramp_table(settings.ramp("drampwind"))
        if (form := settings.choice("iwind_form", -3, -2, -1, 0, 1)) in _LAWS:
            density = draft.tables["model"]["density"]
            wind |= {"drag": _LAWS[form], "air_density": round(_AIR_OVER_WATER * density, 6)}
        elif form or (settings["ihconsv"] and not self._is_heated):
            draft.lose("iwind_form", f"the wind's drag is Garratt's, not that of iwind_form = {form}")
        elif not self._is_heated:
            draft.replaced.append(
                "iwind_form = 0: without the exchange of heat SCHISM's wind has no stress, nor has this"
            )
            return
        draft.tables["forcing.wind"] = wind

    def _air(self) -> None:
        settings, forcing = self._settings, self._draft.tables["forcing"]
        turn = np.ones(1)
        if self._kind == 2 and (angle := self._folder.values("windrot_geo2proj.gr3")).any():
            turn = np.exp(-1j * np.radians(angle))
        specific_weight, reference = 9.81 * settings.positive("rho0"), settings["prmsl_ref"]

        def converted(given: Mapping[str, Array]) -> dict[str, Array]:
            wind = turn * (given["uwind"] + 1j * given["vwind"])
            found = {"wind_x": wind.real, "wind_y": wind.imag, "pressure": given["prmsl"]}
            if settings["inv_atm_bnd"]:
                found["inverse_barometer"] = (reference - given["prmsl"]) / specific_weight
            if self._is_heated:
                found |= {"air_temperature": given["stmp"] - KELVIN * (self._kind == 2), "humidity": given["spfh"]}
            return found

        names = ["uwind", "vwind", "prmsl", *["stmp", "spfh"] * self._is_heated]
        field = self._file("air", names, converted, keeps_grid=len(turn) == 1)
        self._wind([field("wind_x"), field("wind_y")])
        forcing["pressure"] = field("pressure")
        if settings["inv_atm_bnd"]:
            self.barometer = field("inverse_barometer")
        if self._is_heated:
            self._atmosphere({"air_temperature": field("air_temperature"), "specific_humidity": field("humidity")})

    def _atmosphere(self, table: dict[str, Any]) -> None:
        folder, draft = self._folder, self._draft
        field = self._file("rad", ["dswrf", "dlwrf"], dict)
        table |= {"shortwave_down": field("dswrf") | {"minimum": 0}, "longwave_down": field("dlwrf")}
        table |= {
            "formula": "coare",
            "height": 2,
            "albedo": self._fields.steady("albedo", folder.values("albedo.gr3", 0)),
        }
        if self._has_rain():
            field = self._file("prc", ["prate"], lambda given: {"precipitation": given["prate"].clip(min=0)})
            table |= {"precipitation": field("precipitation"), "snow": 0}
            draft.replaced.append("PREC_EVAP: there is a file of rain, so SCHISM is taken to be built with this")
            if self._settings["iprecip_off_bnd"]:
                draft.lose("iprecip_off_bnd", "rain falls beside the coast too")
        else:
            table["evaporation"] = False
        draft.tables["forcing.atmosphere"] = table
        draft.replaced.append("ihconsv: the bulk formulae are COARE 3.5, and the heat capacity is that of TEOS-10")
        kinds = folder.values("watertype.gr3", 1).clip(max=9).astype(int)
        kind = int(np.bincount(kinds).argmax())
        draft.tables["forcing"]["water_type"] = name = _WATER_TYPES.get(kind, "IA" if kind == 6 else "III")
        if np.ptp(kinds) or kind not in _WATER_TYPES:
            draft.lose("watertype", f"all water is of Jerlov's type {name}; forcing.chlorophyll may vary")

    def _has_rain(self) -> bool:
        """Since 2025 that is chosen when SCHISM is compiled, so only the files show it."""
        if self._settings.is_given("isconsv"):
            return bool(self._settings["isconsv"])
        if self._sflux is not None:
            return self._sflux.has("prc")
        with opened(self._folder.file("atmos.nc")) as file:
            return "prate" in file.variables

    def _file(
        self,
        kind: str,
        names: list[str],
        converted: Callable[[Mapping[str, Array]], dict[str, Array]],
        keeps_grid: bool = True,
    ) -> Callable[[str], dict[str, Any]]:
        """Write the `converted` variables to one file. The function gives the field of each."""
        weather: Weather
        if self._sflux is None:
            weather = at_vertices(self._folder, {name: _IN_ATMOS.get(name, name) for name in names})
        else:
            weather = self._sflux.weather(kind, names, keeps_grid and self._folder.mesh.surface.is_sphere)
        places = self._fields.places() if weather.grid is None else Places(*weather.grid)
        file = self._fields.file(f"weather/{kind}", places, weather.times, lambda n: converted(weather.record(n)))
        steps = np.diff(weather.times)
        uneven = {"max_gap": duration(steps.max() + 1)} if np.ptp(steps) > 0 else {}
        return lambda variable: {"file": file, "variable": variable, **uneven}


def _scaled(field: Any, factor: Any) -> Any:
    """Each is a number or a file."""
    if isinstance(field, dict):
        return field | {"scale": factor}
    return factor | {"scale": field} if isinstance(factor, dict) else field * factor
