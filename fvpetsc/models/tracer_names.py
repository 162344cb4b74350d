"""The names that a passive tracer may have."""

import re
from typing import Annotated

from pydantic import AfterValidator

from fvpetsc.errors import InputError

_NAMES_IN_FILES = (
    "elevation|depth|water_depth|u|v|vorticity|velocity|wind_u|wind_v|air_pressure|time|corner|mesh|distance|bound|time_bounds"
    r"|(node|face|edge|station)(_\w+)?|\w+_(previous|earlier)"
)


def _checked(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
        raise InputError("a tracer's name is a letter followed by letters, digits and underscores")
    if re.fullmatch(_NAMES_IN_FILES, name):
        raise InputError("the output files use this name already; choose another for the tracer")
    return name


TracerName = Annotated[str, AfterValidator(_checked)]
