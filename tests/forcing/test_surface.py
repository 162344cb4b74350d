from datetime import datetime

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.forcing.surface import SurfaceForcing
from fvpetsc.forcing.tides.constituents import LINES
from fvpetsc.timestepping.clock import Clock


@pytest.mark.parametrize(
    ("drag", "speed", "coefficient"),
    [("garratt", 10, 1.42), ("garratt", 50, 3.5), ("large-pond", 5, 1.2), ("large-pond", 20, 1.79), (1.3e-3, 9, 1.3)],
)
def test_the_stress_of_a_wind_half_way_up_its_ramp(drag, speed, coefficient):
    edges = fv.distribute(fv.Rectangle((0, 1), (0, 1), 2, 2)).edges
    forcing = SurfaceForcing(wind=fv.Wind(0.6 * speed, -0.8 * speed, drag), ramp=10)
    stress = forcing.weather(edges, Clock(1.0, 10)).stress().update(5.0)
    np.testing.assert_allclose(stress, 0.5 * 1.225e-3 * coefficient * speed**2 * (0.6 - 0.8j))


def test_the_equilibrium_tide_points_at_the_eclipse_of_2017():
    """The Sun and the Moon stood over 11.9° N, 95.6° W, at 1.0116 au and 372,100 km."""
    points = fv.distribute(fv.Globe(1.2e6, "quads")).vertices
    lon, lat, declination = np.radians(points.x + 95.6), np.radians(points.y), np.radians(11.9)
    height = 0.3584 * (384400 / 372100) ** 3 + 0.1646 / 1.0116**3
    diurnal, semidiurnal = np.sin(2 * lat) * np.sin(2 * declination), (np.cos(lat) * np.cos(declination)) ** 2
    exact = 0.75 * height * (diurnal * np.cos(lon) + semidiurnal * np.cos(2 * lon))

    total, clock = np.zeros(len(points)), Clock(1.0, 1, datetime(2017, 8, 21, 18, 25, 30))
    for name, line in LINES.items():
        if line.amplitude and line.doodson[0]:
            fv.TidalPotential([name]).equilibrium_tide(points, clock).add_to(total, 0.0, 1 / line.elasticity)
    assert np.abs(total - exact).max() < 0.03 * exact.max()
