"""Samples the variable "v" of a file at a few places."""

from datetime import datetime

import numpy as np

from fvpetsc.inputs.file_field import FileField
from fvpetsc.inputs.quantities import HEAT_FLUX, STRESS, Quantity, in_units
from fvpetsc.inputs.source import Places
from fvpetsc.mesh.surface import Surface
from fvpetsc.timestepping.clock import Clock
from tests.support.netcdf_files import lon_lat, write_netcdf

SPHERE, DAY = Surface("sphere"), 86400


def quantity_in(units):
    return {"W m-2": HEAT_FLUX, "N m-2": STRESS}.get(units) or in_units(units)


def sampler(path, x=(1.0,), y=(1.0,), z=None, clock=None, wanted=None, surface=SPHERE, **keys):
    """`wanted` is a quantity, or its units."""
    x, y = np.broadcast_arrays(np.array(x, float), np.array(y, float))
    places = Places(surface, x, y) if z is None else Places(surface, x[:, None], y[:, None], np.array(z))
    quantity = wanted if isinstance(wanted, Quantity) else quantity_in(wanted)
    return FileField(path, **{"variable": "v", **keys}).of(quantity).sampler(places, clock)


def series(path, times, values, units="days since 2000-01-01", **attributes):
    field = np.array(values, float)[:, None, None] + np.zeros((2, 2))
    time = ("n", np.array(times, float), {"units": units, **attributes})
    return write_netcdf(path, lon_lat([0.0, 2], [0.0, 2]) | {"time": time, "v": ("n j i", field)})


def days(count, *start, **keys):
    return Clock(DAY, count, datetime(*start) if start else None, **keys)


def warnings_of(sampled):
    return " ".join(remark.text for remark in sampled.remarks if remark.weight > 0)
