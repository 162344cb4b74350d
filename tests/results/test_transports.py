"""Overturning, heat transport and sections, for flows that are known."""

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.models.ocean.water import HEAT_CAPACITY
from fvpetsc.results.plots.circulation import transports
from fvpetsc.results.transports import OceanTransports

WIDTH = np.radians(fv.mesh.surface.EARTH_RADIUS) * np.cos(np.radians(25))
"""Of a degree."""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Warm water goes north over cold water that goes south, in a band that holds the Pacific and the Atlantic."""
    model = fv.Ocean(
        fv.Rectangle(x=(-180, 180), y=(14, 34), nx=180, ny=10, geometry="sphere", periodic="x"),
        levels=[0, 100, 500, 1000],
        transports={"sections": {"parallel": [(-61, 25), (-21, 25)]}},
        initial={"v": "where(z > -500, 0.01, -0.01)", "temperature": "where(z > -500, 15, 5)"},
    )
    folder = tmp_path_factory.mktemp("transports")
    fv.Simulation(model, 1e-3, step=1e-3, output=folder).run()
    return folder


def test_overturning_and_heat_transport_are_those_of_the_flow_in_each_basin(folder):
    output, box = OceanTransports(folder), [(-61, 0), (-21, 0), (-21, 60), (-61, 60)]
    np.testing.assert_allclose(output.overturning(box, 25)[1][:, 0] / (40 * WIDTH), [0, 1, 5, 0], atol=2e-3)
    assert output.heat_transport(box, 25)[1][0] == pytest.approx(1025 * HEAT_CAPACITY * 10 * 5 * 40 * WIDTH, rel=1e-3)
    assert output.overturning_in_density(box, 25, np.array([30, 35.5, 40]))[2][:, 0] / (40 * WIDTH) == pytest.approx(
        [0, 5, 0], abs=2e-3
    )
    whole, atlantic, others = (output.overturning(name, 25)[1][2, 0] for name in (None, "atlantic", "indo-pacific"))
    assert whole == pytest.approx(atlantic + others) == pytest.approx(5 * 360 * WIDTH, rel=1e-3)
    assert atlantic / whole == pytest.approx(135 / 360, abs=0.01)


def test_a_section_adds_up_to_the_time_series_of_the_run(folder):
    position, flows = OceanTransports(folder).section([(-61, 25), (-21, 25)])
    table = np.genfromtxt(folder / "diagnostics.csv", delimiter=",", names=True)
    np.testing.assert_allclose(position[:, 0], np.arange(-60, -21, 2))
    np.testing.assert_allclose(flows.sum(axis=1), 40 * WIDTH * np.array([1, 4, -5]), rtol=1e-3)
    assert flows.sum() == pytest.approx(table["parallel_transport"][-1], abs=1e-3)


def test_each_is_drawn(folder):
    assert list(dict(transports(folder))) == [
        "overturning_in_depth",
        "overturning_in_density",
        "heat_transport",
    ]


def test_what_is_not_there_is_named(folder):
    with pytest.raises(fv.InputError, match="did you mean 'atlantic'"):
        OceanTransports(folder).overturning("atlantik")
    with pytest.raises(fv.InputError, match="none of them is 7"):
        OceanTransports(folder, 7)
    with pytest.raises(fv.InputError, match=r"transports\.sections\.far: this line does not cross"):
        fv.Ocean(fv.Rectangle((0, 9), (0, 9), 3), levels=[0, 1], transports={"sections": {"far": [(20, 0), (20, 9)]}})
