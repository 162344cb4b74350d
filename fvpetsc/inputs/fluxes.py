"""What a flux in a file needs to become a rate into the ocean: its sign, and whether it is a sum over time."""

import re
from typing import Any

from fvpetsc.files.datasets.netcdf import attribute
from fvpetsc.files.units import size_in
from fvpetsc.inputs.quantities import Quantity

_OF_ECMWF = "ssr ssrd ssrc str strd strc sshf slhf fdir tp cp lsp sf e ro sro ssro ewss nsss mer msshf mslhf ishf ie"
"""These are positive downward, although some have a standard name that says upward."""
_UPWARD_AT_NCEP = r"(lhtfl|shtfl|[uv]flx|n[ls]wrs|u[ls]wrf)(sfc|_\w+)?|(momentum_flux_[uv]-|\w+_heat_net_flux_)[\w-]+"
"""The names that wgrib2, NOAA PSL and THREDDS give them."""
_UPWARD_IN_NCEPS_GRIB = r"(avg_)?(slhtf|ishf|lhf|shf|[uv]taua|su[ls]wrf)(_\w+)?"
"""The names that ecCodes gives them. It has the same for ECMWF's, which are downward."""
_UPWARD_IN_WRF = "HFX", "LH", "QFX", "ACHFX", "ACLHF"


def centre_of(variable: Any) -> str:
    """That which made the GRIB file that it is in or comes from: "ecmf" for ECMWF, and "kwbc" for NCEP."""
    file = variable.group()
    stated = attribute(variable, "GRIB_centre") or attribute(file, "GRIB_centre")
    return stated or ("ecmf" if "grib_to_netcdf" in attribute(file, "history") else "")


def is_of_ecmwf(variable: Any) -> bool:
    is_called_so = variable.name.lower() in _OF_ECMWF.split() or variable.name.startswith("avg_")
    return is_called_so and centre_of(variable) != "kwbc" and not attribute(variable, "positive")


def is_upward(variable: Any) -> bool:
    """Whether a flux is counted out of the ocean."""
    if positive := attribute(variable, "positive").lower():
        return positive == "up"
    if is_of_ecmwf(variable):
        return False
    name, standard = variable.name.lower(), attribute(variable, "standard_name")
    if centre_of(variable) == "kwbc" and re.fullmatch(_UPWARD_IN_NCEPS_GRIB, name):
        return True
    if re.search(r"up(ward|welling).*(flux|stress)|flux_out_of_sea", standard):
        return True
    return "downw" not in standard and bool(re.fullmatch(_UPWARD_AT_NCEP, name) or variable.name in _UPWARD_IN_WRF)


def is_summed(given: str | None, quantity: Quantity) -> bool:
    """Whether values in the `given` units are sums of a flux over time."""
    wanted = quantity.units if quantity.is_flux else None
    return bool(given and wanted and not size_in(given, wanted) and size_in(rate_of(given), wanted))


def rate_of(units: str) -> str:
    return f"{re.sub(r' of water.*', '', units)} s-1"


def bucket_of(variable: Any) -> tuple[Any, float] | None:
    """WRF may empty a running total whenever it reaches a size. These are the count of those times, and that size."""
    file = variable.group()
    if (count := file.variables.get(f"I_{variable.name}")) is None:
        return None
    key = "BUCKET_MM" if attribute(variable, "units") == "mm" else "BUCKET_J"
    size = float(attribute(file, key) or 0)
    return (count, size) if size > 0 else None
