"""The tide-raising force of the Moon and the Sun."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from fvpetsc.errors import InputError
from fvpetsc.forcing.constituents import LINES, ConstituentName, Phasors
from fvpetsc.forcing.tide import TidalSum
from fvpetsc.mesh.points import Points
from fvpetsc.options import Options
from fvpetsc.timestepping.clock import Clock


def _in_potential(name: str) -> str:
    offered = [known for known, line in LINES.items() if line.amplitude]
    if name not in offered:
        raise InputError(f"the potential has no {name}; it has {', '.join(offered)}")
    return name


class TidalPotential(Options):
    """The force g ∇(η_eq + β η) on the sphere.

    A constituent of species m has η_eq = (1 + k − h) A G(latitude) Re(z exp(i m longitude)), with z its phasor.
    G is (1 − 3 sin²) / 2, sin 2× and cos² for m = 0, 1 and 2.
    """

    constituents: Annotated[list[Annotated[ConstituentName, AfterValidator(_in_potential)]], Field(min_length=1)]
    self_attraction: Annotated[float, Field(ge=0, lt=0.5)] = 0.085
    """β, the scalar form of self-attraction and loading. The default is that of Accad & Pekeris (1978)."""

    def equilibrium_tide(self, points: Points, clock: Clock) -> TidalSum:
        """η_eq at the local points."""
        if not points.surface.is_sphere:
            raise InputError("this needs a mesh on the sphere", "forcing.tidal_potential")
        names = list(dict.fromkeys(self.constituents))
        lon, lat = np.radians(points.x), np.radians(points.y)
        shapes = (1 - 3 * np.sin(lat) ** 2) / 2 + 0j, np.sin(2 * lat), np.cos(lat) ** 2
        amplitudes = [
            line.elasticity * line.amplitude * shapes[line.doodson[0]] * np.exp(1j * line.doodson[0] * lon)
            for line in map(LINES.__getitem__, names)
        ]
        return TidalSum(np.array(amplitudes), Phasors(names, clock))
