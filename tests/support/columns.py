"""A small flat sea under uniform forcing, which behaves as one column."""

import numpy as np

import fvpetsc as fv

GRIDS = ["cell-vertex", "a-grid", "c-grid"]
WEATHER = {"air_temperature": 15, "specific_humidity": 0.008, "shortwave_down": 200, "longwave_down": 320}
WINTER = {"air_temperature": -25, "specific_humidity": 3e-4, "shortwave_down": 0, "longwave_down": 170}


def column(levels, grid="cell-vertex", **given):
    mesh = fv.Rectangle(x=(0, 4e6), y=(0, 4e6), nx=4, ny=4, cells="equilateral", periodic="xy")
    return fv.Ocean(mesh, grid=grid, levels=list(map(float, levels)), viscosity=[], **given)


def run(model, duration, step=3600):
    fv.Simulation(model, duration, step=step, output=None).run()
    return model


def value(model, name):
    """A field that is the same at all points."""
    values = model.field(name)
    np.testing.assert_allclose(values, np.broadcast_to(values[0], values.shape), rtol=1e-6, atol=1e-9)
    return values[0]
