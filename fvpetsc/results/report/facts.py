"""The figures of a report, as rows of text."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.files.tables.table import read_table
from fvpetsc.options import duration_text
from fvpetsc.storage.directory import is_in_use
from fvpetsc.storage.stored import StoredSeries, opened, read_diagnostics

Rows = list[list[str]]

_OF_THE_JOB = ("steps", "first_step", "time", "time_step", "ranks")


def status(directory: Path, summary: dict[str, Any]) -> tuple[str, str]:
    """A word, and what it means."""
    word = str(summary.get("status", "unknown"))
    go_on = "--resume goes on from its last checkpoint." if summary.get("checkpoint") else "It has no checkpoint."
    if word == "running" and is_in_use(directory) is False:
        # A copy of the directory has no lock either, and some cluster file systems keep locks to one computer.
        return word, f"at its last word, but no process holds this directory. If it was killed: {go_on}"
    meanings = {
        "running": "This page shows what is on disk so far.",
        "completed": "The run reached its end.",
        "paused": "A script has stepped the run this far.",
        "stopped": f"by {summary.get('stopped_by')}. {go_on}",
        "failed": str(summary.get("error", "")),
    }
    return word, meanings.get(word, "")


def progress(directory: Path, summary: dict[str, Any]) -> Rows:
    """`summary.json` is renewed only with a checkpoint, so the diagnostics tell of the time since."""
    if not summary:
        return []
    case, step, time = summary["case"], summary["time_step"], summary["time"]
    origin, wall = time - summary["steps"] * step, summary["seconds_stepping"] + summary["seconds_output"]
    written = latest = (directory / "summary.json").stat().st_mtime
    if (
        is_estimate := summary["status"] == "running"
        and (last := read_diagnostics(directory).get("time", [time])[-1]) > time
    ):
        latest = (directory / "diagnostics.csv").stat().st_mtime
        time, wall = last, wall + max(latest - written, 0)
    length, start = case["time"].get("duration"), case["time"].get("start")
    if length is None:
        length = (datetime.fromisoformat(case["time"]["end"]) - datetime.fromisoformat(start)).total_seconds() - origin
    done, in_this_job = time - origin, time - origin - summary["first_step"] * step
    date = f", to {datetime.fromisoformat(start) + timedelta(seconds=round(time))}" if start else ""
    rows = [
        ["Model", ", ".join(str(case["model"][key]) for key in ("type", "grid", "scheme") if key in case["model"])],
        ["Progress", f"{duration_text(done)} of {duration_text(length)} ({min(done / length, 1):.0%}){date}"],
        ["Steps", f"{round(done / step):,} of {duration_text(step)}"],
        ["Ranks", str(summary["ranks"])],
    ]
    if in_this_job > 0 and wall > 0:
        rate, about = in_this_job / wall, "about " * bool(is_estimate)
        rows.append(
            [
                "Speed",
                f"{about}{duration_text(3600 * rate)} simulated in an hour, {duration_text(step / rate)} a step",
            ]
        )
        if summary["status"] != "completed":
            rows.append(["Left at that speed", duration_text(round(max(length - done, 0) / rate))])
    if not is_estimate:
        parts = {"in set-up": "seconds_setup", "in steps": "seconds_stepping", "in output": "seconds_output"}
        rows.append(
            ["Wall time", ", ".join(f"{duration_text(round(summary[key], 1))} {name}" for name, key in parts.items())]
        )
    dates = (
        f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%d %H:%M} UTC" for moment in (latest, datetime.now().timestamp())
    )
    return [*rows, *([name, text] for name, text in zip(["Last written", "This page"], dates, strict=True))]


def budgets(directory: Path) -> Rows:
    rows = []
    for name, values in list(read_diagnostics(directory).items())[1:]:
        change = f"{(values[-1] - values[0]) / abs(values[0]):.2g}" if values[0] else ""
        first, last, least, most = (f"{value:.7g}" for value in (values[0], values[-1], values.min(), values.max()))
        rows.append([name.replace("_", " "), first, last, change, least, most])
    return rows


def scores(summary: dict[str, Any]) -> Rows:
    """The numbers that the writers have added to the summary."""
    rows = [
        [f"{name}: mean vector error", f"{error:.3f} m"] for name, error in summary.get("mean_vector_error", {}).items()
    ]
    for key, value in summary.items():
        if isinstance(value, float) and key not in _OF_THE_JOB and not key.startswith("seconds_"):
            rows.append([key.replace("_", " "), f"{value:.4g}"])
    return rows


def ranges(directory: Path, count: int) -> tuple[list[str], Rows]:
    """The least, mean and greatest elevation, or else first field without layers, at the first `count` stations."""
    series = StoredSeries(directory, "stations")
    with opened(series.paths[-1]) as file:
        names, distances = file["station_name"][:count], file["distance"][:count]
    header, columns = ["name", "metres outside the mesh"], [distances]
    flat = sorted((name for name, field in series.fields.items() if not field.vertical), key="elevation".__ne__)
    for name in flat[:1]:
        values = np.ma.masked_invalid(series.history(name, slice(count)))
        header += [f"least {name} ({series.fields[name].attributes['units']})", "mean", "greatest", "missing records"]
        columns += [values.min(axis=0), values.mean(axis=0), values.max(axis=0), np.ma.count_masked(values, axis=0)]
    return header, _rows(names, [np.ma.filled(1.0 * column, np.nan) for column in columns])


def stations(path: Path) -> tuple[list[str], Rows]:
    """A table with a name and numbers in each row."""
    table = read_table(path)
    columns = [table.numbers(name, optional=True) for name in table.header[1:]]
    header = [name.replace("_", " ").capitalize() if "_" in name else name for name in table.header]
    return header, _rows(table.text("name"), columns)


def _rows(names: Sequence[str], columns: list[Array]) -> Rows:
    cells = [["" if np.isnan(value) else f"{float(f'{value:.5g}'):.10g}" for value in column] for column in columns]
    return [list(row) for row in zip(names, *cells, strict=True)]
