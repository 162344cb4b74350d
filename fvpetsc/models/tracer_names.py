"""The names that a passive tracer may have. Those who read the output know these by their meaning."""

import re

from pydantic import AfterValidator

from fvpetsc.errors import InputError

_IN_ALL_FILES = (
    "elevation|depth|u|v|time|corner|mesh|distance|bound|time_bounds|wet_fraction|water_depth|layer_thickness"
    r"|(node|face|edge|station)(_\w+)?|\w+_(previous|earlier)"
)


def tracer_name(*taken: str) -> AfterValidator:
    """The check of a name, for a model whose files hold the variables `taken` besides those that all hold."""

    def checked(name: str) -> str:
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            raise InputError("a tracer's name is a letter followed by letters, digits and underscores")
        if name in taken or re.fullmatch(_IN_ALL_FILES, name):
            raise InputError("the output files use this name already; choose another for the tracer")
        return name

    return AfterValidator(checked)
