"""The dates of the series among the options of a model, found without reading their values."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.errors import InputError
from fvpetsc.files.datasets.coordinates import only_variable
from fvpetsc.files.datasets.netcdf import can_be_opened, find_variable, opened
from fvpetsc.files.datasets.times import TimeAxis, record_times
from fvpetsc.files.tables.series import series_of, value_column
from fvpetsc.files.tables.table import read_table
from fvpetsc.files.tables.times import is_series
from fvpetsc.files.tables.zones import parse_zone
from fvpetsc.inputs.file_field import FileField
from fvpetsc.inputs.mesh_values import is_property_file
from fvpetsc.inputs.placing import layout_of
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.surface import Surface
from fvpetsc.messages import silenced
from fvpetsc.options import Options
from fvpetsc.parallel import on_first_rank

_EPOCH, _YEAR = datetime(1970, 1, 1), 365 * 86400.0


class RecordDates(NamedTuple):
    first: datetime
    last: datetime
    """These two mean nothing in a series that `is_yearly`."""
    spacing: float
    """The usual seconds between two records."""
    repeats: bool
    is_yearly: bool
    taken: datetime | None
    """The one date that the field stands for throughout, if it names one."""


def files_in(value: Any, prefix: str = "") -> Iterator[tuple[str, FileField]]:
    """The fields from files at any depth of some options, by their dotted keys."""
    if isinstance(value, FileField):
        yield prefix.removesuffix("."), value
    elif isinstance(value, Options | Mapping):
        for name, item in dict(value).items():
            yield from files_in(item, f"{prefix}{name}.")
    elif isinstance(value, list):
        for number, item in enumerate(value):
            yield from files_in(item, f"{prefix.removesuffix('.')}[{number}].")


def dates_in(options: Any, mesh: DistributedMesh, prefix: str = "") -> dict[str, RecordDates]:
    """Of the dated series among `options`. A faulty file is left to its reader, which names the fault. Collective."""

    def find() -> dict[str, RecordDates]:
        found = {}
        for key, field in files_in(options, prefix):
            with silenced(), suppress(InputError):
                if dates := _dates(field, mesh.surface):
                    found[key] = dates
        return found

    return on_first_rank(find, mesh.comm)


def _dates(field: FileField, surface: Surface) -> RecordDates | None:
    axes = [axis for path in field.file if (axis := _axis(field, path, surface)) and axis.is_dated]
    seconds = np.unique(np.concatenate([np.zeros(0), *(axis.seconds for axis in axes)]))
    if len(seconds) < 2:
        return None
    cyclic = field.cyclic
    if cyclic is None:
        cyclic = axes[0].period or bool(axes[0].is_climatology and np.ptp(seconds) < _YEAR)
    ends = seconds[[0, -1]].clip(
        (datetime.min - _EPOCH).total_seconds(), (datetime(9999, 1, 1) - _EPOCH).total_seconds()
    )
    first, last = (_EPOCH + timedelta(seconds=end) for end in ends.tolist())
    is_yearly = cyclic is True or bool(cyclic and axes[0].is_climatology)
    return RecordDates(first, last, float(np.median(np.diff(seconds))), bool(cyclic), is_yearly, field.time)


def _axis(field: FileField, path: Path, surface: Surface) -> TimeAxis | None:
    if can_be_opened(path):
        with opened(path) as file:
            variable = find_variable(file, (field.variable or only_variable(file)).partition(" + ")[0])
            layout = layout_of(variable, surface)
            times = record_times(variable, layout.dimensions if layout else (), alone=len(field.file) == 1)
        return times.axis if times else None
    if is_property_file(path) or not is_series(table := read_table(path)):
        return None
    zone = parse_zone(field.time_zone) if field.time_zone else None
    seconds, values, is_dated = series_of(table, value_column(table, field.variable), zone)
    return TimeAxis(seconds, is_dated, (seconds[0], seconds[-1])).only(~np.isnan(values))
