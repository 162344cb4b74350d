"""Shows xarray the files of a series as one. Unlike `open_mfdataset`, this needs no dask to read lazily."""

import math
from collections.abc import Sequence
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from fvpetsc.arrays import Array
from fvpetsc.storage import migrations
from fvpetsc.storage.stored import opened

# The netCDF library is not safe for the threads of dask.
_ONE_READER = Lock()
_VALUES_AT_ONCE = 2**20


class JoinedFiles(BackendEntrypoint):
    def open_dataset(  # type: ignore[override]
        self, last: Path, *, drop_variables: Any = None, paths: Sequence[Path] = ()
    ) -> xarray.Dataset:
        counts, variables = [], {}
        for path in paths:
            with opened(path) as file:
                counts.append(len(file.dimensions.get("time", ())))
        with opened(last) as file:
            for name, stored in file.variables.items():
                if stored.dtype is str:
                    values = stored[:]
                elif stored.dimensions[:1] == ("time",):
                    values = indexing.LazilyIndexedArray(_Joined(stored, paths, counts))
                else:
                    values = indexing.LazilyIndexedArray(_Joined(stored, [last]))
                variables[name] = xarray.Variable(stored.dimensions, values, stored.__dict__)
                if name == "time" and not migrations.is_dated(stored):
                    variables[name].attrs = {"units": "s", "long_name": stored.long_name}
            return xarray.decode_cf(xarray.Dataset(variables, attrs=file.__dict__))


class _Joined(BackendArray):
    """A variable that has `counts` records in the files `paths`, or without counts a constant."""

    def __init__(self, stored: Any, paths: Sequence[Path], counts: Sequence[int] | None = None) -> None:
        self._name, self._paths, self.dtype = stored.name, paths, stored.dtype
        self._firsts = None if counts is None else np.cumsum([0, *counts])
        self.shape = stored.shape if counts is None else (sum(counts), *stored.shape[1:])

    def __getitem__(self, key: Any) -> Array:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        is_kept = [not np.isscalar(part) for part in key]
        lists = [np.atleast_1d(np.arange(length)[part]) for length, part in zip(self.shape, key, strict=True)]
        values = np.full([len(listed) for listed in lists], np.nan if self.dtype.kind == "f" else 0, self.dtype)
        if values.size and self._firsts is None:
            with _ONE_READER, opened(self._paths[-1]) as file:
                values[...] = _picked(file[self._name], lists)
        elif values.size and self._firsts is not None:
            files = np.searchsorted(self._firsts, lists[0], side="right") - 1
            at_once = max(_VALUES_AT_ONCE // math.prod(np.ptp(listed) + 1 for listed in lists[1:]), 1)
            for number in np.unique(files):
                with _ONE_READER, opened(self._paths[number]) as file:
                    # A variable may begin with a later file of the series.
                    rows = np.flatnonzero((files == number) & (self._name in file.variables))
                    records = lists[0][rows] - self._firsts[number]
                    for block in np.unique(records // at_once):
                        chosen = records // at_once == block
                        values[rows[chosen]] = _picked(file[self._name], [records[chosen], *lists[1:]])
        return values.reshape([length for length, kept in zip(values.shape, is_kept, strict=True) if kept])


def _picked(stored: Any, lists: list[Array]) -> Array:
    """netCDF would read a list of places one by one, so its span is read and the list is taken from that."""
    stored.set_auto_maskandscale(False)
    values = np.asarray(stored[(*(slice(listed.min(), listed.max() + 1) for listed in lists), ...)])
    for axis, listed in enumerate(lists):
        if (np.diff(listed) != 1).any():
            values = values.take(listed - listed.min(), axis)
    return values
