"""The options that the ocean's grids share, and the processes that they ask for."""

from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import model_validator

from fvpetsc.choices import Choice
from fvpetsc.errors import refuse
from fvpetsc.forcing.rivers import RiverSource
from fvpetsc.models.ocean.age import with_ages_of_run
from fvpetsc.models.ocean.diagnostics.density import DensityAndStress
from fvpetsc.models.ocean.diagnostics.ideal_age import Ageing
from fvpetsc.models.ocean.diagnostics.mixed_layer import MixedLayer
from fvpetsc.models.ocean.diagnostics.transports import Transports
from fvpetsc.models.ocean.eddies import Eddies
from fvpetsc.models.ocean.mixing import VerticalMixing
from fvpetsc.models.ocean.process import Process, Processes, ProcessOptions, Setting
from fvpetsc.models.ocean.relaxation import CurrentZone, Ledger, Relaxation, Zone
from fvpetsc.models.ocean.sea_ice.options import SeaIce
from fvpetsc.models.ocean.surface.fluxes import surface_processes
from fvpetsc.models.ocean.surface.options import AirSeaForcing
from fvpetsc.models.ocean.water import Water, WaterOptions
from fvpetsc.models.options import filled_from_run, given_keys
from fvpetsc.options import ByType, about
from fvpetsc.physics.viscosity import Harmonic


class OceanForcing(AirSeaForcing):
    restoring: Relaxation | None = None
    """A relaxation of the top layer."""
    relaxation: list[Relaxation] = []
    """Relaxations of whole columns, as in buffer zones."""
    point_sources: dict[str, RiverSource] = {}
    """Rivers and outfalls, by names of your choice. The cell-vertex grid has them."""

    def zones(self, water: Water) -> list[Zone]:
        return [Zone(water, zone, *place) for zone, *place in self._relaxations() if zone.sources()]

    def current_zones(self, setting: Setting) -> list[Process]:
        return [CurrentZone(setting, zone, *place) for zone, *place in self._relaxations() if zone.u or zone.v]

    def _relaxations(self) -> list[tuple[Relaxation, Any, Any, Any]]:
        """Each with its key, its ramp and the count of its layers."""
        found = [(zone, f"forcing.relaxation[{n}]", self.ramp, None) for n, zone in enumerate(self.relaxation)]
        return [*found, *([(self.restoring, "forcing.restoring", self.ramp, 1)] if self.restoring else [])]


class OceanOptions(WaterOptions):
    vertical_mixing: VerticalMixing | None = None
    """By default "k-epsilon" under tides, "tke" under an atmosphere or the wind of a real place, and else
    "pacanowski-philander"."""
    diffusion: Annotated[Harmonic, ByType(default="harmonic")] | None = None
    """The horizontal diffusion of all tracers, with the keys of a harmonic viscosity."""
    sloping_diffusion: bool = False
    """Accept a `diffusion` along sigma layers that are so steep that it mixes the stratification away."""
    eddies: Eddies | None = None
    """The effect of mesoscale eddies that the mesh does not resolve."""
    sea_ice: SeaIce | None = None
    """An empty table adds ice with its defaults."""
    transports: Transports | None = None
    """An empty table writes the flows across all edges."""
    forcing: OceanForcing = OceanForcing()
    """The table `[forcing]`."""

    @property
    def closure(self) -> VerticalMixing:
        """Once the defaults are chosen."""
        assert self.vertical_mixing is not None
        return self.vertical_mixing

    @property
    def is_covered(self) -> bool:
        """By an atmosphere or by ice, so that the fluxes through the surface depend on the sea."""
        return self.forcing.atmosphere is not None or self.sea_ice is not None

    @model_validator(mode="before")
    @classmethod
    def _start_from_run(cls, given: Any) -> Any:
        names, keys = ["elevation", "u", "v", "temperature", "salinity"], given_keys(given)
        if keys.get("sea_ice") is not None and "ice_thickness" not in given_keys(keys.get("initial")):
            names += ["ice_thickness", "ice_concentration", "snow_thickness"]
        return with_ages_of_run(filled_from_run(given, names, tracers=True))

    @model_validator(mode="after")
    def _check_processes(self) -> Self:
        grid, forcing, initial = self.grid, self.forcing, self.initial
        for key, table in self._tables().items():
            with about(key):
                table.check(self)
        if self.sea_ice is not None:
            with about("sea_ice"):
                self.sea_ice.check(self)
        instead, bare = f'the {grid} does not have this; use grid = "cell-vertex"', "give ice_thickness too"
        refuse(
            ("initial.ice_thickness", initial.ice_thickness and not self.sea_ice, "this needs model.sea_ice"),
            ("initial.ice_concentration", initial.ice_concentration and not initial.ice_thickness, bare),
            ("initial.snow_thickness", initial.snow_thickness and not initial.ice_thickness, bare),
            ("sloping_diffusion", self.sloping_diffusion and not self.diffusion, "this needs a diffusion"),
            ("initial.hollows", grid != "cell-vertex" and self.initial.hollows, instead),
            ("forcing.point_sources", grid != "cell-vertex" and forcing.point_sources, instead),
            ("forcing.pressure", grid == "c-grid" and forcing.pressure, instead),
            ("forcing.cyclone", grid == "c-grid" and forcing.cyclone, instead),
            ("forcing.tidal_potential", grid == "c-grid" and forcing.tidal_potential, instead),
        )
        return self

    def processes(self, setting: Setting) -> Processes:
        """They act in the order in which they stand here, and the diagnostics come last."""
        tables = self._tables()
        setting = replace(setting, needs_friction=any(table.needs_friction for table in tables.values()))
        acting = [table.process(setting) for table in tables.values() if table is not self.transports]
        water, zones = setting.water, self.zones(setting.water)
        acting += [
            *surface_processes(setting, self.forcing, self.sea_ice),
            *zones,
            *self.forcing.current_zones(setting),
        ]
        diagnostics = [MixedLayer(water), DensityAndStress(setting), Ledger(water, zones)]
        diagnostics += [Ageing(water)] if water.ages else []
        diagnostics += [self.transports.process(setting)] if self.transports else []
        return Processes(setting, acting + diagnostics)

    def defaults_of_processes(self) -> list[Choice]:
        tables: dict[str, Any] = self._tables() | ({"sea_ice": self.sea_ice} if self.sea_ice else {})
        return [one._replace(key=f"{key}.{one.key}") for key, table in tables.items() for one in table.defaults()]

    def zones(self, water: Water) -> list[Zone]:
        return self.forcing.zones(water)

    def _tables(self) -> dict[str, ProcessOptions]:
        keys = dict(self) | {f"forcing.{key}": value for key, value in self.forcing}
        return {key: table for key, table in keys.items() if isinstance(table, ProcessOptions)}
