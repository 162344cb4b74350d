"""What the files of an atmosphere say of their fields besides the units: the height, and the measure of humidity."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from fvpetsc.errors import InputError
from fvpetsc.files.datasets.coordinates import only_variable
from fvpetsc.files.datasets.netcdf import attribute, can_be_opened, coordinate_values, find_variable, opened
from fvpetsc.files.units import size_in
from fvpetsc.inputs.file_field import FileField
from fvpetsc.inputs.source import Source
from fvpetsc.parallel import MPI, on_first_rank

Found = TypeVar("Found")

_IN_WORDS = r"(?<![\w.])(\d{1,3}(?:\.\d+)?)[ -]?m(?:et(?:re|er)s?)?\b(?![ /]s)"
_IN_A_NAME = r"(?:(?:[tdq]|sh|qv)_?(2|10)|(?:[uv]|si)_?(10|50|100))(?:m|_mod)?"


def height_of(field: Source | None, comm: MPI.Comm) -> float | None:
    """In metres above the sea. Collective."""
    return _ask(field, _height, comm)


def is_mixing_ratio(field: Source | None, comm: MPI.Comm) -> bool:
    """Whether a humidity is the vapour's mass over that of the dry air, as WRF's is. Collective."""

    def says_so(variable: Any) -> bool:
        words = (attribute(variable, "standard_name") or _description(variable)).lower()
        return re.search("mixing.ratio|^qv at", words) is not None or (not words and variable.name == "Q2")

    return bool(_ask(field, says_so, comm))


def _ask(field: Source | None, question: Callable[[Any], Found], comm: MPI.Comm) -> Found | None:
    """Of the variable in the first file. A faulty file is left to its reader, which names the fault."""
    if not isinstance(field, FileField):
        return None

    def ask() -> Found | None:
        with suppress(InputError):
            if can_be_opened(field.file[0]):
                with opened(field.file[0]) as file:
                    return question(find_variable(file, field.variable or only_variable(file)))
        return None

    return on_first_rank(ask, comm)


def _description(variable: Any) -> str:
    return " ".join(filter(None, (attribute(variable, key) for key in ("long_name", "description"))))


def _height(variable: Any) -> float | None:
    """The variable's own name and words come first, since a merged file has one coordinate for its wind and air."""
    if attribute(variable, "GRIB_typeOfLevel") == "heightAboveGround" and attribute(variable, "GRIB_level"):
        return float(attribute(variable, "GRIB_level"))
    if found := re.fullmatch(_IN_A_NAME, variable.name.lower()):
        return float(found[1] or found[2])
    if found := re.search(_IN_WORDS, f"{_description(variable)} {attribute(variable, 'level')}".lower()):
        return float(found[1])
    for name in (*attribute(variable, "coordinates").split(), *variable.dimensions):
        if (other := variable.group().variables.get(name)) is not None and other.size == 1:
            is_height = "height" in f"{name} {attribute(other, 'standard_name')}".lower()
            if is_height and (metres := size_in(attribute(other, "units"), "m")):
                return metres * coordinate_values(other).item()
    return None
