"""The tide-raising force of the Moon and the Sun."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from fvpetsc.errors import InputError
from fvpetsc.forcing.ramp import RampOption
from fvpetsc.forcing.tides.constants import Constituent, TidalSum
from fvpetsc.forcing.tides.constituents import LINES, ConstituentName, Phasors
from fvpetsc.mesh.points import Points
from fvpetsc.options import Options, about
from fvpetsc.timestepping.clock import Clock

_LOADING_OVER_RISE = -1.8
"""(1 + k′ − h′) / h′ for the load Love numbers, which is nearly the same for all degrees that carry the tide. The two
M2 atlases of FES have this ratio."""


def _in_potential(name: str) -> str:
    offered = [known for known, line in LINES.items() if line.amplitude]
    if name not in offered:
        raise InputError(f"the potential has no {name}; it has {', '.join(offered)}")
    return name


class TidalPotential(Options):
    """The force g ∇(η_eq + η_load + β η) on the sphere.

    A constituent of species m has η_eq = (1 + k − h) A G(latitude) Re(z exp(i m longitude)), with z its phasor.
    G is (1 − 3 sin²) / 2, sin 2× and cos² for m = 0, 1 and 2.
    """

    constituents: Annotated[list[Annotated[ConstituentName, AfterValidator(_in_potential)]], Field(min_length=1)]
    """Their names. SA, S1, PHI1, M3 and the compounds are not in the potential."""
    self_attraction: Annotated[float, Field(ge=0, lt=0.5)] = 0.085
    """β, the scalar form of self-attraction and loading. The default is that of Accad & Pekeris (1978), or zero
    with an atlas of either kind below."""
    loading: dict[ConstituentName, Constituent] = {}
    """η_load: the tide of self-attraction and loading, as in FES's "sal" files and ADCIRC's fort.24."""
    load_tide: dict[ConstituentName, Constituent] = {}
    """In place of `loading`, the rise of the sea bed under the tide, as in the "load" or "radial" files of an atlas.
    η_load is −1.8 times that."""
    scale: dict[ConstituentName, float] = {}
    """Factors on η_eq, for other amplitudes or Love numbers than the standard ones."""
    ramp: RampOption | None = None
    """In place of `forcing.ramp`."""

    @model_validator(mode="after")
    def _check_atlases(self) -> Self:
        for name in self.loading.keys() & self.load_tide.keys():
            raise InputError("this constituent has a loading already", f"load_tide.{name}")
        for key, atlases in (("loading", self.loading), ("load_tide", self.load_tide), ("scale", self.scale)):
            for name in sorted(atlases.keys() - set(self.constituents)):
                raise InputError("this is not among the constituents of the potential", f"{key}.{name}")
        for name, atlas in self.loading.items():
            if atlas.file is not None and "radial" in atlas.file.name.lower():
                raise InputError(
                    "by its name this file holds the rise of the bed; give it as load_tide", f"loading.{name}"
                )
        if (self.loading or self.load_tide) and "self_attraction" not in self.model_fields_set:
            for name in sorted(set(self.constituents) - self.loading.keys() - self.load_tide.keys()):
                cure = "give each constituent an atlas, or set this to 0 to run the others without self-attraction"
                raise InputError(f"{name} has no atlas of loading, and others have; {cure}", "self_attraction")
            vars(self)["self_attraction"] = 0.0
        return self

    def equilibrium_tide(self, points: Points, clock: Clock) -> TidalSum:
        """η_eq at the local points."""
        if not points.surface.is_on_earth:
            raise InputError("this needs a mesh on the sphere, or one with a crs", "forcing.tidal_potential")
        names = list(dict.fromkeys(self.constituents))
        lon, lat = np.radians(points.surface.geographic(points.x, points.y))
        shapes = (1 - 3 * np.sin(lat) ** 2) / 2 + 0j, np.sin(2 * lat), np.cos(lat) ** 2
        amplitudes = [
            line.elasticity * line.amplitude * shapes[line.doodson[0]] * np.exp(1j * line.doodson[0] * lon)
            for line in map(LINES.__getitem__, names)
        ]
        for name, scale in self.scale.items():
            amplitudes[names.index(name)] *= scale
        for key, atlases, factor in (("loading", self.loading, 1), ("load_tide", self.load_tide, _LOADING_OVER_RISE)):
            for name, atlas in atlases.items():
                with about(f"forcing.tidal_potential.{key}.{name}"):
                    amplitudes[names.index(name)] += factor * atlas.at(name, points, np.arange(len(points)))
        return TidalSum(np.array(amplitudes), Phasors(names, clock))
