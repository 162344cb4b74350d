"""The options that the ocean's grids share."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, model_validator

from fvpetsc.errors import InputError
from fvpetsc.inputs.fields import ZERO, Constant, FieldOption
from fvpetsc.models.ocean.eddies import Eddies
from fvpetsc.models.ocean.equation_of_state import EquationOfState, Teos10
from fvpetsc.models.ocean.forcing import OceanForcing
from fvpetsc.models.ocean.mixing import VerticalMixing
from fvpetsc.models.ocean.sea_ice.dynamics import SeaIce
from fvpetsc.models.options import InitialTable, MeshFeatures, filled_from_run, given_keys
from fvpetsc.models.variables import tracer_name
from fvpetsc.options import MOST_OF_A_COUNT, ByType, Count, Options, Positive
from fvpetsc.physics.drag import BedDrag
from fvpetsc.physics.viscosity import Harmonic

_TRACER_NAME = tracer_name(
    "temperature", "salinity", "w", "layer", "interface", "heat", "salt", "carrier", "surface_lead", "elevation_change"
)


def checked_levels(depths: list[float]) -> list[float]:
    if len(depths) < 2 or depths[0] != 0 or any(upper >= lower for upper, lower in pairwise(depths)):
        raise InputError("should be the depths of the layer interfaces, from 0 and increasing, such as [0, 10, 30]")
    if len(depths) - 1 > MOST_OF_A_COUNT:
        raise InputError(f"these are {len(depths) - 1:,} layers, and the limit is {MOST_OF_A_COUNT:,}")
    return depths


class OceanInitialState(InitialTable):
    """The `[initial]` table. All but the elevation may depend on z, which is negative in the water."""

    elevation: FieldOption = ZERO
    """With open boundaries, by default their mean level at the start."""
    u: FieldOption = ZERO
    v: FieldOption = ZERO
    temperature: FieldOption = Constant(10.0)
    """°C."""
    salinity: FieldOption = Constant(35.0)
    """g/kg."""
    tracers: dict[Annotated[str, _TRACER_NAME], FieldOption] = {}
    """Passive tracers, by their names."""
    ice_thickness: FieldOption | None = None
    """With `sea_ice`, its volume per area of sea, in metres. By default there is none."""
    ice_concentration: FieldOption | None = None
    """By default 1 where there is ice."""
    snow_thickness: FieldOption | None = None
    """Its volume per area of sea, in metres."""


class Transports(Options):
    """Adds the fields volume_transport and heat_transport: what the model moves across each edge."""

    sections: dict[str, list[tuple[float, float]]] = {}
    """Lines through two or more positions, by their names. diagnostics.csv gets the transports to their left."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, line in self.sections.items():
            if not re.fullmatch(r"\w+", name, re.ASCII):
                raise InputError("a section's name has letters, digits and underscores only", f"sections.{name}")
            if len(line) < 2 or any(start == end for start, end in pairwise(line)):
                raise InputError("give two or more positions, each unlike the one before", f"sections.{name}")
        return self


class OceanOptions(MeshFeatures):
    levels: Annotated[list[float], AfterValidator(checked_levels)] | None = None
    """The depths of the layer interfaces, from 0. By default the mesh's. Sigma layers scale them to the bed."""
    layers: Count | None = None
    """A number of equal sigma layers, in place of `levels`."""
    vertical_coordinate: Literal["z", "z-star", "sigma"] | None = None
    """Fixed levels under a linear free surface, levels that stretch with the surface, or layers that also follow
    the bed. The cell-vertex grid has all three, and by default takes "z-star", or "sigma" for a shallow sea that
    dries. The other grids have "z"."""
    partial_cells: bool | None = None
    """With "z" and "z-star", the lowest layer ends at the true bed and not at the nearest level. That is the
    default on the cell-vertex grid; the other grids lack it."""
    maximum_depth: Positive | None = None
    """Deeper water is cut off at this many metres, as where the levels are meant to end above the bed."""
    depth: FieldOption | None = None
    """Metres below the datum. By default the mesh's, or else the last level."""
    coriolis: FieldOption | None = None
    """f in 1/s. By default from the latitude on the sphere, and zero on the plane."""
    gravity: Positive = 9.81
    """m/s²."""
    density: Positive = 1025.0
    """ρ₀."""
    drag: BedDrag | None = None
    """The bottom stress is ρ₀ r H u, with the lowest layer's u. By default a quadratic drag of 0.0025 on the Earth,
    and none on a bare plane."""
    equation_of_state: EquationOfState = Teos10()
    vertical_mixing: VerticalMixing | None = None
    """By default "k-epsilon" under tides, "tke" under an atmosphere or the wind of a real place, and else
    "pacanowski-philander"."""
    diffusion: Annotated[Harmonic, ByType(default="harmonic")] | None = None
    """The horizontal diffusion of all tracers, with the keys of a harmonic viscosity."""
    sloping_diffusion: bool = False
    """Accept a `diffusion` along sigma layers that are so steep that it mixes the stratification away."""
    eddies: Eddies | None = None
    sea_ice: SeaIce | None = None
    transports: Transports | None = None
    initial: OceanInitialState = OceanInitialState()
    forcing: OceanForcing = OceanForcing()

    @property
    def layers_move(self) -> bool:
        return self.vertical_coordinate in ("z-star", "sigma")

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
        return filled_from_run(given, names, tracers=True)

    @model_validator(mode="after")
    def _check_processes(self) -> Self:
        on_cells, ice, initial = getattr(self, "grid", None) == "c-grid", self.sea_ice, self.initial
        lacking, no_ice = 'the c-grid lacks this; grid = "cell-vertex" has it', "this needs model.sea_ice"
        for key, is_wrong, cause in [
            ("eddies", self.eddies and on_cells, lacking),
            ("eddies", self.eddies and self.vertical_coordinate == "sigma", 'this needs "z" or "z-star" layers'),
            ("transports", self.transports and on_cells, lacking),
            ("sea_ice.dynamics", ice and ice.dynamics == "evp" and on_cells, f'{lacking}, or take "none"'),
            ("initial.ice_thickness", initial.ice_thickness and not ice, no_ice),
            (
                "initial.ice_concentration",
                initial.ice_concentration and not initial.ice_thickness,
                "give ice_thickness too",
            ),
            ("initial.snow_thickness", initial.snow_thickness and not initial.ice_thickness, "give ice_thickness too"),
        ]:
            if is_wrong:
                raise InputError(cause, key)
        return self

    @model_validator(mode="after")
    def _check_layers(self) -> Self:
        grid, is_sigma = getattr(self, "grid", "cell-vertex"), self.vertical_coordinate == "sigma"
        may_be_sigma = is_sigma or (grid == "cell-vertex" and self.vertical_coordinate is None)
        lacking = f'the {grid} has fixed levels only; grid = "cell-vertex" has this'
        instead = f'the {grid} does not have this; use grid = "cell-vertex"'
        for key, is_wrong, cause in [
            ("vertical_coordinate", grid != "cell-vertex" and self.layers_move, lacking),
            ("partial_cells", grid != "cell-vertex" and self.partial_cells, lacking),
            (
                "partial_cells",
                is_sigma and self.partial_cells,
                "sigma layers end at the bed already; leave this key out",
            ),
            ("layers", self.layers and not may_be_sigma, 'this needs vertical_coordinate = "sigma"; or give levels'),
            ("sloping_diffusion", self.sloping_diffusion and not self.diffusion, "this needs a diffusion"),
            ("layers", self.layers and self.levels, "give either layers or levels"),
            ("forcing.point_sources", grid != "cell-vertex" and self.forcing.point_sources, instead),
            ("forcing.pressure", grid == "c-grid" and self.forcing.pressure, instead),
            ("forcing.cyclone", grid == "c-grid" and self.forcing.cyclone, instead),
            ("forcing.tidal_potential", grid == "c-grid" and self.forcing.tidal_potential, instead),
        ]:
            if is_wrong:
                raise InputError(cause, key)
        return self
