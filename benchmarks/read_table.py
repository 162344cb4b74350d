"""The time and the memory that a gauge's record takes to become a field, each length in a process of its own.

usage: ./run_mpi.sh benchmarks/read_table.py [ROWS ...]
"""

import resource
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np


def write(path: Path, rows: int) -> None:
    with path.open("w") as file:
        file.write("Date Time,Water Level (m),Quality\n")
        for first in range(0, rows, 100_000):
            minutes = np.arange(first, min(first + 100_000, rows))
            dates, levels = np.datetime64("2000-01-01T00:00") + minutes, np.sin(minutes / 118.6)
            file.writelines(f"{date},{level:.3f},v\n" for date, level in zip(dates.astype(str), levels, strict=True))


def measure(path: Path, rows: int) -> None:
    from fvpetsc.inputs.file_field import FileField
    from fvpetsc.inputs.quantities import ELEVATION
    from fvpetsc.inputs.source import Places
    from fvpetsc.mesh.surface import Surface
    from fvpetsc.timestepping.clock import Clock

    before, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    places = Places(Surface(), np.zeros(1), np.zeros(1))
    field = FileField(path).of(ELEVATION).sampler(places, Clock(60, rows - 1, datetime(2000, 1, 1)))
    seconds, kilobytes = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    assert abs(field.at(60 * (rows - 1)) - np.sin((rows - 1) / 118.6)) < 1e-3
    each = f"{1e6 * seconds / rows:.2f} µs and {1024 * kilobytes / rows:.0f} bytes a row"
    print(f"{rows:>12,} rows: {seconds:.2f} s of CPU and {kilobytes / 1024:.0f} MB, or {each}")


if sys.argv[1:2] == ["--measure"]:
    measure(Path(sys.argv[2]), int(sys.argv[3]))
else:
    for count in [int(float(word)) for word in sys.argv[1:]] or [100_000, 1_000_000, 10_000_000]:
        with tempfile.TemporaryDirectory(dir=".") as folder:
            write(Path(folder) / "gauge.csv", count)
            subprocess.run([sys.executable, __file__, "--measure", f"{folder}/gauge.csv", str(count)], check=True)
