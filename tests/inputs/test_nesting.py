"""A fine run that starts from the output of a coarse one, and takes its boundary from it."""

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fvpetsc as fv


def run(model, directory, duration, every):
    output = fv.Output(directory, fields={"every": every})
    fv.Simulation(model, duration=duration, start="2020-01-01", output=output).run()
    return directory / "fields.nc"


@pytest.mark.validation
@pytest.mark.parametrize("grid", ["cell-vertex", "c-grid"])
def test_a_fine_ocean_starts_from_a_coarse_one_with_no_new_extrema(tmp_path, grid):
    def ocean(count, levels, initial):
        mesh = fv.Rectangle((0, 8e4), (0, 4e4), 2 * count, count, cells="quads" if grid == "c-grid" else "triangles")
        depth = "60 + 40 * sin(x / 2e4)**2"
        return fv.Ocean(mesh, grid=grid, depth=depth, levels=np.linspace(0, 100, levels + 1).tolist(), initial=initial)

    front = {"temperature": "10 + 5 * (x > 4e4) + z / 20", "salinity": "35 - (y > 2e4)", "elevation": "0.1 * x / 8e4"}
    path = run(ocean(4, 4, front), tmp_path / "coarse", "20 min", "20 min")
    names = ("temperature", "salinity", "elevation", "u", "v")
    fine = ocean(11, 10, {name: {"file": path, "variable": name, "time": "2020-01-01 00:20"} for name in names})
    with netCDF4.Dataset(run(fine, tmp_path / "fine", "2 min", "2 min")) as new, netCDF4.Dataset(path) as old:
        for name in names[:3]:
            before, after = old[name][-1], new[name][0]
            assert before.min() <= after.min() and after.max() <= before.max(), name
            assert np.ptp(after.compressed()) > 0.9 * np.ptp(before.compressed())
        assert 0.5 < np.abs(new["u"][0]).max() / np.abs(old["u"][-1]).max() <= 1


def test_a_fine_bay_takes_its_boundary_from_a_coarse_sea(tmp_path):
    """The bay is the closed end of a channel, so the two must have the same standing wave in it."""
    tide = {"type": "elevation", "level": "0.1 * sin(2 * pi * t / 44712)", "ramp": "6 h"}
    sea = fv.ShallowWater(fv.Rectangle((0, 1e5), (0, 1e4), 20, 2), depth=20, boundaries={"west": tide})
    path = run(sea, tmp_path / "sea", "10 h", "10 min")
    nested = {"type": "elevation", "level": {"file": path, "variable": "elevation"}}
    bay = fv.ShallowWater(fv.Rectangle((7.1e4, 1e5), (0, 1e4), 12, 3), depth=20, boundaries={"west": nested})
    fv.Simulation(bay, duration="10 h", start="2020-01-01", output=None).run()
    assert sea.field("elevation").min() < -0.1
    assert_allclose(bay.field("elevation").min(), sea.field("elevation").min(), rtol=0.02)
