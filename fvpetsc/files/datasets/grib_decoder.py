"""Decodes GRIB messages in a process of its own, since ecCodes aborts on some damaged ones and would end the job.

It is run as a script, answers pickled requests on its standard input, and imports nothing of the package.
"""

import os
import pickle
import signal
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

_MOST_POINTS = 100_000_000
_SECONDS_FOR_A_MESSAGE = 120
_TEXTS = ("cfVarName", "shortName", "name", "units", "typeOfLevel", "stepType", "md5GridSection", "gridType", "centre")
_INTEGERS = (
    "offset",
    "dataDate",
    "dataTime",
    "validityDate",
    "validityTime",
    "startStep",
    "endStep",
    "level",
    "number",
    "uvRelativeToGrid",
    "alternativeRowScanning",
    "jPointsAreConsecutive",
    "Ni",
    "Nj",
)


def _fields(eccodes: Any, path: Path, offset: int) -> Iterator[Any]:
    """A handle for each field from `offset` on, which lasts until the next is asked for."""
    with path.open("rb", buffering=0) as file:
        file.seek(offset)
        try:
            while (handle := eccodes.codes_grib_new_from_file(file)) is not None:
                signal.alarm(_SECONDS_FOR_A_MESSAGE)
                try:
                    if (
                        max(eccodes.codes_get(handle, key) for key in ("numberOfDataPoints", "numberOfValues"))
                        > _MOST_POINTS
                    ):
                        raise ValueError(f"a message claims over {_MOST_POINTS:,} points")
                    yield handle
                finally:
                    eccodes.codes_release(handle)
        finally:
            eccodes.codes_grib_multi_support_reset_file(file)


def contents(eccodes: Any, path: Path) -> list[dict[str, Any]]:
    """The keys of each field. The first on each grid also has its longitudes and latitudes."""
    found, grids = [], set()
    for handle in _fields(eccodes, path, 0):
        keys = {
            name: eccodes.codes_get(handle, name, kind) if eccodes.codes_is_defined(handle, name) else kind()
            for names, kind in ((_TEXTS, str), (_INTEGERS, int))
            for name in names
        }
        if keys["md5GridSection"] not in grids and keys["gridType"] != "sh":
            grids.add(keys["md5GridSection"])
            keys |= {name: eccodes.codes_get_array(handle, name) for name in ("longitudes", "latitudes")}
        found.append(keys)
    return found


def values(eccodes: Any, path: Path, offset: int, part: int) -> Any:
    with closing(_fields(eccodes, path, offset)) as fields:  # type: ignore[type-var]
        for number, handle in enumerate(fields):
            if number == part:
                eccodes.codes_set(handle, "missingValue", 1e30)
                return eccodes.codes_get_values(handle)
    raise ValueError("it has changed since it was opened")


def _serve() -> None:
    requests, answers = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    # A batch system warns all processes of a job's end, and the run must still read its forcing until it has stopped.
    for warning in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(warning, signal.SIG_IGN)
    while requests.peek(1):
        name, *arguments = pickle.load(requests)
        signal.alarm(_SECONDS_FOR_A_MESSAGE)
        try:
            import eccodes

            eccodes.codes_grib_multi_support_on()
            answer = (contents if name == "contents" else values)(eccodes, *arguments)
        except Exception as error:
            answer = OSError(str(error))
        signal.alarm(0)
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
